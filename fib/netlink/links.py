"""Links, their addresses and their neighbours, through pyroute2's codecs."""

import socket
import struct
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from pyroute2.netlink.rtnl.ifaddrmsg import ifaddrmsg
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg
from pyroute2.netlink.rtnl.ndmsg import ndmsg

from fib.entries import Address, Interface, InterfaceAddress, format_address, parse_address
from fib.netlink.channel import CREATE, HEADER, Channel, Message

NEW_LINK, DELETE_LINK, _GET_LINK = 16, 17, 18
NEW_ADDRESS, DELETE_ADDRESS, _GET_ADDRESS = 20, 21, 22
NEW_NEIGHBOR, DELETE_NEIGHBOR, _GET_NEIGHBOR = 28, 29, 30

_UP, _LOOPBACK, _RUNNING, _CARRIER = 0x1, 0x8, 0x40, 0x10000
_SECONDARY, _DUPLICATE, _TENTATIVE = 0x01, 0x08, 0x40
_ETHERNET = 1
_USE = 0x01


def decode(codec: Callable[..., Any], message: Message) -> Any:
    header = HEADER.pack(HEADER.size + len(message.body), message.kind, message.flags, 0, 0)
    decoded = codec(header + message.body)
    decoded.decode()
    return decoded


def encode(codec: Callable[..., Any], attributes: dict[str, Any], **fields: int) -> bytes:
    message = codec()
    message.update(fields, attrs=[list(pair) for pair in attributes.items()])
    message.encode()
    return bytes(message.data[HEADER.size : message.length])


def _mac(text: str | None) -> bytes:
    return bytes.fromhex(text.replace(":", "")) if text and len(text) == 17 else b""


def _read_addresses(channel: Channel) -> dict[int, tuple[InterfaceAddress, ...]]:
    ranked = defaultdict(list)
    for message in channel.dump(_GET_ADDRESS, encode(ifaddrmsg, {})):
        found = decode(ifaddrmsg, message)
        usable = not found["flags"] & (_DUPLICATE | _TENTATIVE)
        if usable and found["family"] in (socket.AF_INET, socket.AF_INET6):
            far = parse_address(found.get_attr("IFA_ADDRESS") or found.get_attr("IFA_LOCAL"))
            near = parse_address(found.get_attr("IFA_LOCAL") or found.get_attr("IFA_ADDRESS"))
            address = InterfaceAddress(near, found["prefixlen"], None if far == near else far)
            ranked[found["index"]].append((found["flags"] & _SECONDARY, address))
    return {
        index: tuple(address for _, address in sorted(pairs, key=lambda pair: pair[0]))
        for index, pairs in ranked.items()
    }


def read_interfaces(channel: Channel) -> dict[str, Interface]:
    links = [decode(ifinfmsg, message) for message in channel.dump(_GET_LINK, bytes(16))]
    addresses = _read_addresses(channel)
    interfaces = (
        Interface(
            name=link.get_attr("IFLA_IFNAME"),
            index=link["index"],
            up=~link["flags"] & (_UP | _RUNNING | _CARRIER) == 0,
            mtu=link.get_attr("IFLA_MTU"),
            addresses=addresses.get(link["index"], ()),
            loopback=bool(link["flags"] & _LOOPBACK),
            mac=_mac(link.get_attr("IFLA_ADDRESS")) if link["ifi_type"] == _ETHERNET else b"",
        )
        for link in links
    )
    return {interface.name: interface for interface in interfaces}


def link_state(message: Message) -> tuple[int, bool, bool]:
    """A link event's ifindex, whether the link is enabled, and whether it has carrier."""
    index, flags = struct.unpack_from("=4xiI", message.body)
    return index, message.kind == NEW_LINK and bool(flags & _UP), bool(flags & _CARRIER)


def dump_neighbors(channel: Channel) -> list[Message]:
    return channel.dump(_GET_NEIGHBOR, encode(ndmsg, {}, family=socket.AF_INET))


def decode_neighbor(message: Message) -> tuple[int, Address, bytes] | None:
    """Ifindex, IPv4 address and MAC address of a neighbour; b"" while it is unresolved."""
    if message.body[0] != socket.AF_INET:
        return None
    found = decode(ndmsg, message)
    mac = _mac(found.get_attr("NDA_LLADDR"))
    return (found["ifindex"], parse_address(found.get_attr("NDA_DST")), mac)


def resolve_neighbor(ifindex: int, address: Address) -> Message:
    """Have the kernel send an ARP request, as it would for a packet."""
    attributes = {"NDA_DST": format_address(address)}
    body = encode(ndmsg, attributes, family=socket.AF_INET, ifindex=ifindex, flags=_USE)
    return Message(NEW_NEIGHBOR, CREATE, body)
