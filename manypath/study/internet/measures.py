"""What each AS has toward one destination: paths are counted, never listed."""

from collections.abc import Iterator, Sequence

import numpy as np

from manypath.study.internet.routing import Routing
from manypath.study.results import Tally
from pathcalc.graph import Floats, Node, Nodes

Tallies = dict[str, Tally]


def measure(routing: Routing, origin: Node, best: Nodes, drawn: Sequence[Node]) -> Tallies:
    """`best` holds each AS's next hop under plain BGP. Disjoint paths are counted for `drawn`."""
    paths, has_best, shortest, longest = _follow(routing, origin, best)
    entries = np.bincount(routing.tails)
    sources = np.flatnonzero(entries)
    transit = routing.lengths > 1  # the origin's own path has one AS
    return {
        "paths": Tally.of(paths[sources]),
        # No shortcut within the best path is ever selected, or plain BGP would have taken it. So
        # every other path has an AS that the best lacks, which is the paper's "alternative".
        "alternatives": Tally.of((paths - has_best)[sources]),
        "disjoint": Tally.of(list(_disjoint(routing, origin, best.tolist(), drawn))),
        "stretch": Tally.of((longest - shortest)[sources]),
        "entries": Tally.of(entries[sources]),
        "length": Tally.of(routing.lengths[transit]),
        "named": Tally.of(routing.named[transit]),
    }


def _follow(routing: Routing, origin: Node, best: Nodes) -> Floats:
    """Four rows. By AS: its paths, 1 if its best is among them, and their least and most hops."""
    table = np.zeros((4, len(best)))
    table[:2, origin] = 1
    passes_on = np.bincount(routing.heads, minlength=len(best))[routing.tails] > 0
    for arcs in (passes_on, ~passes_on):  # the first must settle; the others then need one step
        tails, heads = routing.tails[arcs], routing.heads[arcs]
        starts = np.flatnonzero(np.diff(tails, prepend=-1))
        ases, is_best = tails[starts], best[tails] == heads
        settled = not len(tails)
        while not settled:
            onward = table.take(heads, axis=1)
            step = [
                np.add.reduceat(onward[0], starts),
                np.add.reduceat(onward[1] * is_best, starts),
                np.minimum.reduceat(onward[2], starts) + 1,
                np.maximum.reduceat(onward[3], starts) + 1,
            ]
            settled = arcs is not passes_on or np.array_equal(table[:, ases], step)
            table[:, ases] = step
    return table


def _disjoint(
    routing: Routing, origin: Node, best: list[Node], sources: Sequence[Node]
) -> Iterator[int]:
    """For each source, how many of its paths share neither an AS nor a link with its best."""
    first = np.zeros(len(best), np.intp)
    starts = np.flatnonzero(np.diff(routing.tails, prepend=-1))
    first[routing.tails[starts]] = starts
    counts = np.bincount(routing.tails, minlength=len(best))

    def next_hops(node: Node) -> list[Node]:
        return list(routing.heads[first[node] : first[node] + counts[node]].tolist())

    for source in sources:
        paths, node = {origin: 1}, best[source]
        while node != origin:
            paths[node], node = 0, best[node]
        hops = [hop for hop in next_hops(source) if hop != best[source]]
        stack = hops.copy()
        while stack:
            if (node := stack.pop()) not in paths:
                onward = next_hops(node)
                if unknown := [hop for hop in onward if hop not in paths]:
                    stack += [node, *unknown]
                else:
                    paths[node] = sum([paths[hop] for hop in onward])
        yield sum([paths[hop] for hop in hops])
