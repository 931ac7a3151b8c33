"""Plain data that every layer shares: addresses, prefixes, interfaces and next hops.

Addresses and prefixes are single integers, because a full table holds a million of them and
`ipaddress` objects cost ten times the time and memory. They sort by family, address and length.
"""

import ipaddress
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

Address: TypeAlias = int
"""An IPv4 address as its 32 bits; an IPv6 address as its 128 bits plus `IPV6`."""

Prefix: TypeAlias = int
"""`address << 8 | length`, with the host bits clear."""

IPV6 = 1 << 128
FIRST_IPV6_PREFIX: Prefix = IPV6 << 8


def parse_address(text: str) -> Address:
    address = ipaddress.ip_address(text)
    return int(address) | (IPV6 if address.version == 6 else 0)


def pack_address(address: Address) -> bytes:
    return (address ^ IPV6).to_bytes(16) if address >= IPV6 else address.to_bytes(4)


def unpack_address(packed: bytes) -> Address:
    return int.from_bytes(packed) | (IPV6 if len(packed) == 16 else 0)


def format_address(address: Address) -> str:
    family = socket.AF_INET6 if address >= IPV6 else socket.AF_INET
    return socket.inet_ntop(family, pack_address(address))


def make_prefix(address: Address, length: int) -> Prefix:
    """The prefix of that length which holds the address."""
    host_bits = (128 if address >= IPV6 else 32) - length
    return address >> host_bits << (host_bits + 8) | length


def split_prefix(prefix: Prefix) -> tuple[Address, int]:
    return prefix >> 8, prefix & 0xFF


def parse_prefix(text: str) -> Prefix:
    """Read `10.0.0.0/8`, or a bare address as a host route. Host bits raise ValueError."""
    network = ipaddress.ip_network(text)
    family = IPV6 if network.version == 6 else 0
    return (int(network.network_address) | family) << 8 | network.prefixlen


def format_prefix(prefix: Prefix) -> str:
    return f"{format_address(prefix >> 8)}/{prefix & 0xFF}"


def is_ipv6(prefix: Prefix) -> bool:
    return prefix >> 8 >= IPV6


def holds(prefix: Prefix, address: Address) -> bool:
    return is_ipv6(prefix) == (address >= IPV6) and make_prefix(address, prefix & 0xFF) == prefix


def enclosing(address: Address) -> Iterator[Prefix]:
    """Every prefix that holds the address, the longest first."""
    return (make_prefix(address, n) for n in range(128 if address >= IPV6 else 32, -1, -1))


def host_prefix(address: Address) -> Prefix:
    return address << 8 | (128 if address >= IPV6 else 32)


def is_link_local(address: Address) -> bool:
    """In fe80::/10, where an address means nothing without its link."""
    return address >> 118 == (IPV6 | 0xFE80 << 112) >> 118


def is_ipv4_link_local(address: Address) -> bool:
    """In 169.254.0.0/16 (RFC 3927)."""
    return address >> 16 == 0xA9FE


def is_loopback(address: Address) -> bool:
    return address >> 24 == 127 or address == IPV6 + 1


def covers(outer: Prefix, inner: Prefix) -> bool:
    return outer & 0xFF <= inner & 0xFF and holds(outer, inner >> 8)


@dataclass(frozen=True, slots=True, order=True)
class InterfaceAddress:
    address: Address
    length: int
    peer: Address | None = None

    @property
    def network(self) -> Prefix:
        """Its subnet, or its peer's. The kernel need not have a route for it."""
        return make_prefix(self.address if self.peer is None else self.peer, self.length)

    @property
    def bare(self) -> bool:
        """A host address: it has neither a subnet nor a peer."""
        return self.peer is None and self.length == (128 if self.address >= IPV6 else 32)


@dataclass(frozen=True, slots=True)
class Interface:
    """A kernel link. It is `up` when it is enabled and has carrier."""

    name: str
    index: int
    up: bool
    mtu: int
    addresses: tuple[InterfaceAddress, ...] = ()  # both families, the best to speak from first
    loopback: bool = False
    mac: bytes = b""
    master: str = ""  # the bridge, bond or VRF that it belongs to
    unfit: str = ""  # why no routing can be done on it, as in a VRF; it then shows no addresses


class NextHop(NamedTuple):
    ifindex: int
    gateway: Address = 0  # 0: the destination is on the link
    weight: int = 1  # 1 to 256
    onlink: bool = False  # the gateway is in no subnet of the link, as on an unnumbered one


@dataclass(frozen=True, slots=True)
class Route:
    """How to forward, for any number of prefixes. With no hops, packets are discarded."""

    hops: tuple[NextHop, ...]
    backup: tuple[NextHop, ...] = ()  # the kernel turns to these once all of `hops` lost carrier
