"""Where the routers of an area take each prefix, judged from that area's LSAs alone.

An inner router heads for the nearest exit of the most preferred route type. A border router may
know better, from its other areas, and its summaries give that away: it advertises into an area
just what it reaches through another. Where they leave its choice open, the prefix gets no
explicit paths, since a path is a promise of what legacy routers will do.
"""

import enum
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from fib.entries import Prefix
from lsa.database import BACKBONE
from lsa.instance import INFINITY
from lsa.routing.area import Area
from lsa.routing.distances import Distances
from lsa.routing.table import Advertisement, prefixes_holding
from pathcalc.topology import Destination, RouterId

Exits: TypeAlias = dict[RouterId, int]


class NoPaths(enum.Enum):
    UNREACHABLE = "the area has no route to it"
    LINK_SUBNET = "it is the subnet of a link between two routers"
    BORDER_UNKNOWN = "the area's database does not tell which way a border router sends it"
    FORWARDING_TIE = "a router beside its forwarding address has another route that is as good"
    FORWARDING_OUTSIDE = (
        "its forwarding address is outside the NSSA, and not all routers allow that"
    )
    STUB_ROUTER = "some routers reach it through a border router that is in stub-router mode"
    IRREGULAR_AREA = "the area has a virtual link, or a link of cost 0"
    TRANSIT_AREA = "a virtual link crosses the area, so packets that leave it may come back"


class _Way(NamedTuple):
    """How the area reaches a network or a boundary router."""

    exits: Exits
    inside: bool  # by an intra-area route
    leavers: frozenset[RouterId]  # the border routers that reach it through another area
    certain: bool = True


