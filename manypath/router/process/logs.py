"""Logging that a flood of bad packets cannot flood."""

import logging
import os
from dataclasses import dataclass

BURST = 30
PERIOD = 10.0


@dataclass
class _Window:
    start: float
    seen: int = 0


class RateLimit(logging.Filter):
    """Lets BURST messages of a kind through per PERIOD, and later says how many it held back."""

    def __init__(self) -> None:
        super().__init__()
        self._windows: dict[tuple[str, int, str], _Window] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if len(self._windows) > 1000:
            self._windows.clear()
        kind = record.pathname, record.lineno, str(record.msg)
        window = self._windows.setdefault(kind, _Window(record.created))
        note = ""
        if not 0 <= record.created - window.start < PERIOD:
            if window.seen > BURST:
                note = f" ({window.seen - BURST} like this were not logged)"
            window.start, window.seen = record.created, 0
        window.seen += 1
        if window.seen == BURST:
            note = " (more like this will not be logged for a while)"
        record.note = note
        return window.seen <= BURST


def start_logging(level: str) -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(stamp + "%(levelname)s %(name)s: %(message)s%(note)s"))
    handler.addFilter(RateLimit())
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("manypath").setLevel(level.upper())
    logging.getLogger("fib").setLevel(level.upper())
    logging.getLogger("speaker").setLevel(level.upper())
