"""What one router and its neighbours pay to reach each destination."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pathcalc.graph import Flags, Floats, Graph, Node, Nodes
from pathcalc.hops.neighbor_spf import DISCOUNT_SCALE, NeighborSpf
from pathcalc.topology import Destination


class DestinationArrays:
    """Destinations as arrays."""

    def __init__(self, graph: Graph, destinations: Sequence[Destination]) -> None:
        self.destinations = destinations
        # One with no exit in this graph gets one at infinite cost, as reduceat needs.
        nowhere: Sequence[tuple[Node, float]] = [(0, np.inf)]
        exits = [graph.exits(destination) or nowhere for destination in destinations]
        counts = np.array([len(some) for some in exits], np.intp)
        self._starts = counts.cumsum() - counts
        self._nodes = np.array([node for some in exits for node, _ in some], np.intp)
        self._costs = np.array([cost for some in exits for _, cost in some], float)
        self.straddle: Flags = np.array([each.straddles for each in destinations], bool)
        self._ending: dict[Node, list[int]] = {}
        for row, destination in enumerate(destinations):
            for node in graph.ends(destination):
                self._ending.setdefault(node, []).append(row)

    def costs(self, table: Floats, scale: int = 1) -> Floats:
        """From rows of costs to every router, the costs to each destination: a column each."""
        via_exits: Floats = table.T[self._nodes] + self._costs[:, None] * scale
        if len(self._nodes) == len(self._starts):
            return via_exits
        return np.minimum.reduceat(via_exits, self._starts)

    def end_at(self, nodes: Sequence[Node]) -> Flags:
        flags = np.zeros((len(self.destinations), len(nodes)), bool)
        for column, node in enumerate(nodes):
            flags[self._ending.get(node, []), column] = True
        return flags


class NeighborCosts:
    """Tables have a row for each destination, and a column for each neighbour or just one."""

    def __init__(self, spf: NeighborSpf, targets: DestinationArrays) -> None:
        graph, source = spf.graph, spf.source
        self.graph, self.source, self.targets = graph, source, targets
        self.spf, self.neighbors = spf, spf.neighbors
        self.arcs: Nodes = np.arange(graph.starts[source], graph.starts[source + 1])
        costs = targets.costs(spf.plain)
        self.theirs, self.own = costs[:, :-1], costs[:, -1:]
        self.through: Floats = graph.costs[self.arcs] + self.theirs
        self.ends = targets.end_at(self.neighbors)
        forwards = (self.theirs < np.inf) & ~targets.end_at([source])
        self.shortest: Flags = forwards & (self.through == self.own)
        # A stub router or a drained link gets only the traffic that legacy routers would send too.
        carries = (graph.transit[self.neighbors] | self.ends) & ~graph.drained[self.arcs]
        self.usable: Flags = self.shortest | forwards & carries
        self.usable &= ~targets.straddle[:, None] | (self.theirs < self.own)

    @cached_property
    def nearer(self) -> Flags:
        return self.usable & (self.theirs < self.own)

    def exits_only_at(self, flagged: Flags) -> Flags:
        """Whether all shortest paths from the neighbour lead to flagged exits."""
        elsewhere = self.targets.costs(np.where(flagged, np.inf, self.spf.plain[:-1]))
        return np.where(self.ends, flagged[self.neighbors], self.theirs < elsewhere)

    def meets(self, flagged: Flags) -> Flags:
        """Whether a shortest path from the neighbour has a flagged router before its exit."""
        costs = self.targets.costs(self.spf.discounted(flagged), DISCOUNT_SCALE)
        return (costs < self.theirs * DISCOUNT_SCALE) & ~self.ends
