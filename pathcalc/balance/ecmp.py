"""How unlabelled traffic spreads: along shortest paths, evenly over each router's links.

A *state* is a router together with a destination. All destinations are handled at once, by
sparse matrices over the states.

An explicit path differs from the usual route only at its *turns*, where an upgraded router
chooses the link. Between turns its traffic spreads as any other does. So what a path changes in
the links' loads is the sum of what its turns change.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from pathcalc.graph import Floats, Graph, Node, Nodes
from pathcalc.topology import Destination, Link

_NOISE = 1e-12  # what is left where shares cancel


class Turns(NamedTuple):
    """The turns of some paths, as parallel arrays."""

    path: Nodes  # counted from 0
    at: Nodes  # the state before the turn
    to: Nodes  # and after it
    way: Nodes  # a row of `Ecmp.ways`


class Ecmp:
    def __init__(self, graph: Graph, sinks: Sequence[Node]) -> None:
        self.graph = graph
        self.sinks = list(sinks)
        self.destinations = [Destination.of(graph.ids[sink]) for sink in sinks]
        self.dist = graph.distances(self.destinations)
        self.states = self.dist.size
        self.links: list[Link] = [link for links in graph.links.values() for link in links]
        self.link_arcs: Nodes = np.repeat(
            np.arange(len(graph.links)), [len(links) for links in graph.links.values()]
        )
        self.tails, self.heads = graph.tails[self.link_arcs], graph.heads[self.link_arcs]
        self.costs: Floats = np.array([link.cost or 1 for link in self.links], float)
        self.capacities: Floats = np.array([link.capacity for link in self.links], float)
        onward = self.costs + self.dist[:, self.heads]
        rows, links = np.nonzero((onward == self.dist[:, self.tails]) & (onward < np.inf))
        before, after = (rows * graph.size + ends[links] for ends in (self.tails, self.heads))
        shares = 1 / np.bincount(before)[before]
        # The share of a state's traffic that goes to each next state, and that takes each link.
        self.step = csr_array((shares, (before, after)), (self.states, self.states))
        self.use = csr_array((shares, (before, links)), (self.states, len(self.links)))

    def arrivals(self, entering: Floats, unlabelled: Floats | float = 1.0) -> Floats:
        """The traffic in each state, if only the share `unlabelled` goes on from there."""
        total, moving, forward = entering.copy(), entering, self.step.T
        while (moving := forward @ (moving * unlabelled)).any():
            total += moving
        return total

    def loads(self, entering: Floats) -> Floats:
        loads: Floats = self.arrivals(entering) @ self.use
        return loads

    @cached_property
    def arcs(self) -> dict[tuple[Node, Node], int]:
        return {ends: arc for arc, ends in enumerate(self.graph.links)}

    @cached_property
    def ways(self) -> csr_array:
        """How a turn shares out its traffic: a row for each arc, then one for each link."""
        graph = self.graph
        preferred = {link for ends in graph.links for link in graph.preferred_links(*ends)}
        links = np.flatnonzero([link in preferred for link in self.links])
        arcs = self.link_arcs[links]
        shape = len(graph.links), len(self.links)
        by_arc = csr_array((1 / np.bincount(arcs)[arcs], (arcs, links)), shape)
        return vstack([by_arc, eye_array(len(self.links))], format="csr")

    @cached_property
    def reach(self) -> csr_array:
        """The share of a state's traffic that passes each state, itself included."""
        reach, far = eye_array(self.states, format="csr"), self.step
        while far.nnz:
            reach, far = reach + reach @ far, far @ far
        return reach

    @cached_property
    def route(self) -> csr_array:
        """The share of a state's traffic that each link carries."""
        return self.reach @ self.use

    def turn_prices(self, prices: Floats, at: Nodes, to: Nodes, way: Nodes) -> Floats:
        """How much dearer than the usual route each turn is, at these prices of the links."""
        onward = self.route @ prices
        surcharges: Floats = (self.ways @ prices)[way] + onward[to] - onward[at]
        return surcharges

    def shifts(self, turns: Turns, count: int) -> csr_array:
        """For each of `count` paths, what a unit of traffic on it adds to each link's load."""

        def picked(columns: Nodes, matrix: csr_array) -> csr_array:
            ones = np.ones(len(columns))
            return csr_array((ones, (turns.path, columns)), (count, matrix.shape[0])) @ matrix

        shifts = picked(turns.way, self.ways) + picked(turns.to, self.route)
        shifts = shifts - picked(turns.at, self.route)
        shifts.data[abs(shifts.data) < _NOISE] = 0
        shifts.eliminate_zeros()
        return shifts
