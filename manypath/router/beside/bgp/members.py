"""Spreads flows over the members of each set, by the label tables."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bgpxm.routes import Via
from fib.entries import Address, Prefix, Route
from fib.host.picture import HostChanges
from fib.tables import Hops
from manypath.router.bgp.next_hops import resolve, shared_equally
from manypath.router.core import Core
from manypath.router.paths.labels import Draft, LabelSource
from manypath.router.routes.rib import Group, Source


@dataclass(frozen=True, slots=True, eq=False)
class Exits:
    """The destination, in the label tables, of the prefixes whose sets have these next hops."""

    next_hops: frozenset[Address]


class Members(LabelSource):
    def __init__(self, core: Core) -> None:
        self.abandoned: list[Prefix] = []  # no longer spread, but still in the Rib
        self._core = core
        self._groups: dict[frozenset[Address], Group] = {}
        self._sizes: Counter[Group] = Counter()
        self._hops: dict[Address, Hops] = {}

    @property
    def prefixes(self) -> int:
        return self._sizes.total()

    def resolve(self, address: Address) -> Hops:
        if address not in self._hops:
            self._hops[address] = self._look_up(address)
        return self._hops[address]

    def concern(self, changes: HostChanges) -> bool:
        return bool(changes.links or changes.fallen) or changes.cover(self._hops)

    def resolve_again(self, present: Iterable[Address]) -> bool:
        """Follow the host's routes. Says whether a next hop has moved."""
        before = self._hops
        self._hops = {address: self._look_up(address) for address in before.keys() & present}
        if self._hops == before:
            return False
        for next_hops, group in self._groups.items():
            self._core.rib.retarget(group, self._route(next_hops))
        self._core.labels.refresh()
        return not self._hops.items() <= before.items()

    def place(self, moves: Mapping[frozenset[Address], list[Prefix]]) -> None:
        for next_hops, prefixes in moves.items():
            group = self._group(next_hops) if next_hops else None
            for old, moved in self._core.rib.set_bgp(prefixes, group).items():
                if group:
                    self._sizes[group] += len(moved)
                if old and old in self._sizes:
                    self._sizes[old] -= len(moved)
        if unused := [key for key, group in self._groups.items() if not self._sizes[group]]:
            for key in unused:
                del self._sizes[self._groups.pop(key)]
            self._core.labels.refresh()

    def abandon(self) -> None:
        """Stop all spreading at once. `tidy` then takes the prefixes out of the Rib."""
        self._groups, self._sizes, self.abandoned = {}, Counter(), list(self._core.rib.bgp)
        self._core.labels.refresh()

    def tidy(self, limit: int) -> None:
        rib, batch = self._core.rib, self.abandoned[-limit:]
        del self.abandoned[-limit:]
        rib.set_bgp([prefix for prefix in batch if rib.bgp.get(prefix) not in self._sizes], None)

    def fill(self, draft: Draft) -> None:
        for group in self._groups.values():
            if len(group.route.hops) > 1:
                draft.spread[group.destination] = group.route.hops

    def _group(self, next_hops: frozenset[Address]) -> Group:
        if next_hops not in self._groups:
            self._groups[next_hops] = Group(Source.EBGP, self._route(next_hops), Exits(next_hops))
            self._core.labels.refresh()
        return self._groups[next_hops]

    def _route(self, next_hops: Iterable[Address]) -> Route:
        return Route(shared_equally(filter(None, map(self.resolve, next_hops))))

    def _look_up(self, address: Address) -> Hops:
        """The neighbour may be several hops away, so this goes as for an internal next hop."""
        found = resolve(self._core, Via(address, True, address, 0))
        return found.route.hops if found else ()
