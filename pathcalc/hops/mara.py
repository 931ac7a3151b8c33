"""The orders of Ohara, Imahori and Van Meter, "MARA: Maximum Alternative Routing Algorithm".

Routers are placed one by one, starting at the destination; next comes the one with the most links,
or capacity, to those already placed. A router may forward to any neighbour placed before it. All
destinations take each step together, which is what makes numpy pay.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pathcalc.graph import Flags, Graph, Nodes
from pathcalc.topology import Link, undrained

_Table: TypeAlias = NDArray[Any]
_Raise: TypeAlias = Callable[[_Table, Nodes], None]
"""Adds to each row of scores what routers gain now that the row's chosen router is placed."""


def mara_arcs(
    graph: Graph, ends: Flags, usable: Flags, required: Flags | None, by_capacity: bool
) -> Flags:
    """The usable arcs that MARA keeps, the required among them. Rows are destinations."""
    weights = arc_weights(graph, by_capacity)
    # Scores count in steps of `size`, and the remainder names the router: see `_place`.
    big = (int(np.bincount(graph.tails, weights).max()) + 1) * graph.size  # above any router's
    floor = -big * (2 if required is None else max(map(len, graph.neighbors)) + 1)
    dtype = np.min_scalar_type(floor)
    weights = weights.astype(dtype) * graph.size
    scores = np.tile(np.arange(graph.size, dtype=dtype)[::-1], (len(ends), 1))
    scores[ends] += big
    if required is not None:
        # A router starts in debt for each required next hop, and so waits for them all.
        rows, arcs = np.divmod(np.flatnonzero(required), len(weights))
        debts = np.bincount(rows * graph.size + graph.tails[arcs], minlength=ends.size)
        scores -= debts.reshape(ends.shape).astype(dtype) * big
        raise_scores = _by_destination(graph, usable * weights + required.astype(dtype) * big)
    elif graph.transit.all() and not graph.drained.any():
        raise_scores = _alike(graph, weights)
    else:
        raise_scores = _by_destination(graph, usable * weights)
    places = _place(scores, raise_scores, floor)
    return usable & (places.take(graph.heads, axis=1) < places.take(graph.tails, axis=1))


def arc_weights(graph: Graph, by_capacity: bool) -> _Table:
    """Each arc's links, counted or weighed. Whole numbers, so that ties are exact."""
    groups: Collection[Sequence[Link]] = graph.links.values()
    if graph.drained_links:
        groups = [undrained(links, graph.drained_links) for links in groups]
    if not (by_capacity and all(link.capacity for links in groups for link in links)):
        return np.array([len(links) for links in groups], np.int64)
    # The bounds keep every sum exact in a float.
    bits = [sum(round(min(max(x.capacity or 1, 1), 1e14)) for x in links) for links in groups]
    unit = math.gcd(*bits)
    return np.array([each // unit for each in bits], np.int64)


def _place(scores: _Table, raise_scores: _Raise, floor: int) -> _Table:
    """Each router's place in each order.

    A score's remainder is highest for the lowest router ID, which breaks ties and lets a plain
    maximum do the work of the much slower `argmax`.
    """
    count, size = scores.shape
    places = np.empty(scores.shape, np.min_scalar_type(size))
    starts = np.arange(count) * size
    for place in range(size):
        best = np.maximum.reduceat(scores.ravel(), starts)
        chosen = (size - 1 - best % size).astype(np.intp)
        places.put(cells := starts + chosen, place)
        scores.put(cells, floor)
        raise_scores(scores, chosen)
    return places


def _alike(graph: Graph, weights: _Table) -> _Raise:
    """For gains that are the same toward every destination. Whole rows add faster."""
    into = np.zeros((graph.size, graph.size), weights.dtype)
    into[graph.heads, graph.tails] = weights

    def raise_scores(scores: _Table, chosen: Nodes) -> None:
        scores += into.take(chosen, axis=0)

    return raise_scores


def _by_destination(graph: Graph, gains: _Table) -> _Raise:
    by_head = np.argsort(graph.heads, kind="stable")
    degrees = np.bincount(graph.heads, minlength=graph.size)
    stops, tails = degrees.cumsum(), graph.tails[by_head]
    rows = np.arange(len(gains))
    score_starts, gain_starts = rows * graph.size, rows * len(tails)
    gains = gains.take(by_head, axis=1)

    def raise_scores(scores: _Table, chosen: Nodes) -> None:
        # The arcs into each row's chosen router, end to end.
        counts = degrees[chosen]
        arcs = (stops[chosen] - counts.cumsum()).repeat(counts)
        arcs += np.arange(len(arcs))
        cells = score_starts.repeat(counts) + tails.take(arcs)
        scores.ravel()[cells] = scores.take(cells) + gains.take(gain_starts.repeat(counts) + arcs)

    return raise_scores
