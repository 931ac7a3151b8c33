"""Where legacy routers take a packet, on their way to one destination.

From a legacy router, shortest paths lead to an upgraded router or to the destination: its
*landing*. Legacy routers use every equal-cost branch, so the *stretch* to the landing is usable
only if all branches agree on it. One with several branches is named by its first in path order.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from pathcalc.graph import Flags, Floats, Graph, Node

SINK = -1  # the landing is the destination itself
UNUSABLE = -2


class Stretches:
    """An upgraded router is its own landing, by an empty stretch."""

    def __init__(self, graph: Graph, upgraded: Flags, ends: Sequence[Node], dist: Floats) -> None:
        self.graph = graph
        self.dist = dist
        reachable = dist < np.inf
        self.distance: list[int] = np.where(reachable, dist, 0).astype(np.int64).tolist()
        self.ends = frozenset(end for end in ends if reachable[end])
        landing = np.where(upgraded & graph.transit & reachable, np.arange(graph.size), UNUSABLE)
        landing[list(self.ends)] = SINK
        self.landing: list[Node] = landing.tolist()
        self.length = [0] * graph.size  # in links, of the naming branch
        self.branches: dict[Node, list[Node]] = {}  # a legacy router's next hops
        self._first: dict[Node, Node] = {}
        self._follow(~upgraded & graph.transit & reachable & (landing != SINK))

    def _follow(self, legacy: Flags) -> None:
        graph, dist = self.graph, self.dist
        tight = graph.costs + dist[graph.heads] == dist[graph.tails]
        arcs = np.flatnonzero(legacy[graph.tails] & tight)
        arcs = arcs[np.argsort(dist[graph.tails[arcs]], kind="stable")]
        landing, length, branches, first = self.landing, self.length, self.branches, self._first
        # Nearest first, so that every next hop is settled before the routers that use it.
        for tail, head in zip(graph.tails[arcs].tolist(), graph.heads[arcs].tolist(), strict=True):
            if tail not in branches:
                branches[tail] = [head]
                landing[tail], length[tail], first[tail] = landing[head], length[head] + 1, head
                continue
            branches[tail].append(head)
            if landing[head] != landing[tail]:
                landing[tail] = UNUSABLE
            elif length[head] + 1 < length[tail]:
                length[tail], first[tail] = length[head] + 1, head

    def cost(self, node: Node) -> int:
        """Of the stretch. One that reaches the destination includes the exit's own cost."""
        landing = self.landing[node]
        return self.distance[node] - (0 if landing == SINK else self.distance[landing])

    def named_branch(self, node: Node) -> tuple[Node, ...]:
        """From the node to its landing, both included."""
        nodes = [node]
        while node in self._first:
            nodes.append(node := self._first[node])
        return tuple(nodes)

    def arcs(self, node: Node) -> Iterator[tuple[Node, Node]]:
        """The arcs of every branch."""
        seen, waiting = {node}, [node]
        while waiting:
            tail = waiting.pop()
            for head in self.branches.get(tail, ()):
                yield tail, head
                if head not in seen:
                    seen.add(head)
                    waiting.append(head)

    def optional(self, node: Node) -> set[Node]:
        """The routers that some branches pass and others do not."""
        while len(heads := self.branches.get(node, [])) == 1:
            node = heads[0]
        if not heads:
            return set()
        members = {node}.union(head for _, head in self.arcs(node))
        always: dict[Node, set[Node]] = {}
        for member in sorted(members, key=self.distance.__getitem__):
            onward = [always[head] for head in self.branches.get(member, ())]
            always[member] = {member}.union(set.intersection(*onward) if onward else ())
        return members - always[node]

    def links(self, path: Sequence[Node]) -> set[tuple[Node, Node]]:
        """The links of all of a path's branches, each as (lower end, higher end)."""
        arcs = set(itertools.pairwise(path))
        for start in self.starts(path):
            arcs.update(self.arcs(start))
        return {(a, b) if a < b else (b, a) for a, b in arcs}

    def starts(self, path: Sequence[Node]) -> list[Node]:
        """The first router of each stretch of a path."""
        legacy = self.branches
        return [b for a, b in itertools.pairwise(path) if b in legacy and a not in legacy]

    def drained_at(self, path: Sequence[Node]) -> Node | None:
        """The first router to leave its shortest paths by a drained link. No legacy one does."""
        graph, distance = self.graph, self.distance
        for a, b in itertools.pairwise(path):
            if (a, b) in graph.avoided and graph.neighbors[a][b] + distance[b] > distance[a]:
                return a
        return None
