"""The first simple paths of every router at once, for areas where many run `shortest`.

Ranking each router's paths by itself is slow. A sweep in which all routers keep their best few
finds nearly the same paths: it can only miss one whose suffix some router had no room for. So the
sweep's list is right up to the first place where that could happen, and a Ranking does the rest.
"""

import heapq
import itertools
from collections.abc import Iterator, Sequence

from pathcalc.explicit.ranking import Rank, simple_paths
from pathcalc.explicit.stretches import Stretches
from pathcalc.graph import Node


class BulkRanking:
    def __init__(self, stretches: Stretches, paths: Sequence[Sequence[Rank]], room: int) -> None:
        """`paths` is the result of a sweep in which every router kept its best `room`."""
        self._stretches = stretches
        self._paths = paths
        self._complete_to = _complete_to(stretches, paths, room)

    def simple_paths(self, node: Node) -> Iterator[Rank]:
        limit = self._complete_to.get(node)
        sure = [rank for rank in self._paths[node] if limit is None or rank <= limit]
        yield from sure
        if limit is not None:
            yield from itertools.islice(simple_paths(self._stretches, node), len(sure), None)


def _complete_to(
    stretches: Stretches, paths: Sequence[Sequence[Rank]], room: int
) -> dict[Node, Rank]:
    """For each router, a rank that all missing paths come after: Dijkstra from the full lists."""
    graph = stretches.graph
    limits = {node: ranks[-1] for node, ranks in enumerate(paths) if len(ranks) == room}
    heap = sorted(limits.values())
    while heap:
        cost, length, route = rank = heapq.heappop(heap)
        if limits[route[0]] is not rank or not graph.routers[route[0]].transit:
            continue
        for tail, step in graph.predecessors[route[0]]:
            known = limits.get(tail)
            if (known is None or cost + step <= known[0]) and tail not in stretches.ends:
                longer = (cost + step, length + 1, (tail, *route))
                if known is None or longer < known:
                    limits[tail] = longer
                    heapq.heappush(heap, longer)
    return limits
