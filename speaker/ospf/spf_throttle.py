"""When to calculate routes: soon after a lone change, ever less often while changes keep coming."""

import math
from collections.abc import Callable

from speaker.ospf.clock import Clock, Timer
from speaker.ospf.settings import Timers


class Throttle:
    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        self._clock = clock
        self._action = action
        self.timer = Timer(clock, self._run)
        self._last_run = -math.inf
        self._hold = 0.0

    def trigger(self, timers: Timers, urgent: bool = False) -> None:
        """An urgent change, such as the loss of a neighbour, waits only the shortest hold."""
        since = self._clock.now - self._last_run
        if not self.timer.running:
            calm = since > 2 * self._hold
            self._hold = timers.spf_hold if calm else min(2 * self._hold, timers.spf_max_hold)
        hold = timers.spf_hold if urgent else self._hold
        self.timer.within(max(timers.spf_delay, hold - since))

    def _run(self) -> None:
        self._last_run = self._clock.now
        self._action()
