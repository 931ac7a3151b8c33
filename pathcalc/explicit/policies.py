"""Which of its candidates a router keeps. A policy sees the candidates in path order."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

from pathcalc.explicit.bulk_ranking import BulkRanking
from pathcalc.explicit.ranking import Rank, simple_paths
from pathcalc.explicit.stretches import Stretches
from pathcalc.graph import Node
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


def policy(stretches: Stretches, node: Node, bulk: BulkRanking | None = None) -> Policy | None:
    """The router's policy, or None if it keeps every candidate up to its capacity."""
    router = stretches.graph.routers[node]
    match router.algorithm:
        case Algorithm.SHORTEST:
            ranking = bulk.simple_paths(node) if bulk else simple_paths(stretches, node)
            return _Shortest(islice(ranking, router.k))
        case Algorithm.DISJOINT:
            return _Disjoint(stretches, node)
        case Algorithm.HOPS:
            return _Hops(router.k)
    return None


class _Shortest:
    def __init__(self, first_k: Iterator[Rank]) -> None:
        self._first_k = first_k

    def __call__(self, candidate: Rank) -> bool | None:
        # Every candidate is a simple path, so the search stops at it, or uses up all k.
        return candidate in self._first_k or None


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
