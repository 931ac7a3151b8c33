"""The orders of Ohara, Imahori and Van Meter, "MARA: Maximum Alternative Routing Algorithm".

Routers are placed one by one, starting at the destination; next comes the one with the most links,
or capacity, to those already placed. A router may forward to any neighbour placed before it. All
destinations take each step together, which is what makes numpy pay.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pathcalc.graph import Flags, Graph


def mara_arcs(
    graph: Graph, ends: Flags, usable: Flags, required: Flags | None, by_capacity: bool
) -> Flags:
    """The usable arcs that MARA keeps, the required among them. Rows are destinations."""
    weights = _weights(graph, by_capacity)
    big = int(np.bincount(graph.tails, weights).max()) + 1  # more than any router's links weigh
    floor = -big * (1 if required is None else max(map(len, graph.neighbors)) + 1)
    kind = np.min_scalar_type(min(floor, -big - 1))
    gains = usable * weights.astype(kind)
    scores = np.zeros(ends.shape, kind)
    if required is not None:
        # A router starts in debt for each required next hop, and so waits for them all.
        gains += required * kind.type(big)
        rows, arcs = np.divmod(np.flatnonzero(required), len(weights))
        debts = np.bincount(rows * graph.size + graph.tails[arcs], minlength=ends.size)
        scores -= (debts.reshape(ends.shape) * big).astype(kind)
    scores[ends] = big
    places = _place(graph, scores, gains, floor)
    return usable & (places.take(graph.heads, axis=1) < places.take(graph.tails, axis=1))


def _weights(graph: Graph, by_capacity: bool) -> NDArray[np.int64]:
    """Each arc's links, counted or weighed. Whole numbers, so that ties are exact."""
    groups = graph.links.values()
    if not (by_capacity and all(link.capacity for links in groups for link in links)):
        return np.array([len(links) for links in groups], np.int64)
    # The bounds keep every score within 64 bits.
    bits = [sum(round(min(max(x.capacity or 1, 1), 1e14)) for x in links) for links in groups]
    unit = math.gcd(*bits)
    return np.array([each // unit for each in bits], np.int64)


def _place(graph: Graph, scores: NDArray[Any], gains: NDArray[Any], floor: int) -> NDArray[Any]:
    """Each router's place in each order. `argmax` gives a tie to the lowest router ID."""
    count, size = scores.shape
    by_head = np.argsort(graph.heads, kind="stable")
    degrees = np.bincount(graph.heads, minlength=size)
    stops = degrees.cumsum()
    tails, gains = graph.tails[by_head], gains.take(by_head, axis=1).ravel()
    score_rows, gain_rows = np.arange(count) * size, np.arange(count) * len(tails)
    flat = scores.ravel()
    places = np.empty(scores.size, np.min_scalar_type(size))
    for place in range(size):
        chosen = scores.argmax(axis=1)
        cells = score_rows + chosen
        places[cells], flat[cells] = place, floor
        # The arcs into each row's chosen router, end to end.
        counts = degrees[chosen]
        arcs = (stops[chosen] - counts.cumsum()).repeat(counts)
        arcs += np.arange(len(arcs))
        cells = score_rows.repeat(counts) + tails.take(arcs)
        flat[cells] = flat.take(cells) + gains.take(gain_rows.repeat(counts) + arcs)
    return places.reshape(count, size)
