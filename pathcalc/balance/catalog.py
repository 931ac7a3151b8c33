"""Every path that the upgraded routers keep, in arrays, so that all are priced at once."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from pathcalc.balance.ecmp import Ecmp, Turns
from pathcalc.explicit.ranking import Walk
from pathcalc.explicit.sweep import Sweep
from pathcalc.garbage import without_collector
from pathcalc.graph import Flags, Floats, Nodes
from pathcalc.topology import Router


class Catalog:
    """Paths are numbered by state, and within a state in path order."""

    @without_collector()
    def __init__(self, ecmp: Ecmp, routers: Sequence[Router]) -> None:
        """`routers` replaces the settings of the graph's own."""
        self.ecmp = ecmp
        self.routers = routers
        self.routes: list[Walk] = []
        self._numbers: dict[Walk, int] = {}
        graph, arcs = ecmp.graph, ecmp.arcs
        sweep = Sweep(graph, routers)
        upgraded = np.flatnonzero(sweep.upgraded).tolist()
        counts, landings, costs, suffixes, ways, drained = [], [], [], [], [], []
        for destination, dist in zip(ecmp.destinations, ecmp.dist, strict=True):
            kept = sweep.run(destination, dist)
            ranks = [rank for node in upgraded for rank in kept.paths[node]]
            routes = [route for _, _, route in ranks]
            numbers = {route: number for number, route in enumerate(routes, len(self.routes))}
            length = kept.stretches.length
            suffixes += [numbers.get(route[1 + length[route[1]] :], -1) for route in routes]
            ways += [arcs[route[0], route[1]] for route in routes]
            costs += [cost for cost, _, _ in ranks]
            if graph.drained_links:
                drained += [numbers[x] for x in routes if kept.stretches.drained_at(x) is not None]
            counts.append(len(routes))
            landings.append(kept.stretches.landing)
            self.routes += routes
            self._numbers |= numbers
        self.landings: Nodes = np.array(landings, np.intp)  # by destination and router
        self.costs: Floats = np.array(costs, float)
        self.drained: Flags = np.zeros(len(costs), bool)
        self.drained[drained] = True
        # A path's first turn. The others are the first turns of its suffixes.
        self.way: Nodes = np.array(ways, np.intp)
        first = np.repeat(np.arange(len(counts)) * graph.size, counts)
        self.at: Nodes = first + graph.tails[self.way]
        self.to: Nodes = first + graph.heads[self.way]
        self.suffixes = _closure(np.array(suffixes, np.intp))
        self.states, self._starts, self._groups = np.unique(
            self.at, return_index=True, return_inverse=True
        )
        self.positions: Nodes = np.arange(len(costs)) - self._starts[self._groups]

    def numbers(self, routes: Iterable[Walk]) -> Nodes:
        """Of those routes that are in the catalog."""
        return np.array([self._numbers[x] for x in routes if x in self._numbers], np.intp)

    def turns(self, numbers: Nodes) -> Turns:
        found = self.suffixes[numbers].tocoo()
        return Turns(found.row, self.at[found.col], self.to[found.col], self.way[found.col])

    def surcharges(self, prices: Floats) -> Floats:
        """How much dearer than the usual route each path is, at these prices of the links."""
        first = self.ecmp.turn_prices(prices, self.at, self.to, self.way)
        surcharges: Floats = self.suffixes @ first
        return surcharges

    def cheapest(self, prices: Floats) -> Nodes:
        """For each of `states`, the first of its paths with the least of these prices."""
        if not len(prices):
            return self._starts
        least = np.minimum.reduceat(prices, self._starts)
        tied = np.where(prices <= least[self._groups] + 1e-13, self.positions, len(prices))
        numbers: Nodes = self._starts + np.minimum.reduceat(tied, self._starts)
        return numbers


def _closure(following: Nodes) -> csr_array:
    """A row for each item, with a 1 for itself and for all that follow. -1 ends a chain."""
    rows, columns = [np.arange(len(following))], [np.arange(len(following))]
    while len(rows[-1]):
        further = following[columns[-1]]
        rows.append(rows[-1][further >= 0])
        columns.append(further[further >= 0])
    places = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.ones(len(places[0])), places), (len(following), len(following)))
