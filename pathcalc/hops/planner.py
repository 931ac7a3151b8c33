"""One router's hop-by-hop plan, kept up to date as the topology changes.

A destination is computed again only if something that the rules read for it is not what it was.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

from pathcalc.garbage import without_collector
from pathcalc.graph import Graph, Node
from pathcalc.hops.deflection import prime
from pathcalc.hops.forwarding import ENTERING, UNKNOWN, Forwarding, HopPlan
from pathcalc.hops.mara_cache import MaraCache
from pathcalc.hops.multipath import next_hop_arcs
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.plan import HopRules, area_mara
from pathcalc.hops.schemes import Mode, Settings, agree, blind_to_drains
from pathcalc.incremental_spf import carry_over
from pathcalc.topology import Destination, RouterId, Topology


class HopPlanner:
    def __init__(self, router: RouterId) -> None:
        self.router = router
        self.computed = 0  # how many destinations the last update had to compute
        self._cache = MaraCache()
        self._ordered: Graph | None = None  # the last that MARA ran on
        self._common: Hashable = None
        self._inputs: dict[Destination, Hashable] = {}
        self._forwarding: dict[Destination, Forwarding] = {}

    @without_collector()
    def update(
        self,
        topology: Topology,
        destinations: Iterable[Destination],
        named: Mapping[RouterId, Settings],
        alternates: bool = True,
    ) -> HopPlan:
        """`named` holds the settings of the routers that advertise them, and those of this one."""
        graph, agreement = Graph(topology), agree(topology, self.router, named)
        source = graph.nodes.get(self.router)
        self.computed = 0
        if source is None or not graph.neighbors[source]:
            return HopPlan(agreement, (), {}, {}, {})
        spf, mara = NeighborSpf(graph, source), area_mara(topology, named, agreement)
        wanted = list(dict.fromkeys(destinations))
        rules = HopRules(spf, agreement, mara, named, alternates)
        by_mara = {}
        if mara:
            blind = blind_to_drains(topology, named)
            ordered = Graph(replace(topology, drained=frozenset())) if blind else graph
            by_mara = self._by_mara(ordered, source, wanted, mara)
        if stale := self._forget_stale(spf, rules, wanted, by_mara):
            # Most destinations are served alike, and share one entry.
            distinct = {entry: entry for entry in self._forwarding.values()}
            for destination, entry in rules.forwardings(stale, by_mara):
                self._forwarding[destination] = distinct.setdefault(entry, entry)
            self.computed = len(stale)
        return HopPlan(
            agreement,
            (*graph.named(spf.neighbors), ENTERING, UNKNOWN),
            {graph.ids[each]: graph.preferred_links(source, each) for each in spf.neighbors},
            {size: prime(self.router, size) for size in range(1, len(spf.neighbors) + 1)},
            dict(self._forwarding),
        )

    def _by_mara(
        self, graph: Graph, source: Node, wanted: Sequence[Destination], mara: Mode
    ) -> dict[Destination, bytes]:
        if self._ordered:
            carry_over(self._ordered, graph)
        self._ordered = graph
        self._cache.begin()
        served = [destination for destination in wanted if destination.takes_mara]
        arcs = next_hop_arcs(graph, served, mara, self._cache)
        own = arcs[:, graph.starts[source] : graph.starts[source + 1]]
        return {destination: row.tobytes() for destination, row in zip(served, own, strict=True)}

    def _forget_stale(
        self,
        spf: NeighborSpf,
        rules: HopRules,
        wanted: Sequence[Destination],
        by_mara: Mapping[Destination, bytes],
    ) -> list[Destination]:
        """Keep the entries that still hold, and return the destinations that need a new one."""
        columns = [column.tobytes() for column in rules.columns().T]
        of_router = dict(zip(spf.graph.ids, columns, strict=True))
        common = rules.common(), tuple(columns[each] for each in (spf.source, *spf.neighbors))
        before = self._inputs if common == self._common else {}
        self._common = common
        self._inputs = {
            each: (by_mara.get(each), *[of_router.get(router) for router, _ in each.exits])
            for each in wanted
        }
        holds = {each for each in wanted if before.get(each) == self._inputs[each]}
        self._forwarding = {x: entry for x, entry in self._forwarding.items() if x in holds}
        return [each for each in wanted if each not in holds]
