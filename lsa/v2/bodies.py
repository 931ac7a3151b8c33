"""What follows the header in LSAs of types 1 to 5 (RFC 2328 A.4) and 7 (RFC 3101).

Decoding skips TOS metrics. Nothing is lost by that, as an `Lsa` is flooded as the bytes that came.
"""

import enum
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from fib.entries import Address, Prefix, split_prefix
from lsa.checksum import checksum_holds
from lsa.instance import HEADER_SIZE, INFINITY, MAX_LINK_METRIC, Lsa, LsaType, MalformedLsa
from pathcalc.topology import RouterId

_LINK = struct.Struct("!IIBBH")
_SUMMARY = struct.Struct("!II")
_EXTERNAL = struct.Struct("!IIII")
_BORDER, _BOUNDARY, _VIRTUAL = 0x01, 0x02, 0x04
SETTINGS_ID = 158  # a settings link's ID is in 0.158.0.0/16
SETTINGS_DATA = 224  # the least first byte of its data, which is thus no address or ifIndex


class LinkType(enum.IntEnum):
    POINT_TO_POINT = 1
    TRANSIT = 2
    STUB = 3
    VIRTUAL = 4


class RouterLink(NamedTuple):
    """A tuple, since a large area has tens of thousands.

    ==============  ======================  =================================
    type            id                      data
    ==============  ======================  =================================
    POINT_TO_POINT  the neighbour's ID      own address, or ifIndex
    TRANSIT         the DR's address        own address
    STUB            the network's address   its mask
    ==============  ======================  =================================
    """

    type: int
    id: int
    data: int
    metric: int

    @property
    def holds_settings(self) -> bool:
        """Whether it is a settings link, of whatever version."""
        form = self.type, self.id >> 16, self.data >> 24 >= SETTINGS_DATA, self.metric
        return form == (LinkType.POINT_TO_POINT, SETTINGS_ID, True, MAX_LINK_METRIC)


@dataclass(frozen=True, slots=True)
class RouterLsa:
    links: tuple[RouterLink, ...]
    border: bool = False  # bit B: an area border router
    boundary: bool = False  # bit E: an AS boundary router
    k: int = 0  # this and the algorithm count only beside the MPC option
    algorithm: int = 0
    virtual: bool = False  # bit V: a virtual link of this router crosses this area
    settings_links: tuple[RouterLink, ...] = ()  # apart from `links`, as they lead nowhere

    @classmethod
    def decode(cls, body: bytes) -> "RouterLsa":
        if len(body) < 4:
            raise MalformedLsa("router-LSA without a link count")
        flags, paths, count = struct.unpack_from("!BBH", body)
        links: list[RouterLink] = []
        settings: list[RouterLink] = []
        offset = 4
        for _ in range(count):
            if offset + _LINK.size > len(body):
                raise MalformedLsa("router-LSA with fewer links than it counts")
            link_id, data, kind, tos_count, metric = _LINK.unpack_from(body, offset)
            link = RouterLink(kind, link_id, data, metric)
            (settings if metric == MAX_LINK_METRIC and link.holds_settings else links).append(link)
            offset += _LINK.size + 4 * tos_count
        if offset != len(body):
            raise MalformedLsa("router-LSA whose length does not fit its links")
        border, boundary = bool(flags & _BORDER), bool(flags & _BOUNDARY)
        k, algorithm, virtual = paths & 0x1F, paths >> 5, bool(flags & _VIRTUAL)
        return cls(tuple(links), border, boundary, k, algorithm, virtual, tuple(settings))

    def encode(self) -> bytes:
        flags = self.border * _BORDER | self.boundary * _BOUNDARY | self.virtual * _VIRTUAL
        links = self.links + self.settings_links
        head = struct.pack("!BBH", flags, self.algorithm << 5 | self.k, len(links))
        return head + b"".join(_LINK.pack(x.id, x.data, x.type, 0, x.metric) for x in links)


