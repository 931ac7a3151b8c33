"""Hands events to the listener in order, and never from within a call that it made."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterable

from fib.entries import Address
from speaker.bgp.engine import Listener
from speaker.bgp.events import EndOfRib, Event, Received, Refresh, Writable

log = logging.getLogger("manypath.bgp")


class Dispatcher:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._queue: deque[Event] = deque()
        self._closed = False

    def later(self, events: Iterable[Event]) -> None:
        """For use within the engine's methods."""
        idle = not self._queue
        self._queue += events
        if idle and self._queue:
            asyncio.get_running_loop().call_soon(self.now, ())

    def now(self, events: Iterable[Event]) -> None:
        """For use in callbacks of the event loop."""
        self._queue += events
        while self._queue:
            event = self._queue.popleft()
            try:
                if not self._closed:
                    self._listener(event)
            except Exception:  # the other sessions' events are still due
                log.exception("failed to handle a BGP event: %s", type(event).__name__)

    def forget(self, neighbor: Address) -> None:
        """Drop what a session had to say before we reset it."""
        self._queue = deque(
            event
            for event in self._queue
            if not isinstance(event, Received | EndOfRib | Refresh | Writable)
            or event.neighbor != neighbor
        )

    def close(self) -> None:
        self._closed = True
