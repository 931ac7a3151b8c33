"""Hellos and sequence number packets (ISO 10589 9.5 to 9.13, RFC 5303), and Ethernet frames."""

import enum
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from fib.entries import Address
from lsa.checksum import fletcher_holds
from lsa.isis.ids import LEVELS, LspId, NodeId, SystemId
from lsa.isis.lsp import LSP_TYPES, Lsp
from lsa.isis.tlvs import (
    IPV4,
    Malformed,
    Tlv,
    decode_addresses,
    decode_areas,
    decode_tlvs,
    encode_areas,
    encode_entries,
    encode_tlv,
)

LAN_HELLO_TYPES, P2P_HELLO_TYPE = {1: 15, 2: 16}, 17
CSNP_TYPES, PSNP_TYPES = {1: 24, 2: 25}, {1: 26, 2: 27}
ALL_IDS = range(1 << 64)
LLC = b"\xfe\xfe\x03"
ALL_ROUTERS = bytes.fromhex("09002b000005")
JUMBO_LLC = 0x8870  # the EtherType of a frame that is too long for a length field

_DISCRIMINATOR, _VERSION = 0x83, 1
_COMMON = struct.Struct("!BBBBBBxx")
_HELLO = struct.Struct("!B6sHH")
_ENTRY = struct.Struct("!HQIH")
_P2P_SIZE, _LAN_SIZE, _CSNP_SIZE, _PSNP_SIZE = 20, 27, 33, 17
_LAN_NEIGHBORS, _ENTRIES, _TOPOLOGIES, _THREE_WAY = 6, 9, 229, 240
_MAX_ENTRIES = 60  # in one packet, which leaves room for the longest password
_ETHERNET_SIZE, _MAX_LENGTH = 14, 1500


class State(enum.IntEnum):
    UP = 0
    INITIALIZING = 1
    DOWN = 2


class ThreeWay(NamedTuple):
    state: State
    circuit: int | None = None
    neighbor: SystemId | None = None
    neighbor_circuit: int | None = None


@dataclass(frozen=True, slots=True)
class Hello:
    system: SystemId
    levels: frozenset[int]  # on a LAN, each level has its own hellos
    hold: int
    areas: tuple[bytes, ...]
    addresses: tuple[Address, ...]
    three_way: ThreeWay | None = None
    ipv4: bool = True  # is among its protocols
    standard_topology: bool = True  # is among those that the link is in (RFC 5120)
    lan: NodeId | None = None
    heard: tuple[bytes, ...] = ()  # MAC addresses on the LAN

    def encode(self, authentication: bytes = b"") -> bytes:
        """As a point-to-point hello, without padding."""
        tlvs = authentication + encode_areas(self.areas) + encode_tlv(Tlv.PROTOCOLS, bytes([IPV4]))
        tlvs += b"".join(encode_entries(Tlv.ADDRESSES, (x.to_bytes(4) for x in self.addresses)))
        if self.three_way:
            fields = zip(self.three_way, (1, 4, 6, 4), strict=True)
            value = b"".join(x.to_bytes(size) for x, size in fields if x is not None)
            tlvs += encode_tlv(_THREE_WAY, value)
        own = sum(self.levels), self.system.to_bytes(6), self.hold, _P2P_SIZE + len(tlvs)
        return _common(P2P_HELLO_TYPE, _P2P_SIZE) + _HELLO.pack(*own) + b"\0" + tlvs


class Entry(NamedTuple):
    lifetime: int
    id: LspId
    sequence: int
    checksum: int


@dataclass(frozen=True, slots=True)
class Snp:
    level: int
    system: SystemId
    entries: Sequence[Entry]
    covers: range | None = None  # a complete one lists all that its sender has of these IDs

    def encode(self, authentication: bytes = b"") -> bytes:
        entries = encode_entries(_ENTRIES, (_ENTRY.pack(*entry) for entry in self.entries))
        tlvs = authentication + b"".join(entries)
        kind, size, bounds = PSNP_TYPES[self.level], _PSNP_SIZE, b""
        if self.covers is not None:
            kind, size = CSNP_TYPES[self.level], _CSNP_SIZE
            bounds = struct.pack("!QQ", self.covers.start, self.covers.stop - 1)
        source = struct.pack("!H6sx", size + len(tlvs), self.system.to_bytes(6))
        return _common(kind, size) + source + bounds + tlvs


Packet: TypeAlias = Hello | Snp | Lsp


def partial_snps(level: int, system: SystemId, entries: Sequence[Entry]) -> Iterator[Snp]:
    for start in range(0, len(entries), _MAX_ENTRIES):
        yield Snp(level, system, entries[start : start + _MAX_ENTRIES])


