"""How long to wait before trying again."""

import random

FIRST = 1.0
LONGEST = 30.0
STABLE = 30.0
"""Whatever lasted this long has worked, and the waits start over."""


class Backoff:
    def __init__(self, rng: random.Random | None = None) -> None:
        self._rng = rng or random.Random()
        self._wait = FIRST

    def next(self, lasted: float = 0.0) -> float:
        """Waits double. Jitter keeps two ends from colliding again (RFC 4271 10)."""
        wait = FIRST if lasted >= STABLE else self._wait
        self._wait = min(2 * wait, LONGEST)
        return wait * self._rng.uniform(0.75, 1.0)

    def after_dial(self, reached: bool) -> float:
        """Calls that do not reach the neighbour cost it nothing, and its link may soon be back."""
        return self.next(0.0 if reached else STABLE)
