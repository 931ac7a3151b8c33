"""The five packets (RFC 2328 A.3), with the wire format of the three that both versions share."""

import struct
from dataclasses import dataclass
from typing import ClassVar, Self, TypeAlias

from lsa.instance import HEADER_SIZE as LSA_HEADER_SIZE
from lsa.instance import LsaKey
from pathcalc.topology import RouterId

INIT, MORE, MASTER = 0x04, 0x02, 0x01


class BadPacket(ValueError):
    """Why a packet is dropped. The `cause` is one of a few fixed words, for counting."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(f"{cause}: {detail}")
        self.cause = cause

    @classmethod
    def mismatch(cls, cause: str, theirs: object, ours: object) -> Self:
        return cls(cause, f"it has {theirs}, we have {ours}")


@dataclass(frozen=True, slots=True)
class Hello:
    TYPE: ClassVar = 1

    mask_or_id: int  # the network mask in OSPFv2, the Interface ID in OSPFv3
    interval: int
    options: int
    priority: int
    dead: int
    dr: int
    bdr: int
    neighbors: tuple[RouterId, ...]


@dataclass(frozen=True, slots=True)
class Description:
    TYPE: ClassVar = 2

    mtu: int
    options: int
    flags: int
    sequence: int
    headers: tuple[bytes, ...] = ()


@dataclass(frozen=True, slots=True)
class Request:
    TYPE: ClassVar = 3
    ENTRY_SIZE: ClassVar = 12

    keys: tuple[LsaKey, ...]

    @classmethod
    def decode(cls, body: bytes) -> Self:
        return cls(tuple(map(int.from_bytes, split(body, 0, cls.ENTRY_SIZE, "request"))))

    def encode(self) -> bytes:
        return b"".join([key.to_bytes(12) for key in self.keys])


@dataclass(frozen=True, slots=True)
class Update:
    TYPE: ClassVar = 4
    FIXED: ClassVar = struct.Struct("!I")

    lsas: tuple[bytes, ...]

    @classmethod
    def decode(cls, body: bytes) -> Self:
        size = len(body)
        if size < cls.FIXED.size:
            raise BadPacket("malformed", "update without a count")
        lsas = []
        start = cls.FIXED.size
        last_start = size - LSA_HEADER_SIZE
        for _ in range(cls.FIXED.unpack_from(body)[0]):
            if start > last_start:
                raise BadPacket("malformed", "update with fewer LSAs than it counts")
            length = body[start + 18] << 8 | body[start + 19]
            end = start + length
            if length < LSA_HEADER_SIZE or end > size:
                raise BadPacket("malformed", "an LSA's length does not fit the update")
            lsas.append(body[start:end])
            start = end
        return cls(tuple(lsas))

    def encode(self) -> bytes:
        return self.FIXED.pack(len(self.lsas)) + b"".join(self.lsas)


@dataclass(frozen=True, slots=True)
class Acknowledgment:
    TYPE: ClassVar = 5

    headers: tuple[bytes, ...]

    @classmethod
    def decode(cls, body: bytes) -> Self:
        return cls(split(body, 0, LSA_HEADER_SIZE, "acknowledgment"))

    def encode(self) -> bytes:
        return b"".join(self.headers)


Packet: TypeAlias = Hello | Description | Request | Update | Acknowledgment


def split(body: bytes, start: int, size: int, name: str) -> tuple[bytes, ...]:
    """The entries of one size that fill the body from `start` on."""
    count, rest = divmod(len(body) - start, size)
    if count < 0 or rest:
        raise BadPacket("malformed", f"{name} of {len(body)} bytes")
    return struct.unpack_from(f"{size}s" * count, body, start)
