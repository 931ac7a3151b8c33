"""The load that demands put on each link, with or without splits."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from pathcalc.balance.ecmp import Ecmp
from pathcalc.balance.splits import Splits
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.graph import Floats, Graph
from pathcalc.topology import Destination, Router, RouterId

Matrix: TypeAlias = Mapping[tuple[RouterId, RouterId], float]
"""The rate from one router to another."""


def spread(graph: Graph, matrices: Sequence[Matrix]) -> tuple[Ecmp, Floats]:
    """The states that the demands need, and a row for each matrix of what enters in each."""
    nodes = graph.nodes
    sinks = sorted({nodes[target] for matrix in matrices for _, target in matrix})
    first = {graph.ids[sink]: row * graph.size for row, sink in enumerate(sinks)}
    entering = np.zeros((len(matrices), len(sinks) * graph.size))
    for row, matrix in zip(entering, matrices, strict=True):
        row[[first[target] + nodes[source] for source, target in matrix]] = list(matrix.values())
    return Ecmp(graph, sinks), entering


def on_offer(explicit: ExplicitPaths, splits: Splits) -> Splits:
    """The splits, less the paths that their routers do not offer."""
    wanted: dict[RouterId, list[tuple[RouterId, ...]]] = {}
    for (_, to), shares in splits.items():
        wanted.setdefault(to, []).extend(shares)
    offered = {x for to, paths in wanted.items() for x in explicit.among(Destination.of(to), paths)}
    left = {pair: {x: each[x] for x in each if x in offered} for pair, each in splits.items()}
    return {pair: shares for pair, shares in left.items() if shares}


class SplitFlow:
    """Traffic under splits, all of whose paths are on offer."""

    def __init__(self, ecmp: Ecmp, routers: Sequence[Router], splits: Splits) -> None:
        self._ecmp = ecmp
        graph = ecmp.graph
        first = {graph.ids[sink]: row * graph.size for row, sink in enumerate(ecmp.sinks)}
        given = [each for (_, to), paths in splits.items() if to in first for each in paths.items()]
        self.paths = [path for path, _ in given]
        self._shares = np.array([share for _, share in given], float)
        self.starts = np.array([first[p[-1]] + graph.nodes[p[0]] for p in self.paths], np.intp)
        self._unlabelled = (1 - np.bincount(self.starts, self._shares, ecmp.states)).clip(0)
        turns = [
            (number, first[path[-1]] + a, first[path[-1]] + b, ecmp.arcs[a, b])
            for number, path in enumerate(self.paths)
            for a, b in itertools.pairwise(graph.nodes[router] for router in path)
            if routers[a].upgraded and routers[a].k
        ]
        self._path, self._at, self._to, self._way = np.array(turns, np.intp).reshape(-1, 4).T

    def arrivals(self, entering: Floats) -> Floats:
        """The unlabelled traffic that reaches each state."""
        return self._ecmp.arrivals(entering, self._unlabelled)

    def labelled(self, entering: Floats) -> Floats:
        """The traffic on each of `paths`."""
        rates: Floats = self._shares * self.arrivals(entering)[self.starts]
        return rates

    def loads(self, entering: Floats) -> Floats:
        ecmp, turning = self._ecmp, self.labelled(entering)[self._path]
        moved = np.bincount(self._to, turning, ecmp.states)
        moved -= np.bincount(self._at, turning, ecmp.states)
        chosen = np.bincount(self._way, turning, ecmp.ways.shape[0]) @ ecmp.ways
        loads: Floats = ecmp.loads(entering + moved) + chosen
        loads[loads < 1e-12 * loads.max(initial=0)] = 0
        return loads
