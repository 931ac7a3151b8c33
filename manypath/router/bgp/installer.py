"""Turns selections into groups of the RIB.

Prefixes with the same next hops share a group. When a neighbour dies or the IGP moves, the groups
change first, which redirects a whole table in a few kernel messages; the prefixes follow later.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from bgpxm.backlog import Backlog
from bgpxm.candidates import Entry
from bgpxm.prefixes import by_version
from bgpxm.process import Process
from bgpxm.routes import Via
from bgpxm.selection import standby
from fib.entries import Prefix, Route
from manypath.router.bgp.next_hops import resolve, shared_equally
from manypath.router.bgp.own_prefixes import wider, would_loop
from manypath.router.bgp.targets import Target, Targets
from manypath.router.core import Core
from manypath.router.routes.rib import ByGroup, Group, Source


class Way(NamedTuple):
    vias: tuple[Via, ...]
    standby: Via | None = None
    target: Target | None = None


_DISCARD = Way(())


class Installer:
    def __init__(self, core: Core, process: Process) -> None:
        self.targets = Targets(core, process)
        self.backlog = Backlog(process.table.entries, (core.rib.bgp,))
        self.postponed: set[Prefix] = set()  # keep their old target until the new one is written
        self.first_pass = True  # until the backlog has once been empty
        self._core = core
        self._table = process.table
        process.watchers.append(self.backlog)
        self._groups: dict[Way, Group] = {}
        self._ways: dict[Group, Way] = {}
        self._members: Counter[Group | None] = Counter()
        self._dead: set[Via] = set()  # left out of groups that name them
        self._own: frozenset[Prefix] = frozenset()
        self._around_own: set[Prefix] = set()
        self._review_own()

    def install(self, limit: int) -> None:
        batch = self.backlog.take(limit)
        if self._table.sweeping:
            self._table.refresh(batch)
        if self._dead and not self._dead.isdisjoint(self._table.vias()):
            self.retarget()
        changes: defaultdict[Group | None, list[Prefix]] = defaultdict(list)
        for version, family in by_version(batch):
            for entry, prefixes in self._table.group(family).items():
                way = self._way(entry, version) if entry else None
                if way is _DISCARD:
                    for prefix in prefixes:
                        changes[self._discard(prefix)].append(prefix)
                elif way and way.target and not way.target.written:
                    for prefix in prefixes:
                        changes[self._meanwhile(prefix, way)].append(prefix)
                else:
                    changes[way and (self._groups.get(way) or self._group(way))] += prefixes
        self._apply(changes)
        self.first_pass = self.first_pass and bool(self.backlog)

    def review(self) -> None:
        """Go through the whole table, as the labels that each prefix allows may have changed."""
        self.backlog.add_table(self._table.entries)

    def retarget(self) -> None:
        """Follow a change in the gateways, without a look at any prefix."""
        self.targets.changed = self.targets.changed or bool(self.targets.live)
        self._review_own()
        named = {via for way in self._groups for via in (*way.vias, way.standby) if via}
        self._dead = named - self._table.vias()
        routes: dict[tuple[object, ...], Route] = {}
        for way, group in self._groups.items():
            if way[:2] not in routes:
                routes[way[:2]] = self._route(way)
            self._core.rib.retarget(group, routes[way[:2]])

    def remove(self, prefixes: list[Prefix]) -> None:
        self._apply({None: prefixes})

    def _apply(self, changes: ByGroup) -> None:
        left: set[Group | None] = set()
        for group, prefixes in changes.items():
            for old, moved in self._core.rib.set_bgp(prefixes, group).items():
                self._members[old] -= len(moved)
                self._members[group] += len(moved)
                left.add(old)
                if not self._around_own.isdisjoint(moved):
                    self._review_own()
        for group in left:
            if group and not self._members[group]:
                way = self._ways.pop(group)
                del self._members[group], self._groups[way]
                if way.target:
                    way.target.groups -= 1

    def _way(self, entry: Entry, version: int) -> Way | None:
        selected = entry.selected
        if not selected or selected[0].own:
            return _DISCARD if selected else None
        spare = standby(entry.routes, selected) if len(entry.routes) > len(selected) else None
        vias = [route.gateway.via for route in selected]
        vias.sort()
        target = self.targets.of(entry) if version == 4 and self.targets.wanted else None
        return Way(tuple(vias), spare.gateway.via if spare else None, target)

    def _review_own(self) -> None:
        if (announced := self._table.settings.announce) != self._own:
            self._own, self._around_own = announced, wider(announced)
        self.backlog.add(announced)

    def _discard(self, prefix: Prefix) -> Group | None:
        if not would_loop(self._core.rib, prefix):
            return None
        return self._groups.get(_DISCARD) or self._group(_DISCARD)

    def _meanwhile(self, prefix: Prefix, way: Way) -> Group:
        """The new next hops at once, but the old labels: an exit drops what finds no entry."""
        old = self._core.rib.bgp.get(prefix)
        if old and (target := self._ways[old].target) and target.written:
            self.postponed.add(prefix)
            way = way._replace(target=target)
        return self._groups.get(way) or self._group(way)

    def _group(self, way: Way) -> Group:
        source = Source.EBGP if way.vias and not way.vias[0].internal else Source.IBGP
        group = self._groups[way] = Group(source, self._route(way), way.target)
        self._ways[group] = way
        if way.target:
            way.target.groups += 1
        return group

    def _route(self, way: Way) -> Route:
        for vias in way.vias, [way.standby] if way.standby else []:
            found = [resolve(self._core, via) for via in vias if via not in self._dead]
            routes = [resolution.route for resolution in found if resolution]
            if len(routes) == 1:
                return routes[0]
            if routes:
                return Route(shared_equally(route.hops for route in routes))
        return Route(())
