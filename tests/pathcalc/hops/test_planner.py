import random

import pytest

from pathcalc.hops.planner import HopPlanner
from pathcalc.hops.schemes import Mode, Rule, Settings
from pathcalc.topology import Destination
from tests.pathcalc.graphs import change, parse, random_destinations, random_topology, upgrade_all
from tests.pathcalc.hops.plans import random_settings


def test_updates_equal_a_fresh_plan():
    skipped = 0
    for seed in range(120):
        rng, topology = random.Random(seed), random_topology(seed, (5, 12))
        if seed % 2:
            topology = upgrade_all(topology, k=seed % 4 - 1)
        everyone = [Destination.of(router.id) for router in topology.routers]
        destinations = [*everyone, *random_destinations(topology, seed)]
        router, alternates = topology.routers[0].id, True
        named = {router: Settings()} | random_settings(topology, rng)
        planner = HopPlanner(router)
        for _ in range(12):
            job = topology, destinations[rng.randrange(2) :], named, alternates
            plan = planner.update(*job)
            assert plan == HopPlanner(router).update(*job), seed
            skipped += max(len(plan.forwarding) - planner.computed, 0)
            if rng.random() < 0.8:
                topology = change(topology, rng)
            else:
                named[rng.choice(list(named))] = Settings(rng.choice([*Mode]), rng.choice([*Rule]))
                alternates = rng.random() < 0.8
    assert skipped > 3000


@pytest.mark.parametrize("mode", [Mode.ECMP, Mode.DOWNHILL, Mode.MARA_SPE])
@pytest.mark.parametrize("rule", Rule)
def test_a_change_recomputes_only_the_destinations_that_it_can_affect(mode, rule):
    planner = HopPlanner(0)

    def computed(links):
        topology = upgrade_all(parse(f"0-1:1 0-2:1 1-2:1 2-3:1 3-4:1 {links}"))
        named = {router.id: Settings(mode, rule) for router in topology.routers}
        planner.update(topology, map(Destination.of, range(1, 7)), named)
        return planner.computed

    assert computed("3-5:1 4-5:7") == 6
    assert computed("3-5:1 4-5:9") == 0
    assert computed("3-5:2 4-5:9") == 1
    assert computed("3-5:2 4-5:9 4-6:1") == 1
