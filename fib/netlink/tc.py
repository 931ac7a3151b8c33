"""The clsact qdisc, and eBPF filters on it."""

import socket
import struct
from typing import NamedTuple

from fib.netlink.channel import (
    CREATE,
    EXCLUSIVE,
    REPLACE,
    Channel,
    Message,
    attribute,
    number_attribute,
    read_attributes,
    read_number,
)

DIRECTIONS = {"ingress": 0xFFFFFFF2, "egress": 0xFFFFFFF3}
# A filter sees one ethertype, which for a tagged frame is that of its outermost tag.
IPV4, VLAN_Q, VLAN_AD = 0x0800, 0x8100, 0x88A8
PRIORITIES = {VLAN_AD: 156, VLAN_Q: 157, IPV4: 158}

_NEW_QDISC, _DELETE_QDISC, _GET_QDISC = 36, 37, 38
_NEW_FILTER, _DELETE_FILTER, _GET_FILTER = 44, 45, 46
_CLSACT_HANDLE, _CLSACT_PARENT = 0xFFFF0000, 0xFFFFFFF1
_KIND, _OPTIONS = 1, 2
_PROGRAM_FD, _NAME, _FLAGS, _PROGRAM_ID, _DIRECT_ACTION = 6, 7, 8, 11, 1
_HANDLE = 158
_PLACES = {kind: priority << 16 | socket.htons(kind) for kind, priority in PRIORITIES.items()}
_HEAD = struct.Struct("=4xiIII")


class Filter(NamedTuple):
    ours: bool
    name: str
    program_id: int


def _text(value: bytes) -> str:
    return value.rstrip(b"\0").decode(errors="replace")


def _qdisc(ifindex: int) -> bytes:
    return _HEAD.pack(ifindex, _CLSACT_HANDLE, _CLSACT_PARENT, 0) + attribute(_KIND, b"clsact\0")


def add_clsact(ifindex: int) -> Message:
    return Message(_NEW_QDISC, CREATE | EXCLUSIVE, _qdisc(ifindex))


def confirm_clsact(ifindex: int) -> Message:
    """Changes nothing, and fails with EINVAL if the older "ingress" qdisc has that place."""
    return Message(_NEW_QDISC, 0, _qdisc(ifindex))


def remove_clsact(ifindex: int) -> Message:
    return Message(_DELETE_QDISC, 0, _qdisc(ifindex))


def links_with_ingress_qdisc(channel: Channel) -> list[int]:
    heads = (_HEAD.unpack_from(m.body) for m in channel.dump(_GET_QDISC, bytes(_HEAD.size)))
    return [ifindex for ifindex, _, parent, _ in heads if parent == _CLSACT_PARENT]


def _filter(ifindex: int, direction: str, ethertype: int) -> bytes:
    head = _HEAD.pack(ifindex, _HANDLE, DIRECTIONS[direction], _PLACES[ethertype])
    return head + attribute(_KIND, b"bpf\0")


def set_filter(ifindex: int, direction: str, ethertype: int, program_fd: int, name: str) -> Message:
    """Takes the place of an earlier filter of ours, with no packet passing between the two."""
    options = number_attribute(_PROGRAM_FD, program_fd) + number_attribute(_FLAGS, _DIRECT_ACTION)
    options += attribute(_NAME, name.encode() + b"\0")
    body = _filter(ifindex, direction, ethertype) + attribute(_OPTIONS, options)
    return Message(_NEW_FILTER, CREATE | REPLACE, body)


def remove_filter(ifindex: int, direction: str, ethertype: int) -> Message:
    return Message(_DELETE_FILTER, 0, _filter(ifindex, direction, ethertype))


def dump_filters(channel: Channel, ifindex: int, direction: str) -> list[Filter]:
    filters = []
    for message in channel.dump(_GET_FILTER, _HEAD.pack(ifindex, 0, DIRECTIONS[direction], 0)):
        _, handle, _, info = _HEAD.unpack_from(message.body)
        found = read_attributes(message.body, _HEAD.size)
        if handle == _HANDLE and info in _PLACES.values() and _text(found[_KIND]) == "bpf":
            options = read_attributes(found[_OPTIONS])
            name = _text(options.get(_NAME, b""))
            filters.append(Filter(True, name, read_number(options, _PROGRAM_ID)))
        elif handle:
            filters.append(Filter(False, "", 0))
    return filters
