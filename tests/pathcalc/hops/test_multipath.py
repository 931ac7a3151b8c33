import itertools
import random
from dataclasses import replace

import networkx as nx
import pytest

from pathcalc.graph import Graph
from pathcalc.hops.mara_cache import MaraCache
from pathcalc.hops.multipath import next_hop_arcs
from pathcalc.hops.schemes import Mode
from pathcalc.topology import Destination
from tests.pathcalc.graphs import change, parse, random_destinations, random_topology
from tests.pathcalc.hops.reference import HopReference


def next_hops(topology, destinations, mode, orders=None):
    graph = Graph(topology)
    for flags in next_hop_arcs(graph, destinations, mode, orders):
        hops = {}
        for tail, head in itertools.compress(graph.links, flags):
            hops.setdefault(graph.ids[tail], set()).add(graph.ids[head])
        yield hops


@pytest.mark.parametrize("mode", Mode)
def test_next_hops_equal_the_reference(mode):
    for seed in range(100):
        topology = random_topology(seed, (3, 12))
        if seed % 4 == 0:  # one link of unknown capacity makes all be counted
            links = (topology.links[0]._replace(capacity=None), *topology.links[1:])
            topology = replace(topology, links=links)
        destinations = random_destinations(topology, seed)
        expected = [HopReference(topology, d).next_hops(mode) for d in destinations]
        assert list(next_hops(topology, destinations, mode)) == expected, seed


def test_capacities_too_far_apart_for_64_bit_scores():
    topology = parse(" ".join(f"0-{n}:1 {n}-{n % 60 + 1}:1" for n in range(1, 61)))
    links = (x._replace(capacity=1e14 - x.key if x.key else 1) for x in topology.links)
    topology, destination = replace(topology, links=tuple(links)), Destination.of(7)
    (hops,) = next_hops(topology, [destination], Mode.MARA_SPE)
    assert hops == HopReference(topology, destination).next_hops(Mode.MARA_SPE)


@pytest.mark.parametrize("mode", [Mode.MARA_SPE, Mode.MARA_MC, Mode.MARA_MMMF])
def test_remembered_orders_equal_fresh_ones(mode):
    remembered = 0
    for seed in range(20):
        rng, orders, topology = random.Random(seed), MaraCache(), random_topology(seed, (8, 12))
        destinations = random_destinations(topology, seed)
        for _ in range(10):
            orders.begin()
            fresh = list(next_hops(topology, destinations, mode))
            assert list(next_hops(topology, destinations, mode, orders)) == fresh
            remembered += len(destinations) - orders.computed
            topology = change(topology, rng)
    assert remembered > 100


def test_a_change_of_cost_reorders_only_where_the_shortest_paths_moved():
    orders, destinations = MaraCache(), [Destination.of(router) for router in range(4)]

    def computed(cost):
        orders.begin()
        topology = parse(f"0-1:1 1-2:1 2-3:1 3-0:{cost}")
        list(next_hops(topology, destinations, Mode.MARA_SPE, orders))
        return orders.computed

    assert [computed(cost) for cost in (9, 8, 2)] == [4, 0, 2]


def least_flow(reference, hops, mode):
    """The papers' objective: the least, over all routers, of the maximum flow to the sink."""
    graph = nx.DiGraph()
    for router, targets in hops.items():
        for target in targets:
            graph.add_edge(router, target, capacity=reference.weight(router, {target}, mode))
    (sink,) = reference.ends
    return min(nx.maximum_flow_value(graph, router, sink) for router in hops)


def every_orientation(reference, mode):
    for order in itertools.permutations(reference.senders):
        hops = {
            router: set(reference.graph[router]) & {*reference.ends, *order[:place]}
            for place, router in enumerate(order)
        }
        keeps_shortest = all(reference.ecmp(router) <= hops[router] for router in order)
        if all(hops.values()) and (keeps_shortest or mode != Mode.MARA_SPE):
            yield hops


@pytest.mark.parametrize("mode", [Mode.MARA_SPE, Mode.MARA_MC, Mode.MARA_MMMF])
def test_mara_reaches_the_brute_force_optimum(mode):
    above_ecmp = 0
    for seed in (seed for seed in range(60) if seed % 3):
        topology = random_topology(seed, (4, 5), stubs=0)
        destination = Destination.of(topology.links[0].source)
        reference = HopReference(topology, destination)
        (hops,) = next_hops(topology, [destination], mode)
        best = max(least_flow(reference, h, mode) for h in every_orientation(reference, mode))
        assert least_flow(reference, hops, mode) == best
        above_ecmp += best > least_flow(reference, reference.next_hops("ecmp"), mode)
    assert above_ecmp >= 3
