"""Links, their addresses, settings and neighbours.

They are unpacked directly: pyroute2 takes seconds over the ten thousand that a host may have.
"""

import enum
import os
import socket
import struct
from typing import NamedTuple

from fib.entries import IPV6, Address, InterfaceAddress, pack_address, unpack_address
from fib.netlink.channel import (
    CREATE,
    Channel,
    Message,
    attribute,
    read_attributes,
    read_number,
)

NEW_LINK, DELETE_LINK, GET_LINK, SET_LINK = 16, 17, 18, 19
NEW_ADDRESS, DELETE_ADDRESS, _GET_ADDRESS = 20, 21, 22
NEW_NEIGHBOR, DELETE_NEIGHBOR, _GET_NEIGHBOR = 28, 29, 30
NEW_SETTINGS, DELETE_SETTINGS, _GET_SETTINGS = 80, 81, 82
ALL_LINKS, FUTURE_LINKS = -1, -2  # stand for an ifindex in settings

LINK = struct.Struct("=BxHiII")
_MAC, NAME, MTU, _PARENT, _MASTER, LINK_INFO, _PARENT_NAMESPACE = 1, 3, 4, 5, 10, 18, 37
KIND, DETAILS, _MASTER_KIND = 1, 2, 4
_VLAN_ID, _VLAN_ETHERTYPE = 1, 5
ENABLED, _LOOPBACK, _RUNNING, _CARRIER = 0x1, 0x8, 0x40, 0x10000
_ETHERNET = 1

_ADDRESS = struct.Struct("=4Bi")
_FAR, _NEAR = 1, 2
_SECONDARY, _DUPLICATE, _DEPRECATED, _TENTATIVE, _PERMANENT = 0x01, 0x08, 0x20, 0x40, 0x80

_NEIGHBOR = struct.Struct("=B3xiHBx")
_NEIGHBOR_ADDRESS, _NEIGHBOR_MAC, _NEIGHBOR_FLAGS = 1, 2, 15
_STALE, _NO_ARP, _STATIC = 0x04, 0x40, 0x80
_USE, _LEARNED_ELSEWHERE, _MANAGED = 0x01, 0x10, 0x01

_SETTINGS_LINK, _FORWARDING, _RP_FILTER = 1, 2, 3


class NeighborState(enum.Enum):
    FRESH = enum.auto()  # confirmed, or the kernel is confirming it
    STALE = enum.auto()  # the kernel will confirm it once it is used
    FOREIGN = enum.auto()  # static, or kept by another program


class Vlan(NamedTuple):
    parent: int
    ethertype: int
    id: int


class KernelLink(NamedTuple):
    ifindex: int
    name: str
    enabled: bool = True
    carrier: bool = True
    mtu: int = 1500
    loopback: bool = False
    mac: bytes = b""
    master: int = 0  # the bridge, bond or VRF that it belongs to
    in_vrf: bool = False  # a VRF's own device too
    vlan: Vlan | None = None  # if it is one, on a link of this namespace

    @property
    def up(self) -> bool:
        return self.enabled and self.carrier


class KernelAddress(NamedTuple):
    ifindex: int
    own: InterfaceAddress
    scope: int = 0  # 0 is global, and a greater one is narrower
    secondary: bool = False  # or for IPv6 temporary
    deprecated: bool = False
    usable: bool = True  # it has passed duplicate address detection
    leased: bool = False  # by DHCP or a router advertisement


def await_change(channel: Channel) -> None:
    """The kernel announces a link's or an address's end before it removes their routes.

    It holds one lock throughout, which dumps need not take, but this futile request must.
    """
    channel.send([Message(SET_LINK, 0, LINK.pack(socket.AF_UNSPEC, 0, 0x7FFFFFFF, 0, 0))])


def dump_links(channel: Channel) -> list[KernelLink]:
    return list(filter(None, map(decode_link, channel.dump(GET_LINK, bytes(LINK.size)))))


def decode_link(message: Message) -> KernelLink | None:
    """None for what bridges and wireless drivers send in the same kind of message."""
    family, hardware, index, flags, _ = LINK.unpack_from(message.body)
    found = read_attributes(message.body, LINK.size)
    if family != socket.AF_UNSPEC or MTU not in found:
        return None
    info = read_attributes(found.get(LINK_INFO, b""))
    vlan = None
    if info.get(KIND) == b"vlan\0" and _PARENT_NAMESPACE not in found:
        details = read_attributes(info[DETAILS])
        (vlan_id,) = struct.unpack("=H", details[_VLAN_ID])
        vlan = Vlan(read_number(found, _PARENT), int.from_bytes(details[_VLAN_ETHERTYPE]), vlan_id)
    return KernelLink(
        index,
        os.fsdecode(found[NAME].rstrip(b"\0")),
        enabled=bool(flags & ENABLED),
        carrier=not ~flags & (_RUNNING | _CARRIER),
        mtu=read_number(found, MTU),
        loopback=bool(flags & _LOOPBACK),
        mac=found.get(_MAC, b"") if hardware == _ETHERNET else b"",
        master=read_number(found, _MASTER),
        in_vrf=b"vrf\0" in (info.get(KIND), info.get(_MASTER_KIND)),
        vlan=vlan,
    )


