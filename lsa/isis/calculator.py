"""Keeps the host's routes and their destinations current, redoing only what a change can reach.

The long steps are generators, so that a caller can let other work in between. It runs `read`,
`connect`, `reroute` and `sort` in turn, and each to its end.
"""

import math
from collections.abc import Iterator, Sequence

from fib.entries import NextHop, Prefix
from lsa.isis.adjacency import HostAdjacency, SuiteHops
from lsa.isis.database import Database
from lsa.isis.destinations import DestinationFinder, NoPaths
from lsa.isis.graph import OVERLOAD_COST, Changes, LevelGraph, Node
from lsa.isis.ids import LEVELS, SystemId
from lsa.isis.leavers import find_leavers
from lsa.isis.routes import DEFAULT_ROUTE, IsisRoute, LevelRoutes
from lsa.isis.view import LevelView
from lsa.routing.graph import Vertex
from pathcalc.topology import Destination, Link

ONE_WAY_GRACE = 2.0  # seconds that the two ends of a link may take to tell of a change
NO_HOST: SystemId = 1 << 48


class Calculator:
    def __init__(self, database: Database, suite: SuiteHops) -> None:
        self.host = NO_HOST
        self.graphs = {level: LevelGraph(level) for level in LEVELS}
        self.views = {level: LevelView(graph, NO_HOST) for level, graph in self.graphs.items()}
        self.levels = {level: LevelRoutes(graph, NO_HOST) for level, graph in self.graphs.items()}
        self.finders: dict[int, DestinationFinder] = {}
        self.routes: dict[Prefix, IsisRoute] = {}
        self.one_way: dict[int, list[tuple[Vertex, Vertex]]] = {}  # by level, past their grace
        self.deadline = math.inf  # when to calculate again, though nothing has changed
        self._database, self._suite = database, suite
        self._changes = {level: Changes() for level in LEVELS}
        self._one_way_since: dict[tuple[int, tuple[Vertex, Vertex]], float] = {}
        self._unrouted: set[Prefix] = set()
        self._unsorted: set[Prefix] = set()

    def read(self) -> Iterator[None]:
        """Take in the LSPs that have changed."""
        for level, lsps in self._database.levels.items():
            for name in lsps.take_changes():
                self.graphs[level].set(name, Node.of(lsps.fragments(name)), self._changes[level])
                yield

    def connect(
        self, host: SystemId, adjacencies: Sequence[HostAdjacency], now: float
    ) -> Iterator[None]:
        """Find each level's topology and tree, and the prefixes that their changes bear on."""
        reshaped = False
        for level, graph in self.graphs.items():
            changes, self._changes[level] = self._changes[level], Changes()
            if host != self.host:
                self.levels[level], changes.shape = LevelRoutes(graph, host), True
                self._unrouted.update(self.routes)
            if changes.shape:
                self.views[level], reshaped = LevelView(graph, host), True
                yield
            self._unrouted |= changes.prefixes
            self._unsorted |= changes.prefixes
            if self.levels[level].links.pair(host, adjacencies, self._suite) or changes.shape:
                self._grow(level, host)
                yield
        self.host = host
        self._follow_attached()
        if self._time_one_way_links(now) or reshaped:
            self._make_finders()

    def reroute(self) -> Iterator[tuple[Prefix, IsisRoute | None]]:
        """The routes that may have changed. Level 1 wins, even with what was leaked into it."""
        stale, self._unrouted = self._unrouted, set()
        lower, upper = self.levels.values()
        for prefix in stale:
            old, new = self.routes.get(prefix), lower.find(prefix) or upper.find(prefix)
            if new:
                self.routes[prefix] = new
            elif old:
                del self.routes[prefix]
            if (old and old.level) != (new and new.level):
                self._unsorted.add(prefix)
            yield prefix, new

    def sort(self) -> Iterator[tuple[Prefix, Destination | None]]:
        """The prefixes whose destination may have changed."""
        stale, self._unsorted = self._unsorted, set()
        for prefix in stale:
            found = self.destination(prefix)
            yield prefix, found if isinstance(found, Destination) else None

    def unsort(self) -> None:
        """Let the next `sort` give every prefix."""
        self._unsorted.update(self.routes)

    def destination(self, prefix: Prefix) -> Destination | NoPaths:
        route = self.routes.get(prefix)
        finder = self.finders.get(route.level) if route else None
        return finder.find(prefix) if finder else NoPaths.UNREACHABLE

    def next_hops(self, level: int) -> dict[Link, NextHop]:
        """What each of the host's links stands for. One whose neighbour just died is missing."""
        view, hops = self.views[level], dict[tuple[int, int, int], list[NextHop]]()
        for link, _, hop in self.levels[level].links.paired:
            if link.target in view.ids:
                hops.setdefault((view.ids[link.target], link.cost, link.key), []).append(hop)
        router = view.ids.get(self.host)
        return {
            x: alike.pop(0)
            for x in view.topology.links
            if x.source == router and (alike := hops.get((x.target, x.cost % OVERLOAD_COST, x.key)))
        }

    def _grow(self, level: int, host: SystemId) -> None:
        routes, graph = self.levels[level], self.graphs[level]
        moved = routes.tree.grow()
        narrow = host in graph.routers and graph.routers[host].styles == {False}
        if narrow != routes.narrow:
            routes.narrow, moved = narrow, list(graph.routers)
        self._unrouted.update(*(graph.prefixes.get(vertex, ()) for vertex in moved))

    def _follow_attached(self) -> None:
        """FRR heeds the attached bit only while it has no neighbour in level 2. A leaf is one."""
        own = self.graphs[2].routers.get(self.host)
        nodes = {} if own and own.contents.neighbors else self.views[1].nodes
        attached = (x for x, node in nodes.items() if node.attached and x != self.host)
        self.levels[1].attached = tuple(attached)
        self._unrouted.add(DEFAULT_ROUTE)

    def _time_one_way_links(self, now: float) -> bool:
        """Whether those that have outlasted their grace are others than before."""
        links = [(level, link) for level, view in self.views.items() for link in view.one_way]
        since = self._one_way_since = {x: self._one_way_since.get(x, now) for x in sorted(links)}
        before, self.one_way, self.deadline = self.one_way, {}, math.inf
        for (level, link), start in since.items():
            if now >= start + ONE_WAY_GRACE:
                self.one_way.setdefault(level, []).append(link)
            else:
                self.deadline = min(self.deadline, start + ONE_WAY_GRACE)
        return self.one_way != before

    def _make_finders(self) -> None:
        lower, upper = self.views.values()
        leavers = {1: {}, 2: find_leavers(self.graphs[2], upper, lower.nodes)}
        covered = lower.nodes.keys() <= upper.nodes.keys()
        before, self.finders = self.finders, {}
        for level, view in self.views.items():
            if view.nodes:
                terms = leavers[level], covered, level in self.one_way
                finder = self.finders[level] = DestinationFinder(self.graphs[level], view, *terms)
                if level not in before or before[level].terms != finder.terms:
                    self._unsorted.update(p for p, x in self.routes.items() if x.level == level)
