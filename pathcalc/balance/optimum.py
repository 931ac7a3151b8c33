"""The least utilization that any routing could give the busiest link.

This is the multi-commodity flow problem: the same program, over every path from every router. Any
prices of the links give a lower bound, since the traffic must pay at least for its cheapest paths.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pathcalc.balance.ecmp import Ecmp, Turns
from pathcalc.balance.problem import Problem
from pathcalc.balance.program import LEAST_PEAK, Program
from pathcalc.graph import Floats, Nodes

_CLOSE = 1.0001


@dataclass(frozen=True, slots=True)
class Optimum:
    utilization: float  # never above the true figure
    exact: bool  # otherwise only a lower bound


def optimum(ecmp: Ecmp, entering: Floats, work: int) -> Optimum:
    """Of one demand matrix. It settles for a bound once it has done that much `work`."""
    problem = Problem(ecmp, entering[None])
    program, bound = Program(problem, LEAST_PEAK), 0.0
    sending = np.flatnonzero(entering)
    states = np.flatnonzero(problem.volume)
    while program.work <= work:
        program.solve()
        program.work += ecmp.states // 3
        prices = program.prices[0]
        # Most links are free. A trace of their cost keeps the paths over them short.
        nudged = prices + 1e-10 * ecmp.costs / ecmp.costs.max() / problem.capacities.clip(1)
        tree = _Trees(ecmp, nudged)
        paid = problem.entering[0, sending] @ tree.dist[sending]
        bound = max(bound, float(paid / (nudged @ problem.capacities)))
        gains = program.gains(states, (tree.dist - ecmp.route @ prices)[states])
        if program.value <= bound * _CLOSE or not gains.any():
            break
        chosen = states[program.most_gainful(gains)]
        program.add(chosen, tree.turns(chosen), np.zeros(len(chosen)))
    exact = program.value <= bound * _CLOSE
    return Optimum(bound * problem.peak, exact)


class _Trees:
    """The cheapest path from each state, at given prices of the links."""

    def __init__(self, ecmp: Ecmp, prices: Floats) -> None:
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
