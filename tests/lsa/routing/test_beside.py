"""Calculations that are rooted at a suite, which may be in an NSSA, against the reference."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from fib.entries import parse_prefix
from lsa.database import Scope
from lsa.routing.destinations import NoPaths
from lsa.routing.local import AreaSettings
from pathcalc.topology import Destination
from tests.lsa.routing.memory import Simulation
from tests.lsa.routing.networks import Network, disturb, nssa_network, random_network
from tests.lsa.routing.reference import Reference, best
from tests.lsa.routing.test_random import as_entry, comparable, destinations

SEEDS = 3


class Suites(Simulation):
    """The reference stands in for every router. Scopes are now and then replaced, as leaves do."""

    def __init__(self, network, seed):
        self._random = random.Random(seed)
        super().__init__(network)

    def converge(self):
        self.reference = Reference(self.network)
        areas = {area: self.area_lsas(area) for area in {s.area for s in self.network.segments}}
        for router in self.routers:
            self.step(router, areas)

    def summaries(self, router, area):
        return self.said_by_reference(router, area)

    def load(self, router, areas):
        network, database = self.network, self.databases[router]
        if self._random.random() < 0.3:
            database.external = Scope()
        database.areas = {a: x for a, x in database.areas.items() if self._random.random() < 0.8}
        seat = super().load(router, areas)
        settings = {
            area: AreaSettings(area in network.stub_areas, nssa=area in network.nssas)
            for area in network.areas(router)
        }
        return replace(seat, areas=settings, suite=True)


def history(make, seed, events):
    rng, simulation = random.Random(seed), Suites(make(seed), seed)
    yield simulation
    for _ in range(events):
        for _ in range(rng.randint(1, 3)):
            disturb(rng, simulation.network)
        simulation.converge()
        yield simulation


def routed(table):
    return comparable({prefix: entry for prefix, entry in table if entry.kind != "discard"})


@pytest.mark.parametrize("make", [random_network, nssa_network])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_hosts_routes_equal_the_reference(make, seed):
    for simulation in history(make, seed, events=4):
        network = simulation.network
        for router, calculator in simulation.calculators.items():
            assert simulation.mirrors[router] == dict(calculator.table)
            if any(x == router and not held[1] for (x, _), held in network.ranges.items()):
                continue  # no LSA tells of a hidden range
            ours = ((prefix, as_entry(route)) for prefix, route in calculator.table.items())
            assert routed(ours) == routed(simulation.reference.table(router).items())


def test_a_host_takes_no_route_for_its_own_range_from_another_border_router():
    network, held = Network(), parse_prefix("10.1.0.0/16")
    a, b, inner = network.add_router(0), network.add_router(0), network.add_router(1)
    network.connect("p2p", 0, {a: 1, b: 1})
    for border in (a, b):
        network.connect("p2p", 1, {border: 1, inner: 1})
    network.ranges = {(b, 1): (held, True, None)}
    simulation = Suites(network, 0)
    assert simulation.calculators[a].table[held].advertisers == (b,)
    network.ranges[a, 1] = held, True, None
    simulation.converge()
    assert held not in simulation.calculators[a].table


def outside_rivals(network, area, prefix):
    """The routers that offer the prefix elsewhere, other than by translating the NSSA's LSAs."""
    offers = [x for x in network.externals if x.prefix == prefix]
    inside = {
        (x.metric_type, x.metric, x.forwarding) for x in offers if x.nssa == area and x.propagate
    }
    outside = (x for x in offers if x.nssa != area)
    return {
        x.router for x in outside if x.nssa or (x.metric_type, x.metric, x.forwarding) not in inside
    }


def test_an_nssas_destinations_tell_what_its_routers_do():
    """But for a border router that has a better route from elsewhere, which leaves no trace."""
    seen = Counter()
    for simulation in (x for seed in range(SEEDS) for x in history(nssa_network, seed, events=2)):
        network, calculators = simulation.network, simulation.calculators
        for router, calculator in calculators.items():
            assert simulation.destinations(router) == {
                prefix: destination
                for area, view in calculator.views.items()
                for prefix, destination in destinations(calculator, view).items()
                if len(calculator.views) == 1
                or getattr(calculator.table.find(prefix), "area", None) == area
            }
        for area, prefix in {(x.nssa, x.prefix) for x in network.externals if x.nssa}:
            rivals = outside_rivals(network, area, prefix)
            for router in network.members(area):
                view = calculators[router].views[area]
                found = view.destination(prefix)
                others = (calculators[x.id].views[area] for x in view.topology.routers)
                assert all(other.destination(prefix) == found for other in others)
                if not isinstance(found, Destination):
                    seen[found] += 1
                elif router in dict(found.exits) or router in found.stops:
                    seen["end"] += 1
                elif router not in network.stub_routers:
                    route = calculators[router].table[prefix]
                    if not (network.is_border(router) and rivals.intersection(route.advertisers)):
                        ways = (simulation.reference.toward(router, area, *x) for x in found.exits)
                        assert as_entry(route).hops == best(ways).hops
                        seen["border" if network.is_border(router) else "inner"] += 1
    assert {"end", "border", "inner", NoPaths.BORDER_UNKNOWN, NoPaths.FORWARDING_OUTSIDE} <= {*seen}
