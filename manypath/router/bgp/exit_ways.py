"""How a packet gets from this router to an exit of the AS, and out."""

from dataclasses import replace
from typing import NamedTuple

from bgpxm.routes import Via
from fib.entries import Address, format_address, holds, host_prefix
from fib.label import Label
from fib.tables import Forward
from manypath.config.steer import Use
from manypath.router.bgp.next_hops import resolve, shared_equally
from manypath.router.bgp.targets import Exit
from manypath.router.core import Core
from manypath.router.paths.explicit import Explicit, LivePath
from manypath.router.service import Json
from pathcalc.topology import Destination


class ExitWay(NamedTuple):
    exit: Exit
    forward: Forward
    path: LivePath | None = None  # to the exit, if not the usual route


class ExitWays:
    """Holds for one state of the routes, and so for one gathering of the label tables."""

    def __init__(
        self, core: Core, explicit: Explicit, alive: set[Via], core_links: set[int]
    ) -> None:
        self._core = core
        self._explicit = explicit
        self._alive = alive
        self._core_links = core_links
        self._usual: dict[Exit, ExitWay | None] = {}
        self._split: dict[Exit, list[ExitWay]] = {}

    def find(self, exit_: Exit, path_id: int = 0, use: Use | None = None) -> ExitWay | None:
        """The way that `use` allows. The e-PathID stays on, as only the exit itself swaps it."""
        if exit_ not in self._usual:
            self._usual[exit_] = self._usual_way(exit_)
        way = self._usual[exit_]
        if way and use and (use.via or use.avoid):
            if exit_.stacked:
                path = self._path_to(way.forward.exit, use)
                way = _along(exit_, path) if path else None
            elif exit_.internal or not set(use.via) <= {exit_.router_id}:
                way = None
        if way and exit_.stacked:
            label = replace(way.forward.label, e_path_id=path_id)
            return way._replace(forward=replace(way.forward, label=label))
        return way

    def split_destination(self, exit_: Exit) -> Destination | None:
        """That of an upgraded exit's address, if the exit can be reached and alone delivers it."""
        if not self.find(exit_):
            return None
        found = self._destination(exit_.vias[0].address)
        return found if found and found.sole_exit == exit_.router_id else None

    def split_ways(self, exit_: Exit | None) -> list[ExitWay]:
        """Along the paths to an exit that have a share in some splits file."""
        if exit_ is None:
            return []
        if exit_ not in self._split:
            self._split[exit_] = self._split_ways(exit_) if self.split_destination(exit_) else []
        return self._split[exit_]

    def _split_ways(self, exit_: Exit) -> list[ExitWay]:
        config = self._core.config
        files = [rule.use.splits.file for rule in config.steer if rule.use.splits]
        splits = [file.splits.get((config.router_id, exit_.router_id), {}) for file in files]
        return [
            _along(exit_, live)
            for live in self._paths_to(exit_.vias[0].address)
            if any(shares.get(live.path.routers) for shares in splits)
        ]

    def describe(self, way: ExitWay) -> Json:
        """The routers up to the exit, as far as they are known."""
        routers, optional, cost, known = [self._core.config.router_id], set[int](), 0, True
        if way.exit.internal:
            found = resolve(self._core, way.exit.vias[0])
            routers, cost = [*routers, way.exit.router_id], found.cost if found else 0
            offered = self._paths_to(way.exit.vias[0].address)
            lives = [way.path] if way.path else [p for p in offered if p.path.cost <= cost]
            if known := bool(lives):
                routers, cost = list(lives[0].path.routers), lives[0].path.cost
                certain = [set(live.path.routers) - set(live.path.optional) for live in lives]
                optional = set(routers) - set.intersection(*certain)
        return {
            "routers": [format_address(router) for router in routers],
            "cost": cost,
            "loose": bool(optional) or not known,
            "on_some_branches": [format_address(router) for router in sorted(optional)],
            "exit": format_address(way.exit.router_id),
        }

    def _usual_way(self, exit_: Exit) -> ExitWay | None:
        found = [resolve(self._core, via) for via in exit_.vias if via in self._alive]
        hops = shared_equally(resolution.route.hops for resolution in found if resolution)
        if not hops:
            return None
        if not exit_.stacked:
            return ExitWay(exit_, Forward(hops, Label(e_path_id=exit_.next_path_id)))
        if any(hop.ifindex not in self._core_links for hop in hops):
            return None  # the label would be taken off, and the true destination with it
        address = exit_.vias[0].address
        path = self._steered_path_to(address)
        return _along(exit_, path) if path else ExitWay(exit_, Forward(hops, exit=address))

    def _steered_path_to(self, address: Address) -> LivePath | None:
        """A stacked packet is addressed to its exit, so a rule for all traffic to there applies."""
        for rule in self._core.config.steer:
            to, use = rule.match.to, rule.use
            if to is not None and holds(to, address) and rule.match.model_fields_set == {"to"}:
                constrained = (use.via or use.avoid) and not (use.exit or use.as_path)
                return self._path_to(address, use) if constrained else None
        return None

    def _path_to(self, address: Address, use: Use) -> LivePath | None:
        return next(
            (p for p in self._paths_to(address) if p.path.satisfies(use.via, use.avoid)), None
        )

    def _paths_to(self, address: Address) -> list[LivePath]:
        destination = self._destination(address)
        return self._explicit.paths(destination) if destination else []

    def _destination(self, address: Address) -> Destination | None:
        prefix = self._core.rib.longest_match(host_prefix(address))
        key = None if prefix is None else self._core.rib.destination(prefix)
        return key if isinstance(key, Destination) else None


def _along(exit_: Exit, path: LivePath) -> ExitWay:
    return ExitWay(exit_, replace(path.forward, exit=exit_.vias[0].address), path)
