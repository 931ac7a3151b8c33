"""The probing of one destination's paths: numbers the probes, matches the answers. No I/O."""

import secrets
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from fib.entries import Address
from manypath.router.health.probes import ECHO, PROBE, RECEIPT, Message
from manypath.router.health.verdict import PathHealth, Verdict

CALM_RATE, ALERT_RATE = 25.0, 400.0  # rounds a second
ALERT_FOR = 1.0  # seconds after a loss on the path in use
MIN_TIMEOUT, MAX_TIMEOUT = 0.08, 2.0
REVIEW_INTERVAL = 0.25


@dataclass(slots=True)
class _Round:
    sent: float
    first: int  # the number of its first probe
    delivered: list[bool]


class Monitor:
    def __init__(self, target: Address, paths: Sequence[PathHealth], active: int) -> None:
        self.target = target
        self.session = secrets.randbits(64)
        self.verdict = Verdict(paths, active)
        self.answered = False
        self.receipts = False  # the target is a manypath router, so loss is that of the way out
        self._rounds: deque[_Round] = deque()
        self._judged = 0  # how many of the oldest rounds have been judged
        self._number = 0
        self._alert_until = 0.0
        self._reviewed = 0.0
        self._timeout = MIN_TIMEOUT

    def rate(self, now: float) -> float:
        """The rounds a second that it would like."""
        return ALERT_RATE if now < self._alert_until else CALM_RATE

    def probe(self, now: float) -> list[tuple[int, Message]]:
        """A round: each path's number with its probe. No path is always first in a queue."""
        count = len(self.verdict.paths)
        first, self._number = self._number, self._number + count
        self._rounds.append(_Round(now, first, [False] * count))
        order = ((first // count + step) % count for step in range(count))
        return [(path, Message(ECHO, PROBE, self.session, first + path)) for path in order]

    def receive(self, message: Message, arrived: float) -> None:
        if message.kind == RECEIPT:
            self.receipts = True
            for position in range(self._judged, len(self._rounds)):
                waiting = self._rounds[position]
                for path in range(len(waiting.delivered)):
                    back = message.number - waiting.first - path
                    if back >= 0 and message.bitmap >> back & 1:
                        waiting.delivered[path] = True
        elif self._rounds:
            position, path = divmod(message.number - self._rounds[0].first, len(self.verdict.paths))
            if 0 <= position < len(self._rounds):
                self.answered = True
                self._rounds[position].delivered[path] = True
                delay = max(arrived - self._rounds[position].sent, 0.0)
                self.verdict.paths[path].delays.append(delay)

    def advance(self, now: float) -> str | None:
        """Judge the rounds whose time is up. If the path in use changes, return why."""
        reason = None
        while self._judged < len(self._rounds):
            due = self._rounds[self._judged]
            if now - due.sent < self._timeout:
                break
            self._judged += 1
            if not due.delivered[self.verdict.active] and any(due.delivered):
                self._alert_until = now + ALERT_FOR
            reason = self.verdict.judge(now, due.delivered) or reason
        # Judged rounds are kept for a while, as a late answer still tells the delay.
        while self._judged and now - self._rounds[0].sent > MAX_TIMEOUT:
            self._rounds.popleft()
            self._judged -= 1
        if now - self._reviewed >= REVIEW_INTERVAL:
            self._reviewed = now
            slowest = max(max(path.delays, default=0.0) for path in self.verdict.paths)
            self._timeout = min(max(2 * slowest, MIN_TIMEOUT), MAX_TIMEOUT)
            reason = self.verdict.review(now) or reason
        return reason
