"""Explicit exits and AS paths in the label tables, in `steer` and in `show paths`."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

from bgpxm.aspath import origin_as
from bgpxm.explicit import without_prepending
from fib.entries import IPV6, Address, Prefix, format_address, holds
from fib.label import Label
from fib.tables import INSIDE, Choice, Forward, Link, Role
from manypath.config.steer import SteerRule, Use
from manypath.router.bgp.next_hops import interface_with, resolve, shared_equally
from manypath.router.bgp.service import BgpService
from manypath.router.bgp.targets import Exit, Options, Target
from manypath.router.core import Core
from manypath.router.explicit import Explicit, LivePath
from manypath.router.labels import Draft, LabelSource, Offer, Steering
from manypath.router.rib import enclosing
from manypath.router.service import Json
from manypath.router.sinks import Sink


class Exits(LabelSource):
    """Must come after `Links` among the sources, as it builds on their roles."""

    def __init__(self, core: Core, bgp: BgpService, explicit: Explicit) -> None:
        self._core = core
        self._bgp = bgp
        self._explicit = explicit
        self._core_links: set[int] = set()
        self._forwards: dict[Exit, Forward | None] = {}

    def fill(self, draft: Draft) -> None:
        draft.links |= self._external_links(draft)
        self._core_links = {index for index, link in draft.links.items() if link.role is Role.CORE}
        self._forwards = {}
        for options, target in self._targets().items():
            for exit_ in options.exits:
                if not exit_.internal and (forward := self._forward(exit_)):
                    draft.exits[target, 0] = forward.hops, exit_.next_path_id
            for path in options.paths:
                if forward := self._forward(path.exit, path.path_id):
                    for sender in INSIDE, *path.offered_to:
                        draft.entries[target, sender, path.path_id] = forward
                    if not path.exit.internal:
                        draft.exits[target, path.path_id] = forward.hops, path.exit.next_path_id

    def steer(self, rule: SteerRule) -> Steering | None:
        use = rule.use
        if not (use.exit or use.as_path):
            return None
        choices: dict[Hashable, tuple[Choice, ...]] = {}
        for options, target in self._targets().items():
            forwards = (self._forward(*way, use) for way in self._matching(options, use))
            if forward := next(filter(None, forwards), None):
                choices[target] = (Choice(forward),)
        rib, to = self._core.rib, rule.match.to
        wider = [p for p in enclosing(to >> 8) if p <= to and rib.knows(p)][:1] if to else []
        unsatisfied = tuple(prefix for prefix in wider if rib.destination(prefix) not in choices)
        reason = "that AS path is not offered" if use.as_path else "that exit offers no route"
        if use.via or use.avoid:
            reason += ", or no path to the exit satisfies via and avoid"
        return Steering(choices, unsatisfied, reason)

    def offers(self, prefix: Prefix) -> list[Offer]:
        target = self._core.rib.destination(prefix)
        if not isinstance(target, Target):
            return []
        offers = []
        for path in target.options.paths:
            if forward := self._forward(path.exit, path.path_id):
                facts = {
                    **self._way_to(path.exit),
                    "exit": format_address(path.exit.router_id),
                    "as_path": list(path.ases),
                    "e_path_id": path.path_id,
                    "next_e_path_id": forward.label.e_path_id,
                }
                offers.append(Offer(facts, forward, Label(e_path_id=path.path_id)))
        return offers

    def identify(self, address: Address) -> Json:
        if not (speaker := self._bgp.speaker):
            return {}
        if neighbor := speaker.config.enabled.get(address):
            return {"as": neighbor.as_}
        rib, entries = self._core.rib, speaker.process.table.entries
        for prefix in enclosing(address):
            if prefix & 0xFF and (prefix in rib.ospf or interface_with(self._core, address)):
                return {"as": speaker.config.as_}
            if prefix & 0xFF and (entry := entries.get(prefix)) and entry.selected:
                path = entry.selected[0].attributes.as_path
                origin = origin_as(path) if path else speaker.config.as_
                return {"as": origin} if origin else {}
        return {}

    def _targets(self) -> dict[Options, Target]:
        return self._bgp.speaker.installer.targets.live if self._bgp.speaker else {}

    def _external_links(self, draft: Draft) -> dict[int, Link]:
        """Whatever else such a link is configured as, only e-PathIDs and tags may count on it."""
        config = self._core.config.bgp
        if config is None:
            return {}
        links: dict[int, Link] = {}
        for address, neighbor in config.enabled.items():
            found = self._core.rib.resolve(address)
            if neighbor.as_ == config.as_ or not (found and found.connected):
                continue
            index = found.route.hops[0].ifindex
            if draft.links.get(index, Link()).role is not Role.CORE:
                alone = address < IPV6 and found.prefix & 0xFF >= 30 and index not in links
                peers = links.get(index, Link()).peers
                if neighbor.explicit_paths and address < IPV6:
                    peers |= {address}
                links[index] = Link(Role.EXTERNAL, peers=peers, point_to_point=alone)
        return links

    def _matching(self, options: Options, use: Use) -> Iterator[tuple[Exit, int]]:
        if not use.as_path:
            yield from ((exit_, 0) for exit_ in options.exits if exit_.router_id == use.exit)
            return
        wanted = without_prepending(use.as_path)
        for path in options.paths:
            if path.ases == wanted and use.exit in (None, path.exit.router_id):
                yield path.exit, path.path_id

    def _forward(self, exit_: Exit, path_id: int = 0, use: Use | None = None) -> Forward | None:
        """How a packet gets to the exit and out. Only the exit itself swaps the e-PathID."""
        if exit_ not in self._forwards:
            self._forwards[exit_] = self._usual_forward(exit_)
        forward = self._forwards[exit_]
        if forward and use and (use.via or use.avoid):
            if not exit_.internal:
                return forward if set(use.via) <= {exit_.router_id} else None
            path = self._path_to(forward.exit, use)
            forward = replace(path.forward, exit=forward.exit) if path else None
        if forward and exit_.internal:
            return replace(forward, label=replace(forward.label, e_path_id=path_id))
        return forward

    def _usual_forward(self, exit_: Exit) -> Forward | None:
        found = [resolve(self._core, gateway) for gateway in exit_.gateways if gateway.alive]
        hops = shared_equally(resolution.route.hops for resolution in found if resolution)
        if not hops:
            return None
        if not exit_.internal:
            return Forward(hops, Label(e_path_id=exit_.next_path_id))
        if any(hop.ifindex not in self._core_links for hop in hops):
            return None  # the label would be taken off, and the true destination with it
        address = exit_.gateways[0].address
        path = self._steered_path_to(address)
        return replace(path.forward, exit=address) if path else Forward(hops, exit=address)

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
        prefix = self._core.rib.longest_match(address)
        sink = None if prefix is None else self._core.rib.destination(prefix)
        return self._explicit.paths(sink) if isinstance(sink, Sink) else []

    def _way_to(self, exit_: Exit) -> Json:
        """The routers up to the exit, as far as they are known."""
        router_id, gateway = self._core.config.router_id, exit_.gateways[0]
        if not exit_.internal:
            return {"routers": [format_address(router_id)], "cost": 0}
        routers, optional = [router_id, exit_.router_id], set[int]()
        cost = gateway.reach.cost if gateway.reach else 0
        shortest = [live for live in self._paths_to(gateway.address) if live.path.cost <= cost]
        steered = self._steered_path_to(gateway.address)
        if ways := [steered] if steered else shortest:
            routers, cost = list(ways[0].path.routers), ways[0].path.cost
            certain = [set(way.path.routers) - set(way.path.optional) for way in ways]
            optional = set(routers) - set.intersection(*certain)
        return {
            "routers": [format_address(router) for router in routers],
            "cost": cost,
            "loose": bool(optional) or not ways,
            "optional": [format_address(router) for router in sorted(optional)],
        }
