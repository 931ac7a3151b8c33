"""The path attributes of a route.

They are named tuples rather than dataclasses: a full table builds and hashes some hundred
thousand of them, and tuples do both in C.
"""

from typing import NamedTuple, TypeAlias

from bgpxm.aspath import AsPath
from fib.entries import Address

IGP, EGP, INCOMPLETE = range(3)
ORIGIN_NAMES = ("igp", "egp", "incomplete")

Community: TypeAlias = int
"""`high << 16 | low`."""

LargeCommunity: TypeAlias = tuple[int, int, int]

GRACEFUL_SHUTDOWN = 0xFFFF0000
NO_EXPORT = 0xFFFFFF01
NO_ADVERTISE = 0xFFFFFF02
NO_EXPORT_SUBCONFED = 0xFFFFFF03

ONLY_TO_CUSTOMER = 35
"""The code of RFC 9234's attribute, which is among the unknown ones."""


class Aggregator(NamedTuple):
    asn: int
    address: Address


class UnknownAttribute(NamedTuple):
    """An optional transitive attribute. It is passed on with the Partial bit (RFC 4271 5)."""

    code: int
    value: bytes


class Attributes(NamedTuple):
    """Communities of each kind, and `unknown`, are sorted and hold no repeats."""

    as_path: AsPath = ()
    origin: int = IGP
    next_hop: Address = 0
    link_local: Address = 0  # the second next hop of an IPv6 route (RFC 2545), or 0
    med: int | None = None
    local_pref: int | None = None
    communities: tuple[Community, ...] = ()
    large_communities: tuple[LargeCommunity, ...] = ()
    extended_communities: tuple[int, ...] = ()  # each as its 64 bits
    originator_id: int | None = None
    cluster_list: tuple[int, ...] = ()
    atomic_aggregate: bool = False
    aggregator: Aggregator | None = None
    unknown: tuple[UnknownAttribute, ...] = ()

    @property
    def only_to_customer(self) -> tuple[UnknownAttribute, ...]:
        return self.unknown and tuple(x for x in self.unknown if x.code == ONLY_TO_CUSTOMER)
