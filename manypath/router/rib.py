"""Merges the protocols' routes by distance, and hands the winners to the kernel's writer."""

import asyncio
import contextlib
import enum
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from fib.entries import IPV6, Address, NextHop, Prefix, Route, holds, make_prefix
from fib.kernel import Kernel
from fib.routes import METRIC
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


ByGroup: TypeAlias = Mapping[Group | None, list[Prefix]]


def _nearer(one: Group | None, other: Group | None) -> Group | None:
    if one and other:
        return one if one.source.value < other.source.value else other
    return one or other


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

    def set_ospf(self, prefixes: Iterable[Prefix], group: Group | None) -> None:
        self._update(self.ospf, self.bgp, prefixes, group)

    def set_ospf_destinations(self, changes: Mapping[Prefix, Hashable | None]) -> None:
        """OSPF prefixes' keys in the label tables. They change apart from the routes."""
        for prefix, destination in changes.items():
            if destination is None:
                del self._ospf_destinations[prefix]
            else:
                self._ospf_destinations[prefix] = destination
            self._kernel.labels.set_destination(prefix, self.destination(prefix))

    def set_bgp(self, prefixes: Iterable[Prefix], group: Group | None) -> ByGroup:
        """The result is the prefixes that have moved, by the group that they have left."""
        return self._update(self.bgp, self.ospf, prefixes, group)

    def set_local(self, connected: Mapping[Prefix, int], static: Mapping[Prefix, Route]) -> None:
        before = {prefix: self.winner(prefix) for prefix in connected.keys() ^ self.connected}
        self.connected, self.static = connected, static
        for prefix, old in before.items():
            self._install([prefix], old, self.winner(prefix))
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
        return _nearer(self.ospf.get(prefix), self.bgp.get(prefix))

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

    def floats(self, prefix: Prefix) -> bool:
        """Whether its static route yields to ours in the kernel, for its higher metric."""
        found = self._kernel.foreign_routes.get(prefix)
        return found is not None and found.metric > METRIC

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
                hops = tuple(h._replace(gateway=h.gateway or address) for h in found.route.hops)
                return replace(found, route=replace(found.route, hops=hops)) if hops else None
        return None

    def _update(
        self,
        table: dict[Prefix, Group],
        rivals: dict[Prefix, Group],
        prefixes: Iterable[Prefix],
        group: Group | None,
    ) -> ByGroup:
        left: defaultdict[Group | None, list[Prefix]] = defaultdict(list)
        for prefix in prefixes:
            if (old := table.get(prefix)) is not group:
                left[old].append(prefix)
                if group:
                    table[prefix] = group
                else:
                    del table[prefix]
        for old, moved in left.items():
            if not self.connected.keys().isdisjoint(moved):
                moved = [prefix for prefix in moved if prefix not in self.connected]
            if rivals.keys().isdisjoint(moved):  # as for nearly all of a full table
                self._install(moved, old, group)
                continue
            for prefix in moved:
                rival = rivals.get(prefix)
                self._install([prefix], _nearer(old, rival), _nearer(group, rival))
        return left

    def _install(self, prefixes: list[Prefix], old: Group | None, new: Group | None) -> None:
        """Tell the kernel's writer that these prefixes have another winner."""
        if old is new or not prefixes:
            return
        routes = self._kernel.routes
        if self._may_have_labels(old) or self._may_have_labels(new):
            for prefix in prefixes:
                destination = self._destination(prefix, new)
                if destination is not self._destination(prefix, old):
                    self._kernel.labels.set_destination(prefix, destination)
        if new:
            if not new.installed:
                routes.set_group(new, new.route)
            new.installed += len(prefixes)
            routes.set_routes(prefixes, new)
        else:
            routes.remove_routes(prefixes)
        if old:
            old.installed -= len(prefixes)
            if not old.installed:
                routes.remove_group(old)

    def _may_have_labels(self, group: Group | None) -> bool:
        return group is not None and (group.source is Source.OSPF or group.destination is not None)
