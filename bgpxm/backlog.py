"""Prefixes that await a consumer."""

from collections.abc import Iterable, Iterator, Reversible
from itertools import islice

from fib.entries import Prefix


class Backlog:
    """Holds a prefix at most three times, however often it changes and however long it waits.

    It keeps the order of arrival, in which prefixes with the same attributes lie together.
    """

    def __init__(self) -> None:
        self._waiting: dict[Prefix, None] = {}
        self._leaving: Iterator[Prefix] = iter(())
        self._left = 0
        self._table: list[Prefix] = []  # last first

    def __len__(self) -> int:
        return len(self._table) + self._left + len(self._waiting)

    def add(self, prefixes: Iterable[Prefix]) -> None:
        self._waiting.update(dict.fromkeys(prefixes))

    def add_table(self, table: Reversible[Prefix]) -> None:
        """Put every prefix of the table first, at the cost of a list rather than of a dict."""
        self._table = list(reversed(table))

    @property
    def in_table(self) -> bool:
        return bool(self._table)

    def take(self, limit: int) -> list[Prefix]:
        if self._table:
            taken = self._table[: -limit - 1 : -1]
            del self._table[-limit:]
            return taken
        # Popping from the front of a dict takes quadratic time, so a whole one is retired at once.
        if not self._left:
            self._leaving, self._left, self._waiting = iter(self._waiting), len(self._waiting), {}
        taken = list(islice(self._leaving, limit))
        self._left -= len(taken)
        if not self._left:
            self._leaving = iter(())
        return taken
