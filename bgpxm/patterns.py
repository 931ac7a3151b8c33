"""Patterns over AS paths, none of which can stall the router.

A regular pattern runs in RE2, in time linear in the path. One with back-references, look-arounds
or the like needs an engine that backtracks, and runs against the clock.
"""

import contextlib
import logging
import re
import time
from collections.abc import Callable
from dataclasses import dataclass

from bgpxm.aspath import AsPath, format_path
from bgpxm.pattern_syntax import MARKED, MEETING, PLAIN, SHORT, Part, rewrite

log = logging.getLogger(__name__)

# Seconds of CPU. A slow match draws on a reserve, which only further matches fill again, so a
# flood of slow paths costs little more than the allowance for each.
ALLOWANCE = 0.0005
LIMIT = 0.05
_RESERVE = 0.2
_REFILL = 0.0001

_FEW_TRIES = 10_000  # take less than the allowance
_SMALL = 200
_MOST_GROWTH = 100_000  # by counted repeats; the longest path has a tenth as many characters
_MOST_WORK = 200_000  # that growth times a path's ASes: some 10 ms even in RE2
_LONGEST_PATH = 2048
_MARKS = str.maketrans({gap: f"{gap}\n" for gap in " {}"})


@dataclass(slots=True)
class Timeouts:
    count: int = 0
    last_path: str = ""


class PathPattern:
    """A regular expression over `1 4 {3 5 6}`, in which `_` is any boundary of an AS number."""

    def __init__(self, text: str) -> None:
        re.compile(text)  # refuses more than its parser does
        plain = rewrite(text, PLAIN)
        if plain.size > len(text) + _MOST_GROWTH:
            raise OverflowError
        self.text = text
        self.timeouts = Timeouts()
        self.matches = _matcher(text, plain, self.timeouts)
        """May raise TimeoutError."""


def _matcher(text: str, plain: Part, timeouts: Timeouts) -> Callable[[AsPath], bool]:
    marked = rewrite(text, MARKED)
    linear = _linear(marked) if marked.regular else None
    longest = _MOST_WORK // max(1, marked.size - len(text))
    if linear and longest >= _LONGEST_PATH:
        return linear
    timed = _Backtracker(text, plain, timeouts).matches
    if not linear:
        return timed
    return lambda path: linear(path) if format_path(path).count(" ") < longest else timed(path)


def _linear(marked: Part) -> Callable[[AsPath], bool] | None:
    """None if RE2 refuses it, as it does a count above 1,000."""
    import re2  # type: ignore[import-untyped]

    options = re2.Options()
    options.log_errors = False
    options.max_mem += 1000 * len(marked.text)
    automaton = re2.Set.SearchSet(options)  # which is spared finding where the match lies
    try:
        automaton.Add(marked.text)
        automaton.Compile()
    except re2.error:
        return None
    search = automaton.Match

    def matches(path: AsPath) -> bool:
        try:
            text = (b"%d \n" * len(path) % path)[:-2]
        except TypeError:  # it has a set
            text = format_path(path).translate(_MARKS).encode()
        return search(text) is not None

    return matches


class _Backtracker:
    def __init__(self, pattern: str, plain: Part, timeouts: Timeouts) -> None:
        import regex  # type: ignore[import-untyped]

        self._pattern = pattern
        self._timeouts = timeouts
        self._reserve = _RESERVE
        self._timed = regex.compile(rewrite(pattern, MEETING).text if plain.meets else plain.text)
        # Reading the clock costs more than most matches, so it is left out where few tries can be.
        self._untimed: re.Pattern[str] | None = None
        starts = 1 if plain.text.startswith(r"\A") else SHORT
        if not plain.meets and plain.size <= _SMALL and starts * plain.ways <= _FEW_TRIES:
            with contextlib.suppress(re.error):  # as for a `_` in a look-behind
                self._untimed = re.compile(plain.text)

    def matches(self, path: AsPath) -> bool:
        try:
            text = ("%d " * len(path) % path)[:-1]
        except TypeError:  # it has a set
            text = format_path(path)
        else:
            if self._untimed and 0 < len(text) <= SHORT:
                return self._untimed.search(text) is not None
        try:
            return self._against_the_clock(text)
        except TimeoutError:
            self._timeouts.count += 1
            self._timeouts.last_path = text if len(text) <= 100 else f"{text[:100]}..."
            if self._timeouts.count == 1:
                log.warning(
                    "as-path %s ran out of time on %s", self._pattern, self._timeouts.last_path
                )
            raise

    def _against_the_clock(self, text: str) -> bool:
        self._reserve = min(self._reserve + _REFILL, _RESERVE)
        try:
            return self._timed.search(text, concurrent=False, timeout=ALLOWANCE) is not None
        except TimeoutError:
            if self._reserve <= ALLOWANCE:
                raise
        start = time.process_time()
        try:
            limit = min(self._reserve, LIMIT)
            return self._timed.search(text, concurrent=False, timeout=limit) is not None
        finally:
            self._reserve -= time.process_time() - start
