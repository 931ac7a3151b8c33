"""Prefixes that await a consumer."""

from collections.abc import Collection, Iterator, Reversible, Sized
from itertools import islice

from fib.entries import Prefix


class Backlog:
    """Its size is bounded by the table's, however often prefixes change and however long they wait.

    It keeps the order of arrival, in which prefixes with the same attributes lie together. It may
    name a prefix twice: it spends time on hashing only once it has outgrown the table.
    """

    def __init__(self, table: Sized = ()) -> None:
        self._bound = table
        self._listed: list[Prefix] = []
        self._waiting: dict[Prefix, None] = {}
        self._leaving: Iterator[Prefix] = iter(())
        self._left = 0
        self._table: list[Prefix] = []  # last first

    def __len__(self) -> int:
        return len(self._table) + len(self._listed) + self._left + len(self._waiting)

    def add(self, prefixes: Collection[Prefix]) -> None:
        if self._waiting or self._left + len(self._listed) + len(prefixes) > len(self._bound):
            self._waiting.update(dict.fromkeys(prefixes))
        else:
            self._listed += prefixes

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
        # Popping from the front takes quadratic time, so a whole list or dict is retired at once.
        if not self._left and self._listed:
            self._leaving, self._left, self._listed = iter(self._listed), len(self._listed), []
        elif not self._left:
            self._leaving, self._left, self._waiting = iter(self._waiting), len(self._waiting), {}
        taken = list(islice(self._leaving, limit))
        self._left -= len(taken)
        if not self._left:
            self._leaving = iter(())
        return taken
