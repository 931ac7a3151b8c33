"""Small networks, one for each rule that random ones seldom or never meet."""

from dataclasses import replace

import pytest

from fib.entries import NextHop, parse_address, parse_prefix
from lsa.instance import OPTION_MULTIPATH, Lsa, LsaType, make_key
from lsa.routing.area import Area
from lsa.routing.destinations import NoPaths
from lsa.routing.externals import Externals
from lsa.routing.table import RouteType
from lsa.v2.bodies import ExternalLsa, LinkType, NetworkLsa, RouterLink, mask_of
from lsa.v2.opaque import OpaqueType, TeLink, opaque_id
from pathcalc.topology import Algorithm, Destination, Router
from tests.lsa.routing.memory import Simulation, router_lsa, seat_of
from tests.lsa.routing.networks import External, Network

FAR = parse_prefix("172.16.0.0/24")


def network_of(areas, *links):
    """Routers by the area of their loopbacks, and (kind, area, {place: cost}) links."""
    network = Network()
    routers = [network.add_router(area) for area in areas]
    for kind, area, costs in links:
        network.connect(kind, area, {routers[place]: cost for place, cost in costs.items()})
    return network, routers


def recalculate(simulation, router, *lsas, seat=None):
    database = simulation.databases[router]
    for lsa in lsas:
        (database.external if lsa.type == LsaType.EXTERNAL else database.areas[0]).install(lsa)
    seat = seat or seat_of(simulation.network, router)
    return simulation.calculators[router].calculate(database, seat)


def calls_to(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda self, x: calls.append(x) or original(self, x))
    return calls


@pytest.fixture
def triangle():
    links = [("p2p", 0, {a: 1, b: 1}) for a, b in [(0, 1), (1, 2), (0, 2)]]
    return network_of([0, 0, 0], *links)


@pytest.fixture
def two_borders():
    """Router 0 is inside the backbone, 1 and 2 are border routers, and 3 is inside area 1."""
    backbone = [("p2p", 0, {0: 1, border: 1}) for border in (1, 2)]
    return network_of([0, 0, 0, 1], *backbone, ("p2p", 1, {1: 2, 3: 1}), ("p2p", 1, {2: 5, 3: 1}))


def test_next_hops_of_parallel_links_of_every_kind():
    kinds = ("p2p", "unnumbered", "peer", "lan")
    links = [(kind, 0, {0: 1, 1: 1}) for kind in kinds] + [("p2p", 0, {0: 2, 1: 1})]
    network, (a, b) = network_of([0, 0], *links)
    calculator = Simulation(network).calculators[a]
    hops = [
        NextHop(s.ports[0].ifindex, s.ports[1].address, onlink=s.kind == "unnumbered")
        for s in network.segments[2:]
    ]
    assert calculator.table[b << 8 | 32].hops == tuple(hops[:4])
    assert [(link.cost, hop) for link, hop in calculator.views[0].next_hops.items()] == list(
        zip([1, 1, 1, 1, 2], hops, strict=True)
    )


def test_a_dead_neighbor_is_avoided_before_our_lsa_says_so(triangle):
    network, (a, b, c) = triangle
    simulation, seat = Simulation(network), seat_of(network, a)
    lost = [replace(x, neighbors={}) if b in x.neighbors else x for x in seat.attachments]
    recalculate(simulation, a, seat=replace(seat, attachments=tuple(lost)))
    calculator = simulation.calculators[a]
    assert calculator.table[b << 8 | 32].hops == calculator.table[c << 8 | 32].hops
    assert [link.target for link in calculator.views[0].next_hops] == [c]


def test_a_link_must_be_listed_at_both_ends(triangle):
    network, (a, b, c) = triangle
    simulation = Simulation(network)
    body = router_lsa(network, c, 0)
    deaf = replace(body, links=tuple(x for x in body.links if x.type == LinkType.STUB))
    recalculate(simulation, a, Lsa.build(make_key(LsaType.ROUTER, c, c), deaf.encode()))
    calculator = simulation.calculators[a]
    assert c << 8 | 32 not in calculator.table
    assert [router.id for router in calculator.views[0].topology.routers] == [a, b]


