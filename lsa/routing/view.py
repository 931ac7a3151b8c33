"""One area as its routers all see it, for the algorithms that must agree without signalling.

Nothing is worked out until it is asked for, so plain routing does not pay for any of it. A view
reads the calculator's state, and holds until a calculation names its area as changed.
"""

from functools import cached_property

from fib.entries import NextHop, Prefix
from lsa.routing.area import Area
from lsa.routing.destinations import Destinations, NoPaths
from lsa.routing.externals import Externals
from lsa.routing.table import RoutingTable
from pathcalc.topology import Destination, Link, RouterId, Topology


class AreaView:
    def __init__(self, area: Area, externals: Externals, table: RoutingTable) -> None:
        self.area = area.id
        self._area = area
        self._externals = externals
        self._table = table

    @property
    def topology(self) -> Topology:
        return self._area.topology

    def distance(self, router: RouterId) -> int | None:
        """Our cost to a router of the area, if it can be reached."""
        return self._area.tree.distance.get(router)

    @cached_property
    def next_hops(self) -> dict[Link, NextHop]:
        """What each of our own links stands for. One whose neighbour just died is missing."""
        area = self._area
        own = area.graph.routers.get(area.root)
        hops: dict[tuple[RouterId, int], NextHop] = {
            (router, link.data): hop
            for link in (own.links if own else ())
            for router, hop in area.tree.first_hops(link)
        }
        links = (link for link in self.topology.links if link.source == area.root)
        return {x: hops[x.target, x.key] for x in links if (x.target, x.key) in hops}

    @cached_property
    def destinations(self) -> dict[Destination, list[Prefix]]:
        """The prefixes that can have explicit paths in this area.

        On a border router, those count whose route in the table names this area.
        """
        found: dict[Destination, list[Prefix]] = {}
        internal = set()
        for prefix in self._area.prefixes():
            destination = self._finder.internal(prefix)
            if destination is not NoPaths.UNREACHABLE:
                internal.add(prefix)
            if isinstance(destination, Destination):
                found.setdefault(destination, []).append(prefix)
        for group in self._externals.groups.values():
            destination = self._finder.external(group.offers)
            if isinstance(destination, Destination) and (rest := group.prefixes - internal):
                found.setdefault(destination, []).extend(rest)
        return found

    def destination(self, prefix: Prefix) -> Destination | NoPaths:
        """Where this area's routers take a prefix, or why it has no explicit paths."""
        destination = self._finder.internal(prefix)
        if destination is NoPaths.UNREACHABLE and (group := self._table.external.get(prefix)):
            return self._finder.external(group.offers)
        return destination

    @cached_property
    def _finder(self) -> Destinations:
        return Destinations(self._area)
