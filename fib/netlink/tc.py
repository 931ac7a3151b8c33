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

_NEW_QDISC, _DELETE_QDISC, _GET_QDISC = 36, 37, 38
_NEW_FILTER, _DELETE_FILTER, _GET_FILTER = 44, 45, 46
_CLSACT_HANDLE, _CLSACT_PARENT = 0xFFFF0000, 0xFFFFFFF1
_KIND, _OPTIONS = 1, 2
_PROGRAM_FD, _NAME, _FLAGS, _PROGRAM_ID, _DIRECT_ACTION = 6, 7, 8, 11, 1
_HANDLE = 158
_PRIORITY_AND_PROTOCOL = 158 << 16 | socket.htons(0x0800)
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


def remove_clsact(ifindex: int) -> Message:
    return Message(_DELETE_QDISC, 0, _qdisc(ifindex))


def ingress_qdiscs(channel: Channel) -> dict[int, str]:
    """By ifindex: "clsact", or the older "ingress", which takes its place."""
    found = {}
    for message in channel.dump(_GET_QDISC, bytes(_HEAD.size)):
        ifindex, _, parent, _ = _HEAD.unpack_from(message.body)
        if parent == _CLSACT_PARENT:
            found[ifindex] = _text(read_attributes(message.body, _HEAD.size)[_KIND])
    return found


def _filter(ifindex: int, direction: str) -> bytes:
    head = _HEAD.pack(ifindex, _HANDLE, DIRECTIONS[direction], _PRIORITY_AND_PROTOCOL)
    return head + attribute(_KIND, b"bpf\0")


def set_filter(ifindex: int, direction: str, program_fd: int, name: str) -> Message:
    """Takes the place of an earlier filter of ours, with no packet passing between the two."""
    options = number_attribute(_PROGRAM_FD, program_fd) + number_attribute(_FLAGS, _DIRECT_ACTION)
    options += attribute(_NAME, name.encode() + b"\0")
    body = _filter(ifindex, direction) + attribute(_OPTIONS, options)
    return Message(_NEW_FILTER, CREATE | REPLACE, body)


def remove_filter(ifindex: int, direction: str) -> Message:
    return Message(_DELETE_FILTER, 0, _filter(ifindex, direction))


def dump_filters(channel: Channel, ifindex: int, direction: str) -> list[Filter]:
    filters = []
    for message in channel.dump(_GET_FILTER, _HEAD.pack(ifindex, 0, DIRECTIONS[direction], 0)):
        _, handle, _, info = _HEAD.unpack_from(message.body)
        found = read_attributes(message.body, _HEAD.size)
        if (handle, info, _text(found[_KIND])) == (_HANDLE, _PRIORITY_AND_PROTOCOL, "bpf"):
            options = read_attributes(found[_OPTIONS])
            name = _text(options.get(_NAME, b""))
            filters.append(Filter(True, name, read_number(options, _PROGRAM_ID)))
        elif handle:
            filters.append(Filter(False, "", 0))
    return filters