def test_a_change_redoes_only_what_it_can_reach(triangle, monkeypatch):
    network, (a, b, c) = triangle
    network.externals = [External((b, c)[i % 2], FAR + (i << 16), 2, 20) for i in range(200)]
    simulation = Simulation(network)
    prefixes = calls_to(monkeypatch, Area, "intra_area_route")
    groups = calls_to(monkeypatch, Externals, "_select")
    assert recalculate(simulation, a).areas == set()

    network.segments[4].ports[0].cost = 9  # b to c, which is on none of a's paths
    body = router_lsa(network, b, 0).encode()
    recalculate(simulation, a, Lsa.build(make_key(LsaType.ROUTER, b, b), body))
    assert (prefixes, groups) == ([network.segments[4].prefix], [])

    network.segments[3].ports[0].cost = 9  # a to b
    body = router_lsa(network, a, 0).encode()
    update = recalculate(simulation, a, Lsa.build(make_key(LsaType.ROUTER, a, a), body))
    assert len(groups) == 1
    assert max(len(change.prefixes) for change in update.routes) == 100


def test_a_change_sorts_only_the_prefixes_that_it_can_reach(triangle):
    network, (a, b, c) = triangle
    network.externals = [External((b, c)[i % 2], FAR + (i << 16), 2, i) for i in range(200)]
    simulation = Simulation(network)

    def sorted_anew():
        simulation.converge()
        found = simulation.sorters[a].sort(simulation.calculators[a])
        return {prefix for prefixes, _ in found for prefix in prefixes}

    assert len(sorted_anew()) == 206
    network.segments[3].ports[0].cost = 9  # a to b, which moves half of the routes
    assert sorted_anew() == {segment.prefix for segment, _ in network.ports(a)}
    withdrawn = network.externals.pop()
    assert sorted_anew() == {withdrawn.prefix}
    for segment, _ in network.ports(c)[1:]:
        segment.up = False
    assert sorted_anew().isdisjoint(x.prefix for x in network.externals if x.router == b)


def test_an_external_leaves_the_topology_alone(triangle):
    network, (a, b, _) = triangle
    network.externals = [External(b, FAR, 2, 20)]
    simulation = Simulation(network)
    calculator = simulation.calculators[a]
    topology = calculator.views[0].topology
    key = make_key(LsaType.EXTERNAL, parse_address("172.17.0.0"), b)
    recalculate(simulation, a, Lsa.build(key, ExternalLsa(mask_of(16), 5, 1, tag=9).encode()))
    assert calculator.views[0].topology is topology
    prefix, route = calculator.table.lookup(parse_address("172.17.3.4"))
    assert (route.type, route.cost, route.tag, route.advertisers) == (
        RouteType.EXTERNAL_1,
        6,
        9,
        (b,),
    )
    view = calculator.views[0]
    assert (
        view.destination(prefix) == view.destination(FAR) == Destination(((b, 0),), internal=False)
    )
    assert calculator.table.lookup(parse_address("2001:db8::1")) is None


def test_two_link_state_ids_for_one_prefix(triangle):
    network, (a, b, _) = triangle
    network.externals = [External(b, FAR, 2, 20)]
    simulation = Simulation(network)
    body = ExternalLsa(mask_of(24), 20).encode()
    plain, odd = (Lsa.build(make_key(LsaType.EXTERNAL, (FAR >> 8) + x, b), body) for x in (0, 255))
    assert recalculate(simulation, a, odd, plain.at_max_age(0)).routes == []
    ((prefixes, _, new),) = recalculate(simulation, a, odd.at_max_age(0)).routes
    assert (list(prefixes), new) == ([FAR], None)


def test_an_internal_route_hides_an_external_until_it_goes(triangle):
    network, (a, b, c) = triangle
    network.externals = [External(b, FAR, 1, 0)]
    hosts = network.connect("hosts", 0, {c: 50}, FAR)
    simulation = Simulation(network)
    assert simulation.mirrors[a][FAR].type == RouteType.INTRA_AREA
    hosts.up = False
    simulation.converge()
    assert simulation.mirrors[a][FAR].type == RouteType.EXTERNAL_1


@pytest.mark.parametrize("place", [0, 3], ids=["loopback", "link"])
def test_a_forwarding_address_of_our_own_gives_no_route(triangle, place):
    network, (a, b, c) = triangle
    network.externals = [External(b, FAR, 2, 20, network.segments[place].ports[0].address)]
    calculators = Simulation(network).calculators
    assert FAR not in calculators[a].table
    assert FAR in calculators[c].table


