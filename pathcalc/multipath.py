"""Every router's next hops under each `multipath` mode."""

from collections.abc import Sequence

import numpy as np

from pathcalc.graph import Flags, Graph, Node
from pathcalc.mara import mara_arcs
from pathcalc.schemes import Mode
from pathcalc.topology import Destination, Link

_BATCH = 512  # destinations at a time, which bounds the memory


def next_hop_arcs(graph: Graph, destinations: Sequence[Destination], mode: Mode) -> Flags:
    """For each destination, a row that flags the arcs of `graph.links` which carry its traffic."""
    table = np.zeros((len(destinations), len(graph.links)), bool)
    for start in range(0, len(destinations) if graph.links else 0, _BATCH):
        table[start : start + _BATCH] = _arcs(graph, destinations[start : start + _BATCH], mode)
    return table


def links_used(graph: Graph, tail: Node, head: Node, mode: Mode) -> Sequence[Link]:
    """Of an arc's parallel links, ECMP takes the cheapest and the other modes take all."""
    return graph.cheapest_links(tail, head) if mode == Mode.ECMP else graph.links[tail, head]


def _arcs(graph: Graph, destinations: Sequence[Destination], mode: Mode) -> Flags:
    dist, ends = graph.distances(destinations), graph.end_flags(destinations)
    here, there = dist.take(graph.tails, axis=1), dist.take(graph.heads, axis=1)
    forwards = (there < np.inf) & ~ends.take(graph.tails, axis=1)
    shortest: Flags = forwards & (graph.costs + there == here)
    if mode == Mode.ECMP:
        return shortest
    # A stub router gets only the traffic that legacy routers would send it too.
    usable: Flags = shortest | forwards & (graph.transit | ends).take(graph.heads, axis=1)
    if mode == Mode.DOWNHILL:
        return usable & (there < here)
    arcs = mara_arcs(graph, mode, usable, shortest, ends)
    # Each exit has an order of its own, and a packet that met two of them could loop.
    outside = [not destination.internal for destination in destinations]
    arcs[outside] = shortest[outside]
    return arcs
