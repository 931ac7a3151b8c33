"""The shortest-path tree of one area, with its next hops (RFC 2328 16.1 and 16.1.1).

A set of next hops is a bit mask while the tree grows, so that joining equal paths is one `or`.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from typing import Protocol

from fib.entries import NextHop
from lsa.routing.graph import Vertex
from lsa.routing.local import Attachment
from pathcalc.topology import Link, RouterId


class Graph(Protocol):
    """What the tree needs of an `AreaGraph`, which an IS-IS level provides too."""

    @property
    def routers(self) -> Container[RouterId]: ...
    @property
    def edges(self) -> Mapping[Vertex, Mapping[Vertex, int]]: ...
    def first_hops(
        self, root: RouterId, own: Sequence[Attachment]
    ) -> Iterator[tuple[Link, NextHop]]: ...


class Tree:
    def __init__(self, graph: Graph, root: RouterId, attachments: Sequence[Attachment]) -> None:
        self.root = root
        self.attachments = attachments
        self.distance: dict[Vertex, int] = {}
        self._graph = graph
        self._masks: dict[Vertex, int] = {}
        self._bits: dict[NextHop, int] = {}
        self._hops: dict[int, tuple[NextHop, ...]] = {}

    def hops(self, vertex: Vertex) -> tuple[NextHop, ...]:
        mask = self._masks[vertex]
        hops = self._hops.get(mask)
        if hops is None:
            hops = tuple(sorted(hop for hop, bit in self._bits.items() if mask & bit))
            self._hops[mask] = hops
        return hops

    def grow(self) -> list[Vertex]:
        """Calculate the tree anew, and return the vertices whose distance or next hops differ."""
        old_distance, old_masks = self.distance, self._masks
        self._hops.clear()
        distance, masks = self.distance, self._masks = self._search()
        moved = [
            v for v, d in distance.items() if old_distance.get(v) != d or old_masks[v] != masks[v]
        ]
        return moved + [vertex for vertex in old_distance if vertex not in distance]

    def _search(self) -> tuple[dict[Vertex, int], dict[Vertex, int]]:
        if self.root not in self._graph.routers:
            return {}, {}
        distance, masks, on_link = self._leave_root()
        edges = self._graph.edges
        heap = sorted((cost, vertex) for vertex, cost in distance.items() if vertex != self.root)
        while heap:
            here, vertex = heappop(heap)
            if here > distance[vertex]:
                continue
            # The routers on our own LANs have their gateways already. As in FRR, a way round to
            # such a LAN adds no next hops beyond it, even at equal cost.
            mask = 0 if masks[vertex] & on_link else masks[vertex]
            for target, cost in edges[vertex].items():
                there = here + cost
                known = distance.get(target)
                if (known is None or there <= known) and vertex in edges.get(target, ()):
                    if there == known:
                        masks[target] |= mask
                    else:
                        distance[target], masks[target] = there, mask
                        heappush(heap, (there, target))
        return distance, masks

    def _leave_root(self) -> tuple[dict[Vertex, int], dict[Vertex, int], int]:
        """The first step: distances, masks, and the bits of the next hops without a gateway."""
        distance, masks = {self.root: 0}, {self.root: 0}
        on_link = 0
        for link, hop in self._graph.first_hops(self.root, self.attachments):
            vertex = link.target
            bit = self._bits.setdefault(hop, 1 << len(self._bits))
            if vertex < 0:
                on_link |= bit
            known = distance.get(vertex)
            if known is None or link.cost < known:
                distance[vertex], masks[vertex] = link.cost, bit
            elif link.cost == known:
                masks[vertex] |= bit
        return distance, masks, on_link
