"""Which flow hashes take which path of a split. A change of shares moves as few as it can."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple, TypeAlias

from fib.bpf.layout import FLOWS, MAX_CHOICES
from pathcalc.balance.splits import Shares
from pathcalc.topology import RouterId

Routers: TypeAlias = tuple[RouterId, ...]

USUAL: Routers = ()


class Range(NamedTuple):
    """It begins where the one before it ends."""

    path: Routers
    size: int


Ranges: TypeAlias = tuple[Range, ...]


def allot(shares: Shares, before: Ranges = ()) -> Ranges:
    """Only what a path has too much of changes hands, while that makes few enough ranges."""
    wanted = _sizes(shares)
    surplus: Counter[Routers] = Counter()
    ranges = list(before or [Range(USUAL, FLOWS)])
    for path, size in ranges:
        surplus[path] += size
    surplus.subtract(wanted)
    while takers := sorted(path for path, extra in surplus.items() if extra < 0):
        ranges = _hand_over(ranges, surplus, takers)
    while len(ranges) > MAX_CHOICES:
        ranges = _gather(ranges)
    return tuple(ranges)


def _sizes(shares: Shares) -> dict[Routers, int]:
    """Each is rounded on its own, so that a share which stays the same keeps its size."""
    sizes = {path: round(share * FLOWS) for path, share in sorted(shares.items())}
    rest = FLOWS - sum(sizes.values())
    if rest < 0 or sum(shares.values()) > 1 - 0.5 / FLOWS:
        sizes[max(sizes, key=sizes.__getitem__)] += rest
        return sizes
    return sizes | {USUAL: rest}


def _hand_over(
    ranges: list[Range], surplus: Counter[Routers], takers: list[Routers]
) -> list[Range]:
    """Move one piece. Where it can, the piece joins a range of its taker, or is a whole range."""

    def moves() -> Iterator[tuple[bool, bool, int, int, Routers]]:
        for index, (path, size) in enumerate(ranges):
            if surplus[path] > 0:
                sides = [
                    (n, ranges[n].path) for n in (index - 1, index + 1) if 0 <= n < len(ranges)
                ]
                beside = [(n, taker) for n, taker in sides if surplus[taker] < 0]
                for side, taker in beside or [(index - 1, takers[0])]:
                    cut = size > min(surplus[path], -surplus[taker])
                    yield not beside, cut, index, side, taker

    *_, index, side, taker = min(moves())
    giver, size = ranges[index]
    moved = min(size, surplus[giver], -surplus[taker])
    surplus.update({giver: -moved, taker: moved})
    pieces = [Range(taker, moved), Range(giver, size - moved)]
    if side > index:
        pieces.reverse()
    return _joined([*ranges[:index], *pieces, *ranges[index + 1 :]])


def _gather(ranges: list[Range]) -> list[Range]:
    """Make one range of two that a path has. Those between them shift by the smaller one."""
    latest: dict[Routers, int] = {}
    pairs = []
    for second, (path, size) in enumerate(ranges):
        if (first := latest.get(path)) is not None:
            pairs.append((min(size, ranges[first].size) * (second - first), first, second))
        latest[path] = second
    _, first, second = min(pairs)
    pair, between = [ranges[first], ranges[second]], ranges[first + 1 : second]
    middle = pair + between if pair[0].size >= pair[1].size else between + pair
    return _joined([*ranges[:first], *middle, *ranges[second + 1 :]])


def _joined(ranges: Iterable[Range]) -> list[Range]:
    runs = groupby((each for each in ranges if each.size), key=lambda each: each.path)
    return [Range(path, sum(each.size for each in run)) for path, run in runs]
