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
PRIORITY = 155
EARLIER_PRIORITIES = (156, 157, 158)  # of the releases that marked packets

_NEW_QDISC, _DELETE_QDISC, _GET_QDISC = 36, 37, 38
_NEW_FILTER, _DELETE_FILTER, _GET_FILTER = 44, 45, 46
_NEW_CHAIN, _DELETE_CHAIN, _GET_CHAIN = 100, 101, 102
_CLSACT_HANDLE, _CLSACT_PARENT = 0xFFFF0000, 0xFFFFFFF1
_KIND, _OPTIONS, _CHAIN = 1, 2, 11
_PROGRAM_FD, _NAME, _FLAGS, _PROGRAM_ID, _DIRECT_ACTION = 6, 7, 8, 11, 1
_HANDLE = _CLAIM = 158
# A filter sees every frame or one ethertype, which for a tagged frame is that of its outermost tag.
_ALL, _IPV4, _VLAN_Q, _VLAN_AD = 0x0003, 0x0800, 0x8100, 0x88A8
_PROTOCOLS = {PRIORITY: _ALL, 156: _VLAN_AD, 157: _VLAN_Q, 158: _IPV4}
_HEAD = struct.Struct("=4xiIII")


class Filter(NamedTuple):
    priority: int
    sees_ipv4: bool
    ours: bool = False
    name: str = ""
    program_id: int = 0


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


def _claim(ifindex: int) -> bytes:
    return _HEAD.pack(ifindex, 0, DIRECTIONS["ingress"], 0) + number_attribute(_CHAIN, _CLAIM)


def add_claim(ifindex: int) -> Message:
    """An empty chain, which no packet enters, tells a later process that we made the qdisc."""
    return Message(_NEW_CHAIN, CREATE | EXCLUSIVE, _claim(ifindex))


def remove_claim(ifindex: int) -> Message:
    return Message(_DELETE_CHAIN, 0, _claim(ifindex))


def is_claimed(channel: Channel, ifindex: int) -> bool:
    """Others' chains are there to hold filters."""
    head = _HEAD.pack(ifindex, 0, DIRECTIONS["ingress"], 0)
    chains = (read_attributes(m.body, _HEAD.size) for m in channel.dump(_GET_CHAIN, head))
    ours = any(read_number(chain, _CHAIN) == _CLAIM for chain in chains)
    return ours and not channel.dump(_GET_FILTER, _claim(ifindex))


def links_with_ingress_qdisc(channel: Channel) -> list[int]:
    heads = (_HEAD.unpack_from(m.body) for m in channel.dump(_GET_QDISC, bytes(_HEAD.size)))
    return [ifindex for ifindex, _, parent, _ in heads if parent == _CLSACT_PARENT]


def _filter(ifindex: int, direction: str, priority: int) -> bytes:
    info = priority << 16 | socket.htons(_PROTOCOLS[priority])
    return _HEAD.pack(ifindex, _HANDLE, DIRECTIONS[direction], info) + attribute(_KIND, b"bpf\0")


def set_filter(ifindex: int, direction: str, program_fd: int) -> Message:
    """Takes the place of an earlier filter of ours, with no packet passing between the two."""
    options = number_attribute(_PROGRAM_FD, program_fd) + number_attribute(_FLAGS, _DIRECT_ACTION)
    options += attribute(_NAME, b"manypath\0")
    body = _filter(ifindex, direction, PRIORITY) + attribute(_OPTIONS, options)
    return Message(_NEW_FILTER, CREATE | REPLACE, body)


def remove_filter(ifindex: int, direction: str, priority: int = PRIORITY) -> Message:
    return Message(_DELETE_FILTER, 0, _filter(ifindex, direction, priority))


def dump_filters(channel: Channel, ifindex: int, direction: str) -> list[Filter]:
    """In the order in which they run, within each chain."""
    filters = []
    for message in channel.dump(_GET_FILTER, _HEAD.pack(ifindex, 0, DIRECTIONS[direction], 0)):
        _, handle, _, info = _HEAD.unpack_from(message.body)
        found = read_attributes(message.body, _HEAD.size)
        priority, protocol = info >> 16, socket.ntohs(info & 0xFFFF)
        sees_ipv4 = protocol in _PROTOCOLS.values() and not read_number(found, _CHAIN)
        in_our_place = sees_ipv4 and handle == _HANDLE and _PROTOCOLS.get(priority) == protocol
        if in_our_place and _text(found[_KIND]) == "bpf":
            options = read_attributes(found[_OPTIONS])
            name = _text(options.get(_NAME, b""))
            filters.append(Filter(priority, True, True, name, read_number(options, _PROGRAM_ID)))
        elif handle:
            filters.append(Filter(priority, sees_ipv4))
    return filters
