from itertools import pairwise

import pytest

from manypath.study import plan
from manypath.study.plan import plan_upgrades
from manypath.study.readers import load
from pathcalc.topology import Destination
from tests.manypath.study.networks import ABILENE, random_network
from tests.pathcalc.explicit.reference import Reference
from tests.shared_data import shared


def share(network, upgraded, k):
    """Every case in turn, with the paths of the brute-force reference."""
    topology, cases = network.topology(dict.fromkeys(upgraded, k)), []
    for target in network.names:
        reference = Reference(topology, Destination.of(target))
        for source in network.names:
            default = [source]
            while default[-1] != target:
                default.append(min(reference.next_hops(default[-1])))
            for at, link in enumerate(pairwise(default), 1):
                offered = [path for router in default[:at] for path in reference.kept(router)]
                cases.append(any(frozenset(link) not in reference.links(x) for x in offered))
    return sum(cases) / len(cases)


@pytest.mark.parametrize("seed", range(12))
def test_the_shares_are_those_of_trying_every_case(seed):
    network, k = random_network(seed), 2 + seed % 3
    steps = plan_upgrades(network, 3, k=k).rows
    for count, step in enumerate(steps, 1):
        for key, name in (("share", "router"), ("by_degree", "by_degree_router")):
            chosen = [each[name] for each in steps[:count]]
            assert step[key] == pytest.approx(share(network, chosen, k))


def test_the_first_choice_on_a_small_network_is_the_best_there_is():
    network = load(ABILENE)
    (step,) = plan_upgrades(network, 1).rows
    assert step["share"] == pytest.approx(max(share(network, [name], 5) for name in network.ids))


@pytest.mark.parametrize("pairs", [0, 60_000], ids=["shortlisted", "exhaustive"])
def test_no_step_is_worse_than_by_degree_or_at_random(pairs, monkeypatch):
    monkeypatch.setattr(plan, "_PAIRS_PER_STEP", pairs)
    for seed in range(25):
        for step in plan_upgrades(random_network(seed, (5, 9)), 5, k=2 + seed % 4).rows:
            assert step["share"] >= max(step["by_degree"], step["at_random"]), seed


def test_on_a_real_map_the_plan_is_well_ahead():
    last = plan_upgrades(load(shared("rocketfuel/3967/weights.intra")), 3).rows[-1]
    assert last["share"] > last["by_degree"] > last["at_random"]


def test_routers_that_are_upgraded_count_and_are_not_chosen_again(read):
    network = read("a b 1\nb c 1\nc a 1\nc d 1")
    report = plan_upgrades(network, 9, {"a": 5})
    assert sorted(step["router"] for step in report.rows) == ["b", "c", "d"]
    assert report.notices == ["only 3 routers are left to upgrade"]
    assert report.document["start"] == share(network, ["a"], 5) > 0
    assert report.rows[-1]["share"] == report.document["ceiling"] == 10 / 16
