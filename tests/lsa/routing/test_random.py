"""Random multi-area networks against the reference, at the start and after each of many events."""

import random
from collections import Counter

import pytest

from fib.entries import covers, format_prefix
from lsa.routing.destinations import NoPaths
from lsa.routing.summaries import DEFAULT_ROUTE
from lsa.routing.table import RouteType
from pathcalc.topology import Destination
from tests.lsa.routing.memory import Simulation, seat_of
from tests.lsa.routing.networks import disturb, random_network, transit_network
from tests.lsa.routing.reference import Entry, Reference, best


def shared_addresses(seed):
    return random_network(seed, inner=2, kinds=("shared", "shared", "p2p", "lan"))


def samples(plain, others):
    """A maker of networks and a seed each."""
    counts = {random_network: plain, shared_addresses: others, transit_network: others}
    return [(make, seed) for make, count in counts.items() for seed in range(count)]


def history(make, seed, events):
    rng = random.Random(seed)
    simulation = Simulation(make(seed))
    yield simulation
    for _ in range(events):
        for _ in range(rng.randint(1, 3)):
            disturb(rng, simulation.network)
        simulation.converge()
        yield simulation


def as_entry(route):
    hops = frozenset((hop.ifindex, hop.gateway) for hop in route.hops)
    return Entry(str(route.type), route.cost, hops, route.area, route.type2_cost)


def comparable(table):
    """Which of several equal externals lends a route its area is left open."""
    return {
        format_prefix(prefix): entry._replace(area=None) if "external" in entry.kind else entry
        for prefix, entry in table.items()
    }


@pytest.mark.parametrize(("make", "seed"), samples(6, 4))
def test_routes_and_summaries_equal_the_reference(make, seed):
    for simulation in history(make, seed, events=8):
        reference = simulation.reference or Reference(simulation.network)
        for router, calculator in simulation.calculators.items():
            table = {prefix: as_entry(route) for prefix, route in calculator.table.items()}
            assert comparable(table) == comparable(reference.table(router))
            assert simulation.mirrors[router] == dict(calculator.table)
            for area, summaries in calculator.summaries.items():
                said = {("net", prefix): cost for prefix, cost in summaries.networks.items()}
                said |= {("asbr", asbr): cost for asbr, cost in summaries.routers.items()}
                assert said == reference.said[router, area]
            assert bool(calculator.summaries) == simulation.network.is_border(router)


def destinations(calculator, view):
    found = {x: view.destination(x) for x in view.prefixes() | calculator.table.external.keys()}
    found = {prefix: x for prefix, x in found.items() if isinstance(x, Destination)}
    assert all(x.area == view.area for x in found.values())
    return found


@pytest.mark.parametrize(("make", "seed"), samples(8, 2))
def test_sorting_step_by_step_equals_sorting_afresh(make, seed):
    for simulation in history(make, seed, events=12):
        for router, calculator in simulation.calculators.items():
            views, find = calculator.views, calculator.table.find
            assert simulation.destinations(router) == {
                prefix: destination
                for area, view in views.items()
                for prefix, destination in destinations(calculator, view).items()
                if len(views) == 1 or (find(prefix) and find(prefix).area == area)
            }


def check_promise(simulation, reference, router, area, prefix, destination):
    """The router does with the prefix what the destination says. Returns its part in it."""
    network = simulation.network
    table = simulation.calculators[router].table
    route = table.find(prefix)
    ports = [(segment, port) for segment, port in network.ports(router) if segment.area == area]
    inside = {port.ifindex for _, port in ports}
    targets = [prefix] + [x.forwarding << 8 | 32 for x in network.externals if x.prefix == prefix]
    if router in dict(destination.exits) or router in destination.stops:
        found = filter(None, (table.lookup(target >> 8) for target in targets[1:]))
        if any(way.type == RouteType.DISCARD for _, way in found):
            return "attracts with a range what it cannot reach"
        own = any(prefix in x.networks for x in seat_of(network, router).attachments)
        own |= any((x.router, x.prefix) == (router, prefix) for x in network.externals)
        gateways = {hop.gateway for hop in route.hops} if route else set()
        neighbors = {far.address for segment, _ in ports for far in segment.ports}
        onward = route and gateways & neighbors and inside & {hop.ifindex for hop in route.hops}
        assert own or prefix == DEFAULT_ROUTE or (route and not onward)
        return "stop" if router in destination.stops else "exit"
    if router in network.stub_routers:
        return "stub router"
    hidden = [held[0] for (x, _), held in network.ranges.items() if x == router and not held[1]]
    if any(covers(held, target) for held in hidden for target in targets):
        return "hides a range"  # which no LSA tells of
    predicted = best(reference.toward(router, area, *exit) for exit in destination.exits)
    assert as_entry(route).hops == predicted.hops
    return "transit"


def test_destinations_tell_what_every_router_does():
    seen = Counter()
    for make, seed in samples(6, 3):
        for simulation in history(make, seed, events=3):
            reference = simulation.reference or Reference(simulation.network)
            for router, calculator in simulation.calculators.items():
                for area, view in calculator.views.items():
                    for other in simulation.calculators.keys() & {
                        x.id for x in view.topology.routers
                    }:
                        theirs = simulation.calculators[other].views[area]
                        assert theirs.topology == view.topology
                    for prefix, destination in destinations(calculator, view).items():
                        assert destination == theirs.destination(prefix)
                        case = (router, area, prefix, destination)
                        seen[check_promise(simulation, reference, *case)] += 1
                    outcomes = map(view.destination, calculator.table)
                    seen.update(x for x in outcomes if not isinstance(x, Destination))
    assert {"exit", "stop", "transit", NoPaths.BORDER_UNKNOWN, NoPaths.LINK_SUBNET} <= seen.keys()
    assert {NoPaths.IRREGULAR_AREA, NoPaths.TRANSIT_AREA} <= seen.keys()
    assert seen[NoPaths.BORDER_UNKNOWN] < seen["transit"] / 4
