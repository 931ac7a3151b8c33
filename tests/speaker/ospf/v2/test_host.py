"""The host's other links and addresses, as they bear on OSPF."""

import random

import pytest

from fib.entries import Interface, InterfaceAddress, parse_address, parse_prefix
from speaker.ospf.settings import External
from speaker.ospf.v2 import host
from speaker.ospf.v2.addresses import lendable_address
from tests.speaker.ospf.network import Network

SHARED = InterfaceAddress(parse_address("10.0.1.254"), 24)
FAR = "192.0.2.0/24"


@pytest.fixture
def network():
    """The second router names an address of their LAN as the forwarding address of FAR."""
    network = Network()
    network.lan(network.add(), other := network.add(boundary=True))
    other.speaker.redistribute({parse_prefix(FAR): External(gateway=SHARED.address)})
    network.converge()
    return network


def routed(network):
    network.converge()
    return FAR in network.nodes[0].routes


@pytest.mark.parametrize("name", ["eth1", "lo", "vrrp"])
def test_a_forwarding_address_is_not_used_while_it_is_ours(network, name):
    node = network.nodes[0]
    before = node.links.setdefault(name, Interface(name, 9, True, 1500)).addresses
    assert routed(network)
    node.change_link(name, addresses=(*before, SHARED))
    assert not routed(network)
    node.change_link(name, addresses=before)
    assert routed(network)


def test_an_address_on_a_link_that_is_down_is_another_routers(network):
    node = network.nodes[0]
    node.links["vrrp"] = Interface("vrrp", 9, False, 1500, (SHARED,))
    for up in (False, True, False):
        node.change_link("vrrp", up=up)
        assert routed(network) != up


def test_an_event_on_another_link_reads_only_that_link(network, monkeypatch):
    node = network.nodes[0]
    for number in range(100):
        own = (InterfaceAddress(parse_address("172.16.0.0") + number, 32),)
        node.links[f"v{number}"] = Interface(f"v{number}", 10 + number, True, 1500, own)
    node.change_link("v7")
    network.converge()
    read, original = set(), host.ipv4_addresses
    monkeypatch.setattr(host, "ipv4_addresses", lambda x: read.add(x.name) or original(x))
    node.change_link("v7", up=False)
    assert read == {"v7"} and not node.speaker.busy


def test_following_changes_equals_reading_afresh():
    rng, links, followed = random.Random(1), {}, host.Host(router_id=3)
    for _ in range(500):
        before = dict(links)
        for name in rng.sample("abcde", 2):
            own = tuple(InterfaceAddress(x, 32) for x in rng.choices(range(1, 9), k=2))
            links[name] = Interface(name, 1, rng.random() < 0.7, 1500, own, loopback=name == "a")
            if rng.random() < 0.3:
                del links[name]
        assert followed.update(links) == {x for x in "abcde" if before.get(x) != links.get(x)}
        up = [link for link in links.values() if link.up]
        assert followed.addresses == {own.address for link in up for own in link.addresses}
        assert followed.lent == lendable_address(links.values(), 3)
