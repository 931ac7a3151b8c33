"""Paths with index PathIDs. The source alone chooses, among all whose stretches are usable."""

import math
from collections.abc import Iterable, Iterator

from pathcalc.explicit.hashed import make_path
from pathcalc.explicit.path import Path
from pathcalc.explicit.pathid import INDEX_BITS, index_path_id
from pathcalc.explicit.policies import MAX_PATHS, capacity, policy
from pathcalc.explicit.ranking import Rank, Ranking, Steps, Walk, stretch_steps
from pathcalc.explicit.stretches import Stretches
from pathcalc.graph import Node
from pathcalc.topology import Algorithm

# Far from the source, paths that are too long can come in any number before one that fits.
MAX_TOO_LONG = MAX_PATHS


def choices(stretches: Stretches, route: Walk) -> list[tuple[int, int]]:
    """The (index, number of neighbours) of each upgraded router that forwards on the path."""
    neighbors = stretches.graph.neighbors
    return [
        (list(neighbors[node]).index(route[at]) + 1, len(neighbors[node]))
        for at, node in enumerate(route[:-1], 1)
        if node not in stretches.branches
    ]


def fits(stretches: Stretches, route: Walk) -> bool:
    return index_path_id(choices(stretches, route)).bit_length() <= INDEX_BITS


def indexed_paths(stretches: Stretches, source: Node) -> tuple[tuple[Path, ...], float]:
    """The source's paths, and the cost above which no other path could change them."""
    room = capacity(stretches.graph.routers[source])
    if not room or source in stretches.ends:
        return (), -math.inf
    keeps = policy(stretches, source)
    paths: list[Path] = []
    too_long = 0
    for rank in _candidates(stretches, source, paths):
        if not fits(stretches, rank[2]):
            too_long += 1
            verdict = None if too_long > MAX_TOO_LONG else False
        else:
            verdict = keeps(rank) if keeps else True
        if verdict:
            picks = choices(stretches, rank[2])
            paths.append(make_path(stretches, rank, index_path_id(picks), index_path_id(picks[1:])))
        if verdict is None or len(paths) == room:
            return tuple(paths), rank[0]
    return tuple(paths), math.inf


def _candidates(stretches: Stretches, source: Node, kept: list[Path]) -> Iterator[Rank]:
    """In path order, less those that the policy would pass over: they are too many to list."""
    router = stretches.graph.routers[source]
    steps = stretch_steps(stretches)
    ranking = Ranking(stretches, steps, source)
    taken: set[tuple[Node, Node]] = set()
    count = 0
    last: Rank = (0, 0, ())
    while rank := ranking.next():
        if rank <= last:
            continue
        yield (last := rank)
        if len(kept) == count:
            continue
        count += 1
        if router.algorithm == Algorithm.DISJOINT:
            taken |= stretches.links(rank[2])
            ranking = Ranking(stretches, _without(stretches, steps, taken), source)
        elif router.algorithm == Algorithm.HOPS and count == 1:
            ranking = Ranking(stretches, steps, source, router.k)


def _without(stretches: Stretches, steps: Steps, taken: set[tuple[Node, Node]]) -> Steps:
    def free_steps(node: Node) -> Iterable[tuple[int, Walk]]:
        return (step for step in steps(node) if taken.isdisjoint(stretches.links((node, *step[1]))))

    return free_steps
