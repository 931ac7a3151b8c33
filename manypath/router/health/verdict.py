"""Judges from rounds of probes which path to use. No I/O.

A round probes every path once. All answers come back the same way, so loss on the way back strikes
the paths alike, and only rounds in which two paths *differ* say anything. Those feed CUSUM tests
of the path in use against each other path. Between equal paths the sums drift down, and so never
reach the threshold; that is the hysteresis.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence

# The chance that a differing round counts against the path in use, if it really is worse: one
# test for a clean way back, which decides within 21 losses, and one for a way back that is lossy.
_ODDS = (0.99, 0.75)
_STEPS = [(math.log(2 * odds), math.log(2 * (1 - odds))) for odds in _ODDS]
THRESHOLD = 14.0  # equal paths cross it about once in ten million differing rounds

WINDOW = 200  # rounds that the shown loss and delay are taken from
SLOWER_BY, SLOWER_SECONDS = 1.3, 0.005  # a path is slower when it exceeds both
SLOW_FOR = 3.0
FIRST_HOLD, LONGEST_HOLD = 60.0, 3600.0


class PathHealth:
    def __init__(self, now: float) -> None:
        self.delivered: deque[bool] = deque(maxlen=WINDOW)
        self.delays: deque[float] = deque(maxlen=WINDOW // 8)
        self.sums = [0.0] * len(_STEPS)  # the evidence that this path beats the one in use
        self.clean_since = now
        self.faster_since: float | None = None
        self.hold = 0.0  # how long it must be clean to be taken back

    @property
    def loss(self) -> float | None:
        return 1 - sum(self.delivered) / len(self.delivered) if self.delivered else None

    @property
    def delay(self) -> float | None:
        return statistics.median(self.delays) if self.delays else None


class Verdict:
    """Paths are numbered in path order, so a lower number is preferred when all else is equal."""

    def __init__(self, paths: Sequence[PathHealth], active: int = 0) -> None:
        self.paths = paths
        self.active = active
        self._restart()

    def judge(self, now: float, delivered: Sequence[bool]) -> str | None:
        """Take in one round. If that changes `active`, return why."""
        in_use = delivered[self.active]
        for path, arrived in zip(self.paths, delivered, strict=True):
            path.delivered.append(arrived)
            if not arrived:
                path.clean_since = now
            if arrived != in_use:
                path.sums = [
                    max(total + (up if arrived else down), 0.0)
                    for total, (up, down) in zip(path.sums, _STEPS, strict=True)
                ]
        best = max(max(path.sums) for path in self.paths)
        if best >= THRESHOLD:
            proven = (n for n, path in enumerate(self.paths) if max(path.sums) >= best * 0.9)
            return self._leave_for(next(proven), now, "it loses packets")
        return None

    def review(self, now: float) -> str | None:
        """The slower decisions, to be taken a few times a second: delay, and going back."""
        current = self.paths[self.active]
        for number, path in enumerate(self.paths):
            if not (_slower(current, path) and (path.loss or 0) <= (current.loss or 0)):
                path.faster_since = None
            elif path.faster_since is None:
                path.faster_since = now
            elif now - path.faster_since >= SLOW_FOR and now - path.clean_since >= path.hold:
                return self._leave_for(number, now, "it is slower")
        for number, path in enumerate(self.paths[: self.active]):
            if now - path.clean_since >= max(path.hold, FIRST_HOLD) and _as_fast(path, current):
                self.active = number
                self._restart()
                return "a cheaper path is healthy again"
        return None

    def _leave_for(self, number: int, now: float, reason: str) -> str:
        left = self.paths[self.active]
        left.hold = min(max(2 * left.hold, FIRST_HOLD), LONGEST_HOLD)
        left.clean_since = now
        self.active = number
        self._restart()
        return reason

    def _restart(self) -> None:
        for path in self.paths:
            path.sums = [0.0] * len(_STEPS)
            path.faster_since = None


def _slower(path: PathHealth, other: PathHealth) -> bool:
    ours, theirs = path.delay, other.delay
    if ours is None or theirs is None:
        return False
    return ours > theirs * SLOWER_BY and ours > theirs + SLOWER_SECONDS


def _as_fast(path: PathHealth, other: PathHealth) -> bool:
    """Half the margin of `_slower`, so that a path near that limit does not go to and fro."""
    ours, theirs = path.delay, other.delay
    if ours is None or theirs is None:
        return False
    return ours <= max(theirs * (1 + SLOWER_BY) / 2, theirs + SLOWER_SECONDS / 2)
