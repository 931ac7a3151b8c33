"""The router of plan.py, alone in a namespace. Its links are tap devices that lead nowhere.

There are two ways to give it a packet. `run` calls the programs, and shows each verdict. `inject`
writes to a tap, so that Linux calls them, and `sent` then shows where the redirects have led.
"""

import contextlib
import errno
import fcntl
import os
import select
import socket
import struct
from typing import NamedTuple

from fib.bpf.program import Hook
from fib.entries import parse_prefix
from fib.plane.interference import forget_signs
from tests.labs.fib.driver import Driver
from tests.labs.fib.packets import plan
from tests.labs.fib.packets.bpf_run import Context, Runner, Verdict
from tests.labs.fib.packets.plan import IFINDEX
from tests.labs.fib.packets.wire import TCP, checksum, forwarded, header_length, patched
from tests.labs.harness import Net

SOCKET = "socket"  # in place of a link: the packet is the router's own

_SET_INTERFACE, _SET_IFINDEX = 0x400454CA, 0x400454DA
_TAP_WITH_OFFLOADS = 0x5002
_OFFLOADS = struct.Struct("=BBHHHH")  # struct virtio_net_hdr
_NEEDS_CHECKSUM, _TCP_BURST = 1, 1
_IPV4 = b"\x08\x00"
_ETHERNET = 14
NO_OFFLOADS = bytes(_OFFLOADS.size)


def _mac(link, end):
    return bytes([2, 0, 0, 0, IFINDEX[link], end])


def frame_from(link, packet):
    return _mac(link, 1) + _mac(link, 2) + _IPV4 + packet


def frame_to(link, packet):
    return _mac(link, 2) + _mac(link, 1) + _IPV4 + packet


def left_to_the_card(packet, segment_size=0):
    """As a guest sends an `Ip`, with its checksum unfinished: the bytes, and their offloads."""
    data, start, tcp = bytes(packet), 20 + len(packet.options), packet.body.protocol == TCP
    field = 16 if tcp else 6
    pseudo_header = data[12:20] + struct.pack("!HH", packet.body.protocol, len(data) - start)
    data = patched(data, start + field, (0xFFFF - checksum(pseudo_header)).to_bytes(2))
    burst = (_TCP_BURST, 0, segment_size) if segment_size else (0, 0, 0)
    return data, _OFFLOADS.pack(_NEEDS_CHECKSUM, *burst, _ETHERNET + start, field)


class Outcome(NamedTuple):
    hook: str  # the last that ran
    verdict: Verdict
    packet: bytes
    context: Context


def is_forwardable(packet):
    size, length = header_length(packet), int.from_bytes(packet[2:4])
    sound = packet[0] >> 4 == 4 and 20 <= size <= length <= len(packet)
    to_many = packet[16] >> 4 == 0xE or packet[16:20] == b"\xff" * 4
    return sound and not checksum(packet[:size]) and packet[8] > 1 and not to_many


def _usual_link(packet):
    return plan.usual_link(packet[16:20])


