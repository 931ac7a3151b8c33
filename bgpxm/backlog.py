"""Prefixes that await a consumer."""

from collections.abc import Iterable, Iterator
from itertools import islice

from fib.entries import Prefix


class Backlog:
    """Holds a prefix at most twice, however often it changes and however slow the consumer is.

    It keeps the order of arrival, in which prefixes with the same attributes lie together.
    """

    def __init__(self) -> None:
        self._waiting: dict[Prefix, None] = {}
        self._leaving: Iterator[Prefix] = iter(())
        self._left = 0

    def __len__(self) -> int:
        return self._left + len(self._waiting)

    def add(self, prefixes: Iterable[Prefix]) -> None:
        self._waiting.update(dict.fromkeys(prefixes))

    def take(self, limit: int) -> list[Prefix]:
        # Popping from the front of a dict takes quadratic time, so a whole one is retired at once.
        if not self._left:
            self._leaving, self._left, self._waiting = iter(self._waiting), len(self._waiting), {}
        taken = list(islice(self._leaving, limit))
        self._left -= len(taken)
        if not self._left:
            self._leaving = iter(())
        return taken
