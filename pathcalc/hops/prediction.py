"""Where a tagged packet will go, by the tables that the routers on its way compute."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise

from pathcalc.graph import Flags, Graph
from pathcalc.hops.deflection import DeflectionTable, deflection_table
from pathcalc.hops.forwarding import ENTERING, TaggedPath
from pathcalc.hops.multipath import next_hop_arcs
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Agreement, Mode, Rule, Settings, agree, blind_to_drains
from pathcalc.topology import Destination, RouterId, Topology

MAX_WAYS = 256
MAX_ROUTERS = 255  # the greatest TTL
TAGS_TRIED = 100
PATHS_LISTED = 8

# What an upgraded router is taken to run if its settings do not reach us.
_ASSUMED = Settings(rule=Rule.TWO)
_LEGACY = Agreement(Mode.ECMP, Rule.OFF)

_Way = tuple[RouterId, ...]


def tagged_ways(
    topology: Topology,
    source: RouterId,
    destination: Destination,
    named: Mapping[RouterId, Settings],
    tag: int,
) -> list[_Way]:
    """The routers that the packet passes: several ways, if multipath routes split the flows.

    If the ways are too many to list, there is no prediction, as a part of them would mislead.
    """
    ways = _Walker(topology, destination, named).ways(source, tag)
    return ways if len(ways) <= MAX_WAYS else []


def tagged_paths(
    topology: Topology,
    source: RouterId,
    destination: Destination,
    named: Mapping[RouterId, Settings],
) -> list[TaggedPath]:
    """What the lowest tags do: the first few that differ, and any that reaches another exit."""
    walker = _Walker(topology, destination, named)
    paths: list[TaggedPath] = []
    seen: list[list[_Way]] = []
    exits: set[RouterId] = set()
    for tag in range(TAGS_TRIED + 1):
        ways = walker.ways(source, tag)
        fresh = [way for way in ways if way[-1] not in exits]
        if fresh or (ways and len(paths) < PATHS_LISTED and ways not in seen):
            way = min(fresh or ways, key=walker.cost)
            paths.append(TaggedPath(tag, way, walker.cost(way), loose=len(ways) > 1))
            seen.append(ways)
            exits.update(way[-1] for way in ways)
        if len(paths) >= PATHS_LISTED and exits.issuperset(walker.ends):
            break
    return paths


class _Walker:
    def __init__(
        self, topology: Topology, destination: Destination, named: Mapping[RouterId, Settings]
    ) -> None:
        self._topology, self._named = topology, named
        self._graph = graph = Graph(topology)
        self._blind = blind_to_drains(topology, named)
        self._blind_graph = Graph(replace(topology, drained=frozenset())) if self._blind else graph
        self._targets = DestinationArrays(graph, [destination])
        self._dist = graph.distances([destination])[0]
        self._agreements: dict[RouterId, Agreement] = {}
        self._arcs: dict[tuple[Graph, Mode], Flags] = {}
        self._tables: dict[RouterId, DeflectionTable] = {}
        self.ends = graph.named(graph.ends(destination))

    def ways(self, source: RouterId, tag: int) -> list[_Way]:
        if source not in self._graph.nodes:
            return []
        return list(islice(self._onward((source,), tag), MAX_WAYS + 1))

    def cost(self, way: _Way) -> int:
        """With the last router's own cost to the destination."""
        graph = self._graph
        nodes = [graph.nodes[router] for router in way]
        links = sum(graph.neighbors[tail][head] for tail, head in pairwise(nodes))
        return links + int(self._dist[nodes[-1]])

    def _onward(self, way: _Way, tag: int) -> Iterator[_Way]:
        if way[-1] in self.ends or len(way) == MAX_ROUTERS:
            yield way
            return
        for hop in self._next_hops(way[-2] if len(way) > 1 else ENTERING, way[-1], tag):
            yield from self._onward((*way, hop), tag)

    def _next_hops(self, previous: RouterId, router: RouterId, tag: int) -> Sequence[RouterId]:
        own = self._agreement(router)
        graph = self._blind_graph if router in self._blind else self._graph
        node = graph.nodes[router]
        if tag and own.rule != Rule.OFF:
            if router not in self._tables:
                near = NeighborCosts(NeighborSpf(graph, node), self._targets)
                self._tables[router] = deflection_table(near, own.rule)
            table = self._tables[router]
            return [table.choose(0, previous, tag)] if table.members(0, previous) else []
        # Tag 0 takes the usual route. Any other keeps to shortest paths where it is not read.
        mode = Mode.ECMP if tag else own.mode
        arcs = slice(graph.starts[node], graph.starts[node + 1])
        used = self._used(self._blind_graph if mode.is_mara else graph, mode)[arcs]
        rest = used & (~graph.drained[arcs] | self._used(graph, Mode.ECMP)[arcs])
        return graph.named(graph.heads[arcs][rest if rest.any() else used])

    def _used(self, graph: Graph, mode: Mode) -> Flags:
        if (graph, mode) not in self._arcs:
            self._arcs[graph, mode] = next_hop_arcs(graph, self._targets.destinations, mode)[0]
        return self._arcs[graph, mode]

    def _agreement(self, router: RouterId) -> Agreement:
        if not self._graph.routers[self._graph.nodes[router]].upgraded:
            return _LEGACY
        if router not in self._agreements:
            named = {router: _ASSUMED, **self._named}
            self._agreements[router] = agree(self._topology, router, named)
        return self._agreements[router]
