"""Carries distances over from one graph to the next, by redoing only those that a change reaches.

A *cell* is one router's distance to one target. It is right if it equals the least that the
router's arcs lead to. So the work starts at the routers whose arcs differ, and spreads upstream:
first cells that have lost their path are struck out, and then all that can are lowered.
"""

import numpy as np

from pathcalc.graph import Flags, Floats, Graph, Node, Nodes
from pathcalc.topology import RouterId

_SHARE = 4  # past a quarter of all arcs toward all targets, Dijkstra's algorithm is faster
_LEAST_BUDGET = 10_000


class _TooMuch(Exception):
    pass


def carry_over(earlier: Graph, graph: Graph) -> dict[RouterId, Flags]:
    """Give `graph` the distances that `earlier` has worked out, unless too much has changed.

    Returns, for each target carried over, the nodes at which a distance, an arc, or the distance
    at the end of an arc may differ.
    """
    targets = {
        router: row
        for node, row in earlier.toward.items()
        if (router := earlier.ids[node]) in graph.nodes
    }
    if not targets:
        return {}
    table = np.array(list(targets.values()))
    if earlier.ids != graph.ids:
        table = table.take([earlier.nodes.get(router, 0) for router in graph.ids], axis=1)
        table[:, [router not in earlier.nodes for router in graph.ids]] = np.inf
    roots = [graph.nodes[router] for router in targets]
    tails = {tail for tail, _, _ in _arcs(earlier) ^ _arcs(graph)}
    try:
        touched = _Repair(graph, table, roots).run([graph.nodes[x] for x in tails & {*graph.ids}])
    except _TooMuch:
        return {}
    graph.toward = dict(zip(roots, table, strict=True))
    return dict(zip(targets, touched, strict=True))


def _arcs(graph: Graph) -> set[tuple[RouterId, RouterId, float]]:
    ids = np.array(graph.ids, np.int64)
    columns = ids[graph.tails], ids[graph.heads], graph.costs
    return set(zip(*(column.tolist() for column in columns), strict=True))


class _Repair:
    def __init__(self, graph: Graph, table: Floats, roots: list[Node]) -> None:
        self._graph = graph
        self._cells = table.reshape(-1)
        self._roots = np.array(roots, np.intp)
        self._touched = np.zeros(table.shape, bool)
        self._budget = max(len(roots) * len(graph.costs) // _SHARE, _LEAST_BUDGET)
        by_head = np.argsort(graph.heads, kind="stable")
        self._upstream = graph.tails[by_head]
        self._upstream_starts = np.searchsorted(graph.heads[by_head], np.arange(graph.size + 1))

    def run(self, changed: list[Node]) -> Flags:
        self._spend(len(self._roots) * len(changed))
        rows = np.arange(len(self._roots)) * self._graph.size
        self._spread(np.add.outer(rows, np.array(changed, np.intp)).ravel(), strike=True)
        self._spread(np.flatnonzero(self._touched), strike=False)
        return self._touched

    def _spread(self, cells: Nodes, strike: bool) -> None:
        while len(cells):
            self._touched.put(cells, True)
            least, held = self._least(cells), self._cells[cells]
            wrong = least > held if strike else least < held
            self._cells[cells[wrong]] = np.inf if strike else least[wrong]
            arcs, rows, _ = self._expand(cells[wrong], self._upstream_starts)
            cells = np.unique(rows + self._upstream[arcs])

    def _least(self, cells: Nodes) -> Floats:
        graph = self._graph
        arcs, rows, counts = self._expand(cells, graph.starts)
        offers = graph.costs[arcs] + self._cells[rows + graph.heads[arcs]]
        least = np.where(self._roots[cells // graph.size] == cells % graph.size, 0, np.inf)
        np.minimum.at(least, np.arange(len(cells)).repeat(counts), offers)
        return least

    def _expand(self, cells: Nodes, starts: Nodes) -> tuple[Nodes, Nodes, Nodes]:
        """The cells' arcs end to end, the first cell of each arc's row, and each cell's count."""
        nodes = cells % self._graph.size
        counts = starts[nodes + 1] - starts[nodes]
        self._spend(int(counts.sum()))
        arcs = (starts[nodes + 1] - counts.cumsum()).repeat(counts)
        return arcs + np.arange(len(arcs)), (cells - nodes).repeat(counts), counts

    def _spend(self, work: int) -> None:
        self._budget -= work
        if self._budget < 0:
            raise _TooMuch
