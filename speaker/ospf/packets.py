"""The five OSPFv2 packets (RFC 2328 A.3). Decoding raises nothing but `BadPacket`."""

import struct
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self, TypeAlias

from fib.entries import Address
from lsa.instance import HEADER_SIZE as LSA_HEADER_SIZE
from lsa.instance import LsaKey
from pathcalc.topology import RouterId

ALL_SPF_ROUTERS: Address = 0xE0000005
ALL_D_ROUTERS: Address = 0xE0000006

HEADER = struct.Struct("!BBHIIHH8s")
VERSION = 2

INIT, MORE, MASTER = 0x04, 0x02, 0x01


class BadPacket(ValueError):
    """Why a packet is dropped. The `cause` is one of a few fixed words, for counting."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(f"{cause}: {detail}")
        self.cause = cause

    @classmethod
    def mismatch(cls, cause: str, theirs: object, ours: object) -> Self:
        return cls(cause, f"it has {theirs}, we have {ours}")


class Header(NamedTuple):
    version: int
    type: int
    length: int
    router_id: RouterId
    area: int
    checksum: int
    auth_type: int
    auth_data: bytes

    @classmethod
    def decode(cls, data: bytes) -> "Header":
        if len(data) < HEADER.size:
            raise BadPacket("malformed", "shorter than an OSPF header")
        header = cls._make(HEADER.unpack_from(data))
        if header.version != VERSION:
            raise BadPacket("malformed", f"OSPF version {header.version}")
        if not HEADER.size <= header.length <= len(data):
            raise BadPacket("malformed", "the length field does not fit the packet")
        return header


@dataclass(frozen=True, slots=True)
class Hello:
    TYPE: ClassVar = 1
    FIXED: ClassVar = struct.Struct("!IHBBIII")

    mask: int
    interval: int
    options: int
    priority: int
    dead: int
    dr: Address
    bdr: Address
    neighbors: tuple[RouterId, ...]

    @classmethod
    def decode(cls, body: bytes) -> Self:
        count = _count(body, cls.FIXED.size, 4, "hello")
        neighbors = struct.unpack_from(f"!{count}I", body, cls.FIXED.size)
        mask, interval, options, priority, dead, dr, bdr = cls.FIXED.unpack_from(body)
        return cls(mask, interval, options, priority, dead, dr, bdr, neighbors)

    def encode(self) -> bytes:
        return self.FIXED.pack(
            self.mask, self.interval, self.options, self.priority, self.dead, self.dr, self.bdr
        ) + struct.pack(f"!{len(self.neighbors)}I", *self.neighbors)


@dataclass(frozen=True, slots=True)
class Description:
    TYPE: ClassVar = 2
    FIXED: ClassVar = struct.Struct("!HBBI")

    mtu: int
    options: int
    flags: int
    sequence: int
    headers: tuple[bytes, ...] = ()

    @classmethod
    def decode(cls, body: bytes) -> Self:
        headers = _split(body, cls.FIXED.size, LSA_HEADER_SIZE, "database description")
        mtu, options, flags, sequence = cls.FIXED.unpack_from(body)
        return cls(mtu, options, flags, sequence, headers)

    def encode(self) -> bytes:
        fixed = self.FIXED.pack(self.mtu, self.options, self.flags, self.sequence)
        return fixed + b"".join(self.headers)


@dataclass(frozen=True, slots=True)
class Request:
    TYPE: ClassVar = 3
    ENTRY_SIZE: ClassVar = 12

    keys: tuple[LsaKey, ...]

    @classmethod
    def decode(cls, body: bytes) -> Self:
        return cls(tuple(map(int.from_bytes, _split(body, 0, cls.ENTRY_SIZE, "request"))))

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
        return cls(_split(body, 0, LSA_HEADER_SIZE, "acknowledgment"))

    def encode(self) -> bytes:
        return b"".join(self.headers)


Packet: TypeAlias = Hello | Description | Request | Update | Acknowledgment

_BY_TYPE: dict[int, type[Packet]] = {
    kind.TYPE: kind for kind in (Hello, Description, Request, Update, Acknowledgment)
}


def decode_packet(header: Header, data: bytes) -> Packet:
    """What lies past the header's length, such as a digest or an LLS block, is not read."""
    if header.type not in _BY_TYPE:
        raise BadPacket("malformed", f"packet type {header.type}")
    return _BY_TYPE[header.type].decode(data[HEADER.size : header.length])


def _count(body: bytes, start: int, size: int, name: str) -> int:
    count, rest = divmod(len(body) - start, size)
    if count < 0 or rest:
        raise BadPacket("malformed", f"{name} of {len(body)} bytes")
    return count


def _split(body: bytes, start: int, size: int, name: str) -> tuple[bytes, ...]:
    count = _count(body, start, size, name)
    return struct.unpack_from(f"{size}s" * count, body, start)
