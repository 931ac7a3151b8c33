"""What the TLVs of an LSP say of IPv4 routing (RFC 1195, 5301, 5302 and 5305)."""

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fib.entries import Address, Prefix, make_prefix
from lsa.isis.ids import NodeId
from lsa.isis.leaf import LeafSettings
from lsa.isis.tlvs import (
    MAX_VALUE,
    Malformed,
    Tlv,
    decode_addresses,
    decode_areas,
    decode_tlvs,
    encode_areas,
    encode_entries,
    encode_tlv,
)

MAX_NARROW_METRIC = 0x3F
MAX_WIDE_METRIC = 0xFFFFFF

_NARROW_NEIGHBOR = struct.Struct("!B3s7s")
_NARROW_PREFIX = struct.Struct("!B3sII")
_WIDE_NEIGHBOR_SIZE = 11
_UNSUPPORTED = b"\x80\x80\x80"  # the metrics for delay, expense and errors
_DOWN, _EXTERNAL_METRIC, _HAS_SUB_TLVS = 0x80, 0x40, 0x40
_LOCAL_ADDRESS, _BANDWIDTH = 6, 9  # sub-TLVs of a wide neighbour


class Neighbor(NamedTuple):
    node: NodeId
    metric: int
    wide: bool = True
    address: Address = 0  # of the advertiser on the link; only with traffic engineering
    bandwidth: float | None = None  # likewise; bits per second


class Reach(NamedTuple):
    """A prefix, as one router advertises it."""

    prefix: Prefix
    metric: int
    wide: bool = True
    down: bool = False  # it was leaked from level 2
    external: bool = False  # only narrow metrics tell
    external_metric: bool = False


@dataclass(frozen=True, slots=True)
class Contents:
    areas: tuple[bytes, ...] = ()
    protocols: bytes = b""
    hostname: str | None = None
    router_id: Address | None = None
    addresses: tuple[Address, ...] = ()
    neighbors: tuple[Neighbor, ...] = ()
    prefixes: tuple[Reach, ...] = ()
    leaf: LeafSettings | None = None

    @classmethod
    def decode(cls, data: bytes) -> "Contents":
        """Unknown TLVs are passed over, and so is authentication, which the speaker checks."""
        areas: tuple[bytes, ...] = ()
        addresses: tuple[Address, ...] = ()
        neighbors: list[Neighbor] = []
        prefixes: list[Reach] = []
        protocols, hostname, router_id, leaf = b"", None, None, None
        for kind, value in decode_tlvs(data):
            match kind:
                case Tlv.WIDE_PREFIXES:
                    prefixes += _wide_prefixes(value)
                case Tlv.WIDE_NEIGHBORS:
                    neighbors += _wide_neighbors(value)
                case Tlv.NARROW_NEIGHBORS:
                    neighbors += _narrow_neighbors(value)
                case Tlv.INTERNAL_PREFIXES | Tlv.EXTERNAL_PREFIXES:
                    prefixes += _narrow_prefixes(value, kind == Tlv.EXTERNAL_PREFIXES)
                case Tlv.AREAS:
                    areas += decode_areas(value)
                case Tlv.PROTOCOLS:
                    protocols += value
                case Tlv.ADDRESSES:
                    addresses += decode_addresses(value)
                case Tlv.ROUTER_ID if router_id is None and len(value) == 4:
                    router_id = int.from_bytes(value)
                case Tlv.HOSTNAME if hostname is None and value:
                    hostname = "".join(chr(x) if 0x20 <= x < 0x7F else "?" for x in value)
                case Tlv.LEAF if leaf is None:
                    leaf = LeafSettings.decode(value)
        lists = addresses, tuple(neighbors), tuple(prefixes)
        return cls(areas, protocols, hostname, router_id, *lists, leaf)

    @classmethod
    def join(cls, fragments: Sequence["Contents"]) -> "Contents":
        """All that a node says. Only its first fragment counts for areas and protocols."""
        first = fragments[0]
        if len(fragments) == 1:
            return first
        return cls(
            first.areas,
            first.protocols,
            next((x.hostname for x in fragments if x.hostname), None),
            next((x.router_id for x in fragments if x.router_id), None),
            tuple(address for x in fragments for address in x.addresses),
            tuple(neighbor for x in fragments for neighbor in x.neighbors),
            tuple(reach for x in fragments for reach in x.prefixes),
            next((x.leaf for x in fragments if x.leaf), None),
        )

    def encode(self) -> bytes:
        tlvs = [encode_areas(self.areas)]
        if self.protocols:
            tlvs.append(encode_tlv(Tlv.PROTOCOLS, self.protocols))
        if self.hostname:
            tlvs.append(encode_tlv(Tlv.HOSTNAME, self.hostname.encode()[:MAX_VALUE]))
        if self.router_id is not None:
            tlvs.append(encode_tlv(Tlv.ROUTER_ID, self.router_id.to_bytes(4)))
        tlvs += encode_entries(Tlv.ADDRESSES, (x.to_bytes(4) for x in self.addresses))
        for kind, wide, head in (
            (Tlv.NARROW_NEIGHBORS, False, b"\0"),
            (Tlv.WIDE_NEIGHBORS, True, b""),
        ):
            entries = (_encode_neighbor(x) for x in self.neighbors if x.wide == wide)
            tlvs += encode_entries(kind, entries, head)
        for kind in Tlv.INTERNAL_PREFIXES, Tlv.EXTERNAL_PREFIXES, Tlv.WIDE_PREFIXES:
            entries = (_encode_reach(x) for x in self.prefixes if _kind_of(x) == kind)
            tlvs += encode_entries(kind, entries)
        return b"".join(tlvs) + (self.leaf.encode() if self.leaf else b"")


