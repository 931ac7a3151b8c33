"""A made-up Internet table, and the neighbours that feed it to a router and take it back."""

import contextlib
import random
import socket
import threading
from dataclasses import dataclass, field
from functools import cache

from bgpxm.attributes import IGP, INCOMPLETE, Aggregator, Attributes
from fib.entries import Prefix, parse_address
from speaker.bgp.events import Update
from speaker.bgp.neighbor import Family, Negotiated
from speaker.bgp.wire import message
from speaker.bgp.wire.open import Open, encode_open
from speaker.bgp.wire.update import decode_update, encode_end_of_rib, encode_update

_IPV4 = frozenset([Family.IPV4])
_SESSION = Negotiated(0, 0, _IPV4, 0)
_LENGTHS = {24: 620, 23: 105, 22: 120, 21: 52, 20: 46, 19: 26, 18: 13, 17: 8, 16: 10}
_TRANSIT_HOPS = {0: 4, 1: 26, 2: 40, 3: 20, 4: 7, 5: 3}
_PREFIXES_PER_ORIGIN = 13


@dataclass(frozen=True)
class Neighbor:
    name: str
    asn: int
    address: str
    router: str  # the router's address on their link


FEEDERS = Neighbor("a", 64501, "10.1.1.2", "10.1.1.1"), Neighbor("b", 64502, "10.1.2.2", "10.1.2.1")
SINK = Neighbor("sink", 64503, "10.1.3.2", "10.1.3.1")
_FEEDER_ASES = frozenset(feeder.asn for feeder in FEEDERS)


@dataclass
class Table:
    streams: dict[Neighbor, bytes] = field(default_factory=dict)
    shortest: dict[Prefix, frozenset[str]] = field(default_factory=dict)  # the feeders' addresses


@cache
def internet(size: int, feeders: tuple[Neighbor, ...]) -> Table:
    """Prefixes come in groups of very uneven size, about six on average, that share a route.

    A feeder's paths hold four or five ASes on average, and two in three carry communities.
    Equally long paths have no MED, or BGP-XM would keep one of them where the peers keep both.
    """
    rng, table = random.Random(size), Table()
    updates: dict[Neighbor, list[Update]] = {feeder: [] for feeder in feeders}
    tags = [_communities(rng) for _ in range(max(size // 200, 10))]
    for group in _groups(rng, size):
        origin = 70_000 + rng.randrange(size // _PREFIXES_PER_ORIGIN + 1)
        tail = (origin,) * rng.choices((1, 2, 4), (88, 7, 5))[0]
        common = Attributes(
            origin=INCOMPLETE if rng.random() < 0.1 else IGP,
            aggregator=Aggregator(origin, origin) if rng.random() < 0.08 else None,
        )
        hops = {feeder: _choose(rng, _TRANSIT_HOPS) for feeder in feeders}
        if rng.random() < 0.3:  # in all, about half of the paths are equally long
            hops = dict.fromkeys(feeders, hops[feeders[0]])
        best = _addresses(frozenset(f.asn for f in feeders if hops[f] == min(hops.values())))
        table.shortest.update(dict.fromkeys(group, best))
        for feeder in feeders:
            transit = (int(rng.paretovariate(0.3)) % 12_000 + 1 for _ in range(hops[feeder]))
            route = common._replace(
                as_path=(feeder.asn, *transit, *tail),
                next_hop=parse_address(feeder.address),
                med=rng.randrange(100) if len(best) == 1 and rng.random() < 0.4 else None,
                communities=rng.choice(tags) if rng.random() < 0.67 else (),
            )
            updates[feeder].append(Update(route, group))
    for feeder, own in updates.items():
        rng.shuffle(own)
        messages = (each for update in own for each in encode_update(update, _SESSION))
        table.streams[feeder] = b"".join(messages) + encode_end_of_rib(Family.IPV4)
    return table


def _choose(rng: random.Random, weights: dict[int, int]) -> int:
    return rng.choices(list(weights), list(weights.values()))[0]


def _communities(rng: random.Random) -> tuple[int, ...]:
    high = rng.randrange(1, 60_000) << 16
    return tuple(sorted({high | rng.randrange(4000) for _ in range(rng.randint(1, 9))}))


def _groups(rng: random.Random, size: int) -> list[list[Prefix]]:
    """No prefix covers another, so that an address tells which route the kernel used."""
    prefixes, address = [], parse_address("11.0.0.0")
    for length in sorted(rng.choices(list(_LENGTHS), list(_LENGTHS.values()), k=size)):
        if address >> 24 == 127:
            address += 1 << 24
        prefixes.append(address << 8 | length)
        address += 1 << (32 - length)
    rng.shuffle(prefixes)
    groups, start = [], 0
    while start < size:
        count = min(int(rng.paretovariate(1.03)), 2000)
        groups.append(sorted(prefixes[start : start + count]))
        start += count
    return groups


class Session:
    """Without a hold time, so that it needs no keepalives. A thread reads what the router sends."""

    def __init__(self, sock: socket.socket, neighbor: Neighbor) -> None:
        self.held: dict[Prefix, frozenset[str]] = {}  # the feeders that each AS path names
        self.established = threading.Event()
        self.ended = threading.Event()
        self._sock = sock
        self._counting = neighbor == SINK
        sock.connect((neighbor.router, message.PORT))
        sock.settimeout(None)
        greeting = Open(neighbor.asn, 0, parse_address(neighbor.address), _IPV4)
        sock.sendall(encode_open(greeting))
        threading.Thread(target=self._read, daemon=True).start()

    def feed(self, stream: bytes) -> None:
        threading.Thread(target=self._sock.sendall, args=(stream,), daemon=True).start()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._sock.shutdown(socket.SHUT_RDWR)
        self._sock.close()

    def _read(self) -> None:
        framer = message.Framer()
        with contextlib.suppress(OSError):
            while data := self._sock.recv(1 << 18):
                for kind, body in framer.feed(data):
                    self._handle(kind, body)
        self.ended.set()

    def _handle(self, kind: int, body: bytes) -> None:
        if kind == message.OPEN:
            self._sock.sendall(message.frame(message.KEEPALIVE))
        elif kind == message.KEEPALIVE:
            self.established.set()
        elif kind == message.UPDATE and self._counting:
            for route, prefixes, _ in decode_update(body, _SESSION, internal=False).updates:
                if route:
                    named = _addresses(_FEEDER_ASES.intersection(route.as_path))
                    self.held.update(dict.fromkeys(prefixes, named))
                else:
                    for prefix in prefixes:
                        self.held.pop(prefix, None)


@cache
def _addresses(ases: frozenset[int]) -> frozenset[str]:
    return frozenset(feeder.address for feeder in FEEDERS if feeder.asn in ases)
