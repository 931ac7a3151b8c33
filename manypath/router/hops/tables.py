"""Turns a HopPlan, which speaks of routers and links, into kernel routes and deflection tables."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from fib import tables
from fib.entries import Route
from fib.tables import Deflection, Hops
from manypath.router.routes.link_state import AreaState, Override
from pathcalc.hops.forwarding import ENTERING, UNKNOWN, Forwarding, HopPlan, Members
from pathcalc.topology import Destination

_PREVIOUS = {ENTERING: tables.ENTERING, UNKNOWN: tables.UNKNOWN}


@dataclass
class HopTables:
    overrides: dict[Destination, Override] = field(default_factory=dict)
    shortest: dict[Hashable, Hops] = field(default_factory=dict)
    deflections: dict[tuple[Hashable, int], Deflection] = field(default_factory=dict)
    held: set[tuple[Hashable, int]] = field(default_factory=set)


class Translator:
    """For one area. Links that have died since the plan was made are left out."""

    def __init__(self, plan: HopPlan, graph: AreaState, into: HopTables) -> None:
        self._plan, self._graph, self._into = plan, graph, into
        self._hops = {neighbor: graph.hops(links) for neighbor, links in plan.links.items()}
        # By identity: the plan shares one Forwarding among all destinations that are served alike.
        self._overrides: dict[int, Override] = {}
        self._sets: dict[int, dict[int, Deflection]] = {}

    def add_route(self, destination: Destination) -> None:
        entry = self._plan.forwarding.get(destination)
        if entry is None or not (entry.spread or entry.backup):
            return
        if id(entry) not in self._overrides:
            self._overrides[id(entry)] = self._override(entry)
        if (override := self._overrides[id(entry)]).shortest:
            self._into.overrides[destination] = override
            if entry.spread:
                self._into.shortest[destination] = override.shortest

    def add_held(self, destination: Destination, reads_empty: bool) -> None:
        """A router that `reads_empty` labels needs a planned hop, to take them off there."""
        if entry := self._plan.forwarding.get(destination):
            held = (hop for neighbor in entry.held for hop in self._hops[neighbor])
            self._into.held |= {(destination, hop.ifindex) for hop in held}
            if reads_empty and (shortest := self._graph.hops(entry.shortest)):
                self._into.shortest[destination] = shortest

    def add_deflections(self, key: Hashable, destination: Destination) -> None:
        entry = self._plan.forwarding.get(destination)
        if entry is None or not entry.sets:
            return
        if id(entry) not in self._sets:
            self._sets[id(entry)] = self._deflections(entry)
        for previous, deflection in self._sets[id(entry)].items():
            self._into.deflections[key, previous] = deflection

    def _override(self, entry: Forwarding) -> Override:
        alive, shortest = self._graph.next_hops, self._graph.hops(entry.shortest)
        spread = (alive[x]._replace(weight=weight) for x, weight in entry.spread if x in alive)
        hops = tuple(sorted(spread)) or shortest
        in_use = {hop.ifindex for hop in hops}
        backup = tuple(hop for hop in self._graph.hops(entry.backup) if hop.ifindex not in in_use)
        return Override(shortest, Route(hops, backup))

    def _deflections(self, entry: Forwarding) -> dict[int, Deflection]:
        """The data plane falls back on the set for UNKNOWN, so its copies need no entry."""
        return {
            _PREVIOUS.get(previous, previous): deflection
            for previous, members in zip(self._plan.previous, entry.sets, strict=True)
            if (previous in _PREVIOUS or members != entry.sets[UNKNOWN])
            and (deflection := self._deflection(members, entry))
        }

    def _deflection(self, members: Members, entry: Forwarding) -> Deflection | None:
        alive = [neighbor for neighbor in members if self._hops[neighbor]]
        if not alive:
            return None
        return Deflection(
            tuple(self._hops[neighbor] for neighbor in alive),
            self._plan.primes[len(members)],
            frozenset(place for place, neighbor in enumerate(alive) if neighbor in entry.last),
        )
