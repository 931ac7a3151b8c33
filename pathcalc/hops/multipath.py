"""Every router's next hops under each `multipath` mode."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pathcalc.graph import Flags, Graph, Node
from pathcalc.hops.mara import mara_arcs
from pathcalc.hops.mara_cache import MaraCache
from pathcalc.hops.schemes import Mode
from pathcalc.topology import Destination, Link, undrained

_BATCH = 160  # destinations at a time, which bounds the memory
_SLICE = 16  # of those, as many as keep a table of costs in the processor's cache


def next_hop_arcs(
    graph: Graph, destinations: Sequence[Destination], mode: Mode, cache: MaraCache | None = None
) -> Flags:
    """For each destination, a row that flags the arcs of `graph.links` which carry its traffic."""
    table = np.zeros((len(destinations), len(graph.links)), bool)
    for start in range(0, len(destinations) if graph.links else 0, _BATCH):
        batch = _Batch(graph, destinations[start : start + _BATCH])
        table[start : start + _BATCH] = batch.arcs(mode, cache)
    return table


def links_used(graph: Graph, tail: Node, head: Node, mode: Mode) -> Sequence[Link]:
    """Of an arc's parallel links, ECMP takes the cheapest and the other modes all undrained."""
    if mode == Mode.ECMP:
        return graph.cheapest_links(tail, head)
    return undrained(graph.links[tail, head], graph.drained_links)


class _Batch:
    """Works out distances only if asked, as the maximum adjacency order mostly needs none."""

    def __init__(self, graph: Graph, destinations: Sequence[Destination]) -> None:
        self._graph, self._destinations = graph, destinations
        self._ends = graph.end_flags(destinations)
        self._forwards = (graph.reaches(destinations) & ~self._ends).take(graph.tails, axis=1)

    def arcs(self, mode: Mode, cache: MaraCache | None) -> Flags:
        if mode == Mode.ECMP:
            return self._shortest
        if mode == Mode.DOWNHILL:
            return self._usable() & self._compare(np.less, with_cost=False)
        required = self._shortest if mode == Mode.MARA_SPE else None
        order = cache.arcs if cache else mara_arcs
        arcs = order(self._graph, self._ends, self._usable(), required, mode != Mode.MARA_MC)
        if outside := [row for row, each in enumerate(self._destinations) if not each.takes_mara]:
            arcs[outside] = self._shortest[outside]
        return arcs

    @cached_property
    def _shortest(self) -> Flags:
        return self._forwards & self._compare(np.equal, with_cost=True)

    def _usable(self) -> Flags:
        """A stub router or a drained link gets only what legacy routers would send it too."""
        graph = self._graph
        if graph.transit.all() and not graph.drained.any():
            return self._forwards
        carries = (graph.transit | self._ends).take(graph.heads, axis=1) & ~graph.drained
        return self._shortest | self._forwards & carries

    def _compare(self, test: np.ufunc, with_cost: bool) -> Flags:
        """Test the distance from each arc's head, and perhaps its cost, against its tail's."""
        graph, dist = self._graph, self._graph.distances(self._destinations)
        flags = np.empty_like(self._forwards)
        for start in range(0, len(dist), _SLICE):
            rows = slice(start, start + _SLICE)
            onward = dist[rows].take(graph.heads, axis=1)
            onward += graph.costs * with_cost
            test(onward, dist[rows].take(graph.tails, axis=1), out=flags[rows])
        return flags
