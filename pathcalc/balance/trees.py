"""The cheapest path from each state at given prices of the links, whoever may be upgraded."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pathcalc.balance.ecmp import Turns
from pathcalc.balance.problem import Problem
from pathcalc.graph import Floats, Nodes


class Trees:
    def __init__(self, problem: Problem, prices: Floats) -> None:
        ecmp = problem.ecmp
        # Most links are free. A trace of their cost keeps the paths over them short.
        prices = prices + 1e-10 * ecmp.costs / ecmp.costs.max() / problem.capacities.clip(1)
        self.prices = prices
        self._graph = graph = ecmp.graph
        order = np.lexsort((prices, ecmp.link_arcs))
        self._links = order[np.unique(ecmp.link_arcs[order], return_index=True)[1]]  # of each arc
        ends = graph.heads.astype(np.int32), graph.tails.astype(np.int32)
        reverse = csr_array((prices[self._links], ends), (graph.size, graph.size))
        dist, following = dijkstra(reverse, indices=ecmp.sinks, return_predecessors=True)
        self.dist: Floats = dist.ravel()
        self._following: Nodes = following.ravel()

    def turns(self, states: Nodes) -> Turns:
        graph, size = self._graph, self._graph.size
        arc_keys = graph.tails * size + graph.heads
        paths, steps = np.arange(len(states)), []
        while (going := self._following[states] >= 0).any():
            paths, at = paths[going], states[going]
            node, following = at % size, self._following[at]
            states = at - node + following
            links = self._links[np.searchsorted(arc_keys, node * size + following)]
            steps.append((paths, at, states, len(arc_keys) + links))
        return Turns(*map(np.concatenate, zip(*steps, strict=True)))
