"""One area as its routers all see it, for the algorithms that must agree without signalling.

Nothing is worked out until it is asked for, so plain routing does not pay for any of it. A view
reads the calculator's state, and holds until a calculation names its area as changed.
"""

from bisect import bisect
from collections.abc import Hashable, Iterable
from functools import cached_property

from fib.entries import NextHop, Prefix
from lsa.database import BACKBONE
from lsa.routing.area import Area
from lsa.routing.destinations import DestinationFinder, NoPaths
from lsa.routing.folding import Folding
from lsa.routing.table import ExternalGroup, RoutingTable
from pathcalc.topology import Destination, Link, RouterId, Topology


class AreaView:
    def __init__(self, area: Area, table: RoutingTable) -> None:
        self.area = area.id
        self._area = area
        self._table = table

    @property
    def topology(self) -> Topology:
        return self._area.topology

    @property
    def folding(self) -> Folding:
        return self._area.folding

    def distance(self, router: RouterId) -> int | None:
        """Our cost to a router of the area, if it can be reached."""
        return self._area.tree.distance.get(router)

    @cached_property
    def next_hops(self) -> dict[Link, NextHop]:
        """What each of our own links stands for. One whose neighbour just died is missing."""
        area = self._area
        hops: dict[tuple[RouterId, int, int, bool], list[NextHop]] = {}
        for x, hop in area.graph.first_hops(area.root, area.tree.attachments):
            hops.setdefault((x.target, x.key, x.cost, not x.twin), []).append(hop)
        return {
            x: alike[x.twin - 1]
            for x in self.topology.links
            if x.source == area.root
            and (alike := hops.get((x.target, x.key, x.cost, not x.twin)))
            and x.twin <= len(alike)
        }

    @property
    def regular(self) -> bool:
        """Whether its routers forward along the shortest paths of its topology."""
        return not self._finder.irregular

    def destination(self, prefix: Prefix) -> Destination | NoPaths:
        """Where this area's routers take a prefix, or why it has no explicit paths."""
        destination = self._finder.internal(prefix)
        if destination is NoPaths.UNREACHABLE and (group := self._table.external.get(prefix)):
            return self.external(group)
        return destination

    def external(self, group: ExternalGroup) -> Destination | NoPaths:
        return self._finder.external(group.adverts)

    @property
    def terms(self) -> Hashable:
        """While these stay equal, a prefix's destination depends only on who advertises it."""
        return self._finder.terms

    def prefixes(self) -> set[Prefix]:
        """All that this area's LSAs advertise."""
        return self._area.prefixes()

    def advertised(self, prefixes: set[Prefix]) -> set[Prefix]:
        graph = self._area.graph
        return graph.advertisers.keys() & prefixes | graph.network_summaries.keys() & prefixes

    def within_ranges(self, prefixes: Iterable[Prefix]) -> set[Prefix]:
        """The summaries inside these prefixes. In the backbone, a range bears on what it covers."""
        found: set[Prefix] = set()
        if self.area == BACKBONE and (summaries := sorted(self._area.graph.network_summaries)):
            for prefix in prefixes:
                end = (prefix >> 8) + (1 << 32 - (prefix & 0xFF)) << 8
                found.update(summaries[bisect(summaries, prefix) : bisect(summaries, end - 1)])
        return found

    @cached_property
    def _finder(self) -> DestinationFinder:
        return DestinationFinder(self._area)
