"""The host's neighbours on its real links, from copies of the hellos that they send it."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from fib.entries import IPV6, Address, Interface, holds
from lsa.isis.adjacency import HostAdjacency
from lsa.isis.ids import SystemId
from lsa.isis.tlvs import Malformed
from speaker.isis.packets import Hello, State, decode

MAX_PER_LINK = 512  # a router on a LAN counts once for each level


@dataclass(slots=True)
class Heard:
    ifindex: int
    hello: Hello
    since: float  # when it last said something else
    expires: float


class Overheard:
    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self._links: dict[int, dict[tuple[SystemId, int], Heard]] = {}

    @property
    def deadline(self) -> float:
        return min((x.expires for x in self._all()), default=math.inf)

    def receive(self, ifindex: int, pdu: bytes, now: float) -> bool:
        """Whether it is news."""
        try:
            hello, _ = decode(pdu)
        except Malformed:
            self.dropped["malformed"] += 1
            return False
        if not isinstance(hello, Hello):
            return False
        link = self._links.setdefault(ifindex, {})
        key = hello.system, 0 if hello.lan is None else min(hello.levels)
        if (known := link.get(key)) and known.hello == hello:
            known.expires = now + hello.hold
            return False
        if not known and len(link) >= MAX_PER_LINK:
            self.dropped["too many neighbours"] += 1
            return False
        link[key] = Heard(ifindex, hello, now, now + hello.hold)
        return True

    def expire(self, links: Mapping[int, Interface], now: float) -> None:
        """Forget those that are silent, and those on a link that is down."""
        self._links = {
            ifindex: {key: x for key, x in heard.items() if x.expires > now}
            for ifindex, heard in self._links.items()
            if ifindex in links and links[ifindex].up
        }

    def two_way(self, host: Hello, links: Mapping[int, Interface]) -> Iterator[Heard]:
        """Those that say that they hear the host, whose own hello to the leaf is given."""
        for heard in self._all():
            hello, link = heard.hello, links.get(heard.ifindex)
            if link is None or link.unfit or hello.system == host.system:
                continue
            if hello.lan is not None:
                if link.mac in hello.heard:
                    yield heard
            elif not (said := hello.three_way) or (
                said.state is not State.DOWN and said.neighbor in (None, host.system)
            ):
                yield heard

    def _all(self) -> Iterator[Heard]:
        return (heard for link in self._links.values() for heard in link.values())


def levels_with(host: Hello, neighbor: Hello) -> frozenset[int]:
    """Those that an adjacency could have. Level 1 needs a common area."""
    return neighbor.levels - {1} if set(host.areas).isdisjoint(neighbor.areas) else neighbor.levels


def as_adjacency(host: Hello, hello: Hello, link: Interface) -> HostAdjacency | None:
    """None if the link carries no IPv4. The next hop is the first address, as in FRR."""
    own = [x for x in link.addresses if x.address < IPV6]
    if not (own and hello.addresses and hello.ipv4 and hello.standard_topology):
        return None
    address: Address = hello.addresses[0]
    local = next((x for x in own if holds(x.network, address)), own[0]).address
    levels = levels_with(host, hello)
    return HostAdjacency(link.name, link.index, hello.system, levels, address, local, hello.lan)
