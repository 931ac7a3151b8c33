"""Puts OSPF's routes into the Rib, with the extra hops that multipath and backups add."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping

from fib.entries import Prefix, Route
from fib.host.picture import HostChanges
from fib.tables import Hops
from lsa.routing.calculator import Calculator, Update
from lsa.routing.table import OspfRoute
from manypath.router.core import Core
from manypath.router.ospf.redistribution import outranks
from manypath.router.routes.link_state import LinkState, Override
from manypath.router.routes.rib import DEFAULT_ROUTE, Group, Source
from pathcalc.topology import Destination
from speaker.ospf.settings import External

# So many prefixes that share a fate get a kernel group of their own, which one message can move.
# For fewer, rewriting the routes is faster, as the kernel waits for its readers on a group change.
BULK = 256


class Installer:
    def __init__(
        self,
        core: Core,
        calculator: Calculator,
        state: LinkState,
        refuses_default: Callable[[OspfRoute], bool],
    ) -> None:
        self._rib = core.rib
        self._table = calculator.table
        self._destinations = state.destinations
        self._overrides: Mapping[Destination, Override] = {}
        self._overridden: dict[Destination, list[Prefix]] = {}
        self._floating: Mapping[Prefix, External] = {}
        self._refuses_default = refuses_default
        self._shared: dict[Route, Group] = {}
        self._sizes: Counter[Group | None] = Counter()
        core.host_changed.connect(self._on_host)
        state.overridden.connect(self.set_overrides)
        state.changed.connect(lambda: self.set_overrides(self._overrides))

    def on_calculated(self, update: Update) -> None:
        for prefixes, old, new in update.routes:
            if new and new.connected:
                self._place_each(prefixes)
            elif _hops(old) != _hops(new) or (old and old.connected):
                self._place(prefixes, None if (hops := _hops(new)) is None else Route(hops))
                self._forget_overrides(prefixes)
        if update.routes:
            self._place_each({DEFAULT_ROUTE, *self._floating})
            self._rib.igp_changed.emit()

    def _on_host(self, changes: HostChanges) -> None:
        routes = ((prefix, self._table.find(prefix)) for prefix in changes.prefixes)
        self._place_each([prefix for prefix, route in routes if route and route.connected])

    def set_floating(self, offers: Mapping[Prefix, External]) -> None:
        """What is redistributed from routes that would yield to ours in the kernel.

        These stay in use unless OSPF has a better offer. Else two routers that each advertise one
        would send the traffic to each other.
        """
        if offers != self._floating:
            before, self._floating = self._floating, offers
            self._place_each(before.keys() | offers.keys())
        self._place_each([DEFAULT_ROUTE])

    def set_overrides(self, overrides: Mapping[Destination, Override]) -> None:
        """Replace all overrides. Only those that differ, or whose prefixes do, are touched."""
        before, self._overrides = self._overrides, overrides
        members = {key: self._destinations.prefixes.get(key, []) for key in overrides}
        stale: set[Prefix] = set()
        for key in self._overridden.keys() | members.keys():
            old, new = self._overridden.get(key, []), members.get(key, [])
            if before.get(key) != overrides.get(key) or old != new:
                stale.update(old, new)
        self._overridden = members
        wanted: dict[tuple[int, int], list[Prefix]] = {}
        singly = stale.intersection((DEFAULT_ROUTE, *self._floating))
        for prefix in stale - singly:
            # Grouped by identity, as hashing routes and destinations for each prefix is slow.
            fate = id(self._destinations.of.get(prefix)), id(self._table.find(prefix))
            wanted.setdefault(fate, []).append(prefix)
        for prefixes in wanted.values():
            self._place(prefixes, self._route(prefixes[0]))
        self._place_each(singly)
        if stale:
            self._rib.igp_changed.emit()

    def _forget_overrides(self, prefixes: Collection[Prefix]) -> None:
        """These are on plain ECMP again, so their overrides must be applied anew."""
        if self._overridden:
            for key in {id(s): s for s in map(self._destinations.of.get, prefixes) if s}.values():
                if key in self._overridden:
                    self._overridden[key] = [*self._overridden[key], *prefixes]

    def _route(self, prefix: Prefix) -> Route | None:
        found = self._table.find(prefix)
        if found is None:
            return None
        if (hops := _hops(found)) is None:
            return self._subnet_route(prefix, found)
        if (own := self._floating.get(prefix)) and not outranks(found, own):
            return None
        if prefix == DEFAULT_ROUTE and self._refuses_default(found):
            return None
        override = self._override(prefix, hops)
        return override.route if override else Route(hops)

    def _subnet_route(self, prefix: Prefix, found: OspfRoute) -> Route | None:
        """We advertise a link's subnet even if the kernel has no route to it, so we make one."""
        links = self._rib.host.links
        if self._rib.hosts_own(prefix):
            return None
        own = [hop for hop in found.hops if hop.ifindex in links.networks.get(prefix, ())]
        return next((Route((hop,)) for hop in own if not hop.gateway), None)

    def _override(self, prefix: Prefix, hops: Hops) -> Override | None:
        key = self._destinations.of.get(prefix)
        override = self._overrides.get(key) if key else None
        return override if override and override.shortest == hops else None

    def _place_each(self, prefixes: Iterable[Prefix]) -> None:
        for prefix in prefixes:
            self._place([prefix], self._route(prefix))

    def _place(self, prefixes: Collection[Prefix], route: Route | None) -> None:
        current = self._rib.igp.get
        origins = Counter(map(current, prefixes))
        for origin, count in list(origins.items()):
            if origin and route and (origin.route == route or self._all_of(origin, count)):
                self._rib.retarget(origin, route)
                del origins[origin]
        if not origins:
            return
        moving = [prefix for prefix in prefixes if current(prefix) in origins]
        group = None
        if route is not None:
            group = Group(Source.IGP, route)
            if len(moving) < BULK:
                group = self._shared.setdefault(route, group)
            self._sizes[group] += len(moving)
        self._rib.set_igp(moving, group)
        for origin, count in origins.items():
            if origin:
                self._sizes[origin] -= count
                if not self._sizes[origin]:
                    del self._sizes[origin]
                    if self._shared.get(origin.route) is origin:
                        del self._shared[origin.route]

    def _all_of(self, group: Group, count: int) -> bool:
        return count == self._sizes[group] and self._shared.get(group.route) is not group


def _hops(route: OspfRoute | None) -> Hops | None:
    return None if route is None or route.connected else route.hops
