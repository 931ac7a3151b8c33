"""Reconfiguring, stopping and restarting."""

import pytest

from fib.entries import InterfaceAddress, make_prefix, parse_address
from lsa.information import RouterInformation
from lsa.v2.bodies import RouterLsa
from lsa.v2.opaque import router_information
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.packets import Acknowledgment, Hello, Update
from speaker.ospf.restart import GracePeriod
from speaker.ospf.settings import External, Timers
from tests.speaker.ospf.lsas import external, inject
from tests.speaker.ospf.network import FAST, Network

EXTERNALS = {make_prefix(20 << 24, 8): External()}


@pytest.fixture
def network():
    return Network()


def test_an_unchanged_config_changes_nothing(network):
    a, _ = network.chain(2)
    network.converge()
    network.sent, a.updates = [], []
    a.configure()
    a.change_link("eth1")
    network.run(5)
    assert {packet.data[1] for *_, packet in network.sent} == {Hello.TYPE}
    assert not a.updates


def test_most_changes_leave_the_adjacency_alone(network):
    a, b = network.add(), network.add()
    network.lan(a, b)
    network.converge()
    since = b.neighbors[0].since
    a.configure(upgraded=True, k=9, boundary=True, information=RouterInformation("downhill"))
    a.configure_interface("eth1", cost=33, priority=7, retransmit=9, bandwidth=1e6)
    for node in (a, b):
        node.configure_interface("eth1", hello=2, dead=9)
    second = InterfaceAddress(parse_address("192.0.2.1"), 24)
    a.change_link("eth1", addresses=(*a.links["eth1"].addresses, second))
    network.run(20)
    assert b.neighbors[0].since == since
    assert a.routes["10.255.0.2/32"].cost == 33 and b.routes["192.0.2.0/24"].cost == 43
    assert b.scope().router(a.id).read(RouterLsa.decode).k == 9
    assert router_information(b.scope())[a.id].multipath == "downhill"


def test_a_removed_interface_says_farewell_and_its_area_goes(network):
    a, b = network.chain(2, area=1, hello=10, dead=40)
    network.converge()
    a.configure(interfaces={"lo": a.settings.interfaces["lo"]})
    network.run(0.5)
    assert b.states == [State.INIT] and "10.255.0.1/32" not in b.routes
    assert list(a.speaker.router.database.areas) == [0] and "10.255.0.2/32" not in a.routes


def test_a_neighbour_reported_dead_loses_its_routes_at_once(network):
    a, b = network.chain(2)
    network.converge()
    b.kill()
    a.speaker.neighbor_down(2, a.neighbors[0].address, "BFD")
    network.run(0.06)
    assert not a.neighbors and "10.255.0.2/32" not in a.routes


def test_a_plain_stop_flushes_everything(network):
    a, b = network.add(), network.add(boundary=True, information=RouterInformation())
    b.speaker.redistribute(EXTERNALS)
    network.lan(a, b)
    network.converge()
    b.speaker.withdraw()
    network.until(lambda: b.speaker.acknowledged, limit=2)
    b.speaker.close()
    network.run(2.5)
    assert {lsa.advertiser for lsa in (*a.scope(), *a.scope(None))} == {a.id}


def seated(network, role):
    """`middle` is a border and boundary router, with that role on its LAN."""
    left, other, middle, right = (network.add() for _ in range(4))
    middle.configure(boundary=True, information=RouterInformation())
    middle.speaker.redistribute(EXTERNALS)
    right.configure_interface("lo", area=1)
    network.lan(left, other, middle, priority=5)
    network.link(middle, right, area=1)
    left.configure_interface("eth1", priority=7)
    middle.configure_interface("eth1", priority={"dr": 9, "backup": 6, "dr-other": 1}[role])
    network.converge()
    assert middle.interface().link.state == role
    for node in network.nodes:
        node.updates.clear()
    return left, middle, right


def go_down(network, node, period=60):
    node.speaker.prepare_restart(period)
    network.until(lambda: node.speaker.acknowledged, limit=2)
    node.kill()


