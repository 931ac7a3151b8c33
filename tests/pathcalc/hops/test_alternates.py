import networkx as nx
import pytest

from pathcalc.hops.schemes import Mode, Settings
from pathcalc.topology import Destination, Link, Router, Topology
from tests.pathcalc.graphs import parse, random_topology
from tests.pathcalc.hops.plans import plan_hops
from tests.pathcalc.hops.reference import HopReference

ZERO = Destination.of(0)
DOWNHILL = Settings(Mode.DOWNHILL)


def entry_of(topology, router, named=None, destination=ZERO):
    named = {router: Settings(), **(named or {})}
    return plan_hops(topology, router, [destination], named).forwarding[destination]


def test_a_router_has_an_alternate_exactly_where_rfc_5286_finds_one():
    protected = bare = 0
    for seed in range(60):
        topology = random_topology(seed, (4, 9), stubs=0)
        target = topology.links[0].source
        reference = HopReference(topology, Destination.of(target))
        cost = dict(nx.all_pairs_dijkstra_path_length(reference.graph))
        named = {router.id: Settings() for router in topology.routers}
        for router in reference.senders:
            entry = entry_of(topology, router, named, Destination.of(target))
            loop_free = {
                link
                for link in set(topology.links) - set(entry.shortest)
                if link.source == router
                and cost[link.target][target] < cost[link.target][router] + cost[router][target]
            }
            assert set(entry.backup) <= loop_free
            assert bool(entry.backup) == bool(loop_free), seed
            protected, bare = protected + bool(loop_free), bare + (not loop_free)
    assert min(protected, bare) > 50


@pytest.mark.parametrize(
    ("upgraded", "named", "backup"),
    [(False, {}, [2]), (True, {2: Settings()}, [2]), (True, {2: DOWNHILL}, []), (True, {}, [])],
)
def test_an_alternate_that_is_no_nearer_must_be_known_to_run_ecmp(upgraded, named, backup):
    topology = parse("0-1:1 0-2:2 1-2:2", r1=Router(1, True), r2=Router(2, upgraded))
    assert [link.target for link in entry_of(topology, 1, named).backup] == backup


def test_an_alternate_that_avoids_the_next_router_beats_a_cheaper_one():
    entry = entry_of(parse("1-2:1 2-0:1 1-3:1 3-2:1 1-4:5 4-0:5"), 1)
    assert [link.target for link in entry.backup] == [4]


def test_a_neighbor_on_the_same_lan_is_no_alternate():
    lan = [Link(a, b, 1, key=a) for a in (1, 2, 3) for b in (1, 2, 3) if a != b]
    uplinks = [Link(2, 0, 1, 7), Link(0, 2, 1, 7), Link(3, 0, 2, 8), Link(0, 3, 2, 8)]
    assert entry_of(Topology(tuple(map(Router, range(4))), (*lan, *uplinks)), 1).backup == ()
