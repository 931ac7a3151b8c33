"""Asks the kernel which VLAN a link stands for."""

import struct
from typing import NamedTuple

from fib.netlink.channel import (
    HEADER,
    READ_SIZE,
    REQUEST,
    open_socket,
    read_attributes,
    read_number,
    split_messages,
)
from fib.netlink.links import NEW_LINK

_GET_LINK = 18
_PARENT, _INFO, _PARENT_NAMESPACE = 5, 18, 37
_KIND, _DETAILS = 1, 2
_ID, _ETHERTYPE = 1, 5
_HEAD = struct.Struct("=4xi8x")


class Vlan(NamedTuple):
    parent: int
    ethertype: int
    id: int


def read_vlan(ifindex: int) -> Vlan | None:
    """None unless it is a VLAN on a link of this namespace. None of this ever changes."""
    with open_socket(READ_SIZE) as asking:
        header = HEADER.pack(HEADER.size + _HEAD.size, _GET_LINK, REQUEST, 0, 0)
        asking.send(header + _HEAD.pack(ifindex))
        _, answer = next(split_messages(asking.recv(READ_SIZE)))
    found = read_attributes(answer.body, _HEAD.size) if answer.kind == NEW_LINK else {}
    info = read_attributes(found.get(_INFO, b""))
    if info.get(_KIND) != b"vlan\0" or _PARENT_NAMESPACE in found:
        return None
    details = read_attributes(info[_DETAILS])
    (vlan_id,) = struct.unpack("=H", details[_ID])
    return Vlan(read_number(found, _PARENT), int.from_bytes(details[_ETHERTYPE]), vlan_id)
