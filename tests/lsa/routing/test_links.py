"""Parallel links, and drained ones: what a router makes of its own, and what the area sees."""

from dataclasses import replace

import pytest

from lsa.instance import Lsa, LsaType, make_key
from lsa.v2.bodies import LinkType
from lsa.v2.opaque import OpaqueType, TeLink, opaque_id
from pathcalc.hops.schemes import Mode, Settings
from pathcalc.topology import Destination
from tests.lsa.routing.memory import Simulation, seat_of
from tests.lsa.routing.networks import External
from tests.lsa.routing.test_cases import FAR, network_of, recalculate
from tests.pathcalc.hops.plans import plan_hops

KINDS = ["p2p", "unnumbered", "peer", "shared", "lan"]


def parallel(kind, *costs):
    """The first router's links have the ifindexes 2, 3 and so on."""
    return network_of([0, 0], *((kind, 0, {0: out, 1: back}) for out, back in costs))


def used(calculator, router):
    return [hop.ifindex for hop in calculator.table[router << 8 | 32].hops]


@pytest.mark.parametrize("kind", KINDS)
def test_parallel_links_keep_their_costs(kind):
    network, (a, b) = parallel(kind, (30, 1), (10, 1), (20, 1), (10, 1))
    calculator = Simulation(network).calculators[a]
    view, destination = calculator.views[0], Destination.of(b)

    def entry(mode):
        plan = plan_hops(view.topology, a, [destination], {a: Settings(mode)})
        return plan.forwarding[destination]

    assert used(calculator, b) == [3, 5]
    assert [view.next_hops[link].ifindex for link in entry(Mode.ECMP).backup] == [4]
    shares = {view.next_hops[link].ifindex: weight for link, weight in entry(Mode.DOWNHILL).spread}
    assert shares == {2: 21, 3: 64, 4: 32, 5: 64}


def test_links_from_one_address_to_two_routers_protect_each_other():
    links = [("shared", 0, {x: 1, y: 1}) for x, y in [(0, 1), (1, 2), (0, 2)]]
    network, (a, b, c) = network_of([0, 0, 0], *links)
    topology, destination = Simulation(network).calculators[a].views[0].topology, Destination.of(b)
    entry = plan_hops(topology, a, [destination], {a: Settings()}).forwarding[destination]
    assert [link.target for link in entry.backup] == [c]


def test_links_from_one_address_before_our_lsa_tells_of_a_change():
    network, (a, b) = parallel("shared", (10, 1), (20, 1))
    simulation, seat = Simulation(network), seat_of(network, a)
    calculator, (loopback, cheap, dear) = simulation.calculators[a], seat.attachments
    recalculate(simulation, a, seat=replace(seat, attachments=(replace(cheap, cost=15), dear)))
    assert used(calculator, b) == [2]
    recalculate(simulation, a, seat=replace(seat, attachments=(loopback, dear)))
    assert (used(calculator, b), calculator.table[b << 8 | 32].cost) == ([3], 20)


@pytest.mark.parametrize("other", ["peer", "hosts", "lan"])
def test_a_lan_is_not_confused_with_another_link_that_has_its_address(other):
    far = {} if other == "hosts" else {1: 1}
    network, (a, b) = network_of([0, 0], ("lan", 0, {1: 1, 0: 5}), (other, 0, far | {0: 9}))
    network.segments[3].ports[-1].address = network.segments[2].ports[-1].address
    assert used(Simulation(network).calculators[a], b) == [2]


def test_a_forwarding_address_is_reached_by_the_cheaper_link_to_its_subnet():
    network, (a, b) = network_of([0, 0], ("p2p", 0, {0: 1, 1: 1}), ("hosts", 0, {0: 9}))
    subnet = network.segments[3].prefix
    network.connect("hosts", 0, {a: 5}, subnet)
    network.externals = [External(b, FAR, 2, 20, (subnet >> 8) + 200)]
    assert [hop.ifindex for hop in Simulation(network).calculators[a].table[FAR].hops] == [4]


def test_capacities_of_links_from_one_address_do_not_depend_on_the_order_of_arrival():
    network, (a, b) = parallel("shared", (1, 1), (1, 1))
    address, seen = network.segments[2].ports[1].address, []
    lsas = [
        Lsa.build(
            make_key(LsaType.OPAQUE_AREA, opaque_id(OpaqueType.TRAFFIC_ENGINEERING, number), b),
            TeLink(LinkType.POINT_TO_POINT, a, address, number * 8e6).encode(),
        )
        for number in (1, 2)
    ]
    for order in (lsas, lsas[::-1]):
        recalculate(simulation := Simulation(network), a, *order)
        links = simulation.calculators[a].views[0].topology.links
        seen.append([link.capacity for link in links if link.source == b])
    assert seen == [[8e6, 16e6]] * 2


def drained(network, router):
    view = Simulation(network).calculators[router].views[0]
    return [hop.ifindex for link, hop in view.next_hops.items() if link in view.topology.drained]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("costs", [(0xFFFF, 5), (0xFFFF, 0xFFFF), (5, 0xFFFF)])
def test_a_link_is_drained_from_either_end(kind, costs):
    network, (a, _) = parallel(kind, (1, 1), costs, (2, 2))
    paired = kind in ("p2p", "lan") or costs[0] == 0xFFFF
    assert drained(network, a) == ([3] if paired else [2, 3, 4])


def test_a_router_that_drains_its_port_on_a_lan_drains_only_the_links_to_it():
    network, (a, b, _) = network_of([0, 0, 0], ("lan", 0, {0: 1, 1: 0xFFFF, 2: 1}))
    links = Simulation(network).calculators[a].views[0].topology.drained
    assert len(links) == 4 and all(b in (link.source, link.target) for link in links)
