"""A link goes silent both ways, without losing carrier. BFD runs at 50 ms times 3 on both sides.

In a triangle of routers, a and z each send the other a datagram every millisecond over
their common link, which nftables then cuts. The figure is the longest time for which either of them
received nothing. The two ends are both manypath, both FRR, or one of each. FRR's SPF delay is 0.
"""

import contextlib
import socket
import struct
import threading
import time
from functools import partial
from itertools import pairwise

from bench.live.machine import require_labs
from bench.measure import OURS, Sample, Target, compare
from tests.labs.harness import Net, wait_for

LINKS = "a z 1\na b 1\nb z 1"
SIDES = {OURS: ["a", "z"], "manypath and frr": ["a"], "frr": []}
PACE = 0.001
REST = 6.0  # seconds, so that no round waits for the MinLSInterval of the one before

_SO_RCVBUFFORCE, _SO_TIMESTAMP = 33, 29
_FRR_BFD = """\
bfd
 profile fast
  transmit-interval 50
  receive-interval 50
 exit
exit
interface eth1
 ip ospf bfd
 ip ospf bfd profile fast
exit
"""


def run(scale, rounds):
    require_labs()
    with contextlib.ExitStack() as stack:
        labs = {
            side: stack.enter_context(_net(ours).up(wait=False)) for side, ours in SIDES.items()
        }
        sides = {side: partial(_cut, lab, SIDES[side]) for side, lab in labs.items()}
        targets = [Target("loss_ms", at_most=200), Target("loss_ms", "frr")]
        yield compare("a link goes silent", sides, targets, rounds or 7)


def _net(upgraded):
    net = Net.from_text(LINKS, upgraded, legacy="frr")
    for name in "az":
        if name in upgraded:
            net.nodes[name].config["ospf"]["interfaces"]["eth1"]["bfd"] = True
        else:
            net.nodes[name].config += _FRR_BFD
    return net


def _cut(lab, upgraded):
    lab.converge()
    wait_for(lambda: all(_watches(lab[name], name in upgraded) for name in "az"), "BFD")
    for a, z in ("az", "za"):
        wait_for(lambda a=a, z=z: _links(lab, a, z) == {"eth1"}, "the direct route")
    time.sleep(REST)
    with (
        _stream(lab["a"], lab["z"]) as there,
        _stream(lab["z"], lab["a"]) as back,
        lab.loss("a", "z"),
        lab.loss("z", "a"),
    ):
        time.sleep(1)  # watching the routes now would take processor time from the routers
        wait_for(lambda: _links(lab, "a", "z") == _links(lab, "z", "a") == {"eth2"})
        time.sleep(0.1)
    longest = max(b - a for arrivals in (there, back) for a, b in pairwise(arrivals))
    return Sample({"loss_ms": longest * 1000})


def _watches(node, upgraded):
    if upgraded:
        return [row["detection_ms"] for row in node.show("bfd")["sessions"]] == [150]
    rows = node.vtysh("show bfd peers json")
    return [(row["status"], row["remote-transmit-interval"]) for row in rows] == [("up", 50)]


def _links(lab, a, z):
    return {link for _, link in lab[a].routes().get(f"{lab[z].address()}/32", ())}


@contextlib.contextmanager
def _stream(sender, receiver):
    """Yields a list, which afterwards holds the kernel's time of each arrival."""
    arrivals, done = [], threading.Event()
    with contextlib.ExitStack() as stack:
        out, into = (
            stack.enter_context(node.socket(socket.AF_INET, socket.SOCK_DGRAM))
            for node in (sender, receiver)
        )
        into.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 256 << 20)
        into.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        into.bind((receiver.address(), 0))
        out.bind((sender.address(), 0))

        def send():
            while not done.wait(PACE):
                with contextlib.suppress(OSError):  # no route, for the moment
                    out.sendto(b"", into.getsockname())

        thread = threading.Thread(target=send)
        thread.start()
        try:
            into.recv(1, socket.MSG_PEEK)
            yield arrivals
        finally:
            done.set()
            thread.join()
        into.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while True:
                ((_, _, stamp),) = into.recvmsg(1, 64)[1]
                seconds, microseconds = struct.unpack("ll", stamp)
                arrivals.append(seconds + microseconds / 1e6)
