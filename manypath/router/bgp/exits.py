"""Explicit exits and AS paths in the label tables, in `steer` and in `show paths`."""

import zlib
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from fib.entries import Address, Prefix, covers
from fib.label import Label
from fib.tables import INSIDE, Choice, Role
from manypath.config.steer import SteerRule, Use
from manypath.router.bgp.borders import as_of, external_links, unlisted_host_links
from manypath.router.bgp.exit_ways import ExitWay, ExitWays
from manypath.router.bgp.service import BgpService
from manypath.router.bgp.targets import Exit, Options, Target, steered_ases
from manypath.router.core import Core
from manypath.router.paths.explicit import Explicit
from manypath.router.paths.labels import Draft, LabelSource, OfferedPath, Steering
from manypath.router.paths.splitting import Toward
from manypath.router.service import Json


class Selectable(NamedTuple):
    """A way out that an e-PathID chooses at this router."""

    e_path_id: int
    way: ExitWay
    ases: tuple[int, ...] = ()  # empty: whichever route the exit prefers
    offered_to: frozenset[Address] = frozenset()


class Exits(LabelSource):
    """Must come after `Links` among the sources, as it builds on their roles."""

    def __init__(self, core: Core, bgp: BgpService, explicit: Explicit) -> None:
        self._core = core
        self._bgp = bgp
        self._explicit = explicit
        self._ways = ExitWays(core, explicit, set(), set())

    def fill(self, draft: Draft) -> None:
        draft.links |= external_links(self._core, draft.links)
        inside = {index for index, link in draft.links.items() if link.role is Role.CORE}
        alive = self._bgp.speaker.process.table.vias() if self._bgp.speaker else set()
        self._ways = ExitWays(self._core, self._explicit, alive, inside)
        rules = [rule for rule in self._core.config.steer if _leaves(rule)]
        if rules:
            draft.links |= unlisted_host_links(self._core, draft.links)
        for options, target in self._targets().items():
            for path_id, way, _, offered_to in self._selectable(options, rules):
                for sender in INSIDE, *offered_to:
                    draft.entries[target, sender, path_id] = way.forward
            ways_out = [(0, exit_) for exit_ in options.exits]
            ways_out += [(path.path_id, path.exits[0]) for path in options.paths]
            for path_id, exit_ in ways_out:
                if not exit_.internal and (own := self._ways.find(exit_)):
                    draft.exits[target, path_id] = own.forward.hops, exit_.next_path_id

    def steer(self, rule: SteerRule) -> Steering | None:
        if not _leaves(rule):
            return None
        use, rib, to = rule.use, self._core.rib, rule.match.to
        choices: dict[Hashable, tuple[Choice, ...]] = {
            target: (Choice(way.forward),)
            for options, target in self._targets().items()
            if (way := self._chosen(options, use))
        }
        route = rib.longest_match(to) if to else None
        unsatisfied = () if route is None or rib.destination(route) in choices else (route,)
        reason = "that AS path is not offered" if use.as_path else "that exit offers no route"
        if use.via or use.avoid:
            reason += ", or no path to the exit satisfies via and avoid"
        return Steering(choices, unsatisfied, reason)

    def upgraded_exits(self) -> dict[Hashable, Toward]:
        """The routes that a split may apply to. Stacking keeps legacy routers from other exits."""
        usual = {target: x.usual for x, target in self._targets().items() if x.usual}
        toward = {
            exit_: Toward(destination, exit_.vias[0].address)
            for exit_ in set(usual.values())
            if (destination := self._ways.split_destination(exit_))
        }
        return {target: toward[exit_] for target, exit_ in usual.items() if exit_ in toward}

    def usual_next_hops(self) -> dict[Hashable, tuple[Address, ...]]:
        """Of the routes that lead across this AS."""
        found = ((target, x.next_hops or x.ties) for x, target in self._targets().items())
        return {target: next_hops for target, next_hops in found if next_hops}

    def offers(self, prefix: Prefix) -> list[OfferedPath]:
        target = self._core.rib.destination(prefix)
        if not isinstance(target, Target):
            return []
        rules = [r for r in self._core.config.steer if _leaves(r) and _concerns(r, prefix)]
        return [
            OfferedPath(
                {
                    **self._ways.describe(way),
                    "path_id": None,
                    "next_path_id": way.forward.label.selector,
                    "as_path": list(ases),
                    "e_path_id": path_id,
                    "next_e_path_id": way.forward.label.e_path_id,
                },
                way.forward,
                Label(e_path_id=path_id),
            )
            for path_id, way, ases, _ in self._selectable(target.options, rules)
        ]

    def identify(self, address: Address) -> Json:
        asn = self._bgp.speaker and as_of(self._core, self._bgp.speaker, address)
        return {"as": asn} if asn else {}

    def _targets(self) -> dict[Options, Target]:
        return self._bgp.speaker.installer.targets.live if self._bgp.speaker else {}

    def _selectable(self, options: Options, rules: list[SteerRule]) -> list[Selectable]:
        """The AS paths, then the other exits, then whatever else the rules choose."""
        found = [
            Selectable(path.path_id, way, path.ases, path.offered_to)
            for path in options.paths
            if (way := self._ways.find(path.exits[0], path.path_id))
        ]
        listed = {each.way.exit.router_id for each in found}
        others: list[tuple[ExitWay | None, tuple[int, ...]]] = [
            (self._ways.find(exit_), ()) for exit_ in options.exits if exit_.router_id not in listed
        ]
        config = self._core.config
        others += [(self._chosen(options, r.use), steered_ases(config, r.use)) for r in rules]
        others += [(way, ()) for way in self._ways.split_ways(options.usual)]
        for way, ases in others:
            if way and all(way.forward != each.way.forward for each in found):
                # No other router needs to know this ID, so any hash of the way will do.
                name = way.exit.router_id, way.forward.label.selector, way.forward.hops, ases
                path_id = zlib.crc32(repr(name).encode())
                if path_id and all(path_id != path.path_id for path in options.paths):
                    found.append(Selectable(path_id, way, ases))
        return found

    def _chosen(self, options: Options, use: Use) -> ExitWay | None:
        matching = _matching(options, use, steered_ases(self._core.config, use))
        ways = (self._ways.find(exit_, path_id, use) for exit_, path_id in matching)
        return next(filter(None, ways), None)


def _leaves(rule: SteerRule) -> bool:
    return bool(rule.use.exit or rule.use.as_path)


def _concerns(rule: SteerRule, prefix: Prefix) -> bool:
    to = rule.match.to
    return to is None or covers(to, prefix) or covers(prefix, to)


def _matching(options: Options, use: Use, wanted: tuple[int, ...]) -> Iterator[tuple[Exit, int]]:
    if not use.as_path:
        yield from ((exit_, 0) for exit_ in options.exits if exit_.router_id == use.exit)
        return
    for path in options.paths:
        if path.ases == wanted:
            yield from ((e, path.path_id) for e in path.exits if use.exit in (None, e.router_id))
