"""Path attributes on the wire: their codes and flags, and how a route is written as them."""

import struct
from typing import TypeAlias

from bgpxm.aspath import members
from bgpxm.attributes import Attributes
from fib.entries import IPV6
from speaker.bgp.wire.aspath import encode_path, narrow

ORIGIN, AS_PATH, NEXT_HOP, MED, LOCAL_PREF, ATOMIC_AGGREGATE, AGGREGATOR = range(1, 8)
COMMUNITIES, ORIGINATOR_ID, CLUSTER_LIST = range(8, 11)
MP_REACH, MP_UNREACH, EXTENDED_COMMUNITIES, AS4_PATH, AS4_AGGREGATOR = range(14, 19)
LARGE_COMMUNITIES = 32

OPTIONAL, TRANSITIVE, PARTIAL, EXTENDED_LENGTH = 0x80, 0x40, 0x20, 0x10
BOTH = OPTIONAL | TRANSITIVE

Field: TypeAlias = tuple[int, int, bytes]
"""An attribute on the wire: flags, type code and value."""


def fields_of(route: Attributes, four_byte_as: bool) -> list[Field]:
    """All but an IPv6 next hop, in order of type code. An oversized AS_SET raises ValueError."""
    width = 4 if four_byte_as else 2
    fields = [
        (TRANSITIVE, ORIGIN, route.origin.to_bytes(1)),
        (TRANSITIVE, AS_PATH, encode_path(route.as_path, width)),
    ]
    add = fields.append
    if route.next_hop < IPV6:
        add((TRANSITIVE, NEXT_HOP, route.next_hop.to_bytes(4)))
    if route.med is not None:
        add((OPTIONAL, MED, route.med.to_bytes(4)))
    if route.local_pref is not None:
        add((TRANSITIVE, LOCAL_PREF, route.local_pref.to_bytes(4)))
    if route.atomic_aggregate:
        add((TRANSITIVE, ATOMIC_AGGREGATE, b""))
    if aggregator := route.aggregator:
        asn = aggregator.asn if four_byte_as else narrow(aggregator.asn)
        add((BOTH, AGGREGATOR, asn.to_bytes(width) + aggregator.address.to_bytes(4)))
    if route.communities:
        add((BOTH, COMMUNITIES, _pack("I", route.communities)))
    if route.originator_id is not None:
        add((OPTIONAL, ORIGINATOR_ID, route.originator_id.to_bytes(4)))
    if route.cluster_list:
        add((OPTIONAL, CLUSTER_LIST, _pack("I", route.cluster_list)))
    if route.extended_communities:
        add((BOTH, EXTENDED_COMMUNITIES, _pack("Q", route.extended_communities)))
    if not four_byte_as:
        if max(members(route.as_path), default=0) > 0xFFFF:
            add((BOTH, AS4_PATH, encode_path(route.as_path, 4)))
        if aggregator and aggregator.asn > 0xFFFF:
            add((BOTH, AS4_AGGREGATOR, _pack("I", aggregator)))
    if route.large_communities:
        packed = (_pack("I", community) for community in route.large_communities)
        add((BOTH, LARGE_COMMUNITIES, b"".join(packed)))
    if route.unknown:
        fields += ((BOTH | PARTIAL, code, value) for code, value in route.unknown)
        fields.sort(key=lambda field: field[1])
    return fields


def _pack(letter: str, numbers: tuple[int, ...]) -> bytes:
    return struct.pack(f"!{len(numbers)}{letter}", *numbers)


def encode_fields(fields: list[Field]) -> bytes:
    parts: list[bytes] = []
    for flags, code, value in fields:
        size = len(value)
        if size < 256:
            parts += bytes((flags, code, size)), value
        else:
            parts += bytes((flags | EXTENDED_LENGTH, code, size >> 8, size & 0xFF)), value
    return b"".join(parts)
