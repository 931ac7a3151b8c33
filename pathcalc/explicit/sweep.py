"""The paths that every upgraded router keeps to one destination, for hashed PathIDs.

A candidate is a link, the neighbour's stretch, and then a path that the landing keeps. That suffix
is cheaper than the whole, so one sweep in path order settles all routers.

A candidate is one integer: from the top its cost, its number of routers, its first arc and the
serial number of its suffix. Among the candidates of one router that is path order, and extending a
path is an addition.
"""

import math
from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush

import numpy as np

from pathcalc.explicit.bulk_ranking import BulkRanking
from pathcalc.explicit.policies import MAX_PATHS, Policy, capacity, policy
from pathcalc.explicit.ranking import Rank, Walk
from pathcalc.explicit.stretches import SINK, UNUSABLE, Stretches
from pathcalc.graph import Flags, Floats, Graph, Node
from pathcalc.topology import Algorithm, Destination, Router

# Ranking in bulk pays if more than one router in this many runs `shortest`. It keeps a few
# paths more than they do, to make up for those that a neighbour cannot extend.
_BULK_COST = 30
_BULK_MARGIN = 2


@dataclass(frozen=True, slots=True)
class Kept:
    stretches: Stretches
    paths: list[list[Rank]]  # of each node, in path order
    # For each node, the cost above which no candidate could change what it keeps.
    horizon: list[float]


class Sweep:
    """Holds what does not depend on the destination."""

    def __init__(self, graph: Graph, routers: Sequence[Router] | None = None) -> None:
        """`routers` replaces the settings of the graph's own."""
        self.graph = graph
        routers = graph.routers if routers is None else routers
        # A core router passes a hashed label on as a legacy router does.
        self.upgraded: Flags = np.array([r.upgraded and r.k > 0 for r in routers], bool)
        self._room = [capacity(router) for router in routers]
        self._choosy = [
            node
            for node, router in enumerate(routers)
            if capacity(router) and router.algorithm not in (Algorithm.BEST, Algorithm.ALL)
        ]
        self._arc_shift = (graph.size * MAX_PATHS).bit_length()
        self._length_shift = self._arc_shift + len(graph.links).bit_length()
        self._cost_shift = self._length_shift + graph.size.bit_length()
        self._arcs = list(graph.links)
        self._alone: list[Walk] = [(node,) for node in range(graph.size)]
        self._incoming: list[list[tuple[Node, int]]] = [[] for _ in graph.ids]
        for arc, (tail, head) in enumerate(self._arcs):
            if self._room[tail]:
                step = self._key(graph.neighbors[tail][head], 1) | arc << self._arc_shift
                self._incoming[head].append((tail, step))
        shortest = [r.k for r in routers if capacity(r) and r.algorithm == Algorithm.SHORTEST]
        self._bulk_sweep = None
        if len(shortest) * _BULK_COST > graph.size:
            settings = Router(0, True, max(shortest) + _BULK_MARGIN)
            self._bulk_sweep = Sweep(graph, [settings] * graph.size)

    def _bulk(self, destination: Destination, dist: Floats) -> BulkRanking:
        kept = self.run(destination, dist)
        return BulkRanking(kept.stretches, kept.paths, max(self._room))

    def _key(self, cost: int, length: int) -> int:
        return cost << self._cost_shift | length << self._length_shift

    def _feeders(self, stretches: Stretches) -> list[list[tuple[Node, int]]]:
        """For each landing, the routers that reach it in one step, and what the step adds.

        The last entry is for the destination, which is where SINK points.
        """
        feeders = [*self._incoming, []]
        for node in stretches.ends.union(stretches.branches):
            landing = stretches.landing[node]
            if landing != UNUSABLE and self._incoming[node]:
                length = stretches.length[node] + (landing == SINK)
                offset = self._key(stretches.cost(node), length)
                added = [(tail, step + offset) for tail, step in self._incoming[node]]
                feeders[landing] = feeders[landing] + added
        for node in np.flatnonzero(~self.graph.transit).tolist():
            feeders[node] = []
        return feeders

    def run(self, destination: Destination, dist: Floats) -> Kept:
        """`dist` is the destination's row of `Graph.distances`."""
        stretches = Stretches(self.graph, self.upgraded, self.graph.ends(destination), dist)
        kept = Kept(stretches, [[] for _ in self._room], [math.inf] * len(self._room))
        room = self._room.copy()
        for end in stretches.ends:
            room[end], kept.horizon[end] = 0, -math.inf
        bulk = self._bulk_sweep._bulk(destination, dist) if self._bulk_sweep else None
        policies = {node: policy(stretches, node, bulk) for node in self._choosy}
        self._settle(kept, room, policies)
        return kept

    def _settle(self, kept: Kept, room: list[int], policies: dict[Node, Policy | None]) -> None:
        """The inner loop of the whole calculation, which is why it makes so few calls."""
        stretches, paths, horizon = kept.stretches, kept.paths, kept.horizon
        arcs, legacy, feeders = self._arcs, stretches.branches, self._feeders(stretches)
        arc_shift, cost_shift, length_shift = self._arc_shift, self._cost_shift, self._length_shift
        serial_mask = (1 << arc_shift) - 1
        low_mask = (1 << length_shift) - 1  # the arc and the serial number
        alone = self._alone
        suffixes: list[Walk] = [()]
        heap = [step for tail, step in feeders[SINK] if room[tail]]
        heapify(heap)
        # A router that takes candidates as they come needs none beyond the best seen so far.
        no_key = 1 << cost_shift + 64
        shortlists = [[] if node in policies else [no_key] * free for node, free in enumerate(room)]
        bound = [no_key if free else 0 for free in room]
        while heap:
            key = heappop(heap)
            low = key & low_mask
            node, head = arcs[low >> arc_shift]
            if not (free := room[node]):
                continue
            suffix = suffixes[low & serial_mask]
            if head in legacy or not suffix:
                route = (node, *stretches.named_branch(head), *suffix[1:])
            else:
                route = alone[node] + suffix
            rank = (key >> cost_shift, len(route), route)
            if policies and (keeps := policies.get(node)) and not (verdict := keeps(rank)):
                if verdict is None:
                    room[node], bound[node], horizon[node] = 0, 0, rank[0]
                continue
            paths[node].append(rank)
            room[node] = free - 1
            if free == 1:
                bound[node], horizon[node] = 0, rank[0]
            if not (waiting := feeders[node]):
                continue
            base = key + (len(suffixes) - low)
            suffixes.append(route)
            # Later paths are dearer and bounds only fall, so whoever refuses this one is done.
            feeders[node] = interested = []
            for feeder in waiting:
                tail, step = feeder
                if (key := base + step) < bound[tail]:
                    interested.append(feeder)
                    # A legacy router has one landing, so it repeats only if an upgraded one does.
                    if tail not in route:
                        heappush(heap, key)
                        if best := shortlists[tail]:
                            insort(best, key)
                            best.pop()
                            bound[tail] = best[-1]