def test_the_newer_of_two_network_lsas_counts():
    network, (a, b) = network_of([0, 0], ("lan", 0, {1: 1, 0: 1}))
    simulation = Simulation(network)
    key = make_key(LsaType.NETWORK, network.segments[2].ports[0].address, b + 9)
    stale = Lsa.build(key, NetworkLsa(mask_of(24), (b + 9, a)).encode(), now=-100)
    assert recalculate(simulation, a, stale).routes == []


def test_topology_holds_what_routers_advertise(triangle):
    network, (a, b, c) = triangle
    network.stub_routers = {c}
    simulation = Simulation(network)
    body = replace(router_lsa(network, b, 0), k=7, algorithm=Algorithm.HOPS).encode()
    capacity = TeLink(LinkType.POINT_TO_POINT, a, network.segments[3].ports[1].address, 8e6)
    te_key = make_key(LsaType.OPAQUE_AREA, opaque_id(OpaqueType.TRAFFIC_ENGINEERING, 1), b)
    upgraded = Lsa.build(make_key(LsaType.ROUTER, b, b), body, OPTION_MULTIPATH)
    recalculate(simulation, a, upgraded, Lsa.build(te_key, capacity.encode()))
    topology = simulation.calculators[a].views[0].topology
    assert topology.routers == (Router(a), Router(b, True, 7, 3), Router(c, transit=False))
    assert [(x.source, x.target, x.capacity) for x in topology.links if x.capacity] == [(b, a, 8e6)]


def test_a_virtual_link_carries_routes_but_no_explicit_paths():
    network, (a, b, c) = network_of([0, 0, 0], ("p2p", 0, {0: 1, 1: 1}))
    simulation = Simulation(network)
    for here, there in [(b, c), (c, b)]:
        body = router_lsa(network, here, 0)
        body = replace(body, links=(*body.links, RouterLink(LinkType.VIRTUAL, there, here, 4)))
        recalculate(simulation, a, Lsa.build(make_key(LsaType.ROUTER, here, here), body.encode()))
    calculator = simulation.calculators[a]
    assert calculator.table[c << 8 | 32].cost == 5
    assert calculator.views[0].destination(c << 8 | 32) is NoPaths.IRREGULAR_AREA


def test_a_prefix_behind_two_border_routers(two_borders):
    network, (source, near, far, inner) = two_borders
    view = Simulation(network).calculators[source].views[0]
    assert view.destination(inner << 8 | 32) == Destination(((near, 0), (far, 3)), internal=False)
    assert view.destination(network.segments[4].prefix) is NoPaths.LINK_SUBNET


def test_a_range_on_one_border_router_leaves_its_choice_unknown(two_borders):
    network, (source, near, far, inner) = two_borders
    hosts, whole = network.connect("hosts", 1, {inner: 1}), parse_prefix("10.1.0.0/16")
    network.ranges[near, 1] = (whole, True, None)
    calculators = Simulation(network).calculators
    assert calculators[source].table[hosts.prefix].advertisers == (far,)
    assert calculators[source].views[0].destination(hosts.prefix) is NoPaths.BORDER_UNKNOWN
    assert (calculators[near].table[whole].type, calculators[near].table[whole].hops) == (
        RouteType.DISCARD,
        (),
    )


def test_no_path_leaves_the_area_through_a_stub_router(two_borders):
    network, (source, near, far, inner) = two_borders
    network.stub_routers = {near}
    calculator = Simulation(network).calculators[source]
    assert calculator.table[inner << 8 | 32].advertisers == (far,)
    assert calculator.views[0].destination(inner << 8 | 32).exits == ((far, 0),)
    assert calculator.views[0].destination(near << 8 | 32).exits == ((near, 0),)


def test_an_outranked_boundary_router_is_a_stop(triangle):
    network, (a, b, c) = triangle
    network.externals = [External(b, FAR, 2, 1), External(c, FAR, 1, 500)]
    destination = Simulation(network).calculators[a].views[0].destination(FAR)
    assert destination == Destination(((c, 0),), frozenset({b}), internal=False)
