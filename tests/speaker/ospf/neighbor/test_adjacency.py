"""Hellos, elections, the exchange, and the reason that a neighbour stays down."""

import dataclasses

import pytest

from fib.entries import InterfaceAddress, NextHop, make_prefix, parse_address
from lsa.information import RouterInformation
from lsa.instance import OPTION_MULTIPATH, OPTION_OPAQUE, LsaType
from lsa.routing.local import AreaSettings
from lsa.v2.bodies import LinkType, NetworkLsa
from manypath.router.ospf import health, reports
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.packets import Description, Hello, Request, Update
from speaker.ospf.settings import Authentication, External
from speaker.ospf.v2.authentication import seal
from speaker.ospf.v2.packets import ALL_SPF_ROUTERS
from tests.speaker.ospf.network import FAST, Network, decoded


def roles(nodes):
    return [str(node.interface().link.state) for node in nodes if node.alive]


def problems(node):
    return [row["problem"] for row in reports.neighbors(node.speaker)]


def test_a_link_carries_routes_within_two_seconds_whatever_the_hello_interval():
    network = Network()
    a, _ = network.chain(2, hello=10, dead=40)
    assert network.until(lambda: "10.255.0.2/32" in a.routes) < 2
    assert a.routes["10.255.0.2/32"].hops == (NextHop(2, parse_address("10.0.1.2")),)


def test_a_lan_elects_by_priority_then_id_and_a_newcomer_does_not_preempt():
    network = Network()
    nodes = [network.add() for _ in range(4)]
    wire = network.lan(*nodes)
    nodes[0].configure_interface("eth1", priority=9)
    nodes[3].configure_interface("eth1", priority=0)
    network.converge()
    assert roles(nodes) == ["dr", "dr-other", "backup", "dr-other"]
    assert sorted(nodes[1].states) == [State.TWO_WAY, State.FULL, State.FULL]

    nodes.append(network.add())
    network.lan(nodes[4], wire=wire, priority=255)
    assert network.converge() < FAST["dead"]
    assert roles(nodes) == ["dr", "dr-other", "backup", "dr-other", "dr-other"]

    nodes[0].kill()
    network.run(5)
    network.converge()
    assert roles(nodes) == ["dr-other", "dr", "dr-other", "backup"]
    assert "10.255.0.4/32" in nodes[1].routes and "10.255.0.1/32" not in nodes[1].routes


def test_when_two_lans_join_the_losing_dr_flushes_its_network_lsa():
    network = Network()
    nodes = [network.add() for _ in range(4)]
    left = network.lan(*nodes)
    right = left[2:]
    del left[2:]
    for node in nodes[2:]:
        node.wires[2] = right
    network.converge()
    assert roles(nodes) == ["backup", "dr", "backup", "dr"]
    left += right
    for node in nodes[2:]:
        node.wires[2] = left
    network.run(3)
    network.converge()
    assert roles(nodes) == ["dr-other", "dr-other", "backup", "dr"]
    assert [len(lsa.read(NetworkLsa.decode).routers) for lsa in nodes[0].lsas(LsaType.NETWORK)] == [
        4
    ]


def test_the_mpc_bit_is_in_the_router_lsa_and_nowhere_else():
    network = Network()
    network.sent = []
    nodes = [network.add(upgraded=True, k=5, information=RouterInformation()) for _ in range(2)]
    network.lan(*nodes)
    network.converge()
    packets = [decoded(packet) for *_, packet in network.sent]
    options = {x.options for x in packets if isinstance(x, Hello | Description)}
    assert options == {0x02, 0x42}
    marked = {lsa.type: bool(lsa.options & OPTION_MULTIPATH) for lsa in nodes[0].scope()}
    assert marked == {1: True, 2: False, 10: False}


def other_mask(node):
    own = node.links["eth1"].addresses[0]
    node.change_link("eth1", addresses=(dataclasses.replace(own, length=25),))


MISMATCHES = {
    "area": lambda node: node.configure_interface("eth1", area=2),
    "timers": lambda node: node.configure_interface("eth1", hello=2),
    "mask": other_mask,
    "MTU": lambda node: node.change_link("eth1", mtu=1400),
    "authentication": lambda x: x.configure_interface("eth1", authentication=Authentication(b"x")),
    "network type": lambda node: node.configure_interface("eth1", point_to_point=True),
    "area type": lambda node: node.configure(areas={1: AreaSettings(stub=True)}),
}


@pytest.mark.parametrize("cause", MISMATCHES)
def test_both_ends_say_why_a_neighbour_stays_down_and_recover_once_it_is_mended(cause):
    network = Network()
    a, b = network.add(), network.add()
    network.lan(a, b, area=1)
    settings, link = b.settings, b.links["eth1"]
    MISMATCHES[cause](b)
    network.run(15)
    for node in (a, b):
        assert State.FULL not in node.states
        (problem,) = problems(node)
        assert problem.startswith(f"{cause}: ")
        assert any(problem in text for text in health.warnings(node.speaker))
    b.configure(interfaces=settings.interfaces, areas={})
    b.change_link("eth1", mtu=link.mtu, addresses=link.addresses)
    network.until(lambda: a.states == b.states == [State.FULL])
    assert problems(a) == problems(b) == [None]


def test_a_one_way_link_and_a_shared_router_id_are_named():
    network = Network()
    a, b = network.chain(2)
    network.drop = lambda node, packet: node is a
    twin = network.add(2)
    network.link(b, twin)
    network.run(5)
    assert problems(a)[0].startswith("one-way")
    assert problems(twin) == ["router ID: it has ours"]


def many_externals(node, count):
    node.configure(boundary=True)
    node.speaker.redistribute(
        {make_prefix(20 << 24 | n << 8, 24): External() for n in range(count)}
    )


