"""Which of its candidates a router keeps. A policy sees the candidates in path order."""

from collections.abc import Callable
from typing import TypeAlias

from pathcalc.graph import Node
from pathcalc.ranking import Rank, Ranking, link_steps
from pathcalc.stretches import Stretches
from pathcalc.topology import Algorithm, Router

MAX_PATHS = 64

Policy: TypeAlias = Callable[[Rank], bool | None]
"""Answers True to keep a candidate, False to pass it over, None to refuse all from here on."""


def capacity(router: Router) -> int:
    """The most paths that the router keeps to one destination.

    Nothing can be known of an algorithm from a later release, so no path relies on such a router.
    """
    if not router.upgraded or router.k == 0 or router.algorithm > max(Algorithm):
        return 0
    return MAX_PATHS if router.algorithm in (Algorithm.HOPS, Algorithm.ALL) else router.k


def policy(stretches: Stretches, node: Node) -> Policy | None:
    """The router's policy, or None if it keeps every candidate up to its capacity."""
    router = stretches.graph.routers[node]
    match router.algorithm:
        case Algorithm.SHORTEST:
            return _Shortest(stretches, node, router.k)
        case Algorithm.DISJOINT:
            return _Disjoint(stretches, node)
        case Algorithm.HOPS:
            return _Hops(router.k)
    return None


class _Shortest:
    def __init__(self, stretches: Stretches, node: Node, k: int) -> None:
        self._ranking = Ranking(stretches, link_steps(stretches), node)
        self._left = k

    def __call__(self, candidate: Rank) -> bool | None:
        # Every candidate is a simple path, so the ranking comes to it.
        while self._left:
            self._left -= 1
            if self._ranking.next() == candidate:
                return True
        return None


class _Disjoint:
    def __init__(self, stretches: Stretches, node: Node) -> None:
        self._stretches = stretches
        self._unused = len(stretches.graph.neighbors[node])
        self._taken: set[tuple[Node, Node]] = set()

    def __call__(self, candidate: Rank) -> bool | None:
        if not self._unused:
            return None
        links = self._stretches.links(candidate[2])
        if not links.isdisjoint(self._taken):
            return False
        self._taken |= links
        self._unused -= 1
        return True


class _Hops:
    def __init__(self, k: int) -> None:
        self._k = k
        self._first = True

    def __call__(self, candidate: Rank) -> bool:
        first, self._first = self._first, False
        return first or candidate[1] - 1 <= self._k
