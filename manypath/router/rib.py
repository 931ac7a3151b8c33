"""Merges the protocols' routes by distance, and hands the winners to the kernel's writer."""

import asyncio
import contextlib
import enum
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from fib.entries import IPV6, Address, NextHop, Prefix, Route, holds, make_prefix
from fib.kernel import Kernel
from manypath.router.signals import Signal

_LINK_LOCAL = make_prefix(IPV6 | 0xFE80 << 112, 10)


class Source(enum.Enum):
    """Where a route is from, with its administrative distance."""

    EBGP = 20
    OSPF = 110
    IBGP = 200


@dataclass(eq=False, slots=True)
class Group:
    """Prefixes that are forwarded alike. `Rib.retarget` moves them all at once."""

    source: Source
    route: Route
    destination: Hashable | None = None  # BGP prefixes' key in the label tables; never changes
    installed: int = 0  # how many prefixes it has won; the Rib counts


@dataclass(frozen=True, slots=True)
class Resolution:
    """The way to a BGP next hop."""

    prefix: Prefix
    route: Route  # shortest paths only; on a connected subnet the gateway is the address itself
    cost: int
    connected: bool
    direct: bool = False  # connected, or each first hop is a router that advertises the prefix
    exits: tuple[tuple[int, int], ...] = ()  # of an intra-area route: router IDs and their costs
    area: int | None = None


def enclosing(address: Address) -> Iterator[Prefix]:
    """Every prefix that holds the address, the longest first."""
    return (make_prefix(address, n) for n in range(128 if address >= IPV6 else 32, -1, -1))


class Rib:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self.connected: Mapping[Prefix, int] = {}  # the ifindex of each
        self.static: Mapping[Prefix, Route] = {}
        self.ospf: dict[Prefix, Group] = {}
        self.bgp: dict[Prefix, Group] = {}
        self._ospf_destinations: dict[Prefix, Hashable] = {}
        self.resolve_ospf: Callable[[Prefix], Resolution | None] = lambda prefix: None
        self.igp_changed = Signal[[]]()
        """`resolve` may now answer otherwise."""

    def set_ospf(self, changes: Mapping[Prefix, Group | None]) -> None:
        self._update(self.ospf, changes)

    def set_ospf_destinations(self, changes: Mapping[Prefix, Hashable | None]) -> None:
        """OSPF prefixes' keys in the label tables. They change apart from the routes."""
        for prefix, destination in changes.items():
            if destination is None:
                del self._ospf_destinations[prefix]
            else:
                self._ospf_destinations[prefix] = destination
            self._kernel.labels.set_destination(prefix, self.destination(prefix))

    def set_bgp(self, changes: Mapping[Prefix, Group | None]) -> None:
        self._update(self.bgp, changes)

    def set_local(self, connected: Mapping[Prefix, int], static: Mapping[Prefix, Route]) -> None:
        before = {prefix: self.winner(prefix) for prefix in connected.keys() ^ self.connected}
        self.connected, self.static = connected, static
        self._install((prefix, old, self.winner(prefix)) for prefix, old in before.items())
        self.igp_changed.emit()

    def retarget(self, group: Group, route: Route) -> None:
        if route != group.route:
            group.route = route
            if group.installed:
                self._kernel.routes.set_group(group, route)

    def winner(self, prefix: Prefix) -> Group | None:
        """What we install for the prefix. A connected prefix is the kernel's own affair."""
        if prefix in self.connected:
            return None
        ospf, bgp = self.ospf.get(prefix), self.bgp.get(prefix)
        return bgp if bgp and (ospf is None or bgp.source is Source.EBGP) else ospf

    def destination(self, prefix: Prefix) -> Hashable | None:
        """The key in the label tables that goes with the winning route."""
        return self._destination(prefix, self.winner(prefix))

    def _destination(self, prefix: Prefix, group: Group | None) -> Hashable | None:
        if group is None:
            return None
        if group.source is Source.OSPF:
            return self._ospf_destinations.get(prefix)
        return group.destination

    async def written(self) -> None:
        """Wait for the kernel to hold all routes, but not for long: a BGP feed may never end."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._kernel.settled(), 0.5)

    def knows(self, prefix: Prefix) -> bool:
        return any(prefix in table for table in (self.connected, self.static, self.ospf, self.bgp))

    def longest_match(self, address: Address) -> Prefix | None:
        return next(filter(self.knows, enclosing(address)), None)

    def resolve(self, address: Address, ifindex: int = 0) -> Resolution | None:
        """Resolve by connected, static and OSPF routes. A default route resolves nothing."""
        if holds(_LINK_LOCAL, address):
            route = Route((NextHop(ifindex, address),))
            return Resolution(_LINK_LOCAL, route, 0, True, True) if ifindex else None
        for prefix in enclosing(address):
            if not prefix & 0xFF:
                break
            if link := self.connected.get(prefix):
                return Resolution(prefix, Route((NextHop(link, address),)), 0, True, True)
            if static := self.static.get(prefix):
                found: Resolution | None = Resolution(prefix, static, 0, False)
            else:
                found = self.resolve_ospf(prefix)
            if found:
                hops = tuple(replace(h, gateway=h.gateway or address) for h in found.route.hops)
                return replace(found, route=replace(found.route, hops=hops)) if hops else None
        return None

    def _update(self, table: dict[Prefix, Group], changes: Mapping[Prefix, Group | None]) -> None:
        winner = self.winner
        moves = []
        for prefix, group in changes.items():
            old = winner(prefix)
            if group is None:
                table.pop(prefix, None)
            else:
                table[prefix] = group
            moves.append((prefix, old, winner(prefix)))
        self._install(moves)

    def _install(self, moves: Iterable[tuple[Prefix, Group | None, Group | None]]) -> None:
        routes, labels = self._kernel.routes, self._kernel.labels
        gained: dict[Group | None, list[Prefix]] = {}
        losers = set()
        for prefix, old, new in moves:
            if old is new:
                continue
            gained.setdefault(new, []).append(prefix)
            if old:
                losers.add(old)
                old.installed -= 1
            destination = self._destination(prefix, new)
            if destination is not self._destination(prefix, old):
                labels.set_destination(prefix, destination)
        for group, prefixes in gained.items():
            if group is None:
                routes.remove_routes(prefixes)
                continue
            if not group.installed and group not in losers:
                routes.set_group(group, group.route)
            group.installed += len(prefixes)
            routes.set_routes(prefixes, group)
        for group in losers:
            if not group.installed:
                routes.remove_group(group)
