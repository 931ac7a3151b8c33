"""The address that an interface speaks from, as the link's addresses come and go."""

import pytest

from fib.entries import InterfaceAddress, format_address, parse_address
from speaker.ospf.neighbor.state_machine import State
from tests.speaker.ospf.network import Network

KINDS = pytest.mark.parametrize("point_to_point", [False, True])


def set_addresses(node, *texts, name="eth1"):
    parts = (text.split("/") for text in texts)
    owns = (InterfaceAddress(parse_address(address), int(length)) for address, length in parts)
    node.change_link(name, addresses=tuple(owns))


def speaks_from(node):
    return format_address(node.interface().link.binding.address)


def pair(point_to_point):
    network = Network()
    a, b = network.add(), network.add()
    network.lan(a, b, point_to_point=point_to_point)
    return network, a, b


@KINDS
@pytest.mark.parametrize("other", ["169.254.7.1/16", "10.0.0.1/24", "10.0.1.77/24", "10.9.9.9/32"])
def test_another_address_does_not_end_an_adjacency(point_to_point, other):
    network, a, b = pair(point_to_point)
    network.converge()
    (neighbor,) = a.neighbors
    set_addresses(a, other, "10.0.1.1/24")
    network.run(20)
    assert (a.neighbors, a.states, speaks_from(a)) == ([neighbor], [State.FULL], "10.0.1.1")
    assert "169.254.0.0/16" not in b.routes


@KINDS
def test_it_returns_to_the_subnet_where_the_routers_are(point_to_point):
    network, a, b = pair(point_to_point)
    network.converge()
    set_addresses(a, "10.5.0.1/24")
    network.run(60)
    set_addresses(a, "10.5.0.1/24", "10.0.1.1/24")
    network.until(lambda: speaks_from(a) == "10.0.1.1" and "10.5.0.0/24" in b.routes, 30)


@KINDS
def test_two_routers_that_list_two_subnets_in_opposite_orders_agree_on_one(point_to_point):
    network, a, b = pair(point_to_point)
    set_addresses(a, "10.5.0.1/24", "10.6.0.1/24")
    set_addresses(b, "10.6.0.2/24", "10.5.0.2/24")
    network.run(30)
    assert (speaks_from(a), speaks_from(b), a.states) == ("10.6.0.1", "10.6.0.2", [State.FULL])


def test_a_self_assigned_address_is_a_last_resort():
    network, a, _ = pair(False)
    set_addresses(a, "169.254.7.1/16")
    assert speaks_from(a) == "169.254.7.1"
    set_addresses(a, "169.254.7.1/16", "10.0.1.1/24")
    assert speaks_from(a) == "10.0.1.1"
    network.until(lambda: a.states == [State.FULL])


def test_a_borrowed_address_stays_until_the_link_has_a_real_one():
    network, a, _ = pair(True)
    set_addresses(a, "10.255.0.9/32", name="lo")
    set_addresses(a)
    network.converge()
    set_addresses(a, "10.255.0.8/32", "10.255.0.9/32", name="lo")
    set_addresses(a, "169.254.7.1/16")
    assert (speaks_from(a), a.states) == ("10.255.0.9", [State.FULL])
    set_addresses(a, "10.0.1.1/24")
    assert speaks_from(a) == "10.0.1.1"


def test_a_link_that_is_unfit_is_refused_with_the_reason():
    _, a, _ = pair(True)
    a.change_link("eth1", addresses=(), unfit="it is in the VRF red")
    assert a.speaker.unusable == {"eth1": "it is in the VRF red"}
