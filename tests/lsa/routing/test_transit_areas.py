"""A border router on the way of other routers' virtual link (RFC 2328 16.3)."""

import pytest

from fib.entries import parse_prefix
from lsa.routing.destinations import NoPaths
from lsa.routing.table import RouteType
from pathcalc.topology import Destination
from tests.lsa.routing.memory import Simulation
from tests.lsa.routing.networks import External
from tests.lsa.routing.test_cases import FAR, network_of

BACKBONE_LINK, TO_NEAR, TO_FAR = 2, 3, 4  # our ifindexes


@pytest.fixture
def crossed():
    """The virtual link from `near` to `far` passes us in area 1. Behind `far` lies area 2."""
    ends = [(0, 0, 1), (1, 0, 1), (1, 1, 2), (2, 2, 3)]
    network, routers = network_of([0, 1, 1, 2], *(("p2p", x, {a: 10, b: 10}) for x, a, b in ends))
    network.virtual_links = [(1, routers[0], routers[2])]
    return network, routers


def way(route):
    return route.type, route.area, route.cost, [hop.ifindex for hop in route.hops]


def test_what_lies_behind_the_far_end_is_reached_through_the_transit_area(crossed):
    network, (_, us, far, inner) = crossed
    island, hosts = network.connect("hosts", 0, {far: 1}), network.connect("hosts", 2, {inner: 1})
    forwarded = parse_prefix("172.17.0.0/24")
    network.externals = [
        External(inner, FAR, 1, 5),
        External(inner, forwarded, 1, 5, (hosts.prefix >> 8) + 9),
    ]
    calculator = Simulation(network).calculators[us]
    assert way(calculator.table[island.prefix]) == (RouteType.INTRA_AREA, 0, 11, [TO_FAR])
    assert way(calculator.table[hosts.prefix]) == (RouteType.INTER_AREA, 0, 21, [TO_FAR])
    assert way(calculator.table[FAR]) == (RouteType.EXTERNAL_1, 0, 25, [TO_FAR])
    assert way(calculator.table[forwarded]) == (RouteType.EXTERNAL_1, 0, 26, [TO_FAR])
    into_transit = calculator.summaries[1]
    assert not into_transit.routers and not {island.prefix, hosts.prefix} & {*into_transit.networks}


def test_an_equal_way_is_added_for_as_long_as_the_virtual_link_is_up(crossed):
    network, (near, us, _, _) = crossed
    simulation = Simulation(network)
    for up, hops in [(True, [BACKBONE_LINK, TO_NEAR]), (False, [BACKBONE_LINK])] * 2:
        network.segments[6].up = up
        simulation.converge()
        assert way(simulation.mirrors[us][near << 8 | 32]) == (RouteType.INTRA_AREA, 0, 10, hops)


@pytest.mark.parametrize("advertise", [True, False])
def test_the_backbones_ranges_do_not_apply_to_a_transit_area(crossed, advertise):
    network, (_, us, _, _) = crossed
    hosts, whole = network.connect("hosts", 0, {us: 1}), parse_prefix("10.0.0.0/16")
    network.connect("hosts", 3, {us: 1})
    network.ranges[us, 0] = (whole, advertise, None)
    said = Simulation(network).calculators[us].summaries
    assert (hosts.prefix in said[1].networks, whole in said[1].networks) == (True, False)
    assert (hosts.prefix in said[3].networks, whole in said[3].networks) == (False, advertise)


def test_only_the_transit_areas_own_prefixes_have_further_paths(crossed):
    network, (_, us, far, inner) = crossed
    views = Simulation(network).calculators[us].views
    assert views[1].destination(far << 8 | 32) == Destination(((far, 0),), area=1)
    assert views[1].destination(inner << 8 | 32) is NoPaths.TRANSIT_AREA
    assert views[0].destination(inner << 8 | 32) is NoPaths.IRREGULAR_AREA
    assert views[1].regular and not views[0].regular
