"""The orders of Ohara, Imahori and Van Meter, "MARA: Maximum Alternative Routing Algorithm".

Routers are placed one by one, starting at the destination; next comes the one with the most links,
or capacity, to those already placed. A router may forward to any neighbour placed before it. All
destinations take each step together, which is what makes numpy pay.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pathcalc.graph import Flags, Graph, Nodes
from pathcalc.schemes import Mode


def mara_arcs(graph: Graph, mode: Mode, usable: Flags, shortest: Flags, ends: Flags) -> Flags:
    """Those of the usable arcs that MARA keeps. Each argument has a row for each destination."""
    weights = _weights(graph, by_capacity=mode != Mode.MARA_MC)
    # More than any router's links add up to.
    big = int(np.bincount(graph.tails, weights, 1).max()) + 1
    degree = max(map(len, graph.neighbors))
    floor = -big * (degree + 2)
    kind = np.min_scalar_type(2 * floor)
    gains = usable * weights.astype(kind)
    scores = np.zeros(ends.shape, kind)
    if mode == Mode.MARA_SPE:
        # A router starts in debt for each next hop on a shortest path, and so waits for them all.
        gains += shortest * kind.type(big)
        rows, arcs = np.nonzero(shortest)
        debts = np.bincount(rows * graph.size + graph.tails[arcs], minlength=ends.size)
        scores -= (debts.reshape(ends.shape) * big).astype(kind)
    scores[ends] = big
    places = _place(graph, scores, gains, floor)
    return usable & (places[:, graph.heads] < places[:, graph.tails])


def _weights(graph: Graph, by_capacity: bool) -> NDArray[np.int64]:
    """Each arc's links, counted or weighed. Whole numbers, so that ties are exact."""
    groups = graph.links.values()
    if not (by_capacity and all(link.capacity for links in groups for link in links)):
        return np.array([len(links) for links in groups], np.int64)
    # The bounds keep every score within 64 bits.
    bits = [sum(round(min(max(x.capacity or 1, 1), 1e14)) for x in links) for links in groups]
    unit = math.gcd(*bits)
    return np.array([each // unit for each in bits], np.int64)


def _place(graph: Graph, scores: NDArray[Any], gains: NDArray[Any], floor: int) -> Nodes:
    """Each router's place in each order. `argmax` gives a tie to the lowest router ID."""
    count, size = scores.shape
    by_head = np.argsort(graph.heads, kind="stable")
    degrees = np.bincount(graph.heads, minlength=size)
    stops = degrees.cumsum()
    tails, gains = graph.tails[by_head], gains.take(by_head, axis=1).ravel()
    rows = np.arange(count)
    starts, flat = rows * size, scores.ravel()
    places = np.empty(scores.size, np.intp)
    for place in range(size):
        chosen = scores.argmax(axis=1)
        places[starts + chosen] = place
        flat[starts + chosen] = floor
        # The arcs into each row's chosen router, end to end.
        counts = degrees[chosen]
        row = rows.repeat(counts)
        arcs = np.arange(len(row)) + (stops[chosen] - counts.cumsum())[row]
        flat[row * size + tails[arcs]] += gains[row * len(tails) + arcs]
    return places.reshape(count, size)
