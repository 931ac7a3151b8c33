"""Prefixes that await a consumer."""

from collections.abc import Collection, Iterator, Reversible, Sequence
from itertools import islice

from fib.entries import Prefix

SLACK = 1000
"""Prefixes that have left the table may be remembered up to its size, and so many more."""


class Backlog:
    """Its size is bounded by the table's, however often prefixes change and however long they wait.

    It keeps the order of arrival, in which prefixes with the same attributes lie together. It may
    name a prefix twice: it spends time on hashing only once it has outgrown the table.

    `held` is where the consumer keeps its prefixes. One that is neither there nor in the table has
    come and gone unseen, and may be dropped. A consumer that gives none must never stall.
    """

    def __init__(
        self, table: Collection[Prefix] = (), held: Sequence[Collection[Prefix]] = ()
    ) -> None:
        self._bound = table
        self._held = held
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
            if self._held and len(self._waiting) > SLACK:
                self._drop_unseen()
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

    def _drop_unseen(self) -> None:
        """Waits until half can go, so that the cost for each prefix is constant."""
        places = self._bound, *self._held
        if len(self._waiting) > 2 * sum(map(len, places)) + SLACK:
            needed: dict[Prefix, None] = {}
            for place in places:
                needed.update(dict.fromkeys(filter(place.__contains__, self._waiting)))
            self._waiting = needed
