"""Random ASes in which some routers run BGP-XM and the rest plain BGP, walked hop by hop."""

import random

import networkx as nx
import pytest

from bgpxm import selection
from bgpxm.routes import Reach
from bgpxm.settings import Peer
from tests.bgpxm.routers import PREFIX, Router, internal


def random_as(rng, meds):
    size = rng.randint(4, 6)
    graph = nx.Graph((n, rng.randint(1, n - 1)) for n in range(2, size + 1))
    graph.add_edge(*rng.sample(sorted(graph), 2))
    for link in graph.edges.values():
        link["weight"] = rng.randint(1, 4)
    cost = dict(nx.all_pairs_dijkstra_path_length(graph))
    hops = {
        (a, b): {n for n in graph[a] if graph[a][n]["weight"] + cost[n][b] == cost[a][b]}
        for a in graph
        for b in graph
    }
    routers = {}
    for name in graph:
        outside = [Peer(50 + n, rng.randint(1, 3)) for n in range(rng.choice([0, 0, 1, 1, 2]))]
        encoding = rng.choice(["set", "sequence"])
        inside = [internal(other, encoding=encoding) for other in graph if other != name]
        k, ulmp = rng.choice([1, 3]), rng.randint(0, 2)
        router = routers[name] = Router(*inside, *outside, k=k, ulmp=ulmp)
        router.reach = {n: Reach(cost[name][n], hops[name, n] == {n}) for n in graph}
        for peer in outside:
            path = (peer.asn, *rng.sample(range(10, 20), rng.randint(0, 2)), 9)
            med = rng.choice([None, 1, 2]) if meds else None
            router.learn(peer.address, path, origin=rng.choice([0, 0, 2]), med=med)
    return routers, hops


def converges(routers):
    for _ in range(12):
        quiet = True
        for name, router in routers.items():
            router.settle()
            for receiver, _, sent in router.log:
                if receiver in routers:
                    update = sent and sent._replace(next_hop=name), [PREFIX], 0
                    routers[receiver].process.receive(name, [update], 0)
                    quiet = False
            router.log.clear()
        if quiet:
            return True
    return False


def loops(seed, meds):
    routers, hops = random_as(random.Random(seed), meds)
    assert converges(routers)
    forwarding = nx.DiGraph(
        (name, hop)
        for name, router in routers.items()
        for border in router.selected()
        for hop in hops.get((name, border), ())
    )
    return not nx.is_directed_acyclic_graph(forwarding)


@pytest.mark.parametrize("meds", [False, True])
def test_no_mixture_loops(meds):
    assert not any(loops(seed, meds) for seed in range(200))


def test_the_papers_rules_alone_do_loop(monkeypatch):
    steps = [step for step in selection._K_BESTRO if step.name != "remote-exit"]
    monkeypatch.setattr(selection, "_K_BESTRO", steps)
    assert any(loops(seed, meds=False) for seed in range(2000))