def _narrow_neighbors(value: bytes) -> Iterator[Neighbor]:
    if len(value) % _NARROW_NEIGHBOR.size != 1:  # a flag for virtual links comes first
        raise Malformed("a neighbour with a narrow metric is cut short")
    for metric, _, node in _NARROW_NEIGHBOR.iter_unpack(value[1:]):
        yield Neighbor(int.from_bytes(node), metric & MAX_NARROW_METRIC, False)


def _wide_neighbors(value: bytes) -> Iterator[Neighbor]:
    offset = 0
    while offset < len(value):
        start = offset + _WIDE_NEIGHBOR_SIZE
        if start > len(value) or (end := start + value[start - 1]) > len(value):
            raise Malformed("a neighbour with a wide metric is cut short")
        node, metric = divmod(int.from_bytes(value[offset : start - 1]), 1 << 24)
        yield Neighbor(node, metric, True, *(_of_link(value[start:end]) if end > start else ()))
        offset = end


def _of_link(sub_tlvs: bytes) -> tuple[Address, float | None]:
    """The address and the bandwidth. A fault here does not keep others from using the link."""
    try:
        found = {kind: value for kind, value in decode_tlvs(sub_tlvs)[::-1] if len(value) == 4}
    except Malformed:
        return 0, None
    bits = 8 * struct.unpack("!f", found.get(_BANDWIDTH, bytes(4)))[0]
    return int.from_bytes(found.get(_LOCAL_ADDRESS, b"")), bits if 0 < bits < math.inf else None


def _narrow_prefixes(value: bytes, external: bool) -> Iterator[Reach]:
    if len(value) % _NARROW_PREFIX.size:
        raise Malformed("a prefix with a narrow metric is cut short")
    for first, _, address, mask in _NARROW_PREFIX.iter_unpack(value):
        length = 32 - (mask ^ 0xFFFFFFFF).bit_length()  # its leading ones
        flags = bool(first & _DOWN), external, bool(first & _EXTERNAL_METRIC)
        yield Reach(make_prefix(address, length), first & MAX_NARROW_METRIC, False, *flags)


def _wide_prefixes(value: bytes) -> Iterator[Reach]:
    offset, size = 0, len(value)
    while offset + 5 <= size:
        metric, control = struct.unpack_from("!IB", value, offset)
        if (length := control & 0x3F) > 32:
            raise Malformed(f"a prefix has a length of {length}")
        start = offset + 5
        offset = start + (length + 7) // 8
        address = int.from_bytes(value[start:offset].ljust(4, b"\0"))
        if control & _HAS_SUB_TLVS:
            offset += 1 + (value[offset] if offset < size else 0)
        yield Reach(make_prefix(address, length), metric, True, bool(control & _DOWN))
    if offset != size:
        raise Malformed("a prefix with a wide metric is cut short")


def _encode_neighbor(neighbor: Neighbor) -> bytes:
    node = neighbor.node.to_bytes(7)
    if not neighbor.wide:
        return _NARROW_NEIGHBOR.pack(neighbor.metric, _UNSUPPORTED, node)
    sub_tlvs = encode_tlv(_LOCAL_ADDRESS, neighbor.address.to_bytes(4)) if neighbor.address else b""
    if neighbor.bandwidth:
        sub_tlvs += encode_tlv(_BANDWIDTH, struct.pack("!f", neighbor.bandwidth / 8))
    return node + neighbor.metric.to_bytes(3) + bytes((len(sub_tlvs),)) + sub_tlvs


def _kind_of(reach: Reach) -> Tlv:
    if reach.wide:
        return Tlv.WIDE_PREFIXES
    return Tlv.EXTERNAL_PREFIXES if reach.external else Tlv.INTERNAL_PREFIXES


def _encode_reach(reach: Reach) -> bytes:
    address, length = divmod(reach.prefix, 256)
    if reach.wide:
        head = struct.pack("!IB", reach.metric, reach.down * _DOWN | length)
        return head + address.to_bytes(4)[: (length + 7) // 8]
    first = reach.metric | reach.down * _DOWN | reach.external_metric * _EXTERNAL_METRIC
    return _NARROW_PREFIX.pack(first, _UNSUPPORTED, address, (1 << 32) - (1 << 32 - length))
