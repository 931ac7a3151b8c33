"""The keys of BGP prefixes in the label tables: what a label can choose among, for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bgpxm.aspath import AsPath
from bgpxm.candidates import Entry
from bgpxm.explicit import (
    e_path_id,
    exit_route,
    explicit_paths,
    label_only_routes,
    next_path_id,
    without_prepending,
)
from bgpxm.export import NextHopSelf
from bgpxm.process import Process
from bgpxm.routes import BgpRoute, Via
from bgpxm.selection import contenders
from bgpxm.settings import Peer
from fib.entries import Address
from manypath.config.model import Config
from manypath.config.steer import Use
from manypath.router.core import Core

MAX_DETAILED = 4096
"""Distinct sets of AS paths in the label tables, which are written whole at each change."""


class Exit(NamedTuple):
    """A way out of the AS: by another border router, or by links of our own."""

    router_id: int
    vias: tuple[Via, ...]
    next_path_id: int = 0  # where the next hops are external
    stacked: bool = False  # by an upgraded border router; a legacy one takes plain packets

    @property
    def internal(self) -> bool:
        return self.vias[0].internal


class AsRoute(NamedTuple):
    ases: tuple[int, ...]
    path_id: int
    exits: tuple[Exit, ...]  # the e-PathID takes the first
    offered_to: frozenset[Address]  # the external neighbours that may use it


class Options(NamedTuple):
    exits: tuple[Exit, ...] = ()
    paths: tuple[AsRoute, ...] = ()
    ties: tuple[Address, ...] = ()  # internal next hops among which a deflection may choose
    truncated: bool = False  # its paths were left out for want of room
    usual: Exit | None = None  # for splits: the upgraded exit that all its unlabelled traffic takes
    next_hops: tuple[Address, ...] = ()  # for tunnels: those of its usual route, if internal


@dataclass(eq=False, slots=True)
class Target:
    """Interned, as the RIB and the kernel's writer hash it for every prefix."""

    options: Options
    groups: int = 0
    written: bool = False  # the kernel's label tables have it


