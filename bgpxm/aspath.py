"""AS paths, as flat tuples: a number is one AS of a sequence, and a frozenset is an AS_SET.

So `len(path)` is the length that route selection compares (RFC 4271 9.1.2.2), and two paths are
equal however their senders cut them into segments.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import TypeAlias

AsPath: TypeAlias = tuple[int | frozenset[int], ...]

AS_SET = 1
AS_SEQUENCE = 2
SEGMENT_LIMIT = 255


def to_segments(path: AsPath) -> Iterator[tuple[int, tuple[int, ...]]]:
    """The segments of the wire format. Sets come sorted, and long sequences split."""
    for _, group in groupby(path, type):
        run = tuple(group)
        numbers = tuple(hop for hop in run if isinstance(hop, int))
        for start in range(0, len(numbers), SEGMENT_LIMIT):
            yield AS_SEQUENCE, numbers[start : start + SEGMENT_LIMIT]
        for hop in run:
            if not isinstance(hop, int):
                yield AS_SET, tuple(sorted(hop))


def members(path: AsPath) -> list[int]:
    """Every AS that the path names, once, in order of first appearance."""
    numbers: dict[int, None] = {}
    for hop in path:
        if isinstance(hop, int):
            numbers[hop] = None
        else:
            numbers.update(dict.fromkeys(sorted(hop)))
    return list(numbers)


def has_set(path: AsPath) -> bool:
    return frozenset in map(type, path)


def names(path: AsPath, asn: int) -> bool:
    if asn in path:
        return True
    return has_set(path) and any(asn in hop for hop in path if not isinstance(hop, int))


def first_as(path: AsPath) -> int | None:
    """The neighbouring AS; None if the path is empty or opens with a set."""
    return path[0] if path and isinstance(path[0], int) else None


def origin_as(path: AsPath) -> int | None:
    """The originating AS; None if the path is empty or ends in a set (RFC 6811 2)."""
    return path[-1] if path and isinstance(path[-1], int) else None


def format_path(path: AsPath) -> str:
    """As in `1 4 {3 5 6}`."""
    return " ".join(
        str(hop) if isinstance(hop, int) else "{" + " ".join(map(str, sorted(hop))) + "}"
        for hop in path
    )
