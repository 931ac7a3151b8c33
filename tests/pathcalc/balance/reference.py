"""Slow references: flows that are walked hop by hop, and linear programs written out in full."""

import random
from collections import Counter
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.topology import Algorithm, Destination
from tests.pathcalc.graphs import drain_some, random_topology


def random_case(seed, matrices=1, sizes=(5, 10)):
    """A topology with ties, asymmetric costs and parallel links, and demands that it can carry."""
    rng = random.Random(seed)
    algorithms = tuple(Algorithm) if seed % 4 == 0 else (Algorithm.BEST,)
    topology = random_topology(seed, sizes, algorithms, stubs=0.03)
    if seed % 7 == 0:
        topology = drain_some(topology, rng)
    walker = Walker(topology)
    pairs = [(a, b) for b in walker.routers for a in walker.distances(b) if a != b]
    return topology, [
        {pair: rng.uniform(1e4, 1e6) for pair in rng.sample(pairs, max(len(pairs) // 3, 1))}
        for _ in range(matrices)
    ]


def without(topology, key):
    links = tuple(link for link in topology.links if link.key != key)
    return replace(topology, links=links, drained=topology.drained.intersection(links))


class Walker:
    def __init__(self, topology):
        self.topology = topology
        self.routers = {router.id: router for router in topology.routers}
        self._reversed = nx.MultiDiGraph()
        self._reversed.add_nodes_from(self.routers)
        self._reversed.add_weighted_edges_from((x.target, x.source, x.cost) for x in topology.links)
        self._explicit = ExplicitPaths(topology)
        self.distances, self.offered = cache(self._distances), cache(self._offered)

    def _distances(self, to):
        return nx.single_source_dijkstra_path_length(self._reversed, to)

    def _offered(self, router, to):
        return [path.routers for path in self._explicit.offered(router, Destination.of(to))]

    def usual(self, router, to):
        dist = self.distances(to)
        own = (link for link in self.topology.links if link.source == router and router in dist)
        return [link for link in own if link.cost + dist[link.target] == dist[router]]

    def loads(self, matrix, splits=None):
        loads = Counter()
        for (source, to), rate in matrix.items():
            self._unlabelled(source, to, rate, splits or {}, loads)
        return loads

    def peak(self, matrices, splits=None):
        each = (self.loads(matrix, splits) for matrix in matrices)
        return max((rate / x.capacity for loads in each for x, rate in loads.items()), default=0)

    def _unlabelled(self, router, to, rate, splits, loads):
        rest = rate
        for path, share in splits.get((router, to), {}).items():
            if path in self.offered(router, to):
                self.labelled(router, path, rate * share, loads)
                rest -= rate * share
        for link in (links := self.usual(router, to)):
            loads[link] += rest / len(links)
            self._unlabelled(link.target, to, rest / len(links), splits, loads)

    def labelled(self, router, path, rate, loads):
        if router == path[-1]:
            return
        links = self.usual(router, path[-1])
        if self.routers[router].upgraded and self.routers[router].k:
            ends = router, path[path.index(router) + 1]
            links = [x for x in self.topology.links if (x.source, x.target) == ends]
            links = [x for x in links if x.cost == min(y.cost for y in links)]
            links = [x for x in links if x not in self.topology.drained] or links
        for link in links:
            loads[link] += rate / len(links)
            self.labelled(link.target, path, rate / len(links), loads)


def over_offered_paths(walker, matrix, limit=None):
    """The least peak; or, given a limit on it, the least labelled traffic."""
    columns = []  # each takes from a router, gives to others, and loads links
    for to in {to for _, to in matrix}:
        for router in walker.distances(to).keys() - {to}:
            links, gives = walker.usual(router, to), Counter({(router, to): -1})
            for link in links:
                gives[link.target, to] += 1 / len(links)
            columns.append((gives, dict.fromkeys(links, 1 / len(links)), 0))
            for path in walker.offered(router, to):
                walker.labelled(router, path, 1, loads := Counter())
                columns.append(({(router, to): -1}, loads, 1))
    return _solve(walker.topology, matrix, columns, limit)


def over_any_routing(topology, matrix):
    columns = [
        ({(link.source, to): -1, (link.target, to): 1}, {link: 1}, 0)
        for to in {to for _, to in matrix}
        for link in topology.links
        if link.source != to
    ]
    return _solve(topology, matrix, columns, None)


def _solve(topology, matrix, columns, limit):
    unit = 1e6
    states = list({state for gives, _, _ in columns for state in gives if state[0] != state[1]})
    kept = np.array([[gives.get(state, 0) for gives, _, _ in columns] + [0] for state in states])
    carried = [
        [loads.get(link, 0) * unit / link.capacity for _, loads, _ in columns] + [-1]
        for link in topology.links
    ]
    costs = [0] * len(columns) + [1] if limit is None else [x for _, _, x in columns] + [0]
    entering = [-matrix.get(state, 0) / unit for state in states]
    bounds = [(0, None)] * len(columns) + [(0, limit)]
    result = linprog(costs, carried, np.zeros(len(carried)), kept, entering, bounds)
    assert result.success, result.message
    return result.fun if limit is None else result.fun * unit
