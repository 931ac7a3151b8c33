"""One area's LSAs, indexed for route calculation and kept current one change at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from fib.entries import Address, Prefix
from lsa.database import Scope
from lsa.instance import Lsa, LsaKey, LsaType, split_key
from lsa.routing.martians import is_martian
from lsa.v2.bodies import INFINITY, LinkType, RouterLsa, masked_prefix
from pathcalc.topology import RouterId

Vertex: TypeAlias = int
"""A router's ID, or the complement of a LAN's Link State ID.

LANs are thus negative, and come first among candidates at one distance (RFC 2328 16.1, step 3).
"""

_Value = TypeVar("_Value")


@dataclass(slots=True)
class GraphChanges:
    edges: bool = False  # the shortest-path tree may differ
    topology: bool = False  # something that a Topology holds may differ
    prefixes: set[Prefix] = field(default_factory=set)  # their routes may differ
    restated: set[Prefix] = field(default_factory=set)  # their destinations may differ


class AreaGraph:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.routers: dict[RouterId, RouterLsa] = {}
        self.edges: dict[Vertex, dict[Vertex, int]] = {}
        """The least cost to each neighbour, whether or not that has a link back."""
        self.stubs: dict[Vertex, dict[Prefix, int]] = {}
        self.advertisers: dict[Prefix, dict[Vertex, int]] = {}
        self.designated: dict[Vertex, RouterId] = {}
        self.network_summaries: dict[Prefix, dict[LsaKey, int]] = {}
        self.router_summaries: dict[RouterId, dict[LsaKey, int]] = {}
        self.summarized_by: dict[RouterId, dict[LsaKey, Prefix]] = {}
        self.virtual_link_ends: set[RouterId] = set()
        self.martians: dict[LsaKey, Prefix] = {}  # one from each LSA that names any
        self._network_lsas: dict[Vertex, dict[LsaKey, Lsa]] = {}

    def apply(self, key: LsaKey, changes: GraphChanges) -> None:
        """Take in the present state of one LSA."""
        kind, link_state_id, advertiser = split_key(key)
        lsa = self.scope.live[kind].get(key)
        self.martians.pop(key, None)
        if kind == LsaType.ROUTER:
            self._apply_router(advertiser, lsa, changes)
        elif kind == LsaType.NETWORK:
            self._apply_network(~link_state_id, key, lsa, changes)
        elif kind == LsaType.SUMMARY:
            self._apply_summary(advertiser, key, lsa, changes)
        elif kind == LsaType.ASBR_SUMMARY:
            _discard(self.router_summaries, link_state_id, key)
            if lsa and (metric := lsa.as_summary().metric) < INFINITY:
                self.router_summaries.setdefault(link_state_id, {})[key] = metric
        else:
            changes.topology = True  # a TE LSA holds a link's capacity

    def two_way(self, source: Vertex, target: Vertex) -> bool:
        return target in self.edges.get(source, ()) and source in self.edges.get(target, ())

    def offered_by(self, vertex: Vertex) -> Iterator[Prefix]:
        yield from self.stubs.get(vertex, ())
        if vertex in self.summarized_by:
            yield from self.summarized_by[vertex].values()

    def addresses(self, router: RouterId, lan: Vertex) -> list[Address]:
        """Where a router is on a LAN."""
        links = self.routers[router].links
        return [link.data for link in links if link.type == LinkType.TRANSIT and link.id == ~lan]

    def _apply_router(self, router: RouterId, lsa: Lsa | None, changes: GraphChanges) -> None:
        old = self.routers.pop(router, None)
        self.virtual_link_ends.discard(router)
        edges: dict[Vertex, int] = {}
        stubs: dict[Prefix, int] = {}
        if lsa:
            new = self.routers[router] = lsa.as_router()
            if new.virtual:
                self.virtual_link_ends.add(router)
            for kind, link_id, data, metric in new.links:
                if kind == 3:  # plain numbers, as an enum member is slow to look up
                    costs, target = stubs, masked_prefix(link_id, data)
                    if is_martian(target):
                        self.martians[lsa.key] = target
                        continue
                elif 1 <= kind <= 4:
                    costs, target = edges, ~link_id if kind == 2 else link_id
                else:
                    continue
                costs[target] = min(metric, costs.get(target, metric))
        changes.topology = True
        changes.edges |= not (old and lsa) or _transit_links(old) != _transit_links(new)
        if old and lsa and old.border != new.border:
            changes.prefixes.update(self.summarized_by.get(router, {}).values())
        self._set_vertex(router, edges, stubs, changes)

    def _apply_network(
        self, lan: Vertex, key: LsaKey, lsa: Lsa | None, changes: GraphChanges
    ) -> None:
        _discard(self._network_lsas, lan, key)
        if lsa:
            self._network_lsas.setdefault(lan, {})[key] = lsa
        changes.edges = changes.topology = True
        self.designated.pop(lan, None)
        if lan not in self._network_lsas:
            self._set_vertex(lan, {}, {}, changes)
            return
        # A DR that comes back under a new router ID leaves its old LSA behind.
        newest = max(self._network_lsas[lan].values(), key=lambda lsa: (lsa.born, lsa.key))
        network = newest.as_network()
        prefix = masked_prefix(~lan, network.mask)
        self.designated[lan] = newest.advertiser
        changes.prefixes.add(prefix)
        if martian := is_martian(prefix):
            self.martians[newest.key] = prefix
        stubs = {} if martian else {prefix: 0}
        self._set_vertex(lan, dict.fromkeys(network.routers, 0), stubs, changes)

    def _set_vertex(
        self,
        vertex: Vertex,
        edges: dict[Vertex, int],
        stubs: dict[Prefix, int],
        changes: GraphChanges,
    ) -> None:
        lans = (x for x in (*self.edges.pop(vertex, ()), *edges) if x < 0)
        changes.restated.update(stubs, *(self.stubs.get(lan, ()) for lan in lans))
        if edges:
            self.edges[vertex] = edges
        old = self.stubs.pop(vertex, {})
        if stubs:
            self.stubs[vertex] = stubs
        for prefix in old.keys() - stubs.keys():
            _discard(self.advertisers, prefix, vertex)
            changes.prefixes.add(prefix)
        for prefix, cost in stubs.items():
            if old.get(prefix) != cost:
                self.advertisers.setdefault(prefix, {})[vertex] = cost
                changes.prefixes.add(prefix)

    def _apply_summary(
        self, router: RouterId, key: LsaKey, lsa: Lsa | None, changes: GraphChanges
    ) -> None:
        old = self.summarized_by.get(router, {}).get(key)
        if old is not None:
            _discard(self.summarized_by, router, key)
            _discard(self.network_summaries, old, key)
            changes.prefixes.add(old)
        if lsa and (summary := lsa.as_summary()).metric < INFINITY:
            prefix = masked_prefix(lsa.id, summary.mask)
            if is_martian(prefix):
                self.martians[key] = prefix
                return
            self.summarized_by.setdefault(router, {})[key] = prefix
            self.network_summaries.setdefault(prefix, {})[key] = summary.metric
            changes.prefixes.add(prefix)


def _transit_links(router: RouterLsa) -> list[tuple[int, ...]]:
    return [link for link in router.links if link.type != LinkType.STUB]


def _discard(index: dict[int, dict[int, _Value]], outer: int, inner: int) -> None:
    entries = index.get(outer)
    if entries and entries.pop(inner, None) is not None and not entries:
        del index[outer]
