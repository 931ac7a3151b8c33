"""The leaf, with a speaker of our own in the suite's seat."""

import dataclasses

import pytest

from fib.entries import InterfaceAddress, format_address, parse_address
from lsa.information import RouterInformation
from lsa.instance import LsaType
from lsa.routing.local import AreaSettings
from lsa.v2.bodies import RouterLsa
from lsa.v2.settings_link import LeafSettings
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.settings import Binding
from speaker.ospf.v2.leaf import LeafSpeaker, Terms, leaf_id
from tests.speaker.ospf.lsas import externals
from tests.speaker.ospf.network import EPOCH, FAST, Network, Node

NEAR, FAR = parse_address("169.254.158.1"), parse_address("127.158.0.1")
SAID = LeafSettings(RouterInformation(), False, 3, 1, True)


class Leaf(Node):
    def __init__(self, network, host, own_id=None, wire=None):
        self.host, self.own_id = host, own_id or leaf_id(host.id)
        self.wire = wire or []
        if not wire:
            address = InterfaceAddress(NEAR, 32, FAR)
            host.attach(self.wire, address, FAST | {"point_to_point": True})
        super().__init__(network, 0)
        self.id, self.wires = self.own_id, {99: self.wire}
        self.wire[1:] = [(self, 99)]
        network.nodes.append(self)
        network.touched[self] = None

    def start(self):
        own = InterfaceAddress(FAR, 32, NEAR)
        binding = Binding("mp0", 99, 1500, own, (own,), (), 0, False, True, ())
        terms, now = Terms(self.host.id, 0, 1, 4, AreaSettings()), self.network.now
        self._speaker = LeafSpeaker(self.own_id, terms, binding, SAID, now, EPOCH + now)
        self.alive = True

    @property
    def state_at_host(self):
        return next(x.state for x in self.host.neighbors if x.router_id == self.id)


@pytest.fixture
def network():
    return Network()


def pair_with_leaf(network):
    host, other = network.chain(2)
    leaf = Leaf(network, host)
    network.until(lambda: leaf.speaker.in_step and other.scope().router(leaf.id))
    return host, other, leaf


def test_ids_are_reserved_addresses_and_follow_from_the_host_s():
    assert format_address(leaf_id(parse_address("10.255.0.1"))) == "250.255.0.1"
    ids = [leaf_id(first << 24 | 1, clashes) for first in range(256) for clashes in range(3)]
    assert all(240 <= each >> 24 < 255 for each in ids)
    assert len(set(ids[:3])) == 3


def test_it_advertises_one_link_and_its_settings_and_calculates_nothing(network):
    host, other, leaf = pair_with_leaf(network)
    (lsa,) = (x for x in other.scope() if x.advertiser == leaf.id)
    body = lsa.read(RouterLsa.decode)
    assert [link.id for link in body.links] == [host.id]
    assert LeafSettings.of(body) == SAID and not lsa.upgraded
    assert not leaf.updates

    leaf.speaker.say(said := dataclasses.replace(SAID, speaks=False))
    network.run(3)
    assert LeafSettings.of(other.scope().router(leaf.id).read(RouterLsa.decode)) == said


@pytest.mark.parametrize("routes", [0, 200])
@pytest.mark.parametrize("own_id", [None, 1], ids=["master", "slave"])
def test_the_host_is_not_full_with_it_until_it_has_a_real_neighbour(network, own_id, routes):
    host = network.add()
    host.speaker.redistribute(externals(routes))
    leaf = Leaf(network, host, own_id)
    network.run(30)
    assert leaf.speaker.holding and not leaf.speaker.lapsed
    assert leaf.state_at_host is State.EXCHANGE

    network.link(host, network.add())
    network.until(lambda: leaf.speaker.in_step and leaf.state_at_host is State.FULL, limit=4)
    assert len(leaf.lsas(LsaType.EXTERNAL)) == routes
    network.until(lambda: host.scope().router(leaf.id), limit=2)


def test_it_is_out_of_step_well_before_a_silent_host_is_dead(network):
    host, _, leaf = pair_with_leaf(network)
    host.kill()
    network.until(lambda: not leaf.speaker.in_step, limit=2.75)
    assert not leaf.speaker.lapsed
    network.until(lambda: leaf.speaker.lapsed, limit=2)


def test_it_lapses_when_the_host_starts_anew(network):
    host, _, leaf = pair_with_leaf(network)
    host.start()
    network.touched[host] = None
    network.until(lambda: leaf.speaker.lapsed, limit=0.1, step=0.01)
    assert not leaf.speaker.in_step


def test_the_lsa_of_an_earlier_life_is_no_clash(network):
    host, other, first = pair_with_leaf(network)
    first.kill()
    second = Leaf(network, host, wire=first.wire)
    before = other.scope().router(first.id).sequence
    network.until(lambda: other.scope().router(second.id).sequence > before)
    assert second.speaker.in_step and not second.speaker.clashed


def test_it_leaves_the_lsas_of_a_router_with_its_id_alone(network):
    host, middle, owner = network.chain(3)
    owner.speaker.redistribute(externals(1))
    network.converge()
    before = middle.contents(None), middle.scope().router(owner.id)
    leaf = Leaf(network, host, owner.id)
    network.run(10)
    assert leaf.speaker.clashed
    assert (middle.contents(None), middle.scope().router(owner.id)) == before