def dump_addresses(channel: Channel) -> list[KernelAddress]:
    """The older ones first, as events give them. The kernel lists IPv6's the other way round."""
    found: list[KernelAddress] = []
    for family, step in (socket.AF_INET, 1), (socket.AF_INET6, -1):
        messages = channel.dump(_GET_ADDRESS, _ADDRESS.pack(family, 0, 0, 0, 0))
        found += filter(None, (decode_address(m) for m in messages[::step] if m.body[0] == family))
    return found


def decode_address(message: Message) -> KernelAddress | None:
    family, length, flags, scope, index = _ADDRESS.unpack_from(message.body)
    if family not in (socket.AF_INET, socket.AF_INET6):
        return None
    found = read_attributes(message.body, _ADDRESS.size)
    near = unpack_address(found.get(_NEAR) or found.get(_FAR, b""))
    far = unpack_address(found[_FAR]) if _FAR in found else near
    return KernelAddress(
        index,
        InterfaceAddress(near, length, None if far == near else far),
        scope,
        secondary=bool(flags & _SECONDARY),
        deprecated=bool(flags & _DEPRECATED),
        usable=not flags & (_DUPLICATE | _TENTATIVE),
        leased=not flags & _PERMANENT,
    )


def dump_settings(channel: Channel) -> list[Message]:
    return channel.dump(_GET_SETTINGS, struct.pack("=B3x", socket.AF_INET))


def decode_settings(message: Message) -> tuple[int, dict[str, int]]:
    """An ifindex, and those of its IPv4 sysctls that the message gives."""
    found = read_attributes(message.body, 4)
    names = {"forwarding": _FORWARDING, "rp_filter": _RP_FILTER}
    values = {name: read_number(found, kind) for name, kind in names.items() if kind in found}
    return struct.unpack("=i", found[_SETTINGS_LINK])[0], values


def dump_neighbors(channel: Channel, family: int = socket.AF_INET) -> list[Message]:
    messages = channel.dump(_GET_NEIGHBOR, _NEIGHBOR.pack(family, 0, 0, 0))
    return [message for message in messages if message.body[0] == family]


def decode_neighbor(message: Message) -> tuple[int, Address, bytes] | None:
    """Ifindex, IP address and MAC address of a neighbour; b"" while it is unresolved."""
    family, index, _, _ = _NEIGHBOR.unpack_from(message.body)
    if family not in (socket.AF_INET, socket.AF_INET6):
        return None
    found = read_attributes(message.body, _NEIGHBOR.size)
    mac = found.get(_NEIGHBOR_MAC, b"")
    return index, unpack_address(found[_NEIGHBOR_ADDRESS]), mac if len(mac) == 6 else b""


def neighbor_state(message: Message) -> NeighborState:
    """Of an entry that has a MAC address."""
    _, _, state, flags = _NEIGHBOR.unpack_from(message.body)
    more_flags = read_number(read_attributes(message.body, _NEIGHBOR.size), _NEIGHBOR_FLAGS)
    if state & (_NO_ARP | _STATIC) or flags & _LEARNED_ELSEWHERE or more_flags & _MANAGED:
        return NeighborState.FOREIGN
    return NeighborState.STALE if state & _STALE else NeighborState.FRESH


def _neighbor(ifindex: int, address: Address, state: int, flags: int) -> bytes:
    family = socket.AF_INET6 if address >= IPV6 else socket.AF_INET
    head = _NEIGHBOR.pack(family, ifindex, state, flags)
    return head + attribute(_NEIGHBOR_ADDRESS, pack_address(address))


def resolve_neighbor(ifindex: int, address: Address) -> Message:
    """Have the kernel ask for the MAC address, or confirm a stale one, as it would for a packet.

    This would turn a foreign entry into an ordinary one.
    """
    return Message(NEW_NEIGHBOR, CREATE, _neighbor(ifindex, address, 0, _USE))


def suggest_neighbor(ifindex: int, address: Address, mac: bytes) -> Message:
    """A stale entry. It does not replace another MAC address that the kernel has learned."""
    body = _neighbor(ifindex, address, _STALE, 0) + attribute(_NEIGHBOR_MAC, mac)
    return Message(NEW_NEIGHBOR, CREATE, body)
