"""The OPEN message and its capabilities (RFC 4271 4.2, RFC 5492)."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fib.entries import Address
from speaker.bgp.neighbor import Family, GracefulRestart
from speaker.bgp.wire.aspath import narrow
from speaker.bgp.wire.message import OPEN, OPEN_ERROR, UNICAST, MessageError, family_of, frame

VERSION = 4
_FIXED = struct.Struct("!BHHIB")
_FAMILY_FLAGS = struct.Struct("!HBB")
_CAPABILITIES = 2
_MULTIPROTOCOL, _REFRESH, _RESTART, _FOUR_BYTE_AS, _ADD_PATH = 1, 2, 64, 65, 69
_RESTARTED, _RESTART_TIME, _FORWARDING = 0x8000, 0x0FFF, 0x80
_RECEIVE, _SEND = 1, 2


@dataclass(frozen=True, slots=True)
class Open:
    asn: int
    hold_time: int
    router_id: Address
    families: frozenset[Family]
    four_byte_as: bool = True
    route_refresh: bool = True
    send_paths: frozenset[Family] = frozenset()
    receive_paths: frozenset[Family] = frozenset()
    restart: GracefulRestart | None = None


def encode_open(message: Open) -> bytes:
    capabilities = encode_families(message.families) + _encode_items(_capabilities_of(message))
    parameters = bytes([_CAPABILITIES, len(capabilities)]) + capabilities
    fields = VERSION, narrow(message.asn), message.hold_time, message.router_id, len(parameters)
    return frame(OPEN, _FIXED.pack(*fields) + parameters)


def encode_families(families: Iterable[Family]) -> bytes:
    """The multiprotocol capabilities that offer them."""
    return _encode_items(
        (_MULTIPROTOCOL, struct.pack("!HxB", f, UNICAST)) for f in sorted(families)
    )


def _encode_items(items: Iterable[tuple[int, bytes]]) -> bytes:
    return b"".join(bytes([code, len(value)]) + value for code, value in items)


def _capabilities_of(message: Open) -> Iterator[tuple[int, bytes]]:
    if message.route_refresh:
        yield _REFRESH, b""
    if restart := message.restart:
        flags = {f: _FORWARDING * (f in restart.forwarding) for f in restart.families}
        head = restart.time | _RESTARTED * restart.restarted
        yield _RESTART, head.to_bytes(2) + _encode_flags(flags)
    if message.four_byte_as:
        yield _FOUR_BYTE_AS, message.asn.to_bytes(4)
    if either := message.send_paths | message.receive_paths:
        sends, receives = message.send_paths, message.receive_paths
        flags = {f: _SEND * (f in sends) | _RECEIVE * (f in receives) for f in either}
        yield _ADD_PATH, _encode_flags(flags)


def _encode_flags(flags: dict[Family, int]) -> bytes:
    return b"".join(_FAMILY_FLAGS.pack(family, UNICAST, flags[family]) for family in sorted(flags))


def decode_open(body: bytes) -> Open:
    if len(body) < _FIXED.size:
        raise MessageError(OPEN_ERROR, 0, "it is cut short")
    version, asn, hold_time, router_id, _ = _FIXED.unpack_from(body)
    if version != VERSION:
        raise MessageError(OPEN_ERROR, 1, f"version {version}", VERSION.to_bytes(2))
    found = _decode_capabilities(body[_FIXED.size - 1 :])
    if any(len(value) != 4 for value in found[_MULTIPROTOCOL] + found[_FOUR_BYTE_AS]):
        raise MessageError(OPEN_ERROR, 0, "a capability has the wrong length")
    offered = (family_of(int.from_bytes(value[:2]), value[3]) for value in found[_MULTIPROTOCOL])
    # A speaker from before RFC 4760 names no family, and means IPv4.
    families = filter(None, offered) if found[_MULTIPROTOCOL] else [Family.IPV4]
    paths = _decode_flags(b"".join(found[_ADD_PATH]))
    return Open(
        asn=int.from_bytes(found[_FOUR_BYTE_AS][0]) if found[_FOUR_BYTE_AS] else asn,
        hold_time=hold_time,
        router_id=router_id,
        families=frozenset(families),
        four_byte_as=bool(found[_FOUR_BYTE_AS]),
        route_refresh=bool(found[_REFRESH]),
        send_paths=frozenset(f for f in paths if paths[f] in (_SEND, _SEND | _RECEIVE)),
        receive_paths=frozenset(f for f in paths if paths[f] in (_RECEIVE, _SEND | _RECEIVE)),
        restart=_decode_restart(found[_RESTART][-1]) if found[_RESTART] else None,
    )


def _decode_capabilities(data: bytes) -> defaultdict[int, list[bytes]]:
    """`data` opens with the length of the optional parameters."""
    width = 1
    if data[0] and data[1:2] == b"\xff":  # RFC 9072: lengths take two bytes
        data, width = data[2:], 2
    if int.from_bytes(data[:width]) != len(data) - width:
        raise MessageError(OPEN_ERROR, 0, "the optional parameters have the wrong length")
    found = defaultdict(list)
    for kind, parameter in _items(data[width:], width):
        if kind != _CAPABILITIES:
            raise MessageError(OPEN_ERROR, 4, f"parameter {kind}")
        for code, value in _items(parameter, 1):
            found[code].append(value)
    return found


def _items(data: bytes, width: int) -> Iterator[tuple[int, bytes]]:
    while data:
        end = 1 + width + int.from_bytes(data[1 : 1 + width])
        if end > len(data):
            raise MessageError(OPEN_ERROR, 0, "a parameter runs past its end")
        yield data[0], data[1 + width : end]
        data = data[end:]


def _decode_flags(data: bytes) -> dict[Family, int]:
    if len(data) % _FAMILY_FLAGS.size:
        raise MessageError(OPEN_ERROR, 0, "a capability has the wrong length")
    rows = _FAMILY_FLAGS.iter_unpack(data)
    return {family: flags for afi, safi, flags in rows if (family := family_of(afi, safi))}


def _decode_restart(value: bytes) -> GracefulRestart:
    head, flags = int.from_bytes(value[:2]), _decode_flags(value[2:])
    forwarding = frozenset(family for family in flags if flags[family] & _FORWARDING)
    return GracefulRestart(
        head & _RESTART_TIME, bool(head & _RESTARTED), frozenset(flags), forwarding
    )
