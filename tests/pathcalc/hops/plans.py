"""Hop-by-hop plans for tests."""

from pathcalc.hops.planner import HopPlanner
from pathcalc.hops.schemes import Mode, Rule, Settings


def plan_hops(topology, router, destinations, named):
    return HopPlanner(router).update(topology, destinations, named)


def random_settings(topology, rng):
    """Routers ask for anything, but mostly for the same, so that agreement is often reached."""
    modes = [rng.choice(list(Mode))] * 12 + rng.choice([[], [Mode.ECMP] * 8, list(Mode)])
    rules = [rng.choice(list(Rule))] * 12 + rng.choice([[Rule.OFF, Rule.ONE] * 3, list(Rule)])
    upgraded = [router.id for router in topology.routers if router.upgraded]
    return {
        r: Settings(rng.choice(modes), rng.choice(rules), rng.random() < 0.04) for r in upgraded
    }