@dataclass(frozen=True, slots=True)
class NetworkLsa:
    mask: int
    routers: tuple[RouterId, ...]

    @classmethod
    def decode(cls, body: bytes) -> "NetworkLsa":
        if len(body) < 8 or len(body) % 4:
            raise MalformedLsa("network-LSA without a whole list of routers")
        mask, *routers = struct.unpack(f"!{len(body) // 4}I", body)
        return cls(mask, tuple(routers))

    def encode(self) -> bytes:
        return struct.pack(f"!{1 + len(self.routers)}I", self.mask, *self.routers)


@dataclass(frozen=True, slots=True)
class SummaryLsa:
    """Type 3, for a network; or type 4, for an AS boundary router, with a mask of 0."""

    mask: int
    metric: int

    @staticmethod
    @lru_cache(maxsize=4096)
    def decode(body: bytes) -> "SummaryLsa":
        if len(body) < _SUMMARY.size or len(body) % 4:
            raise MalformedLsa("summary-LSA without a whole metric")
        mask, metric = _SUMMARY.unpack_from(body)
        return SummaryLsa(mask, metric & INFINITY)

    def encode(self) -> bytes:
        return _SUMMARY.pack(self.mask, self.metric)


@dataclass(frozen=True, slots=True)
class ExternalLsa:
    """The network's address is in the header, so most externals share one of a few bodies."""

    mask: int
    metric: int
    metric_type: int = 2
    forwarding: Address = 0
    tag: int = 0

    @staticmethod
    @lru_cache(maxsize=4096)
    def decode(body: bytes) -> "ExternalLsa":
        if len(body) < _EXTERNAL.size or len(body) % 12 != 4:
            raise MalformedLsa("AS-external-LSA without a whole metric")
        mask, metric, forwarding, tag = _EXTERNAL.unpack_from(body)
        return ExternalLsa(mask, metric & INFINITY, 1 + (metric >> 31), forwarding, tag)

    def encode(self) -> bytes:
        metric = (self.metric_type - 1) << 31 | self.metric
        return _EXTERNAL.pack(self.mask, metric, self.forwarding, self.tag)


def validate(lsa: Lsa) -> None:
    """Raise MalformedLsa unless the checksum holds and the body suits the type."""
    data = lsa.data
    if not checksum_holds(data):
        raise MalformedLsa("wrong LSA checksum")
    if data[12:16] == b"\x80\0\0\0":
        raise MalformedLsa("reserved LSA sequence number")
    kind = data[3]
    if kind in (5, 7):  # by far the commonest, and an enum member is slow to look up
        ExternalLsa.decode(data[HEADER_SIZE:])
    elif kind in (LsaType.SUMMARY, LsaType.ASBR_SUMMARY):
        lsa.read(SummaryLsa.decode)
    elif kind == LsaType.NETWORK:
        lsa.read(NetworkLsa.decode)
    elif kind == LsaType.ROUTER:
        if lsa.id != lsa.advertiser:
            raise MalformedLsa("router-LSA under another router's ID")
        lsa.read(RouterLsa.decode)


def mask_of(length: int) -> int:
    return 0xFFFFFFFF << (32 - length) & 0xFFFFFFFF


def masked_prefix(address: Address, mask: int) -> Prefix:
    """The prefix that an LSA names. A mask with holes counts up to its first zero."""
    host_bits = (mask ^ 0xFFFFFFFF).bit_length()
    return address >> host_bits << (host_bits + 8) | 32 - host_bits


def assign_ids(prefixes: Iterable[Prefix]) -> dict[int, Prefix]:
    """A Link State ID for each prefix, though several may share an address (RFC 2328 E).

    Host routes choose first, as they have no choice. A prefix is left out only if more specific
    ones have taken every address in it, and then it would attract no traffic anyway.
    """
    longest_first = sorted(prefixes, reverse=True)
    assigned = {prefix >> 8: prefix for prefix in longest_first}
    if len(assigned) == len(longest_first):
        return assigned
    assigned.update({prefix >> 8: prefix for prefix in longest_first if prefix & 0xFF == 32})
    crowded = [prefix for prefix in longest_first if assigned[prefix >> 8] != prefix]
    for prefix in sorted(crowded, key=lambda prefix: -(prefix & 0xFF)):
        address, length = split_prefix(prefix)
        for candidate in range(address | 0xFFFFFFFF >> length, address, -1):
            if assigned.setdefault(candidate, prefix) == prefix:
                break
    return assigned
