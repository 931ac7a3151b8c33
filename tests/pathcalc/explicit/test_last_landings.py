"""Last landings, against a reference that lists every shortest path."""

import random
from collections import Counter

import networkx as nx
import pytest

from pathcalc.explicit.last_landings import NO_TUNNEL, last_landings
from pathcalc.topology import Destination, Router
from tests.pathcalc.graphs import parse, random_destinations, random_topology

SINK = "sink"


def digraph(topology):
    graph = nx.DiGraph()
    graph.add_nodes_from([SINK, *(router.id for router in topology.routers)])
    for link in sorted(topology.links, key=lambda link: -link.cost):
        graph.add_edge(link.source, link.target, weight=link.cost)
    return graph


def slow_landing(topology, router, links, destination, ends):
    graph = digraph(topology)
    graph.add_weighted_edges_from((exit_, SINK, cost) for exit_, cost in destination.exits)
    left = nx.shortest_path_length(graph, target=SINK, weight="weight")
    ways = [(link.cost + left[link.target], link.target) for link in links if link.target in left]
    if not ways:
        return None
    final, passed = destination.stops | dict(destination.exits).keys(), set()
    for path in nx.all_shortest_paths(graph, min(ways)[1], SINK, weight="weight"):
        passed.update(path[: next(at for at, hop in enumerate(path) if hop in final) + 1])
    upgraded = passed & {each.id for each in topology.routers if each.upgraded}
    if not upgraded:
        return None
    last = min(upgraded, key=lambda each: (left[each], each))
    return last if upgraded - {router} <= ends and last != router else NO_TUNNEL


def slow_barred(topology, neighbors, ends, unaware):
    graph = digraph(topology)
    return {
        (neighbor, end)
        for neighbor in neighbors
        for end in ends
        if nx.has_path(graph, neighbor, end)
        for path in nx.all_shortest_paths(graph, neighbor, end, weight="weight")
        if unaware.intersection(path)
    }


def test_random_areas_agree_with_the_reference():
    outcomes = Counter()
    for seed in range(400):
        rng, topology = random.Random(seed), random_topology(seed, sizes=(4, 12))
        router = rng.choice(topology.routers).id
        others = {each.id for each in topology.routers if each.upgraded} - {router}
        ends = {each for each in sorted(others) if rng.random() < 0.8}
        unaware = {each for each in sorted(others - ends) if rng.random() < 0.7}
        interfaces = {}
        for link in topology.links:
            if link.source == router:  # some share an interface, as on a LAN
                interfaces.setdefault(rng.randrange(4), []).append(link)
        destinations = random_destinations(topology, seed)

        found = last_landings(topology, router, interfaces, destinations, ends, unaware)

        for destination in destinations:
            for interface, links in interfaces.items():
                landing = slow_landing(topology, router, links, destination, ends)
                assert found.of.get((destination, interface)) == landing, seed
                outcomes["tunnel" if landing else landing] += 1
        neighbors = {link.target for links in interfaces.values() for link in links}
        assert found.barred == slow_barred(topology, neighbors, ends, unaware), seed
        outcomes["barred"] += len(found.barred)
    assert min(outcomes[each] for each in ("tunnel", NO_TUNNEL, None, "barred")) > 100


@pytest.mark.parametrize(
    ("upgraded", "ends", "landing"),
    [
        ((), (), None),
        ((2, 4), (2, 4), 4),
        ((2, 4, 5), (2, 4, 5), 5),
        ((2, 5), (5,), NO_TUNNEL),
        ((3, 6), (3, 6), 3),
    ],
)
def test_the_landing_is_the_upgraded_router_nearest_to_the_destination(upgraded, ends, landing):
    routers = {f"r{n}": Router(n, upgraded=True) for n in (1, *upgraded)}
    topology = parse("1-2:1 2-3:1 3-4:1 2-6:1 6-4:1 4-5:1", **routers)
    far, first = Destination.of(5), {7: topology.links[:1]}
    assert last_landings(topology, 1, first, [far], set(ends), set()).of.get((far, 7)) == landing