class DestinationFinder:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._graph = area.graph
        self._backbone = area.id == BACKBONE
        routers = area.topology.routers
        self._borders = frozenset(x.id for x in routers if self._graph.routers[x.id].border)
        self._stub_routers = frozenset(x.id for x in routers if not x.transit)
        self._transit = area.transit
        self.irregular = area.bypassed or not all(self._graph.is_regular(x.id) for x in routers)
        self._distances = Distances(area.topology)
        self._externals: dict[tuple[Advertisement, ...], Destination | NoPaths] = {}
        # Whether a stub router attracts traffic depends on every cost.
        costs = area.topology if self._stub_routers else None
        self.terms: Hashable = (
            self._borders,
            self.irregular,
            self._transit,
            area.settings.stub,
            area.settings.nssa,
            costs,
        )

    def internal(self, prefix: Prefix) -> Destination | NoPaths:
        way = self._to_network(prefix)
        if way is None:
            return NoPaths.UNREACHABLE
        if way.inside and self._is_link_subnet(prefix):
            return NoPaths.LINK_SUBNET
        if self._transit and way.leavers:
            return NoPaths.TRANSIT_AREA
        if not way.certain or not (way.inside or self._backbone or way.leavers >= self._borders):
            return NoPaths.BORDER_UNKNOWN
        return self._finish(way.exits, way.leavers, way.inside, way.exits if way.inside else ())

    def external(self, adverts: Sequence[Advertisement]) -> Destination | NoPaths:
        """Tags, and what all the metrics have in common, make no difference."""
        nssa = self._area.id if self._area.settings.nssa else 0
        live = [advert for advert in adverts if advert.metric < INFINITY and advert.nssa == nssa]
        least = min((advert.metric for advert in live), default=0)
        key = tuple(x._replace(metric=x.metric - least, tag=0) for x in live)
        if key not in self._externals:
            self._externals[key] = self._external(key)
        return self._externals[key]

    def _external(self, adverts: Sequence[Advertisement]) -> Destination | NoPaths:
        usable = [(advert, way) for advert in adverts if (way := self._to_gateway(advert))]
        if not usable:
            return NoPaths.UNREACHABLE
        top = min(_rank(advert) for advert, _ in usable)
        rivals = [(advert, way) for advert, way in usable if _rank(advert) == top]
        owners = {advert.router for advert, _ in usable if self._area.is_boundary(advert.router)}
        leavers = frozenset().union(*(way.leavers for _, way in rivals))
        certain = all(way.certain for _, way in rivals)
        if self._area.settings.nssa:
            if not all(way.inside for _, way in rivals):
                return NoPaths.FORWARDING_OUTSIDE
            # A border router ignores most defaults of an NSSA, and is likely to have another.
            certain = leavers <= owners and (not adverts[0].default or owners >= self._borders)
        elif not self._backbone:
            # RFC 2328 16.4.1: paths inside this area win. A border router that also has one
            # through another area may like that as well, or less.
            if inside := [(advert, way) for advert, way in rivals if way.inside]:
                rivals, certain = inside, certain and leavers <= owners
            else:
                certain = certain and leavers | owners >= self._borders
        if self._transit and any(way.leavers for _, way in rivals):
            return NoPaths.TRANSIT_AREA
        if not certain:
            return NoPaths.BORDER_UNKNOWN
        exits = _least(
            (router, cost + (advert.metric if advert.metric_type == 1 else 0))
            for advert, way in rivals
            for router, cost in way.exits.items()
        )
        # A router on a forwarding address's network delivers only if that is its best route.
        for router in sorted(exits.keys() - owners - leavers):
            others = {x: cost for x, cost in exits.items() if x != router}
            elsewhere = self._distances.to(others).get(router, INFINITY) if others else INFINITY
            if elsewhere == exits[router]:
                return NoPaths.FORWARDING_TIE
            if elsewhere < exits[router]:
                exits = others
        return self._finish(exits, leavers | owners, False, (exits.keys() - leavers) | owners)

    def _finish(
        self,
        exits: Exits,
        stops: frozenset[RouterId],
        internal: bool,
        delivering: Iterable[RouterId],
    ) -> Destination | NoPaths:
        if self.irregular:
            return NoPaths.IRREGULAR_AREA
        if self._stub_routers:
            # To leave the area through a stub router is to use it for transit.
            draining = self._stub_routers.intersection(exits).difference(delivering)
            rest = {x: cost for x, cost in exits.items() if x not in draining}
            if not rest or any(self._distances.attracts(x, exits[x], rest) for x in draining):
                return NoPaths.STUB_ROUTER
            exits, stops = rest, stops - self._stub_routers
        # Only the differences between exits shape paths, so this lets many prefixes share them.
        base = 0 if internal else min(exits.values())
        costs = tuple(sorted((router, cost - base) for router, cost in exits.items()))
        return Destination(costs, stops.difference(exits), internal, self._area.id)

    def _to_network(self, prefix: Prefix) -> _Way | None:
        graph, reachable = self._graph, self._area.tree.distance
        summaries = self._summaries(prefix)
        inside: list[tuple[RouterId, int]] = []
        for vertex, cost in graph.advertisers.get(prefix, {}).items():
            if vertex in reachable and vertex >= 0:
                inside.append((vertex, cost))
            elif vertex in reachable:
                members = (x for x in graph.edges[vertex] if graph.two_way(vertex, x))
                inside.extend((x, graph.edges[x][vertex]) for x in members if x in reachable)
        if inside:
            return _Way(_least(inside), True, frozenset(summaries))
        if not summaries:
            return None
        # A border router whose range covers the prefix may reach it directly, or not.
        silent = self._borders.difference(summaries)
        wider = prefixes_holding(prefix >> 8, (prefix & 0xFF) - 1) if silent else ()
        ranged = any(
            x in graph.network_summaries and silent & self._summaries(x).keys() for x in wider
        )
        return _Way(summaries, False, frozenset(summaries), not (self._backbone and ranged))

    def _to_gateway(self, advert: Advertisement) -> _Way | None:
        if self._area.settings.stub and not advert.nssa:
            return None
        said = {} if advert.nssa else self._graph.router_summaries.get(advert.router, {})
        summaries = _least(self._area.borders(said))
        inside = self._area.is_boundary(advert.router)
        if not (inside or summaries):
            return None
        if advert.forwarding:
            return next(
                filter(None, map(self._to_network, prefixes_holding(advert.forwarding))), None
            )
        return _Way({advert.router: 0} if inside else summaries, inside, frozenset(summaries))

    def _summaries(self, prefix: Prefix) -> Exits:
        summaries = self._graph.network_summaries.get(prefix)
        return _least(self._area.borders(summaries)) if summaries else {}

    def _is_link_subnet(self, prefix: Prefix) -> bool:
        """Whether each advertiser has a point-to-point link from an address in the prefix."""
        return prefix & 0xFF < 32 and all(
            vertex >= 0 and self._graph.has_link_in(vertex, prefix)
            for vertex in self._graph.advertisers[prefix]
            if vertex in self._area.tree.distance
        )


def _rank(advert: Advertisement) -> tuple[int, int]:
    """What every router puts before distance: the metric's type, and a type 2 metric."""
    return advert.metric_type, advert.metric if advert.metric_type == 2 else 0


def _least(costs: Iterable[tuple[RouterId, int]]) -> Exits:
    least: Exits = {}
    for router, cost in costs:
        least[router] = min(cost, least.get(router, cost))
    return least
