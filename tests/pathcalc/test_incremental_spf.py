import random

import numpy as np

from pathcalc import incremental_spf
from pathcalc.graph import Graph
from pathcalc.incremental_spf import carry_over
from pathcalc.topology import Destination
from tests.pathcalc.graphs import change, parse, random_topology


def measured(topology):
    graph = Graph(topology)
    graph.distances([Destination.of(router) for router in graph.ids])
    return graph


def facts(graph, target, router):
    """What `carry_over` vouches for at a router that it does not flag."""
    if router not in graph.nodes:
        return np.inf, {}
    row, node = graph.toward[graph.nodes[target]], graph.nodes[router]
    return row[node], {graph.ids[x]: (cost, row[x]) for x, cost in graph.neighbors[node].items()}


def test_mended_distances_equal_fresh_ones_and_every_difference_is_flagged():
    flagged = cells = 0
    for seed in range(200):
        rng, topology = random.Random(seed), random_topology(seed, (4, 16))
        earlier = measured(topology)
        for _ in range(rng.choice([1, 1, 2, 4])):
            topology = change(topology, rng)
        graph, fresh = Graph(topology), measured(topology)
        touched = carry_over(earlier, graph)
        assert touched.keys() == earlier.nodes.keys() & graph.nodes.keys()
        for target, flags in touched.items():
            node = graph.nodes[target]
            assert graph.toward[node].tolist() == fresh.toward[node].tolist(), seed
            for router in np.array(graph.ids)[~flags].tolist():
                assert facts(earlier, target, router) == facts(fresh, target, router), seed
            flagged, cells = flagged + flags.sum(), cells + len(flags)
    assert flagged < cells / 2


def test_past_its_budget_nothing_is_carried_over(monkeypatch):
    monkeypatch.setattr(incremental_spf, "_LEAST_BUDGET", 0)
    graph = Graph(parse("0-1:2 1-2:2 2-3:2"))
    assert carry_over(measured(parse("0-1:1 1-2:1 2-3:1")), graph) == {}
    assert graph.distances([Destination.of(0)]).tolist() == [[0, 2, 4, 6]]
