"""Turns selections into groups of the RIB.

Prefixes with the same next hops share a group. When a neighbour dies or the IGP moves, the groups
change first, which redirects a whole table in a few kernel messages; the prefixes follow later.
"""

from collections import Counter
from typing import NamedTuple

from bgpxm.backlog import Backlog
from bgpxm.entries import Entry
from bgpxm.prefixes import by_version
from bgpxm.process import Process
from bgpxm.routes import Gateway
from bgpxm.selection import standby
from fib.entries import Prefix, Route
from manypath.router.bgp.next_hops import resolve, shared_equally
from manypath.router.bgp.targets import Target, Targets
from manypath.router.core import Core
from manypath.router.rib import Group, Source


class Way(NamedTuple):
    gateways: tuple[Gateway, ...]
    standby: Gateway | None = None
    target: Target | None = None


class Installer:
    def __init__(self, core: Core, process: Process) -> None:
        self.targets = Targets(core, process)
        self.backlog = Backlog()
        self.first_pass = True  # until the backlog has once been empty
        self._core = core
        self._table = process.table
        process.watchers.append(self.backlog)
        self._groups: dict[Way, Group] = {}
        self._ways: dict[Group, Way] = {}
        self._members: Counter[Group | None] = Counter()

    def install(self, limit: int) -> None:
        changes: dict[Prefix, Group | None] = {}
        current = self._core.rib.bgp.get
        for version, family in by_version(self.backlog.take(limit)):
            for entry, prefixes in self._table.group(family).items():
                group = self._group(entry, version) if entry else None
                for prefix in prefixes:
                    if current(prefix) is not group:
                        changes[prefix] = group
        self._apply(changes)
        self.first_pass = self.first_pass and bool(self.backlog)

    def review(self) -> None:
        """Go through the whole table, as the labels that each prefix allows may have changed."""
        self.backlog.add_table(self._table.entries)

    def retarget(self) -> None:
        """Follow a change in the gateways, without a look at any prefix."""
        self.targets.changed = self.targets.changed or bool(self.targets.live)
        routes: dict[tuple[object, ...], Route] = {}
        for way, group in self._groups.items():
            if way[:2] not in routes:
                routes[way[:2]] = self._route(way)
            self._core.rib.retarget(group, routes[way[:2]])

    def remove(self, prefixes: list[Prefix]) -> None:
        self._apply(dict.fromkeys(prefixes))

    def _apply(self, changes: dict[Prefix, Group | None]) -> None:
        left = Counter(map(self._core.rib.bgp.get, changes))
        self._members.update(changes.values())
        self._members.subtract(left)
        self._core.rib.set_bgp(changes)
        for group in left:
            if group and not self._members[group]:
                way = self._ways.pop(group)
                del self._members[group], self._groups[way]
                if way.target:
                    self.targets.release(way.target)

    def _group(self, entry: Entry, version: int) -> Group | None:
        selected = entry.selected
        if not selected or selected[0].own:
            return None
        spare = standby(entry.routes, selected) if len(entry.routes) > len(selected) else None
        gateways = [route.gateway for route in selected]
        gateways.sort(key=id)
        target = self.targets.of(entry) if version == 4 else None
        way = Way(tuple(gateways), spare.gateway if spare else None, target)
        group = self._groups.get(way)
        if group is None:
            source = Source.IBGP if selected[0].peer.internal else Source.EBGP
            group = self._groups[way] = Group(source, self._route(way), target)
            self._ways[group] = way
            if target:
                self.targets.acquire(target)
        return group

    def _route(self, way: Way) -> Route:
        for gateways in way.gateways, [way.standby] if way.standby else []:
            found = [resolve(self._core, gateway) for gateway in gateways if gateway.alive]
            routes = [resolution.route for resolution in found if resolution]
            if len(routes) == 1:
                return routes[0]
            if routes:
                return Route(shared_equally(route.hops for route in routes))
        return Route(())