def decode(pdu: bytes) -> tuple[Packet, bytes]:
    """The packet, and its bytes without what the link has added. Raises only Malformed."""
    if len(pdu) < _PSNP_SIZE:
        raise Malformed("a packet is shorter than any header")
    first, size, version, id_length, kind, again = _COMMON.unpack_from(pdu)
    if (first, version, again) != (_DISCRIMINATOR, _VERSION, _VERSION) or id_length not in (0, 6):
        raise Malformed("a packet has a bad header")
    kind &= 0x1F
    if kind == P2P_HELLO_TYPE:
        return _hello(pdu := _cut(pdu, _P2P_SIZE, 17), None), pdu
    for level in LEVELS:
        if kind == LSP_TYPES[level]:
            return (lsp := _lsp(pdu)), lsp.data
        if kind == LAN_HELLO_TYPES[level]:
            return _hello(pdu := _cut(pdu, _LAN_SIZE, 17), level), pdu
        if kind in (CSNP_TYPES[level], PSNP_TYPES[level]):
            size = _CSNP_SIZE if kind == CSNP_TYPES[level] else _PSNP_SIZE
            return _snp(pdu := _cut(pdu, size, 8), level), pdu
    raise Malformed(f"a packet has the unknown type {kind}")


def frame(source: bytes, pdu: bytes) -> bytes:
    length = len(LLC) + len(pdu)
    kind = length if length <= _MAX_LENGTH else JUMBO_LLC
    return ALL_ROUTERS + source + kind.to_bytes(2) + LLC + pdu


def unframe(data: bytes) -> bytes | None:
    """None for a frame of another protocol."""
    kind, start = int.from_bytes(data[12:_ETHERNET_SIZE]), _ETHERNET_SIZE + len(LLC)
    if (kind <= _MAX_LENGTH or kind == JUMBO_LLC) and data[_ETHERNET_SIZE:start] == LLC:
        return data[start:]
    return None


def _common(kind: int, size: int) -> bytes:
    return _COMMON.pack(_DISCRIMINATOR, size, _VERSION, 0, kind, _VERSION)


def _cut(pdu: bytes, header_size: int, length_at: int) -> bytes:
    length = int.from_bytes(pdu[length_at : length_at + 2])
    if pdu[1] != header_size or not header_size <= length <= len(pdu):
        raise Malformed("a packet has a bad length")
    return pdu[:length]


def _lsp(pdu: bytes) -> Lsp:
    lsp = Lsp.decode(pdu)
    if lsp.purged and lsp.checksum and not fletcher_holds(lsp.data[12:]):
        raise Malformed("a purge has a bad checksum")  # FRR takes none such, and so floods none
    if not (lsp.sequence or lsp.purged):
        raise Malformed("an LSP has the sequence number 0")
    return lsp


def _hello(pdu: bytes, lan_level: int | None) -> Hello:
    circuit_type, system, hold, _ = _HELLO.unpack_from(pdu, _COMMON.size)
    levels = frozenset(x for x in LEVELS if circuit_type & x and lan_level in (None, x))
    values: dict[int, bytes] = {}
    for kind, value in decode_tlvs(pdu[pdu[1] :]):
        values[kind] = values.get(kind, b"") + value
    areas = decode_areas(values.get(Tlv.AREAS, b""))
    if not (levels and hold and areas):
        raise Malformed("a hello lacks a level, a holding time or an area")
    topologies, heard = values.get(_TOPOLOGIES, bytes(2)), values.get(_LAN_NEIGHBORS, b"")
    return Hello(
        int.from_bytes(system),
        levels,
        hold,
        areas,
        decode_addresses(values.get(Tlv.ADDRESSES, b"")),
        _three_way(values[_THREE_WAY]) if _THREE_WAY in values else None,
        IPV4 in values.get(Tlv.PROTOCOLS, b""),
        any(int.from_bytes(x) & 0xFFF == 0 for x in _pieces(topologies, 2)),
        int.from_bytes(pdu[_P2P_SIZE:_LAN_SIZE]) if lan_level else None,
        _pieces(heard, 6),
    )


def _pieces(value: bytes, size: int) -> tuple[bytes, ...]:
    if len(value) % size:
        raise Malformed("an entry of a TLV is cut short")
    return tuple(value[start : start + size] for start in range(0, len(value), size))


def _three_way(value: bytes) -> ThreeWay:
    if len(value) not in (1, 5, 11, 15) or value[0] > State.DOWN:
        raise Malformed("a hello has a bad three-way state")
    fields = value[1:5], value[5:11], value[11:]
    return ThreeWay(State(value[0]), *(int.from_bytes(x) if x else None for x in fields))


def _snp(pdu: bytes, level: int) -> Snp:
    lists = (value for kind, value in decode_tlvs(pdu[pdu[1] :]) if kind == _ENTRIES)
    entries = [Entry(*_ENTRY.unpack(x)) for value in lists for x in _pieces(value, _ENTRY.size)]
    covers = None
    if pdu[1] == _CSNP_SIZE:
        first, last = struct.unpack_from("!QQ", pdu, _PSNP_SIZE)
        covers = range(first, last + 1)
    return Snp(level, int.from_bytes(pdu[10:16]), entries, covers)
