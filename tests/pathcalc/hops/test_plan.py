"""Whole networks, in which each router makes its own plan, run through the loop checker."""

import random

import pytest

from pathcalc.hops import plan as hop_plan
from pathcalc.hops import planner
from pathcalc.hops.forwarding import ENTERING
from pathcalc.hops.plan import FULL_WEIGHT
from pathcalc.hops.schemes import Agreement, Mode, Rule, Settings
from pathcalc.loops import find_faults
from pathcalc.topology import Destination, Router
from tests.pathcalc.graphs import parse, random_destinations, random_topology, upgrade_all
from tests.pathcalc.hops.plans import plan_hops, random_settings
from tests.pathcalc.hops.reference import HopReference

ZERO = Destination.of(0)


def plans_of(topology, destinations, named):
    return {
        router.id: plan_hops(topology, router.id, destinations, {router.id: Settings(), **named})
        for router in topology.routers
    }


def usual(entry):
    return [link for link, _ in entry.spread] or entry.shortest


def faults(topology, destination, plans, reads_tag=lambda router: False, dead=None):
    """Follows every choice. The router `dead` has lost the links of its usual route."""
    reference = HopReference(topology, destination)

    def forward(state):
        previous, router = state
        if router in reference.ends:
            return None
        plan = plans[router]
        entry = plan.forwarding[destination]
        if not reads_tag(router):
            hops = [link.target for link in (entry.backup if router == dead else usual(entry))]
        elif entry.sets:
            hops = entry.sets[plan.previous.index(previous)]
        else:
            hops = [link.target for link in entry.shortest]
        return [(router, hop) for hop in hops]

    return list(find_faults([(ENTERING, router) for router in reference.senders], forward))


def random_network(seed):
    rng = random.Random(seed)
    topology = random_topology(seed, (4, 8))
    if rng.random() < 0.5:
        topology = upgrade_all(topology)
    named = random_settings(topology, rng)
    destinations = random_destinations(topology, seed)
    return topology, destinations, named, plans_of(topology, destinations, named)


def test_no_mixture_that_routers_agree_to_loops_or_dead_ends():
    in_effect, backups = set(), 0
    for seed in range(150):
        topology, destinations, named, plans = random_network(seed)
        in_effect |= {x for p in plans.values() for x in (p.agreement.mode, p.agreement.rule)}
        by_ip_id = {router for router, settings in named.items() if settings.ip_id}
        for destination in destinations:
            assert not faults(topology, destination, plans), seed
            assert not faults(topology, destination, plans, lambda router: True), seed
            assert not faults(topology, destination, plans, by_ip_id.__contains__), seed
            for router, plan in plans.items():
                if (entry := plan.forwarding.get(destination)) and entry.backup:
                    assert not faults(topology, destination, plans, dead=router), seed
                    assert not {link.key for link in entry.backup} & {x.key for x in usual(entry)}
                    backups += 1
    assert in_effect == {*Mode, *Rule}
    assert backups > 300


def test_a_label_goes_only_where_no_upgraded_router_lies_ahead():
    for seed in range(40):
        topology, destinations, named, plans = random_network(seed)
        reference = HopReference(topology, destinations[0])

        def ahead(router, reference=reference, named=named):
            onward = () if router in reference.ends else reference.ecmp(router)
            return bool(onward) and (router in named or any(map(ahead, onward)))

        for router in reference.senders:
            expected = {hop for hop in reference.graph[router] if not ahead(hop)}
            assert plans[router].forwarding[destinations[0]].last == expected


def test_a_label_is_handed_on_to_an_upgraded_exit_but_not_to_a_legacy_one():
    topology = parse("1-2:1 1-3:1 1-4:1 1-5:1 4-2:1 5-3:1", r1=Router(1, True), r3=Router(3, True))
    exits = Destination(((2, 0), (3, 0)), internal=False)
    assert plan_hops(topology, 1, [exits], {1: RULE_2}).forwarding[exits].last == {2, 4}


@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("rule", [Rule.TWO, Rule.THREE])
def test_a_prefix_in_two_areas_does_not_go_round_between_them(mode, rule):
    """Border routers 1 and 2 each prefer another area, and each is a stop in the other's."""

    def next_hops(own, other):
        topology = upgrade_all(parse(f"{own}-0:1 {own}-{other}:1 {other}-0:9 {own}-3:1 3-0:5"))
        sink = Destination(((0, 0),), frozenset({other}))
        named = {router.id: Settings(mode, rule) for router in topology.routers}
        entry = plan_hops(topology, own, [sink], named).forwarding[sink]
        return {link.target for link in (*usual(entry), *entry.backup)}.union(*entry.sets)

    assert next_hops(1, 2) == next_hops(2, 1) == {0}


SPE, MC, DOWNHILL = Settings(Mode.MARA_SPE), Settings(Mode.MARA_MC), Settings(Mode.DOWNHILL)
RULE_2, RULE_3 = Settings(rule=Rule.TWO), Settings(rule=Rule.THREE)
BY_IP_ID = Settings(rule=Rule.TWO, ip_id=True)

# Links; what most routers ask for; the odd one out and its wish; who reads the tag; the loop.
MIXTURES = {
    "spe with rule 1": ("0-1:2 0-2:1 1-2:2", DOWNHILL, 2, SPE, (), {1, 2}),
    "spe with rule 2": ("0-2:1 0-3:3 1-2:1 1-3:2 2-3:2", BY_IP_ID, 1, SPE, (2, 3), {1, 2, 3}),
    "rule 2 with rule 3": ("0-3:1 1-2:1 1-3:1 2-3:2", RULE_3, 3, RULE_2, (1, 2, 3), {1, 2, 3}),
    "mc with ecmp": ("0-1:2 0-2:1 1-2:1", Settings(), 2, MC, (), {1, 2}),
}


@pytest.mark.parametrize("mixture", MIXTURES)
def test_a_looping_mixture_cannot_arise_and_is_found_when_forced(mixture, monkeypatch):
    links, common, odd, wish, readers, loop = MIXTURES[mixture]
    topology = upgrade_all(parse(links))
    named = {router.id: common for router in topology.routers} | {odd: wish}
    plans = plans_of(topology, [ZERO], named)
    assert any(plan.agreement.obstacles for plan in plans.values())
    assert not faults(topology, ZERO, plans, readers.__contains__)

    def grant(topology, router, named):
        return Agreement(named[router].mode, named[router].rule)

    for module in (hop_plan, planner):
        monkeypatch.setattr(module, "agree", grant)
    found = faults(topology, ZERO, plans_of(topology, [ZERO], named), readers.__contains__)
    assert loop in [{router for _, router in f.states} for f in found if f.kind == "loop"]


def test_cheaper_hops_weigh_more_and_parallel_links_all_count():
    topology = upgrade_all(parse("1-0:4 1-0:8 1-2:13 2-0:3"))
    entry = plan_hops(topology, 1, [ZERO], {1: DOWNHILL}).forwarding[ZERO]
    weights = {link.key: weight for link, weight in entry.spread}
    assert weights == {0: FULL_WEIGHT, 1: FULL_WEIGHT // 2, 2: FULL_WEIGHT // 4}
