"""Other routers' costs to a set of exits, for the few prefixes whose destination depends on them.

pathcalc does this in bulk, but with numpy and scipy, which the daemon's process does not load.
"""

from collections.abc import Mapping
from functools import cached_property
from heapq import heappop, heappush

from pathcalc.topology import RouterId, Topology


class Distances:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._known: dict[frozenset[tuple[RouterId, int]], dict[RouterId, int]] = {}

    def to(self, exits: Mapping[RouterId, int]) -> dict[RouterId, int]:
        """Every router's cost through the best of these exits."""
        key = frozenset(exits.items())
        if key not in self._known:
            costs = self._known[key] = {}
            heap = sorted((cost, router) for router, cost in key)
            while heap:
                cost, router = heappop(heap)
                if router not in costs:
                    costs[router] = cost
                    for source, link_cost in self._links_into.get(router, ()):
                        heappush(heap, (cost + link_cost, source))
        return self._known[key]

    def attracts(self, router: RouterId, cost: int, rivals: Mapping[RouterId, int]) -> bool:
        """Whether any neighbour that carries transit finds this exit as good as the others."""
        elsewhere = self.to(rivals)
        return any(
            link_cost + cost <= elsewhere[source] and source in self._transit
            for source, link_cost in self._links_into.get(router, ())
        )

    @cached_property
    def _transit(self) -> set[RouterId]:
        return {router.id for router in self._topology.routers if router.transit}

    @cached_property
    def _links_into(self) -> dict[RouterId, list[tuple[RouterId, int]]]:
        into: dict[RouterId, list[tuple[RouterId, int]]] = {}
        for link in self._topology.links:
            into.setdefault(link.target, []).append((link.source, link.cost))
        return into
