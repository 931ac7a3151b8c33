"""Netlink events: what the kernel and other programs change."""

import ctypes
import errno
import socket
import struct
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from fib.netlink.channel import (
    READ_SIZE,
    SOL_NETLINK,
    Channel,
    Message,
    open_socket,
    split_messages,
)

BACKLOG = 2 << 20  # bytes; some 5,000 events

_ADD_MEMBERSHIP = 1
_SO_ATTACH_FILTER = 26


class EventsLost(Exception):
    """The receive buffer overflowed, so the kernel's state must be read afresh."""


Sieve: TypeAlias = Sequence[tuple[int, int, int, int]]
"""Classic BPF that drops events in the kernel, since a million of them would swamp the buffer."""

_LOAD_WORD, _LOAD_HALF, _IF_EQUAL = 0x20, 0x28, 0x15
_DROP, _PASS = (6, 0, 0, 0), (6, 0, 0, 1 << 30)


def all_but_echoes(channel: Channel) -> Sieve:
    """Drops the events that the channel's own requests cause."""
    return (_LOAD_WORD, 0, 0, 12), (_IF_EQUAL, 0, 1, socket.htonl(channel.port)), _DROP, _PASS


def only(kind: int) -> Sieve:
    return (_LOAD_HALF, 0, 0, 4), (_IF_EQUAL, 0, 1, socket.htons(kind)), _PASS, _DROP


class Subscription:
    """Those events of some multicast groups that pass the sieve."""

    def __init__(
        self,
        groups: Iterable[int],
        sieve: Sieve,
        protocol: int = socket.NETLINK_ROUTE,
        backlog: int = BACKLOG,
    ) -> None:
        self._socket = open_socket(backlog, protocol)
        self._socket.setblocking(False)
        self._attach(sieve)
        for group in groups:
            self._socket.setsockopt(SOL_NETLINK, _ADD_MEMBERSHIP, group)

    def _attach(self, steps: Sieve) -> None:
        code = ctypes.create_string_buffer(b"".join(struct.pack("=HBBI", *step) for step in steps))
        program = struct.pack("HP", len(steps), ctypes.addressof(code))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def read(self, limit: int) -> list[Message]:
        messages: list[Message] = []
        try:
            while len(messages) < limit:
                messages.extend(
                    message for _, message in split_messages(self._socket.recv(READ_SIZE))
                )
        except BlockingIOError:
            pass
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
            self._discard()
            raise EventsLost from None
        return messages

    def _discard(self) -> None:
        """What is still queued is older than the state that will be read."""
        while True:
            try:
                self._socket.recv(1)
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
