"""Where a label that selects no further path is tunnelled to.

Such a packet follows shortest paths from the neighbour that it is sent to, and its label must reach
every upgraded router on them. A tunnel to the last of those passes the others unread.
"""

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

import numpy as np

from pathcalc.graph import Graph, Node
from pathcalc.topology import Destination, Link, RouterId, Topology

NO_TUNNEL = 0  # as a landing: the label must travel as the option


class LastLandings(NamedTuple):
    of: dict[tuple[Destination, int], RouterId]
    """By destination and interface. There is no entry where no upgraded router lies ahead."""
    barred: frozenset[tuple[RouterId, RouterId]]
    """(neighbour, tunnel end) where one of the `unaware` lies on a shortest path between them."""


def last_landings(
    topology: Topology,
    router: RouterId,
    interfaces: Mapping[int, Sequence[Link]],
    destinations: Sequence[Destination],
    ends: Set[RouterId],
    unaware: Set[RouterId],
) -> LastLandings:
    """`interfaces` groups the router's links, and `ends` are the others that take its tunnels.

    The `unaware` are upgraded routers that would steer a tunnel packet like any other.
    """
    graph = Graph(topology)
    neighbors = {link.target for links in interfaces.values() for link in links}
    trees = {each: _ShortestPaths(graph, graph.nodes[each], {router, *ends}) for each in neighbors}
    found = {}
    for destination in destinations:
        exits, stops = graph.exits(destination), graph.ends(destination)
        ahead = {each: tree.toward(exits, stops) for each, tree in trees.items()}
        for interface, links in interfaces.items():
            _, best = min((link.cost + ahead[link.target][0], link.target) for link in links)
            if (landing := ahead[best][1]) is not None:
                found[destination, interface] = NO_TUNNEL if landing == router else landing
    barred = ((each, end) for each, tree in trees.items() for end in tree.beyond(unaware) & ends)
    return LastLandings(found, frozenset(barred))


class _ShortestPaths:
    """From one router. A set of routers is an integer, in which the farther have higher bits."""

    def __init__(self, graph: Graph, root: Node, taking: Set[RouterId]) -> None:
        self._graph = graph
        dist = graph.distances_from([root])[0]
        self._dist: list[float] = dist.tolist()
        reached: list[Node] = np.flatnonzero(dist < np.inf).tolist()
        self._order = sorted(reached, key=lambda node: (self._dist[node], -node))
        self._bit = {node: 1 << place for place, node in enumerate(self._order)}
        self._parents: dict[Node, int] = {}
        self._ways: dict[Node, int] = {}  # the routers on all the paths to it, both ends included
        for node in self._order:
            parents, ways = 0, self._bit[node]
            for tail, cost in graph.predecessors[node]:
                if self._dist[tail] + cost == self._dist[node]:
                    parents |= self._bit[tail]
                    ways |= self._ways[tail]
            self._parents[node], self._ways[node] = parents, ways
        upgraded = {router.id for router in graph.routers if router.upgraded}
        self._upgraded, self._refusing = self._set(upgraded), self._set(upgraded - taking)

    def toward(
        self, exits: Sequence[tuple[Node, int]], stops: Sequence[Node]
    ) -> tuple[float, RouterId | None]:
        """The cost to a destination, and the last landing on the way to it."""
        least = min((self._dist[node] + cost for node, cost in exits), default=np.inf)
        passed = 0
        for node, cost in exits:
            if self._dist[node] + cost == least:
                passed |= self._ways.get(node, 0)
        if len(stops) > 1:
            passed = self._up_to(stops, passed)
        if passed & self._refusing:
            return least, NO_TUNNEL
        last = (passed & self._upgraded).bit_length()
        return least, self._graph.ids[self._order[last - 1]] if last else None

    def beyond(self, routers: Set[RouterId]) -> set[RouterId]:
        """Those that have one of the routers on a path to them."""
        these = self._set(routers)
        return {self._graph.ids[node] for node, ways in self._ways.items() if ways & these}

    def _up_to(self, stops: Sequence[Node], passed: int) -> int:
        """Leave out the routers that can be reached only through a stop."""
        final = sum(self._bit.get(node, 0) for node in stops)
        reached, rest = passed & 1, passed & ~1
        while bit := rest & -rest:
            rest ^= bit
            if self._parents[self._order[bit.bit_length() - 1]] & reached & ~final:
                reached |= bit
        return reached

    def _set(self, routers: Set[RouterId]) -> int:
        return sum(bit for node, bit in self._bit.items() if self._graph.ids[node] in routers)
