"""How often traffic can get around a link, for a given set of upgraded routers.

A *case* is a source, a destination and a link of their default path. It is *covered* if the path
passes an upgraded router before the link, and that router offers an explicit path none of whose
branches uses the link. Toward one destination the default paths form a tree, so a link is named by
the router that it leads from. Sets of routers and of links are the bits of an integer.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import networkx as nx
import numpy as np

from pathcalc.explicit.sweep import Sweep
from pathcalc.graph import Floats, Graph, Node
from pathcalc.topology import Destination, Router

Cover: TypeAlias = list[dict[Node, int]]
"""For each destination, and each link of its tree, the sources that can avoid the link."""


class Tree:
    """The default paths to one router. Of equal next hops, the lowest router ID is the default."""

    def __init__(self, graph: Graph, sink: Node) -> None:
        self.sink, self.destination = sink, Destination.of(graph.ids[sink])
        self.dist: Floats = graph.distances([self.destination])[0]
        self.shortest: dict[Node, list[Node]] = {}  # all next hops; the nearest routers first
        arcs = np.flatnonzero(graph.costs + self.dist[graph.heads] == self.dist[graph.tails])
        arcs = arcs[np.isfinite(self.dist[graph.tails[arcs]])]
        arcs = arcs[np.argsort(self.dist[graph.tails[arcs]], kind="stable")]
        for tail, head in zip(graph.tails[arcs].tolist(), graph.heads[arcs].tolist(), strict=True):
            self.shortest.setdefault(tail, []).append(head)
        self.upstream = {node: 1 << node for node in (sink, *self.shortest)}  # whose paths pass it
        for node, hops in reversed(self.shortest.items()):
            self.upstream[hops[0]] |= self.upstream[node]

    def links_from(self, node: Node) -> Iterator[tuple[Node, Node]]:
        while node in self.shortest:
            yield node, (node := self.shortest[node][0])

    def cases(self, skipped: Collection[tuple[Node, Node]] = ()) -> int:
        tails = (node for node, hops in self.shortest.items() if (node, hops[0]) not in skipped)
        return sum(self.upstream[node].bit_count() for node in tails)


@dataclass(frozen=True)
class Avoidance:
    graph: Graph
    trees: Sequence[Tree]
    k: int

    @cached_property
    def cases(self) -> int:
        return sum(tree.cases() for tree in self.trees)

    @property
    def ceiling(self) -> float:
        """The share of cases whose link is not the only way there."""
        bridges = {
            x for a, b in nx.bridges(nx.Graph(list(self.graph.links))) for x in ((a, b), (b, a))
        }
        return sum(tree.cases(bridges) for tree in self.trees) / self.cases

    def share(self, cover: Cover) -> float:
        return sum(each.bit_count() for links in cover for each in links.values()) / self.cases

    def cover(self, added: Collection[Node]) -> Cover:
        """With these routers upgraded too, by the paths that the routers would really offer."""
        routers: list[Router] = [
            replace(router, upgraded=True, k=self.k) if node in added else router
            for node, router in enumerate(self.graph.routers)
        ]
        sweep = Sweep(self.graph, routers)
        upgraded = np.flatnonzero(sweep.upgraded).tolist()
        return [_covered(tree, sweep, upgraded) if upgraded else {} for tree in self.trees]

    def promise(self, cover: Cover) -> list[int]:
        """For each router, an estimate of how many more cases its upgrade would cover.

        It takes the router to be the only upgraded one, and serves to choose which to try.
        """
        gains = [0] * self.graph.size
        for tree, covered, alone in zip(self.trees, cover, self._alone, strict=True):
            for node, links in alone.items():
                sources = tree.upstream[node]
                for link in links:
                    gains[node] += (sources & ~covered.get(link, 0)).bit_count()
        return gains

    @cached_property
    def _alone(self) -> list[dict[Node, list[Node]]]:
        return [_avoided_alone(self.graph, tree, self.k) for tree in self.trees]


def _covered(tree: Tree, sweep: Sweep, upgraded: Sequence[Node]) -> dict[Node, int]:
    kept = sweep.run(tree.destination, tree.dist)
    covered: dict[Node, int] = {}
    for node in upgraded:
        unavoided = {(min(link), max(link)): link[0] for link in tree.links_from(node)}
        for _, _, route in kept.paths[node]:
            for link in unavoided.keys() - kept.stretches.links(route):
                tail = unavoided.pop(link)
                covered[tail] = covered.get(tail, 0) | tree.upstream[node]
            if not unavoided:
                break
    return covered


def _avoided_alone(graph: Graph, tree: Tree, k: int) -> dict[Node, list[Node]]:
    """A lone upgraded router's paths are a link to a neighbour, then the neighbour's shortest."""
    passed = {tree.sink: 0}  # routers on some branch; each may use the link that it names
    for node, hops in tree.shortest.items():
        passed[node] = 1 << node
        for hop in hops:
            passed[node] |= passed[hop]
    dist, avoided = tree.dist.tolist(), {}
    for node, hops in tree.shortest.items():
        ranked = sorted((cost + dist[hop], hop) for hop, cost in graph.neighbors[node].items())
        always = -1
        for hop in [hop for _, hop in ranked if not passed[hop] >> node & 1][:k]:
            always &= passed[hop] | (hop == hops[0]) << node
        if links := [tail for tail, _ in tree.links_from(node) if not always >> tail & 1]:
            avoided[node] = links
    return avoided
