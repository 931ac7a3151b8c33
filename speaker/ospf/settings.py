"""What a speaker is told to do. Times are in seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fib.entries import Address, InterfaceAddress, Prefix
from lsa.database import BACKBONE, AreaId
from lsa.routing.local import AreaSettings
from lsa.v2.opaque import RouterInformation
from pathcalc.topology import RouterId
from speaker.ospf.keys import Authentication

MINIMUM_MTU = 256


@dataclass(frozen=True, slots=True)
class InterfaceSettings:
    area: AreaId = BACKBONE
    point_to_point: bool = False
    passive: bool = False
    cost: int | None = None  # 10, or 0 on a loopback
    hello: int = 10
    dead: int = 40
    retransmit: int = 5
    priority: int = 1
    mtu_ignore: bool = False
    bandwidth: float | None = None  # bits per second
    authentication: Authentication = field(default_factory=Authentication)


@dataclass(frozen=True, slots=True)
class Binding:
    """How a configured interface sits on a kernel link."""

    name: str
    ifindex: int
    mtu: int
    primary: InterfaceAddress  # that it speaks from; borrowed from a loopback, if the link has none
    addresses: tuple[InterfaceAddress, ...]  # the link's own
    networks: tuple[Prefix, ...]  # that it advertises
    loopback: bool
    unnumbered: bool
    other_subnets: tuple[Prefix, ...]  # on which it could speak instead

    @property
    def address(self) -> Address:
        return self.primary.address

    @property
    def link_data(self) -> int:
        return self.ifindex if self.unnumbered else self.address


@dataclass(frozen=True, slots=True)
class Timers:
    lsa_interval: float = 1.0  # MinLSInterval
    lsa_arrival: float = 0.2  # MinLSArrival
    spf_delay: float = 0.01
    spf_hold: float = 0.05
    spf_max_hold: float = 1.0


@dataclass(frozen=True, slots=True)
class Settings:
    router_id: RouterId
    interfaces: Mapping[str, InterfaceSettings] = field(default_factory=dict)
    areas: Mapping[AreaId, AreaSettings] = field(default_factory=dict)
    upgraded: bool = False  # set the MPC bit, with k and the algorithm
    k: int = 0
    algorithm: int = 0
    information: RouterInformation | None = None
    boundary: bool = False  # set bit E even while there is nothing to redistribute
    stub_router: bool = False
    max_lsas: int = 250_000
    graceful_restart: bool = True
    helper: bool = True
    timers: Timers = field(default_factory=Timers)

    def area(self, area: AreaId) -> AreaSettings:
        return self.areas.get(area) or AreaSettings()


class External(NamedTuple):
    """A route to redistribute. A tuple, as a large table is hashed and compared at each change."""

    metric: int = 20
    metric_type: int = 2
    tag: int = 0
    gateway: Address = 0  # becomes the forwarding address, if it is on an OSPF LAN
