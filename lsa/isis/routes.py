"""The host's route to a prefix within one level, chosen as FRR chooses it.

FRR departs from RFC 5302. It takes no notice of the up/down bit, adds 64 for an external metric,
and prefers wide metrics to narrow ones whatever they come to.
"""

from collections.abc import Mapping
from typing import NamedTuple

from fib.entries import NextHop, Prefix
from lsa.isis.adjacency import HostLinks
from lsa.isis.contents import Reach
from lsa.isis.graph import MAX_NARROW_PATH, MAX_WIDE_PATH, LevelGraph
from lsa.isis.ids import SystemId
from lsa.routing.spf import Tree

DEFAULT_ROUTE: Prefix = 0
ATTACHED_DEFAULT = Reach(DEFAULT_ROUTE, 0, wide=False)  # what the attached bit stands for
_EXTERNAL_METRIC = 0x40


class IsisRoute(NamedTuple):
    level: int
    cost: int
    hops: tuple[NextHop, ...]  # none if the host itself advertises the prefix
    advertisers: tuple[SystemId, ...]  # the nearest
    reach: Reach  # as the first of them has it


def metric_of(reach: Reach) -> int:
    return reach.metric + reach.external_metric * _EXTERNAL_METRIC


class LevelRoutes:
    def __init__(self, graph: LevelGraph, host: SystemId) -> None:
        self.links = HostLinks(graph)
        self.tree = Tree(self.links, host, ())
        self.narrow = False  # the host knows only narrow metrics
        self.attached: tuple[SystemId, ...] = ()  # those that the host takes a default route from
        self._graph, self._host = graph, host

    def offers(self, prefix: Prefix) -> list[tuple[SystemId, Reach]]:
        offers = list(self._graph.advertisers.get(prefix, {}).items())
        if prefix == DEFAULT_ROUTE:
            offers += [(system, ATTACHED_DEFAULT) for system in self.attached]
        return offers

    def find(self, prefix: Prefix) -> IsisRoute | None:
        level, distance = self._graph.level, self.tree.distance
        limit = MAX_NARROW_PATH if self.narrow else MAX_WIDE_PATH
        kinds: dict[tuple[bool, bool], IsisRoute] = {}
        for system, reach in self.offers(prefix):
            if system == self._host:
                return IsisRoute(level, 0, (), (system,), reach)
            if system not in distance or (cost := distance[system] + metric_of(reach)) > limit:
                continue
            kind = reach.wide and not self.narrow, reach.external
            best = kinds.get(kind)
            if best is None or cost < best.cost:
                kinds[kind] = IsisRoute(level, cost, self.tree.hops(system), (system,), reach)
            elif cost == best.cost:
                hops = tuple(sorted({*best.hops, *self.tree.hops(system)}))
                systems = tuple(sorted({*best.advertisers, system}))
                first = reach if system < best.advertisers[0] else best.reach
                kinds[kind] = IsisRoute(level, cost, hops, systems, first)
        return _preferred(kinds)


def _preferred(kinds: Mapping[tuple[bool, bool], IsisRoute]) -> IsisRoute | None:
    """Of an internal and an external narrow route, FRR writes the dearer one last."""
    if len(kinds) < 2:
        return next(iter(kinds.values()), None)
    return kinds[max(kinds, key=lambda kind: (kind[0], kinds[kind].cost, kind[1]))]
