import pytest

from pathcalc.graph import Graph
from pathcalc.hops.deflection import deflection_table, prime
from pathcalc.hops.forwarding import ENTERING, UNKNOWN
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Rule
from pathcalc.topology import Destination
from tests.pathcalc.graphs import parse, random_destinations, random_topology
from tests.pathcalc.hops.reference import HopReference


def table_of(topology, router, destinations, rule):
    graph = Graph(topology)
    return deflection_table(
        NeighborCosts(
            NeighborSpf(graph, graph.nodes[router]), DestinationArrays(graph, destinations)
        ),
        rule,
    )


@pytest.mark.parametrize("rule", [Rule.ONE, Rule.TWO, Rule.THREE, Rule.THREE_NODE])
def test_sets_equal_the_reference_and_start_with_their_cheapest(rule):
    for seed in range(40):
        topology = random_topology(seed)
        destinations = random_destinations(topology, seed)
        tables = {r.id: table_of(topology, r.id, destinations, rule) for r in topology.routers}
        for row, destination in enumerate(destinations):
            reference = HopReference(topology, destination)
            for router in tables.keys() - set(reference.senders):
                assert not any(tables[router].rows[row])
            for router in reference.senders:
                edges, table = reference.graph[router], tables[router]
                assert set(table.members(row, UNKNOWN)) == reference.downhill(router)
                for previous in (None, *edges):
                    members = table.members(row, ENTERING if previous is None else previous)
                    assert sorted(members) == sorted(reference.deflections(rule, router, previous))
                    costs = [(edges[hop]["weight"] + reference.dist[hop], hop) for hop in members]
                    assert costs[0] == min(costs)


def test_the_prime_is_one_of_the_first_ten_that_are_large_enough():
    assert {prime(router, 5) for router in range(200)} == {5, 7, 11, 13, 17, 19, 23, 29, 31, 37}


def test_the_tag_mapping_never_changes():
    """Programs remember tags, so these values bind every release."""
    fan = parse(" ".join(f"1-{hop}:{hop} {hop}-0:1" for hop in range(2, 8)))
    table = table_of(fan, 1, [Destination.of(0)], Rule.TWO)
    assert (table.members(0, ENTERING), prime(1, 6)) == ((2, 5, 7, 3, 4, 6), 19)
    assert table.choose(0, ENTERING, 1000) == table.members(0, ENTERING)[1000 % prime(1, 6) % 6]
