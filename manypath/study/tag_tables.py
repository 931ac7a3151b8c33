"""Follows packets with many tags at once, through the tables that routers would compute."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from pathcalc.graph import Graph, Nodes
from pathcalc.hops.deflection import deflection_table, prime
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Rule
from pathcalc.topology import Destination

TAGS = 1024  # the paper's tag has ten bits


class TagTables:
    """A packet's *state* is the arc that it came over or, after all arcs, where it enters."""

    def __init__(
        self, graph: Graph, destinations: Sequence[Destination], rule: Rule, salt: int
    ) -> None:
        self._arcs = len(graph.links)
        shape = len(destinations), self._arcs + graph.size
        self._sizes, self._starts = np.zeros(shape, np.intp), np.zeros(shape, np.intp)
        self._primes = np.ones(shape, np.intp)
        targets, arcs = (
            DestinationArrays(graph, destinations),
            {ends: n for n, ends in enumerate(graph.links)},
        )
        members, count = [], 0
        for node, router in enumerate(graph.ids):
            table = deflection_table(NeighborCosts(NeighborSpf(graph, node), targets), rule, salt)
            states = [*(arcs[tail, node] for tail in graph.neighbors[node]), self._arcs + node]
            sets = [each for row in table.rows for each in row[: len(states)]]
            sizes = np.fromiter(map(len, sets), np.intp, len(sets))
            hops = np.fromiter(chain.from_iterable(sets), np.intp, sizes.sum())
            members.append(graph.starts[node] + np.searchsorted(table.previous[:-2], hops))
            primes = np.array([prime(router, size, salt) for size in range(len(states))])
            self._sizes[:, states] = sizes.reshape(-1, len(states))
            self._starts[:, states] = (count + sizes.cumsum() - sizes).reshape(-1, len(states))
            self._primes[:, states] = primes[self._sizes[:, states]]
            count += len(hops)
        self._members = np.concatenate(members)

    def walk(self, row: int, sources: Nodes, tags: Nodes) -> Iterator[tuple[Nodes, Nodes]]:
        """Hop by hop: the packets still on their way, and the arc that each takes.

        Each source sends one packet with each tag. Packets are numbered by source, then by tag.
        """
        sizes, starts = self._sizes[row], self._starts[row]
        # The remainders of small integers are much the faster.
        primes, small_sizes = self._primes[row].astype(np.uint16), sizes.astype(np.uint16)
        goes_on = sizes > 0
        states = (self._arcs + sources).repeat(len(tags))
        packets, carried = np.arange(len(states)), np.tile(tags.astype(np.uint16), len(sources))
        for _ in range(self._arcs + 1):  # no rule lets a packet take an arc twice
            moving = np.flatnonzero(goes_on.take(states))
            if not len(moving):
                return
            if len(moving) < len(states):
                states, packets, carried = states[moving], packets[moving], carried[moving]
            choices = carried % primes.take(states) % small_sizes.take(states)
            states = self._members.take(starts.take(states) + choices)
            yield packets, states
        raise AssertionError("a tagged packet loops")
