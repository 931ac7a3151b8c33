"""The load's packets: small UDP datagrams, each a flow of its own.

They enter a router by a link that is made for them, and are forwarded like a customer's, since
Linux and the label programs treat a router's own packets differently. The links' other ends are in
a namespace that ends with this process.
"""

import bisect
import contextlib
import enum
import itertools
import random
import select
import socket
import struct
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Network

from manypath.errors import UserError
from manypath.lab.load.network import LiveNetwork
from manypath.lab.node import RunningNode, search_path
from manypath.lab.syscalls import NAMESPACES, apart, unshare
from manypath.router.paths.installed import handles_link
from manypath.study.balance.loads import Rates

CATCH_UP = 0.05  # seconds of a stall that the sender makes up for; the rest is never sent

_ENTRY = "lab-load"
_ENTRY_ADDRESS = "198.19.0.1/32"  # the label programs run only on links that have an address
_ETHERNET = bytes.fromhex("02009e000001 02009e000002 0800")
_HEADERS = struct.Struct("!14s10sHIIHHHH")
_IP_START = bytes.fromhex("4500 002e 0000 4000 ff11")  # 46 bytes, UDP, with the highest TTL
_PAYLOAD = bytes(18)
_DISCARD = 9
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread every demand's packets evenly over time
_BATCH = 16  # packets for each reading of the clock
_PATIENCE = 60.0
_SO_RCVBUFFORCE, _SOL_PACKET, _PACKET_QDISC_BYPASS = 33, 263, 20


class Pass(enum.Enum):
    """By its source addresses, from the range for benchmarks (RFC 2544)."""

    FREE = IPv4Network("198.18.0.0/17")
    LIMITED = IPv4Network("198.18.128.0/17")


@dataclass
class Pacer:
    """Hands out packets at a steady rate, and no burst of them after a stall."""

    rate: float
    last: float
    credit: float = 0.0

    def due(self, now: float) -> int:
        most = max(2.0, CATCH_UP * self.rate)
        self.credit, self.last = min(self.credit + (now - self.last) * self.rate, most), now
        count = min(int(self.credit), _BATCH)
        self.credit -= count
        return count


class Traffic:
    def __init__(
        self, live: LiveNetwork, rates: Rates, addresses: Mapping[str, str], undo: ExitStack
    ) -> None:
        self.received = 0
        self._poll = undo.enter_context(select.epoll())
        self._sinks: dict[int, socket.socket] = {}
        ends = {x: self._listen(live.nodes[x], address, undo) for x, address in addresses.items()}
        sources = {source: live.nodes[source] for source, _ in rates}
        self._upgraded = {x: sources[x] for x in live.network.advertised or () if x in sources}
        entries = _enter(sources, undo)
        for node in self._upgraded.values():
            node.output("ip", "address", "add", _ENTRY_ADDRESS, "dev", _ENTRY)
        self._demands = [(entries[source], *ends[target]) for source, target in rates]
        total = sum(rates.values())
        self._bounds = [x / total for x in itertools.accumulate(rates.values())][:-1]
        self._random = random.Random(0)

    def await_programs(self) -> None:
        """Until each upgraded router would steer what enters it."""
        deadline = time.monotonic() + _PATIENCE
        for name, node in self._upgraded.items():
            while not node.sandbox.call(partial(handles_link, name, _ENTRY)):
                if time.monotonic() > deadline:
                    raise UserError(f"{name} does not take up the link {_ENTRY}; see its log")
                time.sleep(0.05)

    def play(
        self, which: Pass, rate: float, packets: int, seconds: float, tell: Callable[[int], None]
    ) -> int:
        """Send until the packets or the time run out, and return how many were sent."""
        self._drain()
        self.received = sent = 0
        start = told = time.monotonic()
        pacer = Pacer(rate, start)
        while sent < packets and (now := time.monotonic()) < start + seconds:
            count = min(pacer.due(now), packets - sent)
            self._send(which, range(sent, sent + count))
            sent += count
            if now - told > 0.02:
                told = now
                self._drain()
                tell(sent)
            if count < _BATCH:
                time.sleep(0.002)
        return sent

    def settle(self, sent: int) -> None:
        """Wait for the packets that are on their way, until all are in or none has come of late."""
        last = start = time.monotonic()
        while self.received < sent and (now := time.monotonic()) < min(last + 0.5, start + 10):
            if self._drain(0.1):
                last = now

    def _send(self, which: Pass, numbers: range) -> None:
        first = int(which.value.network_address)
        fixed = sum(struct.unpack("!5H", _IP_START))
        length = 8 + len(_PAYLOAD)
        for number in numbers:
            entry, target, port = self._demands[bisect.bisect(self._bounds, number * _GOLDEN % 1)]
            flow = self._random.getrandbits(30)
            source, own_port = first + (flow & 0x7FFF), 0x8000 + (flow >> 15)
            checksum = -(fixed + source + target) % 0xFFFF
            fields = checksum, source, target, own_port, port, length, 0
            try:
                entry.send(_HEADERS.pack(_ETHERNET, _IP_START, *fields) + _PAYLOAD)
            except OSError as error:
                raise UserError(f"cannot send into the lab: {error.strerror or error}") from None

    def _listen(self, node: RunningNode, address: str, undo: ExitStack) -> tuple[int, int]:
        """Returns the address as a number, and the port."""
        sink = undo.enter_context(node.sandbox.call(lambda: socket.socket(type=socket.SOCK_DGRAM)))
        sink.setblocking(False)
        try:
            sink.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 24)
        except PermissionError:  # in a user namespace
            sink.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 24)
        try:
            sink.bind((address, _DISCARD))
        except OSError:  # a program of the user's has the port
            sink.bind((address, 0))
        self._sinks[sink.fileno()] = sink
        self._poll.register(sink, select.EPOLLIN)
        return int.from_bytes(socket.inet_aton(address)), sink.getsockname()[1]

    def _drain(self, wait: float = 0.0) -> bool:
        ready = self._poll.poll(wait)
        for descriptor, _ in ready:
            with contextlib.suppress(BlockingIOError):
                while True:
                    self.received += self._sinks[descriptor].recv(64) == _PAYLOAD
        return bool(ready)


def _enter(nodes: Mapping[str, RunningNode], undo: ExitStack) -> dict[str, socket.socket]:
    """A link into each of the nodes, and a socket that sends frames on it."""
    mac = _ETHERNET[:6].hex(":")
    script = "".join(
        f"link add name to{number} index {100_000 + number} up type veth "
        f"peer name {_ENTRY} address {mac} netns {node.sandbox.pid}\n"
        for number, node in enumerate(nodes.values())
    )

    def make() -> dict[str, socket.socket]:
        unshare(NAMESPACES["net"])
        entries = {
            x: undo.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW)) for x in nodes
        }
        for node in nodes.values():  # at once, as the kernel takes its time to end a namespace
            undo.callback(node.run, ["ip", "link", "delete", _ENTRY])
        done = subprocess.run(
            ["ip", "-batch", "-"],
            input=script,
            env={"PATH": search_path()},
            capture_output=True,
            text=True,
            start_new_session=True,
        )
        if done.returncode:
            raise UserError(f"cannot make links into the lab: {' '.join(done.stderr.split())}")
        for number, entry in enumerate(entries.values()):
            entry.setsockopt(_SOL_PACKET, _PACKET_QDISC_BYPASS, 1)
            entry.settimeout(_PATIENCE)
            entry.bind((f"to{number}", 0))
        return entries

    made = apart(make)
    for node in nodes.values():
        node.output("ip", "link", "set", _ENTRY, "up")
    return made