class Router:
    def __init__(self, node, driver, taps, runners):
        self.node = node
        self.runners = runners
        self._driver = driver
        self._taps = taps
        self._tables = None

    def use(self, tables):
        """Also forgets what earlier packets have left."""
        if tables is not self._tables:
            self._driver.do(lambda kernel: kernel.labels.apply(tables))
            self._tables = tables
        forget_signs(self._driver.kernel.labels._program)
        self.sent()

    def renew(self, seconds):
        self._driver.kernel.labels.renew(seconds)

    def call(self, function):
        """In the node, and on one CPU, since each has its own caches."""

        def pinned():
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
            return function()

        return self.node.call(pinned)

    def counting(self):
        """Returns a function that gives the events since now."""
        read = self._driver.kernel.labels.counters
        before = read().events
        return lambda: {x: n - before[x] for x, n in read().events.items() if n != before[x]}

    def ingress(self, link, packet, **context):
        arrival = Context(ingress_ifindex=IFINDEX[link], ifindex=IFINDEX[link], **context)
        return self.runners["ingress"](frame_from(link, packet), arrival)

    def egress(self, packet, context):
        link = _usual_link(packet)
        departure = context._replace(ifindex=IFINDEX[link], cb=Context().cb)
        return self.runners["egress"](frame_to(link, packet), departure)

    def warm_up(self, link, packet):
        """Leaves the shortcuts and the hop that this packet finds, for the next one."""
        for _ in range(2):
            self.run(link, packet)

    def run(self, link, packet, hook=None, **context):
        """One hook; or by default both, with what Linux does between them. Use it in `call`."""
        state = Context(ingress_ifindex=IFINDEX.get(link, 0), **context)
        if link not in (SOCKET, "bare") and hook != "egress":
            verdict, frame, state = self.ingress(link, packet, **context)
            packet = frame[_ETHERNET:]
            stays = packet[16:20] == socket.inet_aton(plan.ME) or not is_forwardable(packet)
            if hook or verdict != Verdict.PASS or stays:
                return Outcome("ingress", verdict, packet, state)
        if link != SOCKET and not hook:
            packet = forwarded(packet[: int.from_bytes(packet[2:4])])
        verdict, frame, state = self.egress(packet, state)
        return Outcome("egress", verdict, frame[_ETHERNET:], state)

    def inject(self, link, packet, offloads=NO_OFFLOADS):
        if link == SOCKET:
            link = _usual_link(packet)
            with self.node.socket(socket.AF_PACKET, socket.SOCK_RAW) as own:
                own.bind((link, int.from_bytes(_IPV4)))
                try:
                    own.send(frame_to(link, packet))
                except OSError as error:
                    assert error.errno == errno.ENOBUFS  # egress has dropped it
        else:
            os.write(self._taps[link], offloads + frame_from(link, packet))

    def sent(self, at_least=0):
        """Each IPv4 packet that has left since the last call, after its link."""
        links, found = {fd: link for link, fd in self._taps.items()}, []
        while ready := select.select(links, [], [], 10 * (len(found) < at_least))[0]:
            link, frame = links[ready[0]], os.read(ready[0], 1 << 17)[_OFFLOADS.size :]
            if frame[12:_ETHERNET] == _IPV4:
                assert frame[:_ETHERNET] == frame_to(link, b"")
                found.append((link, frame[_ETHERNET:]))
        return found


def _open_tap(link):
    fd = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(fd, _SET_IFINDEX, struct.pack("=I", IFINDEX[link]))
    fcntl.ioctl(fd, _SET_INTERFACE, struct.pack("=16sH22x", link.encode(), _TAP_WITH_OFFLOADS))
    return fd


def _commands():
    for link in plan.LINKS:
        yield f"link set {link} address {_mac(link, 1).hex(':')}"
        if link != "dead":
            yield f"link set {link} up"
        if link != "bare":
            yield f"address add {plan.near(link)}/24 dev {link}"
            yield f"neighbor add {plan.beyond(link)} lladdr {_mac(link, 2).hex(':')} dev {link}"
    yield f"route add default via {plan.beyond('north')}"


@contextlib.contextmanager
def running(beside=False):
    net = Net()
    filters = {f"net.ipv4.conf.{links}.rp_filter": 0 for links in ("all", "default")}
    net.host("r", loopback=plan.ME, sysctls=filters)
    with net.up(wait=False) as lab, contextlib.ExitStack() as stack:
        node = lab["r"]
        taps = node.call(lambda: {link: _open_tap(link) for link in plan.LINKS})
        for fd in taps.values():
            stack.callback(os.close, fd)
        node.run("ip -batch -", input="\n".join(_commands()))
        driver = stack.enter_context(contextlib.closing(Driver(node, beside=beside)))
        driver.do(lambda kernel: kernel.labels.renew(3600))
        for key, (prefix, link) in plan.ROUTES.items():
            if beside:
                node.run(f"ip route add {prefix} via {plan.beyond(link)} metric 20")
            else:
                driver.route(prefix, *plan.hops(link))
            driver.do(lambda k, p=prefix, key=key: k.labels.set_destination(parse_prefix(p), key))
        programs = driver.kernel.labels._program.hooks
        runners = {
            name: stack.enter_context(
                contextlib.closing(Runner(programs[Hook(name, ethernet=name != "tunnel")]))
            )
            for name in ("ingress", "egress", "tunnel")
        }
        yield Router(node, driver, taps, runners)
