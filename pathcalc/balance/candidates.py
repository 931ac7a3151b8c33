"""Guesses which routers are worth upgrading, and which are least missed, from a program's prices.

The guesses spare the search most of its path calculations. No result rests on them.
"""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np

from pathcalc.balance.problem import Problem
from pathcalc.balance.program import OfferedProgram
from pathcalc.balance.trees import Trees
from pathcalc.explicit.stretches import SINK, UNUSABLE
from pathcalc.graph import Flags, Floats, Node, Nodes


class Candidates:
    def __init__(self, problem: Problem, k: int) -> None:
        self._problem = problem
        self._k = k
        ecmp, graph = problem.ecmp, problem.ecmp.graph
        # The states before and after each arc, with a row for each destination.
        self._first = np.arange(len(ecmp.sinks))[:, None] * graph.size
        self._at, self._to = self._first + graph.tails, self._first + graph.heads
        self._returns = ecmp.reach[self._to.ravel(), self._at.ravel()].reshape(self._at.shape) > 0
        self.work = 0

    def ranked(self, program: OfferedProgram) -> Iterator[Node]:
        """The legacy routers whose own paths would pay, by how much.

        A router's best turns bound that. What the k paths that it would keep can save is dearer
        to find, and is asked only of those whose bound is still in the lead.
        """
        catalog, graph = program.catalog, self._problem.ecmp.graph
        surcharges = program.surcharges()
        turns = self._turn_prices(program)
        landings = catalog.landings[:, graph.heads]
        turns[self._returns | (landings == UNUSABLE)] = np.inf
        # What lies beyond each arc: a landing's state, or at the end of these arrays none.
        beyond = np.where(landings < 0, SINK, self._first + landings)
        best = np.zeros(self._problem.ecmp.states + 1)
        best[catalog.states] = surcharges[catalog.cheapest(surcharges)]
        onward = turns + best[beyond]
        self.work += turns.size // 10 + graph.size * 30

        heap: list[tuple[float, Node, bool]] = []
        for node, router in enumerate(catalog.routers):
            if not router.upgraded and graph.neighbors[node]:
                arcs = slice(graph.starts[node], graph.starts[node + 1])
                heappush(heap, (-self._gain(program, node, onward[:, arcs]), node, False))
        while heap and heap[0][0] < 0:
            _, node, refined = heappop(heap)
            if refined:
                yield node
            else:
                kept = self._kept(program, node, turns, beyond, surcharges)
                heappush(heap, (-self._gain(program, node, kept), node, True))

    def _turn_prices(self, program: OfferedProgram) -> Floats:
        ecmp = self._problem.ecmp
        turns, arcs = np.zeros(self._at.shape), np.arange(len(ecmp.graph.links))
        for part, prices in zip(self._problem.mix, program.prices, strict=True):
            turns += part[self._at] * ecmp.turn_prices(prices, self._at, self._to, arcs)
        return turns

    def _gain(self, program: OfferedProgram, node: Node, surcharges: Floats) -> float:
        least = surcharges.min(axis=1) + program.goal.toll
        return float(program.gains(self._first[:, 0] + node, least).sum())

    def _kept(
        self, program: OfferedProgram, node: Node, turns: Floats, beyond: Nodes, surcharges: Floats
    ) -> Floats:
        """The surcharges of the router's k best candidates, with a row for each destination."""
        catalog, ecmp = program.catalog, self._problem.ecmp
        graph, dist = ecmp.graph, ecmp.dist.ravel()
        arcs = slice(graph.starts[node], graph.starts[node + 1])
        turns, beyond = turns[:, arcs, None], beyond[:, arcs, None]
        # Each arc with each path of its landing, or with the empty path, which is numbered last.
        first, end = (np.searchsorted(catalog.at, beyond, side) for side in ("left", "right"))
        paths = first + np.arange(self._k)
        exists = np.where(beyond == SINK, paths == first, paths < end) & (turns < np.inf)
        paths = np.where(exists & (beyond != SINK), paths, -1)
        leaving = (ecmp.tails == node).astype(float)
        passes = catalog.surcharges(leaving) + (ecmp.route @ leaving)[catalog.at] > 1e-9
        detours = np.append(np.where(passes, np.inf, catalog.costs - dist[catalog.at]), 0)
        costs = (graph.costs[arcs] + dist[self._to[:, arcs]])[..., None] + detours[paths]
        costs = np.where(exists, costs, np.inf).reshape(len(paths), -1)
        prices = (turns + np.append(surcharges, 0)[paths]).reshape(costs.shape)
        order = np.argsort(costs, axis=1, kind="stable")[:, : self._k]
        self.work += 500 + paths.size // 10 + len(surcharges) // 25
        return np.take_along_axis(np.where(costs < np.inf, prices, np.inf), order, axis=1)


def teams(program: OfferedProgram, most: int) -> list[frozenset[Node]]:
    """Sets of two to `most` legacy routers that a paying path needs together; the best first."""
    problem, ecmp = program.problem, program.problem.ecmp
    size, dist, prices = ecmp.graph.size, ecmp.dist.ravel(), program.prices.mean(axis=0)
    trees, states = Trees(problem, prices), np.flatnonzero(problem.volume)
    saving = problem.volume[states] * (ecmp.route @ prices - trees.dist)[states]
    best = np.argsort(-saving, kind="stable")[: min(np.count_nonzero(saving > 1e-9), 500)]
    if not len(best):
        return []
    turns = trees.turns(states[best])
    costs = ecmp.costs[turns.way - len(ecmp.graph.links)]
    off = costs + dist[turns.to] > dist[turns.at]
    needs = [{node} for node in (states[best] % size).tolist()]
    for path, node in zip(turns.path[off].tolist(), (turns.at[off] % size).tolist(), strict=True):
        needs[path].add(node)
    worth: dict[frozenset[Node], float] = defaultdict(float)
    for nodes, saved in zip(needs, saving[best].tolist(), strict=True):
        team = frozenset(node for node in nodes if not program.catalog.routers[node].upgraded)
        if 2 <= len(team) <= most:
            worth[team] += saved / len(team)
    return sorted(worth, key=worth.__getitem__, reverse=True)


def reliance(program: OfferedProgram) -> Floats:
    """For each router, the traffic that it labels, or turns off its shortest paths."""
    catalog, size = program.catalog, program.problem.ecmp.graph.size
    turned = (program.rates @ catalog.suffixes[program.paths]) * _detours(program)
    labelled = np.bincount(catalog.at[program.paths] % size, program.rates, size)
    return np.asarray(np.bincount(catalog.at % size, turned, size) + labelled, float)


def needing(program: OfferedProgram, node: Node) -> Flags:
    """The paths that would go if the router were legacy."""
    catalog = program.catalog
    own = catalog.at % program.problem.ecmp.graph.size == node
    needs: Flags = own | (catalog.suffixes @ (own & _detours(program)).astype(float) > 0)
    return needs


def _detours(program: OfferedProgram) -> Flags:
    """The paths whose first arc is on no shortest path."""
    catalog, ecmp = program.catalog, program.problem.ecmp
    dist = ecmp.dist.ravel()
    detours: Flags = ecmp.graph.costs[catalog.way] + dist[catalog.to] > dist[catalog.at]
    return detours
