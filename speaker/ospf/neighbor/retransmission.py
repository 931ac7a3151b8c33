"""A neighbour's retransmission list (RFC 2328 13.6 and 13.7).

It holds keys alone. The instance is always the database's, since a newer one takes the older
one's place on every list.
"""

import itertools
from collections.abc import Iterable, Iterator

from fib.entries import Address
from lsa.instance import Lsa, LsaKey
from speaker.ospf.clock import Clock, Timer
from speaker.ospf.link import BURST_GAP, Link

PEER_MIN_ARRIVAL = 1.1
"""Other routers drop an instance that comes within a second of the last one."""

_RUSHED_INTERVAL = 0.25


class RetransmissionList:
    def __init__(self, clock: Clock, link: Link, destination: Address) -> None:
        self._clock = clock
        self._link = link
        self._destination = destination
        self.due: dict[LsaKey, float] = {}  # in order of time
        self._refreshes: set[LsaKey] = set()  # if due, they say what it has acknowledged before
        self._early: dict[LsaKey, float] = {}
        self._timer = Timer(clock, self._resend)
        self._early_timer = Timer(clock, self._resend_early)
        self._rushed = False
        self.count = 0

    @property
    def _interval(self) -> float:
        return _RUSHED_INTERVAL if self._rushed else self._link.settings.retransmit

    def rush(self) -> None:
        """We are leaving. Routers delay an acknowledgment by seconds, except of a duplicate."""
        self._rushed = True
        self.add(list(self.due))

    def add(self, keys: Iterable[LsaKey], delay: float | None = None) -> None:
        """The keys must not be on the list."""
        delay = self._interval if delay is None else delay
        self.due.update(zip(keys, itertools.repeat(self._clock.now + delay)))
        self._timer.within(delay)

    def supersede(self, replaced: list[Lsa], changed: list[Lsa]) -> None:
        """Take old instances off the list. `changed` are the new ones that are no mere refresh."""
        if not self.due:
            self._refreshes.clear()
        for old in replaced:
            if self.due.pop(old.key, None) is None:
                self._refreshes.add(old.key)
        if self._refreshes:
            self._refreshes.difference_update(lsa.key for lsa in changed)

    def changes(self) -> Iterator[LsaKey]:
        """The LSAs whose present contents the neighbour may not know."""
        return (key for key in self.due if key not in self._refreshes)

    def hurry(self, keys: Iterable[LsaKey]) -> None:
        """The neighbour may drop these as too early: repeat them as soon as it will take them."""
        for key in keys:
            if key in self.due:
                self._early.pop(key, None)
                self._early[key] = self._clock.now + PEER_MIN_ARRIVAL
                self._early_timer.within(PEER_MIN_ARRIVAL)

    def acknowledge(self, headers: Iterable[bytes]) -> None:
        now = self._clock.now
        for header in headers:
            key = int.from_bytes(header[3:12])
            if key in self.due:
                current = self._link.find(key)
                if current is None or current.compare_header(header, now) == 0:
                    del self.due[key]

    def clear(self) -> None:
        self.due.clear()
        self._refreshes.clear()
        self._early.clear()
        self._timer.stop()
        self._early_timer.stop()

    def _resend(self) -> None:
        again = self._clock.now + self._interval
        for key in self._send_due(self.due):
            self.due[key] = again
        self._wake(self._timer, self.due)

    def _resend_early(self) -> None:
        self._early = {key: time for key, time in self._early.items() if key in self.due}
        self._send_due(self._early)
        self._wake(self._early_timer, self._early)

    def _send_due(self, times: dict[LsaKey, float]) -> list[LsaKey]:
        """Send one burst from the front of `times`, and take its keys out."""
        keys = itertools.takewhile(lambda key: times[key] <= self._clock.now, times)
        taken = self._link.send_burst(keys, self._destination)
        for key in taken:
            del times[key]
        self.count += len(taken)
        return taken

    def _wake(self, timer: Timer, times: dict[LsaKey, float]) -> None:
        if times:
            timer.start_at(max(next(iter(times.values())), self._clock.now + BURST_GAP))
