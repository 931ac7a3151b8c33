"""Links that are costed out, in areas where some routers may run the first release."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from pathcalc.explicit.calculator import PathCalculator
from pathcalc.explicit.near_misses import near_misses
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.pathid import Encoding
from pathcalc.hops.planner import HopPlanner
from pathcalc.hops.prediction import tagged_ways
from pathcalc.hops.schemes import Mode, Rule, Settings
from pathcalc.topology import Destination
from tests.pathcalc.graphs import (
    drain_some,
    parse,
    random_destinations,
    random_topology,
    upgrade_all,
    with_drains,
)
from tests.pathcalc.hops.plans import plan_hops, random_settings
from tests.pathcalc.hops.reference import HopReference
from tests.pathcalc.hops.test_multipath import next_hops
from tests.pathcalc.hops.test_plan import faults, usual

ZERO = Destination.of(0)


def network(text):
    return with_drains(upgrade_all(parse(text)))


def blind(topology):
    """The area as the first release sees it."""
    return replace(topology, drained=frozenset())


def plan_of(topology, router, mode=Mode.ECMP):
    named = {each.id: Settings(mode, Rule.TWO) for each in topology.routers}
    return plan_hops(topology, router, [ZERO], named)


@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("costs", ["65535", "65535/10", "10/65535"])
@pytest.mark.parametrize("rest", ["1-2:{} 2-0:1", "1-0:{}"], ids=["detour", "parallel"])
def test_a_drained_link_has_no_share_and_is_no_alternate(mode, costs, rest):
    plan = plan_of(network("1-0:9 " + rest.format(costs)), 1, mode)
    entry = plan.forwarding[ZERO]
    deflected = [link for members in entry.sets for x in members for link in plan.links[x]]
    assert {link.key for link in (*usual(entry), *entry.backup, *deflected)} == {0}


@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("links", ["1-0:65535 1-2:1", "1-0:1/65535 1-2:5 2-0:5"])
def test_a_drained_link_is_used_where_it_is_the_shortest_way(mode, links):
    topology = network(links)
    assert 0 in {link.key for link in usual(plan_of(topology, 1, mode).forwarding[ZERO])}
    assert ExplicitPaths(topology).offered(1, ZERO)[0].routers == (1, 0)


@pytest.mark.parametrize("mode", Mode)
def test_next_hops_equal_the_reference(mode):
    for seed in range(40):
        topology = drain_some(random_topology(seed, (4, 9)), random.Random(seed))
        destinations = random_destinations(topology, seed)
        expected = [HopReference(topology, d).next_hops(mode) for d in destinations]
        assert list(next_hops(topology, destinations, mode)) == expected, seed


def mixed_area(seed):
    """In two of three, some routers plan as the first release does."""
    rng = random.Random(seed)
    topology = drain_some(upgrade_all(random_topology(seed, (4, 7))), rng)
    named, destinations = random_settings(topology, rng), random_destinations(topology, seed)
    old = set(rng.sample(sorted(named), seed % 3))
    named = {x: replace(each, avoids_drained=x not in old) for x, each in named.items()}
    plans = {
        x: plan_hops(blind(topology) if x in old else topology, x, destinations, named)
        for x in named
    }
    return topology, destinations, named, old, plans


def test_nothing_loops_and_drained_links_carry_only_what_they_must():
    forced = 0
    for seed in range(150):
        topology, destinations, _, old, plans = mixed_area(seed)
        for destination in destinations:
            assert not faults(topology, destination, plans), seed
            assert not faults(topology, destination, plans, lambda router: True), seed
            for router, plan in plans.items():
                entry = plan.forwarding.get(destination)
                if entry and entry.backup:
                    assert not faults(topology, destination, plans, dead=router), seed
                if entry and router not in old:
                    assert topology.drained.isdisjoint(entry.backup)
                    if topology.drained.intersection(usual(entry)).difference(entry.shortest):
                        assert old and plan.agreement.mode in (Mode.MARA_MC, Mode.MARA_MMMF)
                        assert topology.drained.issuperset(usual(entry))
                        forced += 1
    assert forced


def test_predictions_follow_each_routers_own_plan():
    for seed in range(30):
        topology, (destination, *_), named, _, plans = mixed_area(seed)
        for source, plan in plans.items():
            if entry := plan.forwarding.get(destination):
                ways = tagged_ways(topology, source, destination, named, 0)
                assert {way[1] for way in ways} == {link.target for link in usual(entry)}, seed


@pytest.mark.parametrize("encoding", Encoding)
def test_labels_stay_as_they_were_but_no_source_chooses_a_drained_detour(encoding):
    withheld = 0
    for seed in range(40):
        topology = drain_some(
            upgrade_all(random_topology(seed, (4, 7), stubs=0)), random.Random(seed)
        )
        destination = random_destinations(topology, seed)[0]
        reference = HopReference(topology, destination)
        for router in reference.senders:
            before = ExplicitPaths(blind(topology)).offered(router, destination, encoding)
            kept = PathCalculator(router, encoding).update(topology, [destination])[destination]
            assert list(map(labels, kept)) == list(map(labels, before))
            fit = [
                x for x in before if all(b in reference.usable(a) for a, b in pairwise(x.routers))
            ]
            offered = ExplicitPaths(topology).offered(router, destination, encoding)
            assert list(map(labels, offered)) == list(map(labels, fit))
            withheld += len(before) - len(offered)
    assert withheld > 50


def labels(path):
    return path.routers, path.path_id, path.next_path_id


def test_a_withheld_path_is_explained():
    (miss,) = near_misses(network("1-0:1 1-2:1 2-0:65535"), 1, ZERO)
    assert (miss.routers, miss.router, "drained" in miss.reason) == ((1, 2, 0), 2, True)


def test_a_drain_at_the_far_end_alone_renews_paths_and_plans():
    calculator, planner = PathCalculator(1), HopPlanner(1)
    for back, count in [(5, 2), (0xFFFF, 1), (5, 2)]:
        topology = network(f"1-0:2 1-2:5/{back} 2-0:1")
        named = {router.id: Settings(Mode.DOWNHILL) for router in topology.routers}
        paths = calculator.update(topology, [ZERO])[ZERO]
        assert sum(not path.drained for path in paths) == count
        assert len(usual(planner.update(topology, [ZERO], named).forwarding[ZERO])) == count


def test_of_equal_parallel_links_a_label_takes_those_not_drained():
    topology = network("1-0:1 1-0:1/65535")
    (path,) = ExplicitPaths(topology).offered(1, ZERO)
    assert [link.key for link in (*path.links, *plan_of(topology, 1).links[0])] == [0, 0]
