"""Gives the speaker its packets and the time, and sends and logs what it answers."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, Protocol, TypeVar

from manypath.router.ospf.transport import Datagram
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.router import Output, Transmit
from speaker.ospf.speaker import Speaker

log = logging.getLogger("manypath.ospf")

_STALL = 0.5
S = TypeVar("S", bound=Speaker)


class Wire(Protocol):
    """It hands what arrives to `Driver.receive`."""

    def send(self, packets: Iterable[Transmit], interfaces: Iterable[Interface]) -> None: ...

    def read_all(self) -> None: ...


class Driver(Generic[S]):
    def __init__(self, speaker: S, wire: Wire, publish: Callable[[Output], None]) -> None:
        self.speaker = speaker
        self._wire = wire
        self._closed = False
        self._publish = publish
        self._alarm: asyncio.TimerHandle | None = None

    def wind(self) -> S:
        """The speaker, told the time."""
        self.speaker.advance(time.monotonic(), time.time())
        return self.speaker

    @contextlib.contextmanager
    def input(self) -> Iterator[S]:
        """What follows from the input is sent once the event loop has read the other sockets."""
        try:
            yield self.wind()
        finally:
            self._set_alarm(-math.inf)

    def close(self) -> None:
        """Send the last packets, and close the sockets."""
        self._wire.send(self.wind().poll().packets, ())
        self._closed = True
        self._set_alarm(math.inf)

    def receive(self, ifindex: int, datagrams: Iterable[Datagram]) -> None:
        with self.input() as speaker:
            for source, destination, data in datagrams:
                speaker.receive(ifindex, source, destination, data)

    def _set_alarm(self, deadline: float) -> None:
        loop = asyncio.get_running_loop()
        if self._alarm:
            if deadline == -math.inf and self._alarm.when() <= loop.time():
                return  # it is due already, and how late it is tells of a stall
            self._alarm.cancel()
        deadline = max(deadline, loop.time())
        self._alarm = None if deadline == math.inf else loop.call_at(deadline, self._poll, deadline)

    def _poll(self, planned: float) -> None:
        if time.monotonic() - planned > _STALL:
            self._wire.read_all()  # or our own stall would pass for the neighbours' silence
        if self._closed:
            return
        self._alarm = None
        try:
            output = self.wind().poll()
        finally:
            self._set_alarm(self.speaker.deadline)
        self._wire.send(output.packets, self.speaker.interfaces.values())
        for notice in output.notices:
            log.log(notice.level, notice.format, *notice.arguments)
        self._publish(output)
