"""Timers on a clock that the caller winds, so that the protocol never reads the time itself."""

import heapq
import itertools
import math
from collections.abc import Callable


class Clock:
    def __init__(self, now: float, unix_time: float) -> None:
        self.now = now
        self.unix_offset = unix_time - now
        self._queue: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()

    @property
    def unix_time(self) -> float:
        return self.now + self.unix_offset

    @property
    def deadline(self) -> float:
        """No timer fires before this time."""
        return self._queue[0][0] if self._queue else math.inf

    def enqueue(self, timer: "Timer") -> None:
        timer.queued = timer.deadline
        heapq.heappush(self._queue, (timer.deadline, next(self._order), timer))

    def fire_due(self) -> None:
        while self._queue and self._queue[0][0] <= self.now:
            queued, _, timer = heapq.heappop(self._queue)
            if queued != timer.queued:
                continue
            timer.queued = math.inf
            if timer.deadline <= self.now:
                timer.stop()
                timer.action()
            elif timer.running:
                self.enqueue(timer)


class Timer:
    """A one-shot timer. Postponing it leaves the queue alone, so that is cheap."""

    __slots__ = ("_clock", "action", "deadline", "queued")

    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        self._clock = clock
        self.action = action
        self.deadline = math.inf
        self.queued = math.inf

    @property
    def running(self) -> bool:
        return self.deadline != math.inf

    def start(self, delay: float = 0.0) -> None:
        self.start_at(self._clock.now + delay)

    def start_at(self, deadline: float) -> None:
        self.deadline = max(deadline, self._clock.now)
        if self.deadline < self.queued:
            self._clock.enqueue(self)

    def within(self, delay: float = 0.0) -> None:
        """Fire after that delay, unless due sooner."""
        if self._clock.now + delay < self.deadline:
            self.start(delay)

    def stop(self) -> None:
        self.deadline = math.inf
