"""Message framing, and the small messages: KEEPALIVE, NOTIFICATION and ROUTE-REFRESH."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from speaker.bgp.neighbor import Family

OPEN, UPDATE, NOTIFICATION, KEEPALIVE, ROUTE_REFRESH = range(1, 6)
HEADER_ERROR, OPEN_ERROR, UPDATE_ERROR, HOLD_EXPIRED, FSM_ERROR, CEASE = range(1, 7)
SEND_HOLD_EXPIRED = 8

PORT = 179
MARKER = b"\xff" * 16
HEADER_SIZE = 19
MAX_SIZE = 4096
UNICAST = 1

_HEADER = struct.Struct("!16sHB")
_SIZES = {
    OPEN: range(29, MAX_SIZE + 1),
    UPDATE: range(23, MAX_SIZE + 1),
    NOTIFICATION: range(21, MAX_SIZE + 1),
    KEEPALIVE: range(19, 20),
    ROUTE_REFRESH: range(23, MAX_SIZE + 1),
}
_FAMILIES = {(family.value, UNICAST): family for family in Family}
_ERRORS = {
    (1, 0): "bad message header",
    (1, 1): "connection not synchronized",
    (1, 2): "bad message length",
    (1, 3): "bad message type",
    (2, 0): "bad OPEN",
    (2, 1): "unsupported version",
    (2, 2): "bad peer AS",
    (2, 3): "bad router ID",
    (2, 4): "unsupported optional parameter",
    (2, 6): "unacceptable hold time",
    (2, 7): "unsupported capability",
    (2, 11): "role mismatch",
    (3, 0): "bad UPDATE",
    (3, 1): "malformed attribute list",
    (3, 9): "optional attribute error",
    (3, 10): "invalid network field",
    (3, 11): "malformed AS_PATH",
    (4, 0): "hold timer expired",
    (5, 0): "unexpected message",
    (6, 0): "cease",
    (6, 1): "prefix limit reached",
    (6, 2): "administrative shutdown",
    (6, 3): "peer deconfigured",
    (6, 4): "administrative reset",
    (6, 5): "connection rejected",
    (6, 6): "configuration change",
    (6, 7): "connection collision",
    (6, 8): "out of resources",
    (6, 9): "hard reset",
    (6, 10): "BFD down",
    (8, 0): "send hold timer expired",
}


@dataclass(frozen=True, slots=True)
class Notification:
    code: int
    subcode: int = 0
    data: bytes = b""

    def __str__(self) -> str:
        name = _ERRORS.get((self.code, self.subcode)) or _ERRORS.get((self.code, 0), "error")
        text = f"{name} ({self.code}/{self.subcode})"
        # RFC 9003: the operator's own words. They are quoted, as they end up in logs.
        if self.code == CEASE and self.subcode in (2, 4) and len(self.data) > 1:
            text += f": {self.data[1 : 1 + self.data[0]].decode(errors='replace')!r}"
        return text


class MessageError(Exception):
    """A fault that ends the session, and the NOTIFICATION that tells the neighbour of it."""

    def __init__(self, code: int, subcode: int, detail: str, data: bytes = b"") -> None:
        self.notification = Notification(code, subcode, data)
        super().__init__(f"{self.notification}: {detail}")


class Framer:
    """Cuts a byte stream into messages."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        """The type and body of each message that is now whole."""
        data = self._rest + data
        start, size = 0, len(data)
        while size - start >= HEADER_SIZE:
            marker, length, kind = _HEADER.unpack_from(data, start)
            if marker != MARKER:
                raise MessageError(HEADER_ERROR, 1, "the marker is not all ones")
            if kind not in _SIZES:
                raise MessageError(HEADER_ERROR, 3, f"type {kind}", bytes([kind]))
            if length not in _SIZES[kind]:
                raise MessageError(HEADER_ERROR, 2, f"{length} bytes", length.to_bytes(2))
            if start + length > size:
                break
            yield kind, data[start + HEADER_SIZE : start + length]
            start += length
        self._rest = data[start:]


def frame(kind: int, body: bytes = b"") -> bytes:
    return _HEADER.pack(MARKER, HEADER_SIZE + len(body), kind) + body


def family_of(afi: int, safi: int) -> Family | None:
    return _FAMILIES.get((afi, safi))


def decode_notification(body: bytes) -> Notification:
    return Notification(int.from_bytes(body[:1]), int.from_bytes(body[1:2]), body[2:])


def encode_notification(notification: Notification) -> bytes:
    codes = bytes([notification.code, notification.subcode])
    return frame(NOTIFICATION, codes + notification.data)


def decode_refresh(body: bytes) -> Family | None:
    """The family asked for; None for any other. The byte within it is reserved (RFC 2918 3)."""
    if len(body) < 4:
        return None
    return family_of(int.from_bytes(body[:2]), body[3])
