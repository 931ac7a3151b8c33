"""The TCP connections that ExaBGP speaks over, and their closing. Runs in the child."""

import contextlib
import math
import select
import socket
import time
from collections.abc import Iterator

from fib.entries import Address
from speaker.bgp.linger import FIN_DELAY, LINGER, MOST_LINGERING, unacknowledged
from speaker.bgp.wire.message import Framer, Notification, encode_notification

READ_SIZE = 16 * 1024
WRITE_LIMIT = 64 * 1024


class Stream:
    """Stands in for ExaBGP's connection. It queues whole messages, so none can cut into another."""

    def __init__(self, sock: socket.socket, address: Address) -> None:
        self.sock = sock
        self.address = address
        self.unsent = bytearray()
        self._moved = time.monotonic()
        self._failure: OSError | None = None
        self._framer = Framer()
        self._inbox: Iterator[tuple[int, bytes]] = iter(())

    def session(self) -> str:
        """Its name in ExaBGP's log."""
        return str(self.sock.fileno())

    name = session

    @property
    def full(self) -> bool:
        return len(self.unsent) > WRITE_LIMIT

    @property
    def stalled_for(self) -> float:
        return time.monotonic() - self._moved if self.unsent else 0.0

    def interest(self) -> tuple[socket.socket, int]:
        return self.sock, select.POLLIN | (select.POLLOUT if self.unsent else 0)

    def writer(self, message: bytes) -> Iterator[bool]:
        """As ExaBGP expects: false for as long as its caller must write no more."""
        if not self.unsent:
            self._moved = time.monotonic()
        self.unsent += message
        while self.full:
            yield False
        yield True

    def flush(self) -> None:
        """A failure is left for `read` to raise, as a NOTIFICATION may be waiting to be read."""
        try:
            if self.unsent:
                del self.unsent[: self.sock.send(self.unsent)]
                self._moved = time.monotonic()
        except BlockingIOError:
            pass
        except OSError as error:
            self._failure = self._failure or error
            self.unsent.clear()

    def read(self) -> bytes:
        """What has arrived, if anything. Raises EOFError once the neighbour has closed."""
        try:
            data = self.sock.recv(READ_SIZE)
        except BlockingIOError:
            return b""
        if not data:
            raise self._failure or EOFError
        return data

    def next_message(self) -> tuple[int, bytes] | None:
        if message := next(self._inbox, None):
            return message
        self._inbox = self._framer.feed(self.read())
        return next(self._inbox, None)


class _Closing:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._half_closed = False
        self._owed = math.inf
        self._next_check = time.monotonic() + FIN_DELAY

    def goes_on(self, now: float) -> bool:
        stream = self.stream
        stream.flush()
        stream.read()
        if now >= self._next_check:
            owed = len(stream.unsent) + unacknowledged(stream.sock)
            if owed >= self._owed:
                return False
            self._owed, self._next_check = owed, now + LINGER
        if self._owed < math.inf and not stream.unsent and not self._half_closed:
            stream.sock.shutdown(socket.SHUT_WR)
            self._half_closed = True
        return True


class Lingering:
    """The connections on which we have sent a NOTIFICATION; see `speaker.bgp.linger`."""

    def __init__(self) -> None:
        self.streams: dict[Stream, _Closing] = {}

    def notify(self, stream: Stream, notification: Notification) -> None:
        stream.unsent += encode_notification(notification)
        stream.flush()
        self.streams[stream] = _Closing(stream)
        same = [each for each in self.streams if each.address == stream.address]
        for oldest in same[:-MOST_LINGERING]:
            self._close(oldest)

    def serve(self, now: float) -> None:
        for stream, closing in list(self.streams.items()):
            with contextlib.suppress(OSError, EOFError):
                if closing.goes_on(now):
                    continue
            self._close(stream)

    def _close(self, stream: Stream) -> None:
        del self.streams[stream]
        stream.sock.close()
