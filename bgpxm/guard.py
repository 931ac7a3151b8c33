"""The oscillation guard: a prefix whose multipath set keeps changing falls back to one route.

Only the loss of a route from a set of several counts. Every oscillation that multipath causes has
such losses, while the loading of a table has none and so costs no memory here.
"""

import heapq
import logging
from collections.abc import Collection
from dataclasses import dataclass

from bgpxm.backlog import SLACK
from fib.entries import Prefix, format_prefix

log = logging.getLogger(__name__)

WINDOW = 600.0
LOSSES = 10
RELAPSE_LOSSES = 3
FIRST_HOLD = 300.0
LONGEST_HOLD = 86_400.0
_SHORTEST_PROBATION = 3600.0


@dataclass(slots=True)
class _Record:
    hold: float
    due: float  # when its hold ends, or after that its probation


class Guard:
    def __init__(self, table: Collection[Prefix]) -> None:
        self._table = table
        self.held: dict[Prefix, float] = {}  # until when
        self._losses: dict[Prefix, int] = {}
        self._window_end = 0.0
        self._records: dict[Prefix, _Record] = {}
        self._timers: list[tuple[float, Prefix]] = []

    @property
    def deadline(self) -> float | None:
        deadlines = [self._timers[0][0]] if self._timers else []
        return min([*deadlines, self._window_end] if self._losses else deadlines, default=None)

    def lost_route(self, prefix: Prefix, now: float) -> bool:
        """Count a loss, and say whether the prefix is to be held from now on."""
        if now >= self._window_end:
            self._losses, self._window_end = {}, now + WINDOW
        if max(len(self._losses), len(self._records)) > 2 * len(self._table) + SLACK:
            self._forget_absent()
        losses = self._losses[prefix] = self._losses.get(prefix, 0) + 1
        record = self._records.get(prefix)
        if losses < (RELAPSE_LOSSES if record else LOSSES):
            return False
        del self._losses[prefix]
        hold = min(2 * record.hold, LONGEST_HOLD) if record else FIRST_HOLD
        self.held[prefix] = now + hold
        self._schedule(prefix, _Record(hold, now + hold))
        log.warning(
            "%s keeps changing its set of routes: using only its best route for %d s",
            format_prefix(prefix),
            hold,
        )
        return True

    def release(self, now: float, limit: int) -> list[Prefix]:
        """End up to `limit` holds whose time is up, and return their prefixes."""
        if now >= self._window_end and self._losses:
            self._losses = {}
        released: list[Prefix] = []
        while self._timers and self._timers[0][0] <= now and len(released) < limit:
            due, prefix = heapq.heappop(self._timers)
            record = self._records.get(prefix)
            if record is None or record.due != due:
                continue
            if self.held.pop(prefix, None) is None:
                del self._records[prefix]
            else:
                released.append(prefix)
                probation = max(record.hold, _SHORTEST_PROBATION)
                self._schedule(prefix, _Record(record.hold, now + probation))
        return released

    def forget(self) -> bool:
        """End every hold at once, and say whether there was one."""
        released = bool(self.held)
        for memory in self.held, self._losses, self._records, self._timers:
            memory.clear()
        return released

    def _forget_absent(self) -> None:
        """Only when there are many, as an oscillating prefix may be absent for a moment."""
        present = self._table
        for prefix in [prefix for prefix in self.held if prefix not in present]:
            del self.held[prefix]
        self._losses = {p: count for p, count in self._losses.items() if p in present}
        self._records = {p: record for p, record in self._records.items() if p in present}
        self._timers = sorted((record.due, prefix) for prefix, record in self._records.items())

    def _schedule(self, prefix: Prefix, record: _Record) -> None:
        self._records[prefix] = record
        heapq.heappush(self._timers, (record.due, prefix))
