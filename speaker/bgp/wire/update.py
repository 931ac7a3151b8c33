"""The UPDATE message (RFC 4271 4.3, RFC 4760, RFC 7606)."""

from typing import NamedTuple

from bgpxm.attributes import Attributes
from fib.entries import IPV6, Address, is_ipv6, is_link_local, pack_address, unpack_address
from speaker.bgp.events import Update
from speaker.bgp.neighbor import Family, Negotiated
from speaker.bgp.wire.attributes import AttributeList
from speaker.bgp.wire.fields import (
    MP_REACH,
    MP_UNREACH,
    NEXT_HOP,
    OPTIONAL,
    encode_fields,
    fields_of,
)
from speaker.bgp.wire.message import (
    HEADER_SIZE,
    MAX_SIZE,
    UNICAST,
    UPDATE,
    UPDATE_ERROR,
    MessageError,
    family_of,
    frame,
)
from speaker.bgp.wire.nlri import decode_paths, decode_prefixes, encode_prefixes, longest_entry

_V4, _V6 = Family.IPV4, Family.IPV6
_ROOM = MAX_SIZE - HEADER_SIZE - 4  # less the two length fields
_V6_UNICAST = bytes((0, _V6, UNICAST))
_REACH_SIZE = 4 + 3 + 1 + 32 + 1  # header, family, next hops with their length, reserved byte
_UNREACH_SIZE = 4 + 3
_ATTRIBUTE_ROOM = _ROOM - longest_entry(_V4), _ROOM - _REACH_SIZE - longest_entry(_V6)


class Decoded(NamedTuple):
    updates: list[Update]  # withdrawals come first
    end_of_rib: Family | None = None
    fault: str = ""  # what was malformed, though the session survives it


def decode_update(body: bytes, session: Negotiated, internal: bool) -> Decoded:
    """Raises only MessageError. Families that were not negotiated are ignored."""
    first = 4 + int.from_bytes(body[:2])
    last = first + int.from_bytes(body[first - 2 : first])
    if last > len(body):
        raise MessageError(UPDATE_ERROR, 1, "its lengths add up to more than the message")
    if len(body) == 4:
        return Decoded([], _V4 if _V4 in session.families else None)
    found = AttributeList(body[first:last], session.four_byte_as, internal)
    unreach, reach = found.values.get(MP_UNREACH), found.values.get(MP_REACH)
    updates: list[Update] = []
    if first > 4:
        updates += _updates(None, body[2 : first - 2], _V4, session)
    if unreach is not None:
        family = _family(unreach)
        if len(unreach) == 3 and len(found.values) == 1 and first == 4 and last == len(body):
            return Decoded([], family if family in session.families else None)
        updates += _updates(None, unreach[3:], family, session)
    if last < len(body):
        route = _checked(found, found.values.get(NEXT_HOP) or 0)
        updates += _updates(route, body[last:], _V4, session)
    elif reach is None and not found.usable:  # RFC 7606 5.2: prefixes may have been missed
        raise MessageError(UPDATE_ERROR, 1, found.fault)
    if reach is not None:
        updates += _reachable(reach, found, session)
    return Decoded(updates, None, found.fault)


def _updates(
    route: Attributes | None, data: bytes, family: Family | None, session: Negotiated
) -> list[Update]:
    if not data or family is None or family not in session.families:
        return []
    if family in session.receive_paths:
        paths = decode_paths(data, family)
        return [Update(route, prefixes, path_id) for path_id, prefixes in paths.items()]
    return [Update(route, decode_prefixes(data, family), 0)]


def _family(value: bytes) -> Family | None:
    if len(value) < 3:
        raise MessageError(UPDATE_ERROR, 9, "a multiprotocol attribute is cut short")
    return family_of(int.from_bytes(value[:2]), value[2])


def _reachable(value: bytes, found: AttributeList, session: Negotiated) -> list[Update]:
    family = _family(value)
    if family not in session.families:
        return []
    size = int.from_bytes(value[3:4])
    if size not in ((4,) if family is _V4 else (16, 32)) or len(value) < 5 + size:
        raise MessageError(UPDATE_ERROR, 9, f"a next hop is {size} bytes long, or cut short")
    hops = value[4 : 4 + size]
    next_hop, last = unpack_address(hops[:16]), unpack_address(hops[-16:])
    link_local = last if is_link_local(last) else 0
    if is_link_local(next_hop):
        next_hop, link_local = IPV6, next_hop
    return _updates(_checked(found, next_hop, link_local), value[5 + size :], family, session)


def _checked(found: AttributeList, next_hop: Address, link_local: Address = 0) -> Attributes | None:
    route = found.attributes(next_hop, link_local)
    if next_hop < IPV6:
        valid = next_hop >> 24 not in (0, 127) and next_hop >> 28 != 0xE and next_hop != 2**32 - 1
    else:
        valid = next_hop >> 120 & 0xFF != 0xFF and (next_hop > IPV6 + 1 or link_local != 0)
    if valid:
        return route
    found.reject("the next hop is missing, or is no unicast address")
    return None


def fits(route: Attributes, four_byte_as: bool = True) -> bool:
    """Whether an UPDATE has room for these attributes and any one prefix, with a path ID."""
    return _encode_route(route, four_byte_as) is not None


def _encode_route(route: Attributes, four_byte_as: bool) -> bytes | None:
    try:
        encoded = encode_fields(fields_of(route, four_byte_as))
    except ValueError:
        return None
    return encoded if len(encoded) <= _ATTRIBUTE_ROOM[route.next_hop >= IPV6] else None


def encode_update(update: Update, session: Negotiated) -> list[bytes]:
    """As few messages as hold the update. Raises OverflowError unless its attributes fit."""
    route, prefixes, path_id = update
    family = _V6 if is_ipv6(prefixes[0]) else _V4
    wanted = path_id if family in session.send_paths else None
    if route is None:
        if family is _V4:
            pieces = encode_prefixes(prefixes, family, wanted, _ROOM)
            return [_message(b"", withdrawn=piece) for piece in pieces]
        pieces = encode_prefixes(prefixes, family, wanted, _ROOM - _UNREACH_SIZE)
        return [_message(_unreachable(piece)) for piece in pieces]
    encoded = _encode_route(route, session.four_byte_as)
    if encoded is None:
        raise OverflowError
    room = _ROOM - len(encoded)
    if family is _V4:
        return [_message(encoded, each) for each in encode_prefixes(prefixes, family, wanted, room)]
    hops = pack_address(route.next_hop)
    if route.link_local:
        hops += pack_address(route.link_local)
    head = _V6_UNICAST + bytes([len(hops)]) + hops + b"\0"
    return [  # RFC 7606 5.1: the attribute that holds the prefixes goes first
        _message(encode_fields([(OPTIONAL, MP_REACH, head + piece)]) + encoded)
        for piece in encode_prefixes(prefixes, family, wanted, room - _REACH_SIZE)
    ]


def encode_end_of_rib(family: Family) -> bytes:
    return _message(b"" if family is _V4 else _unreachable(b""))


def _unreachable(prefixes: bytes) -> bytes:
    return encode_fields([(OPTIONAL, MP_UNREACH, _V6_UNICAST + prefixes)])


def _message(attributes: bytes, announced: bytes = b"", withdrawn: bytes = b"") -> bytes:
    lengths = len(withdrawn).to_bytes(2), len(attributes).to_bytes(2)
    return frame(UPDATE, b"".join((lengths[0], withdrawn, lengths[1], attributes, announced)))
