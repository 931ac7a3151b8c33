"""The TLVs that follow the header of every IS-IS packet, and those that hellos share with LSPs."""

import enum
import struct
from collections.abc import Iterable, Iterator

from fib.entries import Address

MAX_VALUE = 255
IPV4 = 0xCC  # among the supported protocols
_MAX_AREA = 20


class Malformed(ValueError):
    """An IS-IS packet that cannot be read. Decoders raise nothing else."""


class Tlv(enum.IntEnum):
    AREAS = 1
    NARROW_NEIGHBORS = 2
    AUTHENTICATION = 10
    WIDE_NEIGHBORS = 22
    INTERNAL_PREFIXES = 128
    PROTOCOLS = 129
    EXTERNAL_PREFIXES = 130
    ADDRESSES = 132
    ROUTER_ID = 134
    WIDE_PREFIXES = 135
    HOSTNAME = 137
    LEAF = 250


def encode_tlv(kind: int, value: bytes) -> bytes:
    return bytes((kind, len(value))) + value


def encode_entries(kind: int, entries: Iterable[bytes], head: bytes = b"") -> Iterator[bytes]:
    """As many TLVs as the entries need, each of which starts with `head`."""
    value = head
    for entry in entries:
        if len(value) + len(entry) > MAX_VALUE:
            yield encode_tlv(kind, value)
            value = head
        value += entry
    if value != head:
        yield encode_tlv(kind, value)


def decode_tlvs(data: bytes) -> list[tuple[int, bytes]]:
    tlvs, offset, end = [], 0, len(data)
    while offset < end:
        start = offset + 2
        if start > end or (following := start + data[offset + 1]) > end:
            raise Malformed(f"TLV {data[offset]} is cut short")
        tlvs.append((data[offset], data[start:following]))
        offset = following
    return tlvs


def encode_areas(areas: Iterable[bytes]) -> bytes:
    """The whole TLV."""
    return b"".join(encode_entries(Tlv.AREAS, (bytes((len(x),)) + x for x in areas)))


def decode_areas(value: bytes) -> tuple[bytes, ...]:
    areas = []
    while value:
        length = value[0]
        if not 0 < length <= min(_MAX_AREA, len(value) - 1):
            raise Malformed(f"an area address has a bad length of {length}")
        areas.append(value[1 : 1 + length])
        value = value[1 + length :]
    return tuple(areas)


def decode_addresses(value: bytes) -> tuple[Address, ...]:
    if len(value) % 4:
        raise Malformed("an IPv4 address is cut short")
    return struct.unpack(f"!{len(value) // 4}I", value)
