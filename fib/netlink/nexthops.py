"""Messages for next-hop objects (Linux 5.3), which pyroute2 does not know."""

import socket
import struct
from typing import NamedTuple, TypeAlias

from fib.entries import IPV6, NextHop, pack_address, unpack_address
from fib.netlink.channel import (
    CREATE,
    REPLACE,
    Channel,
    Message,
    attribute,
    number_attribute,
    read_attributes,
    read_number,
)
from fib.netlink.routes import ONLINK, PROTOCOL

NEW_NEXTHOP, DELETE_NEXTHOP, _GET_NEXTHOP = 104, 105, 106

FIRST_ID = 158_000_000  # far from where the kernel and other daemons start counting

Members: TypeAlias = tuple[tuple[int, int], ...]
"""A group's next-hop IDs, each with its weight."""

_ID, _GROUP, _BLACKHOLE, _INTERFACE, _GATEWAY = 1, 2, 4, 5, 6
_HEAD = struct.Struct("=4BI")
_MEMBER = struct.Struct("=IB3x")


class KernelNexthop(NamedTuple):
    protocol: int
    members: Members
    hop: NextHop | None


def _new(nexthop_id: int, family: int, flags: int, attributes: bytes) -> Message:
    head = _HEAD.pack(family, 0, PROTOCOL, 0, flags) + number_attribute(_ID, nexthop_id)
    return Message(NEW_NEXTHOP, CREATE | REPLACE, head + attributes)


def encode_single(nexthop_id: int, hop: NextHop | None, ipv6: bool) -> Message:
    """One next hop, or with None one that discards. A gateway's own family wins over `ipv6`."""
    family = socket.AF_INET6 if ipv6 else socket.AF_INET
    if hop is None:
        return _new(nexthop_id, family, 0, attribute(_BLACKHOLE, b""))
    attributes = number_attribute(_INTERFACE, hop.ifindex)
    if not hop.gateway:
        return _new(nexthop_id, family, 0, attributes)
    family = socket.AF_INET6 if hop.gateway >= IPV6 else socket.AF_INET
    attributes += attribute(_GATEWAY, pack_address(hop.gateway))
    return _new(nexthop_id, family, ONLINK * hop.onlink, attributes)


def encode_group(nexthop_id: int, members: Members) -> Message:
    packed = b"".join(_MEMBER.pack(member, weight - 1) for member, weight in members)
    return _new(nexthop_id, socket.AF_UNSPEC, 0, attribute(_GROUP, packed))


def encode_removal(nexthop_id: int) -> Message:
    """The kernel removes the routes that use it, too."""
    return Message(DELETE_NEXTHOP, 0, bytes(_HEAD.size) + number_attribute(_ID, nexthop_id))


def may_be_ours(message: Message) -> bool:
    """By its ID, for whoever replaces an object also replaces its protocol number."""
    return read_number(read_attributes(message.body, _HEAD.size), _ID) > FIRST_ID


def decode_nexthop(message: Message) -> tuple[int, KernelNexthop]:
    """With its ID."""
    _, _, protocol, _, flags = _HEAD.unpack_from(message.body)
    found = read_attributes(message.body, _HEAD.size)
    members = tuple((n, weight + 1) for n, weight in _MEMBER.iter_unpack(found.get(_GROUP, b"")))
    hop = None
    if _INTERFACE in found:
        gateway = unpack_address(found.get(_GATEWAY, b""))
        hop = NextHop(read_number(found, _INTERFACE), gateway, 1, bool(flags & ONLINK))
    return read_number(found, _ID), KernelNexthop(protocol, members, hop)


def dump_nexthops(channel: Channel) -> dict[int, KernelNexthop]:
    return dict(map(decode_nexthop, channel.dump(_GET_NEXTHOP, bytes(_HEAD.size))))
