"""Netlink events: what the kernel and other programs change."""

import ctypes
import errno
import socket
import struct
from collections.abc import Iterable

from fib.netlink.channel import (
    READ_SIZE,
    SOL_NETLINK,
    Channel,
    Message,
    open_socket,
    split_messages,
)

_ADD_MEMBERSHIP = 1
_SO_ATTACH_FILTER = 26


class EventsLost(Exception):
    """The receive buffer overflowed, so the kernel's state must be read afresh."""


class Subscription:
    """Events of some multicast groups, except the echoes of one channel's own requests."""

    def __init__(self, groups: Iterable[int], ignored: Channel) -> None:
        self._socket = open_socket(2 << 20)
        self._socket.setblocking(False)
        self._ignore(ignored.port)
        for group in groups:
            self._socket.setsockopt(SOL_NETLINK, _ADD_MEMBERSHIP, group)

    def _ignore(self, port: int) -> None:
        # Classic BPF, since a million echoes would swamp the buffer: load nlmsg_pid, compare, drop.
        steps = [
            (0x20, 0, 0, 12),
            (0x15, 0, 1, socket.htonl(port)),
            (6, 0, 0, 0),
            (6, 0, 0, 1 << 30),
        ]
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
