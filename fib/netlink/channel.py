"""Netlink requests, in batches, and dumps.

The kernel handles an rtnetlink request inside `send`, so nothing here waits for it.
"""

import os
import socket
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

REQUEST = 0x001
REPLACE = 0x100
EXCLUSIVE = 0x200
CREATE = 0x400
APPEND = 0x800
HEADER = struct.Struct("=IHHII")
SOL_NETLINK = 270
READ_SIZE = 1 << 16

_DUMP = 0x300
_DUMP_INTERRUPTED = 0x10
_ERROR, _DONE = 2, 3
_CAP_ACK, _EXT_ACK, _STRICT_CHECK = 10, 11, 12
_SO_RCVBUFFORCE = 33
_ATTRIBUTE = struct.Struct("=HH")
_BATCH = 128  # each failure takes about 1 kB of the receive buffer, and all must fit
_DUMP_ATTEMPTS = 5


class Message(NamedTuple):
    kind: int
    flags: int
    body: bytes


def attribute(kind: int, value: bytes) -> bytes:
    return _ATTRIBUTE.pack(4 + len(value), kind) + value + bytes(-len(value) % 4)


def number_attribute(kind: int, value: int) -> bytes:
    return struct.pack("=HHI", 8, kind, value)


def read_attributes(data: bytes, offset: int = 0) -> dict[int, bytes]:
    found = {}
    while offset + 4 <= len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, offset)
        found[kind & 0x3FFF] = data[offset + 4 : offset + length]
        offset += max(length + 3 & ~3, 4)
    return found


def read_list(data: bytes) -> Iterator[dict[int, bytes]]:
    """The attributes of each member of a nested list."""
    offset = 0
    while offset + 4 <= len(data):
        length, _ = _ATTRIBUTE.unpack_from(data, offset)
        yield read_attributes(data[offset + 4 : offset + length])
        offset += max(length + 3 & ~3, 4)


def read_number(attributes: dict[int, bytes], kind: int) -> int:
    """A 32-bit attribute, or 0 if it is absent."""
    return int(struct.unpack("=I", attributes.get(kind, b"\0\0\0\0"))[0])


def split_messages(data: bytes) -> Iterator[tuple[int, Message]]:
    offset = 0
    while offset < len(data):
        length, kind, flags, sequence, _ = HEADER.unpack_from(data, offset)
        yield sequence, Message(kind, flags, data[offset + HEADER.size : offset + length])
        offset += length + 3 & ~3


def _read_error(body: bytes) -> OSError:
    code = -struct.unpack_from("=i", body)[0]
    reason = read_attributes(body, 4 + HEADER.size).get(1, b"").rstrip(b"\0")
    return OSError(code, reason.decode(errors="replace") or os.strerror(code))


def open_socket(buffer_size: int, protocol: int) -> socket.socket:
    opened = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
    try:
        opened.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, buffer_size)
    except PermissionError:
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_size)
    opened.bind((0, 0))
    return opened


class Channel:
    def __init__(self, protocol: int = socket.NETLINK_ROUTE) -> None:
        self._socket = open_socket(1 << 20, protocol)
        for option in (_CAP_ACK, _EXT_ACK, _STRICT_CHECK):
            self._socket.setsockopt(SOL_NETLINK, option, 1)
        self.port: int = self._socket.getsockname()[0]

    def close(self) -> None:
        self._socket.close()

    def send(self, messages: Sequence[tuple[int, int, bytes]]) -> dict[int, OSError]:
        """Send every message. Returns the failures, by position."""
        failures: dict[int, OSError] = {}
        pack = HEADER.pack
        for start in range(0, len(messages), _BATCH):
            batch = [
                pack(16 + len(body), kind, flags | REQUEST, position, 0) + body
                for position, (kind, flags, body) in enumerate(
                    messages[start : start + _BATCH], start
                )
            ]
            self._socket.send(b"".join(batch))
            failures.update(self._failures())
        return failures

    def request(self, message: tuple[int, int, bytes], tolerate: tuple[int, ...] = ()) -> bool:
        """Send one message. A failure raises, or gives False if its errno is tolerated."""
        for error in self.send([message]).values():
            if error.errno not in tolerate:
                raise error
            return False
        return True

    def get(self, kind: int, body: bytes) -> Message:
        """Ask for one object."""
        self._socket.send(HEADER.pack(16 + len(body), kind, REQUEST, 0, 0) + body)
        _, message = next(split_messages(self._socket.recv(READ_SIZE)))
        if message.kind == _ERROR:
            raise _read_error(message.body)
        return message

    def _failures(self) -> Iterator[tuple[int, OSError]]:
        while True:
            try:
                data = self._socket.recv(READ_SIZE, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            for position, message in split_messages(data):
                if message.kind == _ERROR:
                    yield position, _read_error(message.body)

    def stream(self, kind: int, body: bytes) -> Iterator[Message]:
        """A dump, which must be read to its end before the channel is used again."""
        self._socket.send(HEADER.pack(16 + len(body), kind, REQUEST | _DUMP, 0, 0) + body)
        while True:
            for _, message in split_messages(self._socket.recv(READ_SIZE)):
                if message.kind == _DONE:
                    return
                if message.kind == _ERROR:
                    raise _read_error(message.body)
                yield message

    def dump(self, kind: int, body: bytes) -> list[Message]:
        """A dump, taken again if the kernel's state changed under it."""
        for _ in range(_DUMP_ATTEMPTS):
            messages = list(self.stream(kind, body))
            if not any(message.flags & _DUMP_INTERRUPTED for message in messages):
                break
        return messages
