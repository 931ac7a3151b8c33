"""One router's explicit paths, kept up to date as the topology changes.

An arc *matters* to a destination if the cheapest path over it is within its tail's horizon: a
shortest path for a legacy router, one no dearer than the last path kept for an upgraded one. The
paths depend only on what the router can reach over such arcs. A destination is computed again only
if that part of the graph, its *view*, is not what it was. Most views need no look at all, as the
repair of the distances never came near them.
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from pathcalc.explicit.offered import ExplicitPaths, Solution
from pathcalc.explicit.path import Path
from pathcalc.explicit.pathid import Encoding
from pathcalc.garbage import without_collector
from pathcalc.graph import Floats, Graph, Node, Nodes
from pathcalc.incremental_spf import carry_over
from pathcalc.topology import Algorithm, Destination, Link, RouterId, Topology


@dataclass(frozen=True, slots=True)
class _Result:
    paths: tuple[Path, ...]
    routers: Nodes  # the IDs of those in view
    horizon: Floats  # of each
    fingerprint: bytes


class PathCalculator:
    def __init__(self, router: RouterId, encoding: Encoding = Encoding.HASH) -> None:
        self.router = router
        self.encoding = encoding
        self.computed = 0  # how many destinations the last update had to compute
        self._results: dict[Destination, _Result] = {}
        self._graph: Graph | None = None  # that the results are for

    @without_collector()
    def update(
        self, topology: Topology, destinations: Iterable[Destination]
    ) -> dict[Destination, tuple[Path, ...]]:
        """The paths to each destination. One that was not affected keeps the very same tuple."""
        explicit = ExplicitPaths(topology)
        wanted = list(dict.fromkeys(destinations))
        self.computed = 0
        if self.router not in explicit.graph.nodes:
            self._results, self._graph = {}, None
            return dict.fromkeys(wanted, ())
        source = explicit.graph.nodes[self.router]
        if self._graph and _avoided(self._graph) != _avoided(explicit.graph):
            self._results = {}
        views = _Views(explicit.graph, source, self.encoding)
        results = dict(self._untouched(explicit.graph, wanted))
        for destination, dist in explicit.rows([each for each in wanted if each not in results]):
            result = self._results.get(destination)
            if result is None or not views.unchanged(result, dist):
                solution = explicit.solve(source, destination, dist, self.encoding)
                result = views.record(solution, dist)
                self.computed += 1
            results[destination] = result
        self._results, self._graph = results, explicit.graph
        return {destination: results[destination].paths for destination in wanted}

    def _untouched(
        self, graph: Graph, wanted: Iterable[Destination]
    ) -> Iterator[tuple[Destination, _Result]]:
        if (earlier := self._graph) is None:
            return
        touched = carry_over(earlier, graph)
        if _own_links(earlier, self.router) != _own_links(graph, self.router):
            return
        before = set(earlier.routers)
        reset = np.array([router not in before for router in graph.routers])
        ids = np.array(graph.ids, np.intp)
        for destination in wanted:
            if (result := self._results.get(destination)) is None:
                continue
            rows = (touched.get(router) for router, _ in destination.exits)
            # A router that has gone finds another's place, which errs on the safe side.
            view = ids[:-1].searchsorted(result.routers)
            if all(row is not None and not (row[view] | reset[view]).any() for row in rows):
                yield destination, result


def _avoided(graph: Graph) -> set[tuple[RouterId, ...]]:
    return set(map(graph.named, graph.avoided))


def _own_links(graph: Graph, router: RouterId) -> list[tuple[Link, ...]]:
    source = graph.nodes[router]
    return [graph.preferred_links(source, head) for head in graph.neighbors[source]]


class _Views:
    def __init__(self, graph: Graph, source: Node, encoding: Encoding) -> None:
        self._graph = graph
        self._source = source
        self._indexed = encoding == Encoding.INDEX
        self._ids: Nodes = np.array(graph.ids, np.intp)
        self._settings = np.array(
            [r.algorithm << 10 | r.k << 2 | r.upgraded << 1 | r.transit for r in graph.routers]
        )
        self._keeps = np.array([router.upgraded and router.k > 0 for router in graph.routers])
        self._shortest = self._keeps & (self._settings >> 10 == Algorithm.SHORTEST)
        # What a Path holds beyond routers and costs: the source's links, and indexes.
        self._marks = np.array(
            [
                hash(graph.named(heads)) if self._indexed and router.upgraded else 0
                for router, heads in zip(graph.routers, graph.neighbors, strict=True)
            ]
        )
        self._arc_marks = np.zeros(len(graph.links), np.int64)
        for arc, head in enumerate(graph.neighbors[source], graph.starts[source]):
            self._arc_marks[arc] = hash(graph.preferred_links(source, head))
        self._reach: dict[Node, Floats] = {}
        arrays = (graph.costs, graph.heads.astype(np.int32), graph.starts.astype(np.int32))
        self._matrix = csr_array(arrays, (graph.size, graph.size))

    def record(self, solution: Solution, dist: Floats) -> _Result:
        horizon = np.array(solution.horizon)
        # Index paths and `shortest` look at the whole graph, not at what the next routers keep.
        if self._indexed:
            horizon = self._widen(horizon, [self._source], dist)
        else:
            horizon = np.where(self._keeps, horizon, dist)
            if self._shortest.any():
                nodes, _ = self._view(horizon, dist)
                while len(seen := nodes[self._shortest[nodes]]):
                    horizon = self._widen(horizon, seen.tolist(), dist)
                    nodes, _ = self._view(horizon, dist)
                    if self._shortest[nodes].sum() == len(seen):
                        break
        nodes, fingerprint = self._view(horizon, dist)
        return _Result(solution.paths, self._ids[nodes], horizon[nodes], fingerprint)

    def unchanged(self, result: _Result, dist: Floats) -> bool:
        nodes = np.searchsorted(self._ids, result.routers).clip(max=len(self._ids) - 1)
        horizon = np.full(self._graph.size, -np.inf)
        horizon[nodes] = result.horizon
        return self._view(horizon, dist)[1] == result.fingerprint

    def _widen(self, horizon: Floats, origins: list[Node], dist: Floats) -> Floats:
        """Raise each router's horizon to what is left of an origin's on reaching it."""
        if missing := [node for node in origins if node not in self._reach]:
            self._reach.update(zip(missing, self._graph.distances_from(missing), strict=True))
        with np.errstate(invalid="ignore"):
            left = np.fmax.reduce([horizon[node] - self._reach[node] for node in origins])
        return np.fmax(np.fmax(horizon, left), dist)

    def _view(self, horizon: Floats, dist: Floats) -> tuple[Nodes, bytes]:
        graph = self._graph
        onward = graph.costs + dist[graph.heads]
        matters = (onward <= horizon[graph.tails]) & (onward < np.inf)
        # An arc that does not matter is bent back to the source, which keeps the matrix's shape.
        self._matrix.indices[:] = np.where(matters, graph.heads, self._source)
        nodes = np.sort(breadth_first_order(self._matrix, self._source, return_predecessors=False))
        seen = np.zeros(graph.size, bool)
        seen[nodes] = True
        arcs = np.flatnonzero(matters & seen[graph.tails])
        digest = hashlib.blake2b(digest_size=16)
        for column in (self._ids, self._settings, self._marks, dist):
            digest.update(column[nodes].tobytes())
        for ends in (graph.tails, graph.heads):
            digest.update(self._ids[ends[arcs]].tobytes())
        digest.update(graph.costs[arcs].tobytes() + self._arc_marks[arcs].tobytes())
        return nodes, digest.digest()