def test_a_new_mtu_is_followed_without_a_reset():
    network = Network()
    a, b = network.chain(2)
    network.converge()
    since, network.sent = a.neighbors[0].since, []
    for node in (a, b):
        node.change_link("eth1", mtu=600)
    many_externals(a, 300)
    network.converge()
    assert len(b.lsas(LsaType.EXTERNAL)) == 300
    assert 560 < max(len(packet.data) + 20 for *_, packet in network.sent) <= 600
    assert a.neighbors[0].since == since


def test_with_mtu_ignore_packets_fit_the_smaller_mtu():
    network = Network()
    network.sent = []
    a, b = network.chain(2, mtu_ignore=True)
    b.change_link("eth1", mtu=600)
    many_externals(a, 300)
    network.converge()
    assert len(b.lsas(LsaType.EXTERNAL)) == 300
    assert max(len(packet.data) + 20 for *_, packet in network.sent) <= 600


def test_opaque_lsas_are_kept_from_a_neighbour_without_the_o_bit():
    network = Network()
    a, b = network.chain(2)
    a.configure(information=RouterInformation())
    link = b.interface().link
    send = link.send

    def without_o_bit(packet, destination):
        if isinstance(packet, Description):
            packet = dataclasses.replace(packet, options=packet.options & ~OPTION_OPAQUE)
        send(packet, destination)

    link.send = without_o_bit
    network.sent = []
    network.converge()
    a.configure(information=RouterInformation("downhill"))
    network.converge()
    packets = [decoded(packet) for _, node, packet in network.sent if node is a]
    told = [x for p in packets if isinstance(p, Description) for x in p.headers]
    told += [x for p in packets if isinstance(p, Update) for x in p.lsas]
    assert {data[3] for data in told} == {LsaType.ROUTER}
    assert a.lsas(LsaType.OPAQUE_AREA) and a.states == [State.FULL]


def test_a_request_for_an_unknown_lsa_starts_the_exchange_again():
    network = Network()
    a, b = network.chain(2)
    network.converge()
    b.say(Request((99 << 64,)))
    network.run(0.1)
    assert any("an LSA that we do not have" in line for line in a.log)
    network.until(lambda: a.states == b.states == [State.FULL])


def test_an_exchange_that_always_fails_is_tried_once_a_second():
    network = Network()
    a, b = network.chain(2)
    many_externals(b, 1)
    del a.interface().link.scopes[LsaType.EXTERNAL]
    network.sent = []
    network.run(20)
    assert "LSA type 5 does not belong" in problems(a)[0]
    assert len(network.sent) < 300


@pytest.mark.parametrize("kind", ["none", "borrowed", "peer"])
def test_parallel_links_without_a_subnet(kind):
    network = Network()
    a, b = network.add(), network.add()
    for name in ("eth1", "eth2"):
        network.link(a, b)
        for node, other in ((a, b), (b, a)):
            own = InterfaceAddress(node.id, 32, other.id if kind == "peer" else None)
            if kind == "peer":
                shift = 256 * int(name[-1])
                own = InterfaceAddress(node.id + shift, 32, other.id + shift)
            node.change_link(name, addresses=() if kind == "none" else (own,))
    network.converge()
    data = [link.data for link in b.links_of(a) if link.type == LinkType.POINT_TO_POINT]
    hops = a.routes["10.255.0.2/32"].hops
    if kind == "peer":
        assert data == [a.id + 256, a.id + 512]
        assert hops == (NextHop(2, b.id + 256), NextHop(3, b.id + 512))
    else:
        assert data == [2, 3]
        assert hops == (NextHop(2, b.id, onlink=True), NextHop(3, b.id, onlink=True))


def test_an_interface_that_cannot_run_says_why():
    network = Network()
    a, b = network.add(), network.add()
    for _ in range(3):
        network.lan(a, b)
    a.change_link("eth1", up=False)
    a.change_link("eth2", addresses=())
    a.change_link("eth3", addresses=(InterfaceAddress(a.id, 32),))
    a.configure_interface("eth9")
    assert [row["problem"] for row in reports.interfaces(a.speaker)["interfaces"]] == [
        None,
        "the link is down",
        "it has no IPv4 address",
        "a /32 or peer address needs type: point-to-point",
        "there is no such interface",
    ]


@pytest.mark.parametrize("heard_first", [True, False])
def test_hellos_from_a_neighbours_second_subnet_leave_the_adjacency_alone(heard_first):
    """FRR and BIRD speak from each subnet of a link, and list us only on the one that we share."""
    network = Network()
    a, b = network.chain(2)
    data = seal(Authentication(), Hello(0xFFFFFF00, 1, 2, 1, 4, 0, 0, ()), b.id, 0, 0, 0)
    if not heard_first:
        network.converge()
    for _ in range(10):
        a.speaker.receive(2, parse_address("192.0.2.2"), ALL_SPF_ROUTERS, data)
        network.run(1)
    assert [line for line in a.log if "full" in line] == [
        "OSPF neighbour 10.255.0.2 on eth1 is full"
    ]
    assert a.routes["10.255.0.2/32"].hops == (NextHop(2, parse_address("10.0.1.2")),)
    assert problems(a) == [None, "subnet: 192.0.2.2 is outside ours"]


def test_a_neighbour_that_leaves_our_subnet_on_a_point_to_point_link_is_followed():
    network = Network()
    a, b = network.chain(2)
    network.converge()
    moved = parse_address("192.0.2.2")
    b.change_link("eth1", addresses=(InterfaceAddress(moved, 24),))
    network.run(FAST["dead"] + 1)
    network.converge()
    assert a.routes["10.255.0.2/32"].hops == (NextHop(2, moved, onlink=True),)
    assert problems(a) == [None]
