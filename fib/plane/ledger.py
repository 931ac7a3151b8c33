"""Which of the kernel's accounts counts what, from one version of the tables to the next."""

import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from fib.bpf import layout
from fib.tables import Account, DestinationKey, Match

KEPT_FOR = 3600.0
"""Seconds for which an account outlives its path, and goes on if the path comes back."""


class Subject(NamedTuple):
    """A rule's traffic to one destination. With no match, what is switched by its label."""

    match: Match | None = None
    destination: DestinationKey = None


class _Entry(NamedTuple):
    account: Account
    match: Match | None
    number: int
    bytes_before: int  # the kernel's counts are never cleared, as packets may be adding to them
    packets_before: int


_Key = tuple[Subject, Hashable]


class Ledger:
    """A round is `begin`, `open` for each subject, and `commit` once the tables are in force."""

    def __init__(
        self, read: Callable[[], Sequence[int]], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._read = read
        self._clock = clock
        self._live: dict[_Key, _Entry] = {}
        self._closed: dict[_Key, tuple[_Entry, float]] = {}  # and since when, the oldest first
        self._draft: dict[_Key, tuple[_Entry, float]] = {}  # with the planned share
        self._free: list[int] = []
        self._totals: Sequence[int] = ()
        self._rules: dict[Match | None, int | None] = {}
        self.highest = 0

    def begin(self) -> None:
        self._close({key: entry for key, (entry, _) in self._draft.items()})  # of a failed round
        self._draft, self._totals = {}, ()

    def open(self, subject: Subject, shares: Mapping[Hashable, float]) -> dict[Hashable, int]:
        """The number of each path's account. If there is no room for them all, none."""
        keys = [(subject, path) for path in shares]
        known = [self._live.get(key) or self._closed.get(key, (None,))[0] for key in keys]
        wanted = known.count(None) + sum(key in self._closed for key in keys)
        if wanted > layout.MAX_ACCOUNT - self.highest + len(self._free) + len(self._closed):
            return {}
        for key in keys:
            self._closed.pop(key, None)
        numbers = {}
        for key, found, (path, share) in zip(keys, known, shares.items(), strict=True):
            entry = found or self._new_entry(subject, path)
            self._draft[key] = entry, share
            numbers[path] = entry.number
        return numbers

    def _new_entry(self, subject: Subject, path: Hashable) -> _Entry:
        if self._free:
            number = self._free.pop()
        elif self.highest < layout.MAX_ACCOUNT:
            number = self.highest = self.highest + 1
        else:
            number = self._closed.pop(next(iter(self._closed)))[0].number
        totals = self._totals = self._totals or self._read()
        before = totals[2 * number], totals[2 * number + 1]
        return _Entry(Account(subject.destination, path), subject.match, number, *before)

    def commit(self, matches: Sequence[Match]) -> bool:
        """True if accounts were closed, which the next round may give to others."""
        before, self._live = self._live, {key: entry for key, (entry, _) in self._draft.items()}
        for entry, share in self._draft.values():
            entry.account.share = share
        self._draft, self._totals = {}, ()
        self._rules = {match: matches.index(match) for match in matches}
        self._rules[None] = None
        return self._close(before)

    def _close(self, entries: Mapping[_Key, _Entry]) -> bool:
        now = self._clock()
        gone = {key: (entry, now) for key, entry in entries.items() if key not in self._live}
        for entry, _ in gone.values():
            entry.account.share = None
        self._closed |= gone
        while self._closed and now - self._closed[key := next(iter(self._closed))][1] > KEPT_FOR:
            self._free.append(self._closed.pop(key)[0].number)
        return bool(gone)

    def accounts(self) -> list[Account]:
        """Those of the rules in force and of switched traffic, brought up to date."""
        self._close({})
        totals, accounts = self._read(), []
        # A closed account that the round in progress reopens is in the draft alone.
        reopened = (entry for entry, _ in self._draft.values() if entry.account.share is None)
        closed = (entry for entry, _ in self._closed.values())
        last: object = self
        for account, match, number, *before in (*self._live.values(), *reopened, *closed):
            if match is not last:  # hashing a match is slow
                last, in_force, rule = match, match in self._rules, self._rules.get(match)
            if in_force:
                account.rule = rule
                account.bytes = totals[2 * number] - before[0]
                account.packets = totals[2 * number + 1] - before[1]
                accounts.append(account)
        return accounts
