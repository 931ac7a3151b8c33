"""Indexes from a key to the set of things that have it."""

from typing import TypeVar

T = TypeVar("T")


def reindex(index: dict[int, set[T]], member: T, old: set[int], new: set[int]) -> None:
    """The member had the `old` keys, and has the `new` ones."""
    for key in old - new:
        index[key].remove(member)
        if not index[key]:
            del index[key]
    for key in new - old:
        index.setdefault(key, set()).add(member)
