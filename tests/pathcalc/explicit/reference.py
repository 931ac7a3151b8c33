"""Explicit paths by brute force: list every simple path, then apply the definitions to each."""

import hashlib
import ipaddress
import itertools
import zlib
from functools import cache

import networkx as nx

SINK = "sink"


def digraph(topology):
    graph = nx.DiGraph()
    graph.add_nodes_from(router.id for router in topology.routers)
    for link in sorted(topology.links, key=lambda link: -link.cost):
        graph.add_edge(link.source, link.target, weight=link.cost)
    return graph


def distances(graph, destination):
    graph = graph.copy()
    graph.add_node(SINK)
    graph.add_weighted_edges_from((r, SINK, cost) for r, cost in destination.exits if r in graph)
    return nx.shortest_path_length(graph, target=SINK, weight="weight")


def path_hash(routers):
    text = "".join(str(ipaddress.IPv4Address(router)) for router in routers)
    return zlib.crc32(hashlib.md5(text.encode()).hexdigest().encode())


class Reference:
    def __init__(self, topology, destination, index=False):
        self.graph = digraph(topology)
        self.routers = {router.id: router for router in topology.routers}
        self.dist = distances(self.graph, destination)
        self.ends = {router for router, _ in destination.exits} | destination.stops
        self.index = index
        self.upgraded = {r.id for r in topology.routers if r.upgraded and (index or r.k)}
        self.kept = cache(self._kept)
        self.stretch = cache(self._stretch)
        self.simple_paths = cache(self._simple_paths)

    def cost(self, path):
        return nx.path_weight(self.graph, path, "weight") + self.dist[path[-1]]

    def order(self, path):
        return self.cost(path), len(path), path

    def may_cross(self, routers):
        return all(self.routers[r].transit and r not in self.ends for r in routers)

    def _simple_paths(self, source):
        ends = [end for end in self.ends if end in self.dist]
        paths = map(tuple, nx.all_simple_paths(self.graph, source, ends))
        return sorted((path for path in paths if self.may_cross(path[1:-1])), key=self.order)

    def next_hops(self, router):
        edges = self.graph[router].items()
        return [n for n, e in edges if e["weight"] + self.dist.get(n, 1e99) == self.dist[router]]

    def _stretch(self, router):
        if router in self.ends or router in self.upgraded:
            return [(router,)]
        return [(router, *rest) for hop in self.next_hops(router) for rest in self.stretch(hop)]

    def branches(self, path):
        """Every way that packets on the path go, or None if no label can select it."""
        if len(path) == 1:
            return [path]
        stretch = self.stretch(path[1])
        named = min(stretch, key=self.order)
        if len({SINK if way[-1] in self.ends else way[-1] for way in stretch}) > 1:
            return None
        if path[1 : 1 + len(named)] != named or not all(self.may_cross(w[:-1]) for w in stretch):
            return None
        rests = self.branches(path[len(named) :])
        return rests and [(path[0], *way, *rest[1:]) for way in stretch for rest in rests]

    def links(self, path):
        return {frozenset(hop) for way in self.branches(path) for hop in itertools.pairwise(way)}

    def landings(self, path):
        return [at for at in range(len(path) - 1) if path[at] in self.upgraded]

    def is_candidate(self, path):
        if not self.branches(path):
            return False
        later = self.landings(path)[1:]
        return self.index or not later or path[later[0] :] in self.kept_within(path, later[0])

    def kept_within(self, path, at):
        return self.kept(path[at], self.cost(path[at:]))

    def _kept(self, source, limit=float("inf")):
        """Those up to a cost, which is all that a dearer path can depend on."""
        router = self.routers[source]
        if not router.upgraded or not router.k or source in self.ends:
            return []
        paths = [path for path in self.simple_paths(source) if self.cost(path) <= limit]
        if router.algorithm == 0:
            return [path for path in paths[: router.k] if self.is_candidate(path)]
        candidates = filter(self.is_candidate, paths)
        if router.algorithm == 1:
            return list(itertools.islice(candidates, router.k))
        if router.algorithm == 2:
            kept = []
            for path in candidates:
                if all(not self.links(path) & self.links(other) for other in kept):
                    kept.append(path)
            return kept[: router.k]
        if router.algorithm == 3:
            return [p for i, p in enumerate(candidates) if not i or len(p) - 1 <= router.k][:64]
        return list(candidates)[:64] if router.algorithm == 4 else []