def come_back(network, node, planned=True):
    node.start(GracePeriod(40, planned))
    node.speaker.redistribute(EXTERNALS)
    network.until(lambda: not node.speaker.router.restarting)
    network.converge()


@pytest.mark.parametrize("planned", [True, False])
@pytest.mark.parametrize("role", ["dr", "backup", "dr-other"])
def test_a_graceful_restart_changes_no_route_anywhere(network, role, planned):
    left, middle, right = seated(network, role)
    routes = middle.routes
    if planned:
        go_down(network, middle)
    middle.kill()
    network.run(15 if planned else 2)
    come_back(network, middle, planned)
    assert "every adjacency is back" in "".join(middle.log)
    assert middle.interface().link.state == role and middle.routes == routes
    assert all(change.old is None for update in middle.updates for change in update.routes)
    network.run(10)
    for node in (left, right):
        assert not any(update.routes for update in node.updates)
        assert "it has restarted" in "".join(node.log)
        assert len(node.interface().local.scope) == 0


def test_a_helper_gives_up_when_the_grace_period_ends(network):
    _, middle, right = seated(network, "dr")
    go_down(network, middle, period=20)
    network.run(17)
    assert "10.255.0.1/32" in right.routes
    network.run(4)
    assert "10.255.0.1/32" not in right.routes and not right.neighbors


def test_a_change_of_topology_ends_both_the_help_and_the_restart(network):
    left, middle, right = seated(network, "dr-other")
    go_down(network, middle)
    network.run(5)
    right.configure_interface("lo", cost=5)
    network.run(2)
    assert "the topology changed" in "".join(right.log) and not right.neighbors
    right.configure(timers=Timers(lsa_interval=10))  # or it may list us again before we look
    come_back(network, middle)
    assert "10.255.0.4 no longer lists us" in "".join(middle.log)
    assert left.routes["10.255.0.4/32"].cost == 25


def lose_acknowledgments(network, lost=True):
    network.drop = lambda _, packet: lost and packet.data[1] == Acknowledgment.TYPE


def is_helped(network, helper, restarter):
    lose_acknowledgments(network, False)
    go_down(network, restarter)
    assert helper.neighbors[0].helper.active != ("has not acknowledged" in "".join(helper.log))
    return helper.neighbors[0].helper.active


@pytest.mark.parametrize(
    ("floods", "helped"),
    [
        ("change-lost", False),
        ("change-lost other", False),
        ("change-lost refresh-lost", False),
        ("refresh-lost change-lost", False),
        ("refresh-lost", True),
        ("refresh-lost refresh-lost other", True),
        ("change refresh-lost", True),
        ("change-lost refresh", True),
    ],
)
def test_help_is_refused_while_any_change_is_unacknowledged(network, floods, helped):
    a, b = network.chain(2, retransmit=30)
    metric = 1
    inject(a, external(1, metric))
    network.converge()
    a.neighbors[0].retransmissions.hurry = lambda keys: None
    for sequence, flood in enumerate(floods.split(), 2):
        lose_acknowledgments(network, flood.endswith("lost"))
        metric += flood.startswith("change")
        if flood == "other":
            a.configure_interface("lo", cost=5)
        else:
            inject(a, external(sequence, metric))
        network.run(2)
    assert a.neighbors[0].retransmissions.due or flood == "refresh"
    assert is_helped(network, a, b) == helped


def test_a_router_that_is_told_not_to_help_does_not(network):
    _, middle, right = seated(network, "dr")
    right.configure(helper=False)
    go_down(network, middle)
    network.run(5)
    assert not right.neighbors and "helping is turned off" in "".join(right.log)


def test_a_restart_does_not_await_a_dead_neighbour_for_the_whole_period(network):
    left, middle, right = seated(network, "backup")
    go_down(network, middle)
    right.kill()
    began = network.now
    come_back(network, middle)
    assert network.now - began < 15
    assert "10.255.0.4/32" not in left.routes and "10.255.0.1/32" in middle.routes


