"""Least costs from one router and its neighbours: a row for each of them, a column for each router.

Downhill routing, deflections and alternates need no more than this, which takes a few shortest-path
runs for each neighbour and not one for each destination.
"""

from functools import cached_property

import numpy as np

from pathcalc.graph import Flags, Floats, Graph, Node

DISCOUNT_SCALE = 1 << 16  # more than a path has routers, and little enough for exact floats


class NeighborSpf:
    def __init__(self, graph: Graph, source: Node) -> None:
        self.graph, self.source = graph, source
        self.neighbors: list[Node] = list(graph.neighbors[source])
        self.inward = [graph.neighbors[each].get(source, np.inf) for each in self.neighbors]
        self.plain = graph.distances_from([*self.neighbors, source])
        self._discounted: dict[bytes, Floats] = {}

    @cached_property
    def aside(self) -> Floats:
        """From each neighbour, without passing this router."""
        return self.graph.distances_from(self.neighbors, self._barring(self.source))

    @cached_property
    def without_each(self) -> Floats:
        """From this router, without passing each neighbour in turn."""
        cuts = map(self._barring, self.neighbors)
        return np.vstack([self.graph.distances_from([self.source], costs) for costs in cuts])

    def discounted(self, flagged: Flags) -> Floats:
        """From each neighbour: DISCOUNT_SCALE times the cost, less 1 for each flagged router left.

        So the best of equal paths is the one with the most flagged routers.
        """
        graph, key = self.graph, flagged.tobytes()
        if key not in self._discounted:
            costs = graph.costs * DISCOUNT_SCALE - flagged[graph.tails]
            self._discounted[key] = graph.distances_from(self.neighbors, costs)
        return self._discounted[key]

    def _barring(self, node: Node) -> Floats:
        return np.where(self.graph.heads == node, np.inf, self.graph.costs)
