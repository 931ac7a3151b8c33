"""Runs one session machine on asyncio: its timer, its attempts to connect, its streams."""

import asyncio
import contextlib
import logging
import math
import os
import socket
from collections.abc import Coroutine
from typing import cast

from fib.entries import format_address
from speaker.bgp import sockets
from speaker.bgp.dispatch import Dispatcher
from speaker.bgp.fsm_rules import CONNECT_TIMEOUT
from speaker.bgp.linger import FIN_DELAY, LINGER, MOST_LINGERING, unacknowledged
from speaker.bgp.native.connection import Connection
from speaker.bgp.native.session import Session
from speaker.bgp.wire.message import PORT

log = logging.getLogger("manypath.bgp")

READ_SIZE = 16 * 1024  # a few milliseconds of work, so that hellos and BFD stay on time
WRITE_LIMIT = 256 * 1024


class Driver:
    def __init__(self, session: Session, dispatcher: Dispatcher, quiet: bool = False) -> None:
        self.session = session
        self.streams: list[Stream] = []  # the oldest first
        self.loop = asyncio.get_running_loop()
        self._dispatcher = dispatcher
        self._timer: asyncio.TimerHandle | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._retired = False
        self._quiet = quiet
        self._logged_error = ""

    def settle(self, *, deliver: bool = False) -> None:
        """Carry out what the machine has decided. Only a callback of the loop may `deliver`."""
        for stream in list(self.streams):
            stream.flush()
        for stream in [each for each in self.streams if each.closing][:-MOST_LINGERING]:
            stream.transport.abort()
        self._set_timer()
        events = self.session.take_events()
        self._log_failure(quiet=self._quiet or bool(events))
        (self._dispatcher.now if deliver else self._dispatcher.later)(events)

    def accept(self, sock: socket.socket) -> None:
        self._spawn(self._attach(sock, outgoing=False))

    def retire(self) -> None:
        """Open nothing more. Streams that are closing may finish."""
        self._retired = True
        self._set_timer()
        for task in self._tasks:
            task.cancel()

    def _log_failure(self, quiet: bool) -> None:
        """A session that never comes up has no event to say why."""
        status = self.session.status(self.loop.time())
        if status.last_error != self._logged_error and not quiet and not self._retired:
            address = format_address(self.session.neighbor.address)
            log.info("no session with %s: %s", address, status.last_error)
        self._logged_error = status.last_error

    def _set_timer(self) -> None:
        deadline = math.inf if self._retired else max(self.session.deadline(), 0.0)
        if self._timer and (self._retired or deadline < self._timer.when()):
            self._timer.cancel()
            self._timer = None
        if not self._timer and deadline < math.inf:
            self._timer = self.loop.call_at(deadline, self._tick)

    def _tick(self) -> None:
        self._timer = None
        if self.session.tick(self.loop.time()):
            self._spawn(self._dial())
        self.settle(deliver=True)

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = self.loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _dial(self) -> None:
        neighbor = self.session.neighbor
        try:
            with sockets.new_socket(sockets.domain_of(neighbor.address)) as sock:
                sockets.prepare_to_dial(sock, neighbor)
                async with asyncio.timeout(CONNECT_TIMEOUT):
                    await self.loop.sock_connect(sock, (format_address(neighbor.address), PORT))
                connected = sock.dup()
        except OSError as error:
            reached = isinstance(error, ConnectionError)
            self.session.dial_failed(sockets.describe(error), self.loop.time(), reached)
            self.settle(deliver=True)
        else:
            await self._attach(connected, outgoing=True)

    async def _attach(self, sock: socket.socket, outgoing: bool) -> None:
        await self.loop.connect_accepted_socket(lambda: Stream(self, outgoing), sock)

    def adopt(self, stream: "Stream", outgoing: bool, name: tuple[str, ...]) -> Connection:
        self.streams.append(stream)
        connection = self.session.connected(outgoing, sockets.address_of(name), self.loop.time())
        if self._retired:
            self.session.lost(connection, "", self.loop.time())
        return connection


class Stream(asyncio.BufferedProtocol):
    transport: asyncio.Transport
    _connection: Connection

    def __init__(self, driver: Driver, outgoing: bool) -> None:
        self._driver = driver
        self._session = driver.session
        self._outgoing = outgoing
        self._buffer = memoryview(bytearray(READ_SIZE))
        self._now = driver.loop.time
        self._timer: asyncio.TimerHandle | None = None
        self.closing = False
        self.ended: asyncio.Future[None] = driver.loop.create_future()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(WRITE_LIMIT)
        name = transport.get_extra_info("sockname")
        self._connection = self._driver.adopt(self, self._outgoing, name)
        self._driver.settle(deliver=True)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._session.receive(self._connection, bytes(self._buffer[:nbytes]), self._now())
        self._driver.settle(deliver=True)

    def eof_received(self) -> None:
        self._session.lost(self._connection, "it closed the connection", self._now())
        self.transport.abort()  # or it would wait to send what nobody reads
        self._driver.settle(deliver=True)

    def connection_lost(self, exc: Exception | None) -> None:
        self._driver.streams.remove(self)
        self.ended.set_result(None)
        if self._timer:
            self._timer.cancel()
        self.closing = True
        reason = f"connection lost: {sockets.describe(exc)}"
        self._session.lost(self._connection, reason, self._now(), self._unread() if exc else b"")
        self._driver.settle(deliver=True)

    def _unread(self) -> bytes:
        """The transport closes its socket only after `connection_lost`."""
        pieces = []
        with contextlib.suppress(OSError):
            while piece := os.read(self.transport.get_extra_info("socket").fileno(), WRITE_LIMIT):
                pieces.append(piece)
        return b"".join(pieces)

    def pause_writing(self) -> None:
        self._session.set_blocked(self._connection, True, self._now())

    def resume_writing(self) -> None:
        self._session.set_blocked(self._connection, False, self._now())
        self._driver.settle()

    def flush(self) -> None:
        output = self._connection.take_output()
        if self.closing or self.transport.is_closing():
            return
        self.transport.write(output)
        self.closing = self._connection.closed
        if self._connection.notified:
            self._timer = self._driver.loop.call_later(FIN_DELAY, self._half_close)
        elif self.closing:
            self.transport.abort()

    def _half_close(self) -> None:
        with contextlib.suppress(OSError):  # it has just reset the connection
            self.transport.write_eof()
        self._linger(math.inf)

    def _linger(self, owed_before: float) -> None:
        sock = self.transport.get_extra_info("socket")
        owed = self.transport.get_write_buffer_size() + unacknowledged(sock)
        if owed < owed_before:
            self._timer = self._driver.loop.call_later(LINGER, self._linger, owed)
        else:
            self.transport.abort()
