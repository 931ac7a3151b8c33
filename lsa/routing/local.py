"""What route calculation must know of this router beyond the database."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fib.entries import Address, NextHop, Prefix, holds
from lsa.database import AreaId
from pathcalc.topology import RouterId


@dataclass(frozen=True, slots=True)
class Attachment:
    """An OSPF interface that is up, passive ones and loopbacks included."""

    area: AreaId
    ifindex: int
    key: int  # the Link Data of its links in our router-LSA: its address, or its ifIndex
    networks: tuple[Prefix, ...] = ()  # its connected routes, and any other stubs it advertises
    neighbors: Mapping[RouterId, Address] = field(default_factory=dict)  # the adjacent ones
    cost: int = 0
    dr: Address = 0  # only a LAN has one

    def next_hop(self, gateway: Address) -> NextHop:
        onlink = not any(holds(network, gateway) for network in self.networks)
        return NextHop(self.ifindex, gateway, onlink=onlink)


@dataclass(frozen=True, slots=True)
class AreaRange:
    prefix: Prefix
    advertise: bool = True
    cost: int | None = None  # None: that of the dearest route in the range


@dataclass(frozen=True, slots=True)
class AreaSettings:
    stub: bool = False  # no AS-external-LSAs come in
    default_cost: int = 1  # of the default route that a border router gives a stub area
    summaries: bool = True  # False: a stub area gets nothing but that default
    ranges: tuple[AreaRange, ...] = ()
    nssa: bool = False  # a stub area with externals of its own (RFC 3101); only beside a suite


@dataclass(frozen=True, slots=True)
class LocalRouter:
    router_id: RouterId
    areas: Mapping[AreaId, AreaSettings]
    attachments: tuple[Attachment, ...]
    stub_router: bool = False  # RFC 6987
    addresses: frozenset[Address] = frozenset()  # all of the host's, in OSPF or not
    suite: bool = False  # FRR or BIRD is the router, and originates its summaries