def test_a_restart_does_not_await_neighbours_where_there_were_none(network):
    a, _ = network.chain(2)
    network.lan(a, area=1, hello=10, dead=40)
    network.converge()
    go_down(network, a)
    a.start(GracePeriod(40, True, alone=frozenset({"eth2"})))
    network.until(lambda: a.speaker.settled, limit=4)
    assert "every adjacency is back" in "".join(a.log)


@pytest.mark.parametrize("planned", [True, False])
def test_no_grace_lsa_changes_within_a_second_of_the_first_hello(network, planned):
    """BIRD would calculate routes while the adjacency is not full, and lose those through us."""
    a, _ = network.chain(2)
    network.converge()
    if planned:
        go_down(network, a)
    network.sent, began = [], network.now
    a.start(GracePeriod(40, planned))
    network.run(1.1)
    assert [x.data[1] for _, node, x in network.sent if node is a] == [Update.TYPE] * (not planned)
    network.until(lambda: not a.speaker.router.restarting)
    assert network.now - began < 2


def test_bfd_does_not_end_the_help(network):
    a, b = network.chain(2)
    network.converge()
    go_down(network, b)
    a.speaker.neighbor_down(2, a.neighbors[0].address, "BFD")
    network.run(10)
    assert "10.255.0.2/32" in a.routes


def test_a_stop_does_not_wait_for_delayed_acknowledgments(network):
    a, b = network.chain(2, retransmit=5)
    network.converge()
    b.interface().link.acknowledge_later = lambda headers: None
    a.speaker.withdraw()
    network.until(lambda: a.speaker.acknowledged, limit=0.5)


def test_help_ends_if_the_dr_comes_back_without_its_role(network, monkeypatch):
    left, middle, _ = seated(network, "dr")
    go_down(network, middle)
    network.run(5)
    monkeypatch.setattr("speaker.ospf.interface.hellos._resume_role", lambda *_: None)
    middle.start(GracePeriod(40, True))
    network.until(lambda: "it names another DR" in "".join(left.log), limit=5)
    network.converge()
    assert left.interface().link.state == "dr" and "10.255.0.4/32" in left.routes


def test_a_router_without_ospf_interfaces_has_no_restart_to_end(network):
    a = network.add()
    a.configure(interfaces={})
    a.start(GracePeriod(40, False))
    network.run(1)
    assert a.speaker.settled and a.log == []


def test_a_dead_neighbour_is_awaited_by_the_timers_of_its_own_link(network):
    a, b = network.chain(2)
    network.link(a, network.add(), hello=10, dead=40)
    network.converge()
    go_down(network, a)
    b.kill()
    a.start(GracePeriod(60, True))
    network.until(lambda: "a neighbour did not come back" in "".join(a.log), limit=8)
    assert "10.255.0.2/32" not in a.routes and "10.255.0.3/32" in a.routes


def test_a_neighbour_stuck_in_its_exchange_does_not_hold_up_a_restart(network):
    a, b = network.chain(2)
    stuck = network.add()
    network.link(a, stuck)
    stuck.change_link("eth1", mtu=1400)
    network.run(10)
    assert a.states == [State.FULL, State.EXCHANGE]
    a.start(GracePeriod(60, False))
    network.drop = lambda node, packet: node is b
    network.until(lambda: a.states == [State.EXCHANGE], limit=5)
    network.drop = lambda node, packet: False
    network.until(lambda: "every adjacency is back" in "".join(a.log), limit=5)
    network.until(lambda: a.speaker.settled, limit=15)
    assert "it has restarted" in "".join(b.log)


def test_a_restart_awaits_each_of_several_links_from_one_address(network):
    a, b, c = (network.add() for _ in range(3))
    for far in (b, b, c):
        wire = []
        for here, there in ((a, far), (far, a)):
            here.attach(
                wire, InterfaceAddress(here.id, 32, there.id), FAST | {"point_to_point": True}
            )
    network.converge()
    go_down(network, a)
    a.start(GracePeriod(40, True))
    network.drop = lambda node, packet: node is a and packet.ifindex == 3
    network.run(3)
    assert a.speaker.router.restarting
    network.drop = lambda node, packet: False
    network.until(lambda: "every adjacency is back" in "".join(a.log), limit=4)
