"""One lab for an OSPF area with both suites. f runs FRR and g BIRD, each with manypath beside it.

    f --- b                 m and z run manypath alone, b runs FRR and c runs BIRD.
  /   \\ /   \\              From f and g, the shortest path to z is by b, and c is downhill.
m      X      z             Without its link to z, c turns back to f.
  \\   / \\   /
    g --- c
"""

import contextlib
import socket
import struct

from fib.entries import format_prefix
from fib.netlink.channel import split_messages
from fib.netlink.routes import MAIN_TABLE, decode_route
from tests.labs.harness import Net, wait_for

LINKS = "b z 10\nc z 15\nm f 30\nm g 31\nf b 10\nf c 10\ng b 10\ng c 11"
ID = {name: f"10.255.0.{n}" for n, name in enumerate("bzcmfg", 1)}
PLAIN, STEERED, FLOWS = 9300, 9301, 40
_IPV4_ROUTES = 0x40


def kite():
    """f's zebra uses next-hop objects, as it does by default."""
    net = Net.from_text(LINKS, list("mz"), beside="fg", frr="fb", bird="gc", carrier="udp")
    net.nodes["f"].config = net.nodes["f"].config.replace("no zebra nexthop", "zebra nexthop")
    for name in "mz":  # which alternates are safe depends on how the neighbours spread
        net.nodes[name].config["alternates"] = False
    return net


def via(*names):
    use = {"via": [ID[name] for name in names]}
    return {"match": {"protocol": "udp", "port": STEERED}, "use": use}


def settle(lab, names="mfgz"):
    wait_for(lambda: all(lab[name].show("status")["converged"] for name in names), "quiet")


def exits(lab, router, port=PLAIN, sender=None, prepare=None):
    """By which of b and c some flows to z's host leave the router. All must arrive."""
    address = lab["z-host"].address()
    with contextlib.ExitStack() as stack:
        taps = {name: stack.enter_context(lab.capture(router, name)) for name in "bc"}
        sink = stack.enter_context(lab["z-host"].socket(socket.AF_INET, socket.SOCK_DGRAM))
        sink.bind((address, port))
        sink.settimeout(5)
        raw = socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP
        out = stack.enter_context(lab[sender or f"{router}-host"].socket(*raw))
        if prepare:
            prepare(out)
        for flow in range(FLOWS):
            out.sendto(struct.pack("!4H", 10_000 + flow, port, 8, 0), (address, 0))
        for flow in range(FLOWS):
            try:
                sink.recv(1)
            except TimeoutError:
                raise AssertionError(f"only {flow} of {FLOWS} flows arrived") from None
        found = {"destination": address, "protocol": socket.IPPROTO_UDP, "outgoing": False}
        return {name for name, tap in taps.items() if tap.packets(**found)}


def await_exits(lab, router, expected, *arguments, **options):
    def check():
        assert exits(lab, router, *arguments, **options) == set(expected)
        return True

    wait_for(check, f"{router} to send by {expected}")


@contextlib.contextmanager
def unchanged_main_tables(lab, routers):
    """Not even for a moment."""
    with contextlib.ExitStack() as stack:
        listeners = {}
        for name in routers:
            listener = stack.enter_context(lab[name].socket(socket.AF_NETLINK, socket.SOCK_RAW))
            listener.bind((0, _IPV4_ROUTES))
            listener.setblocking(False)
            listeners[name] = listener
        yield
        assert [(name, x) for name, each in listeners.items() for x in _changes(each)] == []


def _changes(listener):
    with contextlib.suppress(BlockingIOError):
        while True:
            for _, message in split_messages(listener.recv(1 << 16)):
                table, prefix, found = decode_route(message)
                if table == MAIN_TABLE:
                    yield format_prefix(prefix), message.kind, found
