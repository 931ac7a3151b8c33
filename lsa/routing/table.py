"""The routing table (RFC 2328 section 11), and the changes that a calculation reports."""

import enum
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from fib.entries import IPV6, Address, NextHop, Prefix
from lsa.database import AreaId
from lsa.instance import LsaKey
from pathcalc.topology import RouterId


class RouteType(enum.IntEnum):
    """In order of preference."""

    INTRA_AREA = 0
    DISCARD = 1  # one of this border router's active ranges
    INTER_AREA = 2
    EXTERNAL_1 = 3
    EXTERNAL_2 = 4

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")


class OspfRoute(NamedTuple):
    """A route, without its prefix, so that many prefixes can share it. A tuple, for speed."""

    type: RouteType
    area: AreaId  # for an external, the area of the path to its boundary router
    cost: int  # for a type 2 external, only the cost inside the AS
    hops: tuple[NextHop, ...]  # sorted; none for a discard route
    advertisers: tuple[RouterId, ...]  # of the LSAs that won
    type2_cost: int = 0
    tag: int = 0

    @property
    def connected(self) -> bool:
        """Whether this is a network of our own, for which the kernel has a route already."""
        return any(not hop.gateway for hop in self.hops)

    def merge(self, other: "OspfRoute") -> "OspfRoute":
        """This route with the next hops of an equally good one added."""
        return self._replace(
            hops=tuple(sorted({*self.hops, *other.hops})),
            advertisers=tuple(sorted({*self.advertisers, *other.advertisers})),
        )


def nearer(route: OspfRoute | None, other: OspfRoute | None) -> OspfRoute | None:
    """The cheaper of two routes of one type, or both together."""
    if route is None or other is None:
        return route or other
    if route.cost == other.cost:
        return route.merge(other)
    return route if route.cost < other.cost else other


def shortcut(route: OspfRoute, other: OspfRoute | None) -> OspfRoute:
    """A backbone route, given another through a transit area. It keeps its type and area (16.3)."""
    if other is None or other.cost > route.cost:
        return route
    hops = {*other.hops, *(route.hops if other.cost == route.cost else ())}
    return route._replace(cost=other.cost, hops=tuple(sorted(hops)))


class Change(NamedTuple):
    """These prefixes had one route and now have another. The next hops may well be the same."""

    prefixes: Collection[Prefix]
    old: OspfRoute | None
    new: OspfRoute | None


class Gateway(NamedTuple):
    """All that decides the way to an external's exit."""

    router: RouterId
    forwarding: Address
    nssa: AreaId
    inner_only: bool  # border routers ignore it


class Advertisement(NamedTuple):
    """What one AS-external-LSA or NSSA-LSA says, whatever its prefix."""

    router: RouterId
    metric_type: int
    metric: int
    forwarding: Address
    tag: int
    nssa: AreaId = 0  # the area of an NSSA-LSA, which is never the backbone
    default: bool = False  # it is an NSSA-LSA for the default route
    propagate: bool = False  # bit P

    @property
    def gateway(self) -> Gateway:
        return Gateway(self.router, self.forwarding, self.nssa, self.default and not self.propagate)


ExternalChange: TypeAlias = tuple[LsaKey, bool, Prefix, Advertisement]
"""What an LSA has begun (True) or ceased to advertise."""


@dataclass(slots=True, eq=False)
class ExternalGroup:
    """All prefixes that are advertised alike. Their route is worked out once."""

    adverts: tuple[Advertisement, ...]  # sorted
    prefixes: set[Prefix] = field(default_factory=set)
    route: OspfRoute | None = None


class RoutingTable(Mapping[Prefix, OspfRoute]):
    """Every prefix that can be reached. Only the calculator writes to it."""

    def __init__(self) -> None:
        self.internal: dict[Prefix, OspfRoute] = {}
        self.external: dict[Prefix, ExternalGroup] = {}

    def find(self, prefix: Prefix) -> OspfRoute | None:
        route = self.internal.get(prefix)
        if route is None and (group := self.external.get(prefix)):
            return group.route
        return route

    def lookup(self, address: Address) -> tuple[Prefix, OspfRoute] | None:
        """The longest match."""
        for prefix in prefixes_holding(address):
            if route := self.find(prefix):
                return prefix, route
        return None

    def __getitem__(self, prefix: Prefix) -> OspfRoute:
        route = self.find(prefix)
        if route is None:
            raise KeyError(prefix)
        return route

    def __iter__(self) -> Iterator[Prefix]:
        yield from self.internal
        for prefix, group in self.external.items():
            if group.route and prefix not in self.internal:
                yield prefix

    def __len__(self) -> int:
        return sum(1 for _ in self)


def prefixes_holding(address: Address, longest: int = 32) -> Iterator[Prefix]:
    """The IPv4 prefixes around an address, longest first."""
    if address < IPV6:
        for host_bits in range(32 - longest, 33):
            yield address >> host_bits << (host_bits + 8) | 32 - host_bits
