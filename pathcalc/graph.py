"""A Topology in the form that the algorithms need: numbered routers, arrays and distances."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pathcalc.topology import Destination, Link, RouterId, Topology, undrained

Node: TypeAlias = int
"""A router's position in the Topology. Nodes sort as router IDs do, so they break ties alike."""

Floats: TypeAlias = NDArray[np.float64]
Nodes: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]


class Graph:
    """Parallel links become one *arc* at their least cost. Arcs sort by tail, then head."""

    def __init__(self, topology: Topology) -> None:
        self.routers = topology.routers
        self.ids = [router.id for router in topology.routers]
        self.size = len(self.ids)
        self.nodes = nodes = {router: node for node, router in enumerate(self.ids)}
        parallel: dict[tuple[Node, Node], list[Link]] = {}
        for link in topology.links:
            if link.source != link.target:
                parallel.setdefault((nodes[link.source], nodes[link.target]), []).append(link)
        self.links = {ends: parallel[ends] for ends in sorted(parallel)}
        self.neighbors: list[dict[Node, int]] = [{} for _ in self.ids]  # and the cost to each
        for (tail, head), links in self.links.items():
            # OSPF forbids a cost of 0 (RFC 2328 C.3), and every algorithm here relies on that.
            self.neighbors[tail][head] = min([link.cost for link in links]) or 1
        self.tails: Nodes = np.array([tail for tail, _ in self.links], np.intp)
        self.heads: Nodes = np.array([head for _, head in self.links], np.intp)
        self.costs: Floats = np.array([c for out in self.neighbors for c in out.values()], float)
        self.starts: Nodes = np.searchsorted(self.tails, np.arange(self.size + 1))  # of their arcs
        self.transit: Flags = np.array([router.transit for router in self.routers], bool)
        self.toward: dict[Node, Floats] = {}  # every node's distance to those asked for so far
        self.drained_links = topology.drained

    def cheapest_links(self, tail: Node, head: Node) -> tuple[Link, ...]:
        cost = self.neighbors[tail][head]
        return tuple(link for link in self.links[tail, head] if link.cost <= cost)

    def preferred_links(self, tail: Node, head: Node) -> tuple[Link, ...]:
        """The links that a label's choice of neighbour stands for."""
        return undrained(self.cheapest_links(tail, head), self.drained_links)

    @cached_property
    def drained(self) -> Flags:
        """The arcs whose cheapest links are all drained. Only shortest paths may take them."""
        flags, links = np.zeros(len(self.links), bool), self.drained_links
        for tail, head in {(self.nodes[x.source], self.nodes[x.target]) for x in links}:
            if tail != head and links.issuperset(self.cheapest_links(tail, head)):
                flags[self.starts[tail] + list(self.neighbors[tail]).index(head)] = True
        return flags

    @cached_property
    def avoided(self) -> set[tuple[Node, Node]]:
        """The drained arcs that explicit paths keep off. A stub router's have their own rules."""
        arcs = self.drained & self.transit[self.tails] & self.transit[self.heads]
        return set(zip(self.tails[arcs].tolist(), self.heads[arcs].tolist(), strict=True))

    def named(self, nodes: Iterable[Node]) -> tuple[RouterId, ...]:
        return tuple([self.ids[node] for node in nodes])

    def cost_of(self, path: Iterable[RouterId]) -> int:
        return sum(self.neighbors[a][b] for a, b in pairwise(self.nodes[hop] for hop in path))

    def exits(self, destination: Destination) -> list[tuple[Node, int]]:
        nodes = self.nodes
        return [(nodes[router], cost) for router, cost in destination.exits if router in nodes]

    def ends(self, destination: Destination) -> list[Node]:
        """The routers at which a path to the destination ends."""
        routers = destination.stops.union(router for router, _ in destination.exits)
        return sorted(self.nodes[router] for router in routers if router in self.nodes)

    def end_flags(self, destinations: Sequence[Destination]) -> Flags:
        return self._flags([self.ends(destination) for destination in destinations])

    def reaches(self, destinations: Sequence[Destination]) -> Flags:
        """Which routers have a way to each destination."""
        parts = connected_components(self._reverse, directed=False)[1].tolist()
        exits = [[parts[node] for node, _ in self.exits(each)] for each in destinations]
        flags: Flags = self._flags(exits).take(parts, axis=1)
        return flags

    def _flags(self, columns: Sequence[Sequence[int]]) -> Flags:
        flags = np.zeros((len(columns), self.size), bool)
        flags.put([row * self.size + at for row, some in enumerate(columns) for at in some], True)
        return flags

    def distances(self, destinations: Sequence[Destination]) -> Floats:
        """Every router's least cost to each destination, a row each; infinite if there is none."""
        exits = [self.exits(destination) for destination in destinations]
        if missing := list({node for some in exits for node, _ in some} - self.toward.keys()):
            self.toward.update(zip(missing, dijkstra(self._reverse, indices=missing), strict=True))
        table = np.full((len(destinations), self.size), np.inf)
        for row, some in zip(table, exits, strict=True):
            for node, cost in some:
                np.minimum(row, self.toward[node] + cost, out=row)
        return table

    def distances_from(self, sources: Sequence[Node], costs: Floats | None = None) -> Floats:
        """The least cost from each source to every router. `costs` replaces those of the arcs."""
        self._forward.data = self.costs if costs is None else costs
        table: Floats = dijkstra(self._forward, indices=np.array(sources, np.int32))
        return table

    @cached_property
    def predecessors(self) -> list[list[tuple[Node, int]]]:
        """For each node, the tails and costs of the arcs into it."""
        into: list[list[tuple[Node, int]]] = [[] for _ in self.ids]
        for tail, head in self.links:
            into[head].append((tail, self.neighbors[tail][head]))
        return into

    @cached_property
    def _forward(self) -> csr_array:
        arrays = (self.costs, self.heads.astype(np.int32), self.starts.astype(np.int32))
        return csr_array(arrays, (self.size, self.size))

    @cached_property
    def _reverse(self) -> csr_array:
        return csr_array((self.costs, (self.heads, self.tails)), (self.size, self.size))