class Targets:
    def __init__(self, core: Core, process: Process) -> None:
        self.live: dict[Options, Target] = {}
        self.changed = False  # for the owner to clear
        self._core = core
        self._process = process
        self._explicit = self._deflecting = self._tagging = self._splitting = False
        self._tunnelling = False
        self._steered: set[tuple[int, ...]] = set()
        self._partners: list[Peer] = []
        self._detailed: dict[tuple[AsPath, ...], Target] = {}  # by the paths as they were received
        self.configure()

    @property
    def wanted(self) -> bool:
        """Plain routers spend nothing on targets."""
        return self._explicit or self._deflecting or self._tagging

    @property
    def crowded(self) -> bool:
        """Whether there are more targets than the table's prefixes can hold or be waiting for."""
        return len(self.live) > self._bound

    @property
    def _bound(self) -> int:
        return 2 * (len(self._process.table.entries) + MAX_DETAILED)

    def configure(self) -> bool:
        """Follow the config, and say whether prefixes may now need other targets."""
        config, upgraded = self._core.config, self._core.upgraded
        peers = self._process.table.settings.peers.values()
        before = self._needs()
        self._steered = {steered_ases(config, r.use) for r in config.steer if r.use.as_path}
        leaving = any(rule.use.exit or rule.use.as_path for rule in config.steer)
        self._explicit = upgraded and (leaving or any(peer.explicit_paths for peer in peers))
        self._deflecting = upgraded and bool(config.ospf and config.deflection)
        self._tagging = upgraded and any(rule.use.tag for rule in config.steer)
        self._splitting = self._explicit and any(rule.use.splits for rule in config.steer)
        self._tunnelling = self._explicit and config.paths.carrier == "udp"
        return before != self._needs()

    def _needs(self) -> tuple[object, ...]:
        details = self._splitting, self._tunnelling, self._steered
        return self._explicit, self._deflecting, self._tagging, *details

    def follow_partners(self) -> bool:
        """An external neighbour's e-PathIDs count only while it is offered their routes."""
        before, self._partners = self._partners, self._process.partners()
        return before != self._partners

    def of(self, entry: Entry) -> Target | None:
        """The target of an IPv4 entry that forwards."""
        ties = _ties(entry) if self._deflecting and entry.selected[0].peer.internal else ()
        if not (ties or self._explicit or self._tagging):
            return None
        if not self._explicit:
            return self._intern(Options(ties=ties))
        exits, full = self._exits(entry), len(self.live) >= MAX_DETAILED
        usual = _usual_exit(entry, exits) if self._splitting else None
        next_hops = _internal_next_hops(entry) if self._tunnelling else ()
        received = _received(entry)
        if full and received not in self._detailed and not self._is_steered(received):
            # As for most of a full table: working out paths that find no room would be wasted.
            return self._intern(Options(exits, (), ties, True, usual, next_hops))
        options = Options(exits, self._paths(entry), ties, usual=usual, next_hops=next_hops)
        if full and options not in self.live:
            steered = tuple(path for path in options.paths if path.ases in self._steered)
            return self._intern(options._replace(paths=steered, truncated=steered != options.paths))
        if len(self._detailed) > self._bound:
            self._forget_past_paths()
        target = self._detailed[received] = self._intern(options)
        return target

    def forget(self, unused: set[Target]) -> None:
        if unused:
            for target in unused:
                del self.live[target.options]
            self._detailed = {k: each for k, each in self._detailed.items() if each not in unused}
            self.changed = True

    def _forget_past_paths(self) -> None:
        """Any number of received paths can give one target, which then never falls out of use."""
        present = set(map(_received, set(self._process.table.entries.values())))
        self._detailed = {k: each for k, each in self._detailed.items() if k in present}

    def _intern(self, options: Options) -> Target:
        target = self.live.get(options)
        if target is None:
            target = self.live[options] = Target(options)
            self.changed = True
        return target

    def _is_steered(self, paths: Sequence[AsPath]) -> bool:
        return bool(self._steered) and not self._steered.isdisjoint(map(without_prepending, paths))

    def _exit(self, routes: Sequence[BgpRoute]) -> Exit:
        first, vias = routes[0], tuple(route.gateway.via for route in routes)
        if first.peer.internal:
            return Exit(first.router_id, vias, stacked=bool(first.label_only))
        return Exit(self._core.config.router_id, vias, next_path_id(first))

    def _exits(self, entry: Entry) -> tuple[Exit, ...]:
        exits = []
        if not entry.selected[0].peer.internal:
            exits.append(self._exit(entry.selected))
        elif own := exit_route(entry.routes):
            exits.append(self._exit([own]))
        exits += [
            self._exit([route])
            for route in entry.routes
            if route.peer.internal and route.label_only and not route.refusal
        ]
        return tuple(dict.fromkeys(exits))

    def _paths(self, entry: Entry) -> tuple[AsRoute, ...]:
        asn = self._process.table.settings.asn
        offered = {
            peer.address: {
                e_path_id(without_prepending(sent.as_path))
                for sent in label_only_routes(asn, peer, NextHopSelf(0), entry).values()
            }
            for peer in self._partners
        }
        return tuple(
            AsRoute(
                ases,
                path_id,
                tuple(dict.fromkeys(self._exit([route]) for route in routes)),
                frozenset(address for address, ids in offered.items() if path_id in ids),
            )
            for ases, path_id, routes in explicit_paths(asn, entry)
            if ases
        )


def steered_ases(config: Config, use: Use) -> tuple[int, ...]:
    """A rule's AS path from the next AS on. It may begin with ours, as an e-PathID's path does."""
    ases = without_prepending(use.as_path)
    return ases[1:] if config.bgp and ases[:1] == (config.bgp.as_,) else ases


def _received(entry: Entry) -> tuple[AsPath, ...]:
    return tuple([route.attributes.as_path for route in entry.routes])


def _usual_exit(entry: Entry, exits: Sequence[Exit]) -> Exit | None:
    routers = {route.router_id if route.peer.internal else None for route in entry.selected}
    return next((each for each in exits if each.stacked and {each.router_id} == routers), None)


def _internal_next_hops(entry: Entry) -> tuple[Address, ...]:
    return tuple(sorted({route.gateway.address for route in entry.selected if route.peer.internal}))


def _ties(entry: Entry) -> tuple[Address, ...]:
    routes = contenders(entry.routes)
    # A reflector hides exits, and a neighbour that heads for a hidden one could send packets back.
    if any(not route.peer.internal or route.attributes.cluster_list for route in routes):
        return ()
    if not set(entry.selected) <= set(routes):
        return ()
    return tuple(sorted({route.gateway.address for route in routes}))
