"""Merges the protocols' routes by distance, and hands the winners to the kernel's writer."""

import asyncio
import contextlib
import enum
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from fib.entries import Address, NextHop, Prefix, Route, enclosing
from fib.kernel import Kernel
from fib.netlink.routes import KernelRoute
from fib.routes import METRIC
from manypath.router.service import Signal

DEFAULT_ROUTE: Prefix = 0


class Source(enum.Enum):
    """Where a route is from, with its administrative distance."""

    EBGP = 20
    IGP = 110
    IBGP = 200


@dataclass(eq=False, slots=True, weakref_slot=True)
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


def on_link(prefix: Prefix, ifindex: int, address: Address) -> Resolution:
    return Resolution(prefix, Route((NextHop(ifindex, address),)), 0, True, True)


class Rib:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self.host = kernel.host
        self.connected: Mapping[Prefix, int] = kernel.host.connected  # the ifindex of each
        self.foreign: Mapping[Prefix, KernelRoute] = kernel.host.routes.best
        self._ceded: set[Prefix] = set()  # a route of ours would displace one that should win
        self.igp: dict[Prefix, Group] = {}
        self.bgp: dict[Prefix, Group] = {}
        self._igp_destinations: dict[Prefix, Hashable] = {}
        self.resolve_igp: Callable[[Prefix], Resolution | None] = lambda prefix: None
        self.igp_changed = Signal[[]]()
        """The IGP's routes, or the next hops that the kernel accepts, have changed."""
        self.bgp_default_changed = Signal[[]]()

    def set_igp(self, prefixes: Iterable[Prefix], group: Group | None) -> None:
        self._update(self.igp, self.bgp, prefixes, group)

    def set_igp_destinations(self, changes: Mapping[Prefix, Hashable | None]) -> None:
        """IGP prefixes' keys in the label tables. They change apart from the routes."""
        for prefix, destination in changes.items():
            if destination is None:
                del self._igp_destinations[prefix]
            else:
                self._igp_destinations[prefix] = destination
            self._kernel.labels.set_destination(prefix, self.destination(prefix))

    def set_bgp(self, prefixes: Iterable[Prefix], group: Group | None) -> ByGroup:
        """The result is the prefixes that have moved, by the group that they have left."""
        default = self.bgp.get(DEFAULT_ROUTE)
        left = self._update(self.bgp, self.igp, prefixes, group)
        if self.bgp.get(DEFAULT_ROUTE) is not default:
            self.bgp_default_changed.emit()
        return left

    def follow_host(self, prefixes: Iterable[Prefix]) -> None:
        """Beneath a route with a lower metric ours stays, for the kernel to fall back on."""
        for prefix in prefixes:
            found = self.foreign.get(prefix)
            ceded = prefix in self.connected or bool(
                found and found.metric > METRIC and found.precedes(prefix, METRIC)
            )
            if ceded != (prefix in self._ceded):
                old = self.winner(prefix)
                self._ceded ^= {prefix}
                self._install([prefix], old, self.winner(prefix))

    def retarget(self, group: Group, route: Route) -> None:
        if route != group.route:
            group.route = route
            if group.installed:
                self._kernel.routes.set_group(group, route)
            if group is self.bgp.get(DEFAULT_ROUTE):
                self.bgp_default_changed.emit()

    def winner(self, prefix: Prefix) -> Group | None:
        """What we install for the prefix. A connected prefix is the kernel's own affair."""
        if prefix in self._ceded:
            return None
        return _nearer(self.igp.get(prefix), self.bgp.get(prefix))

    def destination(self, prefix: Prefix) -> Hashable | None:
        """The key in the label tables that goes with the winning route."""
        return self._destination(prefix, self.winner(prefix))

    def _destination(self, prefix: Prefix, group: Group | None) -> Hashable | None:
        if group is None:
            return None
        if group.source is Source.IGP:
            return self._igp_destinations.get(prefix)
        return group.destination

    async def written(self) -> None:
        """Wait for the kernel to hold all routes, but not for long: a BGP feed may never end."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._kernel.settled(), 0.5)

    def floats(self, prefix: Prefix) -> bool:
        """Whether another program's route to it yields to ours, for its higher metric."""
        found = self.foreign.get(prefix)
        return not (found is None or prefix in self.connected or found.precedes(prefix, METRIC))

    def hosts_own(self, prefix: Prefix) -> bool:
        """Whether a connected route or another program's wins, whatever we may learn."""
        return prefix in self.connected or (prefix in self.foreign and not self.floats(prefix))

    def knows(self, prefix: Prefix) -> bool:
        return any(prefix in table for table in (self.connected, self.foreign, self.igp, self.bgp))

    def longest_match(self, prefix: Prefix) -> Prefix | None:
        """The most specific route that covers all of it."""
        return next((x for x in enclosing(prefix >> 8) if x <= prefix and self.knows(x)), None)

    def resolve(self, address: Address) -> Resolution | None:
        """Resolve by the host's routes and the IGP's. A default route resolves nothing."""
        for prefix in enclosing(address):
            if not prefix & 0xFF:
                break
            theirs = self.foreign.get(prefix)
            if theirs and not (self.floats(prefix) and prefix in self.igp):
                direct = theirs.on_link
                found: Resolution | None = Resolution(prefix, theirs.route, 0, direct, direct)
            elif link := self.connected.get(prefix):
                found = on_link(prefix, link, address)
            else:
                found = self.resolve_igp(prefix)
            if found:
                hops = tuple(h._replace(gateway=h.gateway or address) for h in found.route.hops)
                return replace(found, route=replace(found.route, hops=hops)) if hops else None
        return None

    def accepted(self, found: Resolution | None) -> Resolution | None:
        """Without the hops that the kernel refuses; None if that leaves none."""
        if found is None:
            return None
        hops = tuple(filter(self._kernel.accepts, found.route.hops))
        if hops == found.route.hops:
            return found
        return replace(found, route=replace(found.route, hops=hops)) if hops else None

    @staticmethod
    def _move(
        table: dict[Prefix, Group], prefixes: Iterable[Prefix], group: Group | None
    ) -> ByGroup:
        left: defaultdict[Group | None, list[Prefix]] = defaultdict(list)
        for prefix in prefixes:
            if (old := table.get(prefix)) is not group:
                left[old].append(prefix)
                if group:
                    table[prefix] = group
                else:
                    del table[prefix]
        return left

    def _update(
        self,
        table: dict[Prefix, Group],
        rivals: dict[Prefix, Group],
        prefixes: Iterable[Prefix],
        group: Group | None,
    ) -> ByGroup:
        left = self._move(table, prefixes, group)
        for old, moved in left.items():
            if not self._ceded.isdisjoint(moved):
                moved = [prefix for prefix in moved if prefix not in self._ceded]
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
        return group is not None and (group.source is Source.IGP or group.destination is not None)
