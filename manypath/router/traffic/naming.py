"""Names the paths of a rule's choices, so that counts follow a path and not its label."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from fib.entries import format_address, host_prefix
from fib.label import Kind
from fib.tables import Forward, Hops
from manypath.config.steer import SteerRule, Use
from manypath.router.bgp.targets import Options, Target, steered_ases
from manypath.router.core import Core
from manypath.router.paths.explicit import Explicit
from manypath.router.paths.labels import Steering
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Json
from pathcalc.topology import Destination, RouterId


class PathName(NamedTuple):
    routers: tuple[RouterId, ...] = ()  # from this one on; none where they are left to others
    exit: RouterId | None = None
    as_path: tuple[int, ...] = ()
    tag: int | None = None

    def describe(self) -> Json:
        return {
            "routers": [format_address(router) for router in self.routers],
            "exit": self.exit and format_address(self.exit),
            "as_path": list(self.as_path),
            "tag": self.tag,
        }

    def __str__(self) -> str:
        words = [format_address(router) for router in self.routers]
        if self.exit:
            words += ["exit", format_address(self.exit)]
        if self.as_path:
            words += ["AS", *map(str, self.as_path)]
        return " ".join(words) or f"tag {self.tag}"


def deliverers(destination: Hashable) -> tuple[RouterId, ...]:
    """The routers that advertise a destination's prefixes; none for a BGP route."""
    exits = destination.exits if isinstance(destination, Destination) else ()
    return tuple(router for router, _ in exits)


class Naming:
    def __init__(self, core: Core, state: LinkState, explicit: Explicit) -> None:
        self._core = core
        self._destinations = state.destinations
        self._explicit = explicit

    def names(
        self, rule: SteerRule, steering: Steering
    ) -> Mapping[Hashable, Mapping[Forward, PathName]]:
        """A destination that the rule has no path for is listed too: it takes the usual route."""
        remote = filter(self._destinations.is_remote, self._destinations.matching(rule.match.to))
        names: dict[Hashable, dict[Forward, PathName]] = {key: {} for key in remote}
        offered: dict[Hashable, dict[tuple[Hops, int], tuple[RouterId, ...]]] = {}

        def routers(key: Hashable, forward: Forward) -> tuple[RouterId, ...]:
            if key not in offered:
                paths = self._explicit.paths(key) if isinstance(key, Destination) else []
                offered[key] = {_first_step(p.forward): p.path.routers for p in reversed(paths)}
            return offered[key].get(_first_step(forward), ())

        def name(key: Hashable, forward: Forward) -> PathName:
            if forward.label.kind is Kind.TAG:
                return PathName(tag=rule.use.tag)
            if not isinstance(key, Target):
                return PathName(routers(key, forward))
            rib = self._core.rib
            route = rib.longest_match(host_prefix(forward.exit)) if forward.exit else None
            inside = () if route is None else routers(rib.destination(route), forward)
            return self._way_out(key.options, rule.use, forward)._replace(routers=inside)

        for key, choices in steering.choices.items():
            forwards = (choice.forward for choice in choices)
            names[key] = {each: name(key, each) for each in forwards if each.hops or rule.use.tag}
        return names

    def _way_out(self, options: Options, use: Use, forward: Forward) -> PathName:
        ases = steered_ases(self._core.config, use) if use.as_path else ()
        on_path = [each for path in options.paths if path.ases == ases for each in path.exits]
        fitting = (
            each.router_id
            for each in (on_path if use.as_path else options.exits)
            if forward.exit == (each.vias[0].address if each.stacked else 0)
        )
        return PathName(exit=use.exit or next(fitting, None), as_path=ases)


def _first_step(forward: Forward) -> tuple[Hops, int]:
    return forward.hops, forward.label.selector
