"""Messages for a `vxlan gpe external` device, which unwraps all that comes to its UDP port."""

import errno
import socket
import struct
from typing import NamedTuple

from fib.netlink.channel import (
    CREATE,
    EXCLUSIVE,
    Channel,
    Message,
    attribute,
    number_attribute,
    read_attributes,
)
from fib.netlink.links import (
    DELETE_LINK,
    DETAILS,
    ENABLED,
    GET_LINK,
    KIND,
    LINK,
    LINK_INFO,
    MTU,
    NAME,
    NEW_LINK,
    SET_LINK,
    KernelLink,
    decode_link,
)

LARGEST_MTU = 65535

_VXLAN = b"vxlan\0"
_LOWER, _LEARNING, _PORT, _EXTERNAL, _GPE = 3, 7, 15, 25, 27
_BY_FAMILY, _ADDRESS_MODE, _NO_ADDRESS = 26, 8, b"\1"


class Device(NamedTuple):
    link: KernelLink
    port: int | None  # None: it is a device of another kind


def _head(ifindex: int = 0, flags: int = 0) -> bytes:
    return LINK.pack(socket.AF_UNSPEC, 0, ifindex, flags, flags)


def _named(name: str) -> bytes:
    return _head() + attribute(NAME, name.encode() + b"\0")


def find_device(channel: Channel, name: str) -> Device | None:
    try:
        message = channel.get(GET_LINK, _named(name))
    except OSError as error:
        if error.errno != errno.ENODEV:
            raise
        return None
    link = decode_link(message)
    info = read_attributes(read_attributes(message.body, LINK.size).get(LINK_INFO, b""))
    details = read_attributes(info[DETAILS]) if info.get(KIND) == _VXLAN else {}
    fits = _GPE in details and details.get(_EXTERNAL) == b"\1"
    return link and Device(link, int.from_bytes(details[_PORT]) if fits else None)


def add_device(name: str, port: int, lower: int = 0) -> Message:
    """Linux deletes it together with the link `lower`."""
    details = attribute(_EXTERNAL, b"\1") + attribute(_GPE, b"") + attribute(_LEARNING, b"\0")
    details += attribute(_PORT, struct.pack("!H", port))
    details += number_attribute(_LOWER, lower) if lower else b""
    info = attribute(LINK_INFO, attribute(KIND, _VXLAN) + attribute(DETAILS, details))
    return Message(NEW_LINK, CREATE | EXCLUSIVE, _named(name) + info)


def set_mtu(ifindex: int, mtu: int) -> Message:
    return Message(SET_LINK, 0, _head(ifindex) + number_attribute(MTU, mtu))


def forgo_link_local_address(ifindex: int) -> Message:
    mode = attribute(socket.AF_INET6, attribute(_ADDRESS_MODE, _NO_ADDRESS))
    return Message(SET_LINK, 0, _head(ifindex) + attribute(_BY_FAMILY, mode))


def enable_device(ifindex: int) -> Message:
    """This binds the port."""
    return Message(SET_LINK, 0, _head(ifindex, ENABLED))


def remove_device(ifindex: int) -> Message:
    return Message(DELETE_LINK, 0, _head(ifindex))
