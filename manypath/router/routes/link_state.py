"""All that paths, multipath, health and the reports know of a link-state protocol.

A source of link state is a subclass. It puts its plain routes into the Rib first. Then it sorts
their prefixes into `destinations`, replaces `areas` and emits `changed`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fib.entries import Address, NextHop, Prefix, Route, format_address
from fib.tables import Hops
from manypath.router.core import Core
from manypath.router.routes.destinations import DestinationTable
from manypath.router.service import Json, Signal
from pathcalc.hops.schemes import Settings
from pathcalc.topology import Destination, Link, Router, RouterId, Topology


@dataclass(frozen=True)
class AreaState:
    topology: Topology
    next_hops: Mapping[Link, NextHop]  # of our own links that are alive
    destinations: tuple[Destination, ...]
    regular: bool = True  # its routers forward along the shortest paths of the topology

    def hops(self, links: Iterable[Link]) -> Hops:
        return tuple(sorted(self.next_hops[link] for link in links if link in self.next_hops))

    @cached_property
    def routers(self) -> Mapping[RouterId, Router]:
        return {router.id: router for router in self.topology.routers}

    @cached_property
    def joined(self) -> Mapping[tuple[RouterId, RouterId], Link]:
        """The cheapest link from one router to another."""
        dearest_first = sorted(self.topology.links, key=lambda link: -link.cost)
        return {(link.source, link.target): link for link in dearest_first}


class Adjacency(NamedTuple):
    """A neighbour that hears us, or one that is restarting gracefully."""

    interface: str
    router_id: RouterId
    area: int
    ifindex: int
    address: Address
    local_address: Address


class Override(NamedTuple):
    """A route in place of plain ECMP. It holds only while the protocol's hops are `shortest`."""

    shortest: Hops
    route: Route


class LinkState(ABC):
    protocol: str  # as messages name it

    def __init__(self, core: Core) -> None:
        self.areas: Mapping[int, AreaState] = {}
        self.destinations = DestinationTable(core)
        self.changed = Signal[[]]()
        self.settings: Mapping[int, Mapping[RouterId, Settings]] = {}  # by area
        self.settings_changed = Signal[[]]()
        self.carriers: Mapping[int, Mapping[RouterId, bool]] = {}
        """By area, whether each router accepts tunnels. It lacks those that say nothing of it, as
        legacy routers and earlier releases do. `settings_changed` tells of a change."""
        self.accepts_tunnels = False  # what this router is to say; set it by `announce_tunnels`
        self.speaks_for_host = False  # beside a suite: the leaves are to say that it is upgraded
        self.cannot_fold: Mapping[int, tuple[RouterId, ...]] = {}
        """In each area with a leaf, the upgraded routers of releases that know nothing of leaves.
        While there is one, hosts count as legacy. `settings_changed` tells of a change."""
        self.announcement_changed = Signal[[]]()
        self.neighbors: tuple[Adjacency, ...] = ()
        self.neighbors_changed = Signal[[]]()
        self.overridden = Signal[[Mapping[Destination, Override]]]()
        """The other way: multipath names all the routes that the source should widen."""

    def announce_tunnels(self, accepts: bool) -> None:
        if accepts != self.accepts_tunnels:
            self.accepts_tunnels = accepts
            self.announcement_changed.emit()

    def name_area(self, area: int) -> str:
        """As reports and warnings give it."""
        return format_address(area)

    @abstractmethod
    def interfaces(self) -> Mapping[str, bool]:
        """Those that the protocol is to run on, and whether each is point-to-point."""

    @abstractmethod
    def owners(self) -> Mapping[Address, RouterId]:
        """Which router has an address."""

    @abstractmethod
    def lookup(self, address: Address) -> tuple[Prefix, RouterId | None] | None:
        """The longest match, and the router whose subnet it is, if it is one router's."""

    @abstractmethod
    def base_cost(self, prefix: Prefix, destination: Destination) -> int:
        """What lies beyond the area and is common to all exits, which a destination leaves out."""

    @abstractmethod
    def describe(self, prefix: Prefix) -> Json:
        """The protocol's own keys for a route in `show routes`."""

    @abstractmethod
    def why_unsorted(self, prefix: Prefix) -> str | None:
        """Why a prefix with a route has no destination, if that is so."""
