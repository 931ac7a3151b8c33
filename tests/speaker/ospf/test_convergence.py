"""Whole networks in memory, on bad wires."""

import random

import networkx as nx
import pytest

from fib.entries import format_address, make_prefix
from lsa.instance import LsaType
from lsa.v2.bodies import RouterLsa
from speaker.ospf.settings import External
from tests.speaker.ospf.network import Network

PATIENT = {"hello": 2, "dead": 30}


def random_network(network, count, seed):
    """A ring with chords and LANs, and the same as a networkx graph."""
    chance = random.Random(seed)
    nodes = [network.add(upgraded=n % 3 == 0, k=n % 32) for n in range(count)]
    graph = nx.MultiGraph()
    groups = [(nodes[n - 1], nodes[n]) for n in range(count)]
    groups += [chance.sample(nodes, size) for size in (2, 2, 4) * (count // 10)]
    for group in groups:
        cost = chance.randint(1, 5)
        network.lan(*group, point_to_point=len(group) == 2, cost=cost, **PATIENT)
        graph.add_edges_from(nx.complete_graph(group).edges, weight=cost)
    return nodes, graph


def assert_agreement(nodes, graph):
    for node in nodes:
        assert node.contents() == nodes[0].contents()
        assert node.contents(None) == nodes[0].contents(None)
        routes = node.routes
        for other, cost in nx.single_source_dijkstra_path_length(graph, node).items():
            if other is not node:
                assert routes[f"{format_address(other.id)}/32"].cost == cost


def test_fifty_routers_reach_one_database_despite_loss_repeats_and_reordering():
    network = Network(seed=1, loss=0.15, repeats=0.1, jitter=0.3)
    nodes, graph = random_network(network, 50, seed=1)
    nodes[7].configure(boundary=True)
    nodes[7].speaker.redistribute({make_prefix(n << 24, 8): External() for n in range(20, 120)})
    network.converge(limit=300)
    assert_agreement(nodes, graph)
    assert len(nodes[0].lsas(LsaType.ROUTER)) == 50
    assert len(nodes[0].lsas(LsaType.NETWORK)) == 5
    assert len(nodes[0].lsas(LsaType.EXTERNAL)) == 100
    for number, node in enumerate(nodes):
        lsa = nodes[-1].scope().router(node.id)
        assert (lsa.upgraded, lsa.read(RouterLsa.decode).k) == (
            (True, number % 32) if number % 3 == 0 else (False, 0)
        )


@pytest.mark.parametrize("seed", range(4))
def test_the_database_is_whole_again_after_flaps_and_crashes(seed):
    network = Network(seed, loss=0.1, repeats=0.1, jitter=0.5)
    nodes, graph = random_network(network, 10, seed)
    chance = random.Random(seed)
    for _ in range(25):
        node = chance.choice(nodes)
        name = chance.choice(list(node.links))
        if chance.random() < 0.3:
            node.start()
        else:
            node.change_link(name, up=False)
        network.run(chance.random() * 4)
        node.change_link(name, up=True)
    network.run(40)
    network.converge(limit=300)
    assert_agreement(nodes, graph)
    network.run(10)
    assert not any(node.scope().flushing for node in nodes)
