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
        self.work = 300 + len(ecmp.sinks) * (ecmp.graph.size * 10 + len(prices)) // 80
        self._graph = graph = ecmp.graph
        order = np.lexsort((prices, ecmp.link_arcs))
        self._links = order[np.unique(ecmp.link_arcs[order], return_index=True)[1]]  # of each arc
        ends = graph.heads.astype(np.int32), graph.tails.astype(np.int32)
        reverse = csr_array((prices[self._links], ends), (graph.size, graph.size))
        dist, following = dijkstra(reverse, indices=ecmp.sinks, return_predecessors=True)
        self.dist: Floats = dist.ravel()
        self._following: Nodes = following.ravel()

    def loads(self, entering: Floats) -> Floats:
        """If all traffic took these paths."""
        size = self._graph.size
        at = np.flatnonzero(self._following >= 0)
        to = at - at % size + self._following[at]
        total, moving = np.zeros(len(at)), entering[at]
        while moving.any():
            total += moving
            moving = np.bincount(to, moving, len(entering))[at].astype(float)
        return np.asarray(np.bincount(self._link(at), total, len(self.prices)), float)

    def _link(self, states: Nodes) -> Nodes:
        graph = self._graph
        ends = states % graph.size * graph.size + self._following[states]
        links: Nodes = self._links[np.searchsorted(graph.tails * graph.size + graph.heads, ends)]
        return links

    def turns(self, states: Nodes) -> Turns:
        graph = self._graph
        paths, steps = np.arange(len(states)), []
        while (going := self._following[states] >= 0).any():
            paths, at = paths[going], states[going]
            states = at - at % graph.size + self._following[at]
            steps.append((paths, at, states, len(graph.links) + self._link(at)))
        return Turns(*map(np.concatenate, zip(*steps, strict=True)))
