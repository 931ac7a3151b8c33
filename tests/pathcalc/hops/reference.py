"""The hop-by-hop schemes, one router at a time and straight from their definitions."""

import math

from tests.pathcalc.explicit.reference import digraph, distances


class HopReference:
    def __init__(self, topology, destination):
        self.topology, self.destination = topology, destination
        self.graph = digraph(topology)
        self.dist = distances(self.graph, destination)
        self.ends = {router for router, _ in destination.exits} | destination.stops
        self.senders = [r for r in self.graph if r in self.dist and r not in self.ends]
        self.transit = {router.id for router in topology.routers if router.transit}

    def ecmp(self, router):
        edges = self.graph[router].items()
        return {n for n, edge in edges if edge["weight"] + self.dist[n] == self.dist[router]}

    def usable(self, router):
        open_ = {
            link.target
            for link in set(self.topology.links) - self.topology.drained
            if link.source == router and link.cost == self.graph[router][link.target]["weight"]
        }
        found = self.ecmp(router) | open_ & (self.transit | self.ends)
        if self.destination.internal and self.destination.stops:
            return {n for n in found if self.dist[n] < self.dist[router]}
        return found

    def downhill(self, router):
        return {n for n in self.usable(router) if self.dist[n] < self.dist[router]}

    def weight(self, router, targets, mode):
        links = self.topology.links
        by_capacity = mode != "mara-mc" and all(link.capacity for link in links)
        chosen = []
        for target in targets:
            parallel = [link for link in links if (link.source, link.target) == (router, target)]
            chosen += [link for link in parallel if link not in self.topology.drained] or parallel
        return sum(link.capacity if by_capacity else 1 for link in chosen)

    def next_hops(self, mode):
        if mode == "downhill":
            return {router: self.downhill(router) for router in self.senders}
        if mode == "ecmp" or not self.destination.internal or self.destination.stops:
            return {router: self.ecmp(router) for router in self.senders}
        placed, hops = set(self.ends), {}
        while waiting := sorted(set(self.senders) - placed):
            ready = [r for r in waiting if mode != "mara-spe" or self.ecmp(r) <= placed]
            router = max(ready, key=lambda r: self.weight(r, self.usable(r) & placed, mode))
            hops[router] = self.usable(router) & placed
            placed.add(router)
        return hops

    def cost_without(self, router, other, rule):
        graph = self.graph.copy()
        if rule == "rule3":
            graph.remove_edges_from([(router, other), (other, router)])
        else:
            graph.remove_node(other)
        return distances(graph, self.destination).get(router, math.inf)

    def deflections(self, rule, router, previous):
        """`previous` is None where the packet enters."""
        before = math.inf if previous is None else self.dist[previous]
        others = self.usable(router) - {previous}
        if rule == "rule1":
            found = {n for n in others if self.dist[n] < self.dist[router]}
        elif rule == "rule2":
            found = {n for n in others if self.dist[n] < self.dist[router] or self.dist[n] < before}
        else:
            own = math.inf if previous is None else self.cost_without(router, previous, rule)
            onward = {n: self.cost_without(n, router, rule) for n in others}
            found = {n for n, cost in onward.items() if cost < own or cost < before}
        return found or self.ecmp(router)
