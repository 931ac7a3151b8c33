"""What a speaker is told to do. Times are in seconds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fib.entries import Address, InterfaceAddress, Prefix
from lsa.database import BACKBONE, AreaId
from lsa.information import RouterInformation
from lsa.instance import OPTION_EXTERNAL, OPTION_NSSA
from lsa.routing.local import AreaSettings
from pathcalc.topology import RouterId

MINIMUM_MTU = 256
MAX_LSAS = 250_000
DIGEST_SIZES = {
    "md5": 16,
    "hmac-sha-1": 20,
    "hmac-sha-256": 32,
    "hmac-sha-384": 48,
    "hmac-sha-512": 64,
}


@dataclass(frozen=True, slots=True)
class Key:
    id: int
    algorithm: str
    secret: bytes = field(repr=False)
    send_from: float = -math.inf  # Unix time
    accept_until: float = math.inf


@dataclass(frozen=True, slots=True)
class Authentication:
    """A password, or keys, or neither."""

    password: bytes | None = field(default=None, repr=False)
    keys: tuple[Key, ...] = ()

    @property
    def trailer_size(self) -> int:
        return max((DIGEST_SIZES[key.algorithm] for key in self.keys), default=0)

    def sending_key(self, unix_time: float) -> Key:
        """The key that came into use last; of several, the first listed.

        If none is valid the nearest one serves: a wrong clock must not take the network down.
        """
        begun = [key for key in self.keys if key.send_from <= unix_time]
        if not begun:
            return min(self.keys, key=lambda key: key.send_from)
        valid = [key for key in begun if unix_time < key.accept_until]
        if not valid:
            return max(begun, key=lambda key: (key.accept_until, key.send_from))
        return max(valid, key=lambda key: key.send_from)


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
    mask_or_id: int  # as our hellos give it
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
    accepts_tunnels: bool = False  # said in the settings link, which needs `information`
    boundary: bool = False  # set bit E even while there is nothing to redistribute
    stub_router: bool = False
    max_lsas: int = MAX_LSAS
    graceful_restart: bool = True
    helper: bool = True
    timers: Timers = field(default_factory=Timers)

    def area(self, area: AreaId) -> AreaSettings:
        return self.areas.get(area) or AreaSettings()

    def options(self, area: AreaId) -> int:
        """The bits of a hello that give the area's type."""
        settings = self.area(area)
        return OPTION_NSSA if settings.nssa else 0 if settings.stub else OPTION_EXTERNAL


class External(NamedTuple):
    """A route to redistribute. A tuple, as a large table is hashed and compared at each change."""

    metric: int = 20
    metric_type: int = 2
    tag: int = 0
    gateway: Address = 0  # becomes the forwarding address, if it is on an OSPF LAN
