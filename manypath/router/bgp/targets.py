"""The keys of BGP prefixes in the label tables: what a label can choose among, for each."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from bgpxm.entries import Entry
from bgpxm.explicit import (
    e_path_id,
    exit_route,
    explicit_path,
    explicit_paths,
    without_prepending,
)
from bgpxm.process import Process
from bgpxm.routes import Gateway
from bgpxm.selection import contenders
from fib.entries import Address
from manypath.router.core import Core

MAX_DETAILED = 4096
"""Distinct sets of AS paths in the label tables, which are written whole at each change."""


class Exit(NamedTuple):
    """A way out of the AS: by an upgraded border router, or by links of our own."""

    router_id: int
    gateways: tuple[Gateway, ...]
    next_path_id: int = 0  # where the gateways are external

    @property
    def internal(self) -> bool:
        return self.gateways[0].peer.internal


class AsRoute(NamedTuple):
    ases: tuple[int, ...]
    path_id: int
    exit: Exit
    offered_to: frozenset[Address]  # the external neighbours that may use it


class Options(NamedTuple):
    exits: tuple[Exit, ...] = ()
    paths: tuple[AsRoute, ...] = ()
    ties: tuple[Address, ...] = ()  # internal next hops among which a deflection may choose
    truncated: bool = False  # its paths were left out for want of room


@dataclass(frozen=True, eq=False, slots=True)
class Target:
    """Interned, as the RIB and the kernel's writer hash it for every prefix."""

    options: Options


class Targets:
    def __init__(self, core: Core, process: Process) -> None:
        self.live: dict[Options, Target] = {}
        self.changed = False  # for the owner to clear
        self._core = core
        self._process = process
        self._groups: Counter[Target] = Counter()
        self._explicit = self._deflecting = self._tagging = False
        self._steered: set[tuple[int, ...]] = set()
        self.configure()

    def configure(self) -> bool:
        """Follow the config, and say whether prefixes may now need other targets."""
        config, upgraded = self._core.config, self._core.upgraded
        peers = self._process.table.settings.peers.values()
        before = self._explicit, self._deflecting, self._tagging, self._steered
        self._steered = {without_prepending(r.use.as_path) for r in config.steer if r.use.as_path}
        leaving = any(rule.use.exit or rule.use.as_path for rule in config.steer)
        self._explicit = upgraded and (leaving or any(peer.explicit_paths for peer in peers))
        self._deflecting = upgraded and bool(config.ospf and config.deflection)
        self._tagging = upgraded and any(rule.use.tag for rule in config.steer)
        after = self._explicit, self._deflecting, self._tagging, self._steered
        return before != after or self._explicit

    def of(self, entry: Entry) -> Target | None:
        """The target of an IPv4 entry that forwards. Plain routers spend nothing on this."""
        ties = _ties(entry) if self._deflecting and entry.selected[0].peer.internal else ()
        if not (ties or self._explicit or self._tagging):
            return None
        options = (
            Options(self._exits(entry), self._paths(entry), ties)
            if self._explicit
            else Options(ties=ties)
        )
        if options not in self.live and options.paths and len(self.live) >= MAX_DETAILED:
            steered = tuple(path for path in options.paths if path.ases in self._steered)
            options = options._replace(paths=steered, truncated=steered != options.paths)
        if options not in self.live:
            self.live[options] = Target(options)
            self.changed = True
        return self.live[options]

    def acquire(self, target: Target) -> None:
        self._groups[target] += 1

    def release(self, target: Target) -> None:
        self._groups[target] -= 1
        if not self._groups[target]:
            del self._groups[target], self.live[target.options]
            self.changed = True

    def _exits(self, entry: Entry) -> tuple[Exit, ...]:
        settings = self._process.table.settings
        exits: dict[int, Exit] = {}
        if not entry.selected[0].peer.internal:
            gateways = tuple(route.gateway for route in entry.selected)
            exits[settings.router_id] = Exit(settings.router_id, gateways)
        elif own := exit_route(entry.routes):
            next_id = explicit_path(settings.asn, own).next_path_id
            exits[settings.router_id] = Exit(settings.router_id, (own.gateway,), next_id)
        for route in entry.routes:
            if route.peer.internal and route.label_only and not route.refusal:
                exits.setdefault(route.router_id, Exit(route.router_id, (route.gateway,)))
        return tuple(exits.values())

    def _paths(self, entry: Entry) -> tuple[AsRoute, ...]:
        settings = self._process.table.settings
        offered = {
            address: {
                e_path_id(without_prepending(sent.as_path))
                for sent in output.label_only(entry).values()
            }
            for address, output in self._process.outputs.items()
            if output.add_path and not output.peer.internal
        }
        return tuple(
            AsRoute(
                ases,
                path_id,
                Exit(route.router_id, (route.gateway,))
                if route.peer.internal
                else Exit(settings.router_id, (route.gateway,), next_id),
                frozenset(address for address, ids in offered.items() if path_id in ids),
            )
            for ases, path_id, next_id, route in explicit_paths(settings.asn, entry)
            if ases
        )


def _ties(entry: Entry) -> tuple[Address, ...]:
    routes = contenders(entry.routes)
    # A reflector hides exits, and a neighbour that heads for a hidden one could send packets back.
    if any(not route.peer.internal or route.attributes.cluster_list for route in routes):
        return ()
    if not set(entry.selected) <= set(routes):
        return ()
    return tuple(sorted({route.gateway.address for route in routes}))
