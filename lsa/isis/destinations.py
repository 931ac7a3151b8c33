"""Where the routers of a level take each prefix.

A path is a promise of what legacy routers will do. So a prefix gets none where the database leaves
a router's choice open, or where FRR and the RFCs choose differently.
"""

import enum
from collections.abc import Hashable, Mapping
from functools import cached_property

from fib.entries import Prefix
from lsa.isis.contents import Reach
from lsa.isis.graph import MAX_NARROW_PATH, OVERLOAD_COST, LevelGraph
from lsa.isis.ids import SystemId, area_of
from lsa.isis.routes import ATTACHED_DEFAULT, DEFAULT_ROUTE, metric_of
from lsa.isis.view import LevelView
from lsa.routing.distances import Distances
from pathcalc.topology import Destination, RouterId, Topology

_LINK_LENGTHS = (30, 31)


class NoPaths(enum.Enum):
    UNREACHABLE = "the level has no route to it"
    LINK_SUBNET = "it is the subnet of a link between two routers"
    BORDER_UNKNOWN = "the level's database does not tell which way a router of both levels sends it"
    MIXED_KINDS = "it is advertised in different ways, which not all routers rank alike"
    OVERLOADED_EXIT = "an attached router is overloaded, and not all routers avoid it"
    TOO_FAR = "it is farther from some routers than narrow metrics reach"
    MIXED_STYLES = "some routers of the level know only narrow metrics, and others only wide ones"
    FREE_LINK = "the level has a link of metric 0"
    ONE_WAY = "the level has a link that only one end lists, which FRR uses and others do not"


class DestinationFinder:
    def __init__(
        self,
        graph: LevelGraph,
        view: LevelView,
        leavers: Mapping[SystemId, frozenset[SystemId]],
        sees_level_2: bool,
        one_way: bool,
    ) -> None:
        """`sees_level_2`: each router of this level 1 is in the host's level 2 as well."""
        self._graph, self._view, self._leavers = graph, view, leavers
        lower = view.nodes.items() if view.level == 1 else ()
        self._borders = frozenset(x for x, node in lower if node.runs_level_2)
        self._attached = {x: node.overload for x, node in lower if node.attached}
        self._sees_level_2 = sees_level_2
        self._distances = Distances(view.topology)
        faults = (
            (view.mixed_styles, NoPaths.MIXED_STYLES),
            (view.free_link, NoPaths.FREE_LINK),
            (one_way, NoPaths.ONE_WAY),
        )
        self.fault = next((why for found, why in faults if found), None)
        """Why its routers do not all forward along the shortest paths of its topology."""
        self._radius = self._farthest({view.topology.routers[0].id: 0}) if view.narrow else 0
        self.terms: Hashable = (
            (*view.ids.items(), *self._attached.items(), *leavers.items()),
            (self._borders, sees_level_2, self.fault),
            view.topology if view.narrow else None,
        )
        """While these stay equal, a prefix's destination depends only on who advertises it."""

    def find(self, prefix: Prefix) -> Destination | NoPaths:
        ids, listed = self._view.ids, self._graph.advertisers.get(prefix, {})
        offers = {system: reach for system, reach in listed.items() if system in ids}
        if prefix == DEFAULT_ROUTE and self._attached:
            if not offers and any(self._attached.values()):
                return NoPaths.OVERLOADED_EXIT
            if offers and (self._view.narrow or not all(x.wide for x in offers.values())):
                return NoPaths.MIXED_KINDS
            offers = offers or dict.fromkeys(self._attached, ATTACHED_DEFAULT)
        if why := self._objection(prefix, offers):
            return why
        # Only the differences between exits shape paths, so this lets many prefixes share them.
        metrics = {ids[system]: metric_of(reach) for system, reach in offers.items()}
        if self._view.narrow and self._too_far(metrics):
            return NoPaths.TOO_FAR
        base = min(metrics.values())
        exits = tuple(sorted((router, metric - base) for router, metric in metrics.items()))
        leavers = (x for system in offers for x in self._leavers.get(system, ()))
        stops = frozenset(ids[x] for x in leavers if x not in offers)
        reach = next(iter(offers.values()))
        internal = not (stops or reach.down or reach.external or prefix == DEFAULT_ROUTE)
        return Destination(exits, stops, internal, area_of(self._view.level))

    def _objection(self, prefix: Prefix, offers: Mapping[SystemId, Reach]) -> NoPaths | None:
        if not offers:
            return NoPaths.UNREACHABLE
        if len(offers) == 2 and prefix & 0xFF in _LINK_LENGTHS:
            return NoPaths.LINK_SUBNET
        if self.fault:
            return self.fault
        if len(offers) > 1 and len({_kind(reach) for reach in offers.values()}) > 1:
            return NoPaths.MIXED_KINDS
        # A router of both levels may prefer level 2 to what was leaked from it, and it has longer
        # prefixes there than the default route.
        reach = next(iter(offers.values()))
        known = self._sees_level_2 and reach is not ATTACHED_DEFAULT
        if reach.down or (prefix == DEFAULT_ROUTE and not known):
            return None if self._borders <= offers.keys() else NoPaths.BORDER_UNKNOWN
        return None

    def _too_far(self, exits: Mapping[RouterId, int]) -> bool:
        """No router is farther than by way of the first, which mostly saves a search."""
        onward = min(self._from_first.get(x, OVERLOAD_COST) + cost for x, cost in exits.items())
        near = self._radius + onward <= MAX_NARROW_PATH
        return not near and self._farthest(exits) > MAX_NARROW_PATH

    @cached_property
    def _from_first(self) -> Mapping[RouterId, int]:
        topology = self._view.topology
        links = tuple(x._replace(source=x.target, target=x.source) for x in topology.links)
        return Distances(Topology(topology.routers, links)).to({topology.routers[0].id: 0})

    def _farthest(self, exits: Mapping[RouterId, int]) -> int:
        return max(cost % OVERLOAD_COST for cost in self._distances.to(exits).values())


def _kind(reach: Reach) -> tuple[bool, ...]:
    return reach.wide, reach.down, reach.external, reach.external_metric
