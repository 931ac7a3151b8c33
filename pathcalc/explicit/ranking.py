"""The simple paths from one router, in path order: by cost, number of routers, then router IDs.

This is Lawler's method. Each path found splits the rest into classes by where they leave it, and
the best of a class is an A* search. All searches share one heap, so none runs further than needed.
"""

import heapq
import math
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from pathcalc.explicit.stretches import UNUSABLE, Stretches
from pathcalc.graph import Node

Walk: TypeAlias = tuple[Node, ...]
Rank: TypeAlias = tuple[int, int, Walk]
"""A path as (cost, number of routers, routers), which sorts in path order."""

Steps: TypeAlias = Callable[[Node], Iterable[tuple[int, Walk]]]
"""The ways on from a router, each as its cost and the routers that it adds."""


def simple_paths(stretches: Stretches, source: Node) -> Iterator[Rank]:
    """Over any links, as if every router could be told where to forward."""
    graph, ends, dist = stretches.graph, stretches.ends, stretches.dist

    def steps(node: Node) -> list[tuple[int, Walk]]:
        return [
            (cost, (head,))
            for head, cost in graph.neighbors[node].items()
            if head in ends or (graph.routers[head].transit and dist[head] < math.inf)
        ]

    yield from iter(Ranking(stretches, steps, source).next, None)


def stretch_steps(stretches: Stretches) -> Steps:
    """A link, and then the neighbour's stretch."""
    distance = stretches.distance

    def steps(node: Node) -> Iterable[tuple[int, Walk]]:
        for head, cost in stretches.graph.neighbors[node].items():
            if stretches.landing[head] != UNUSABLE:
                branch = stretches.named_branch(head)
                yield cost + distance[head] - distance[branch[-1]], branch

    return steps


@dataclass(slots=True)
class _Search:
    """For the best path that starts with `root` and takes none of the `banned` routers next."""

    root: Walk
    banned: frozenset[Node]
    shortest: dict[Node, int] = field(default_factory=dict)  # the routers settled, and by how many
    done: bool = False

    def __lt__(self, other: "_Search") -> bool:
        return False  # a finished search may have left the same partial path in the heap


# The number of routers and the cost so far, at the source and after each step.
_Joints: TypeAlias = tuple[tuple[int, int], ...]
# A partial path, ranked with the least cost still to go.
_Entry: TypeAlias = tuple[int, int, Walk, _Search, _Joints]


class Ranking:
    def __init__(
        self, stretches: Stretches, steps: Steps, source: Node, max_links: int | None = None
    ) -> None:
        self._ends: Container[Node] = stretches.ends
        self._distance = stretches.distance
        self._steps = steps
        self._max_links = max_links
        self._heap: list[_Entry] = []
        self._start((source,), frozenset(), ((1, 0),))

    def next(self) -> Rank | None:
        heap = self._heap
        while heap:
            cost, length, route, search, joints = heapq.heappop(heap)
            node = route[-1]
            # Under a limit on links, a dearer way to a router is of use if it is shorter.
            mark = 0 if self._max_links is None else length
            if search.done or search.shortest.get(node, math.inf) <= mark:
                continue
            search.shortest[node] = mark
            if node in self._ends:
                self._split(route, search, joints)
                return cost, length, route
            self._extend(route, search, joints, ())
        return None

    def _split(self, route: Walk, search: _Search, joints: _Joints) -> None:
        search.done = True
        for position, (length, _) in enumerate(joints[:-1], 1):
            if length >= len(search.root):
                inherited = search.banned if length == len(search.root) else frozenset()
                self._start(route[:length], inherited | {route[length]}, joints[:position])

    def _start(self, root: Walk, banned: frozenset[Node], joints: _Joints) -> None:
        self._extend(root, _Search(root, banned, dict.fromkeys(root, 0)), joints, banned)

    def _extend(
        self,
        route: Walk,
        search: _Search,
        joints: _Joints,
        banned: Container[Node],
    ) -> None:
        spent = joints[-1][1]
        for cost, added in self._steps(route[-1]):
            length = len(route) + len(added)
            mark = 0 if self._max_links is None else length
            if added[0] in banned or search.shortest.get(added[-1], math.inf) <= mark:
                continue
            if self._max_links is None or length - 1 <= self._max_links:
                estimate = spent + cost + self._distance[added[-1]]
                onward = (*joints, (length, spent + cost))
                heapq.heappush(self._heap, (estimate, length, route + added, search, onward))
