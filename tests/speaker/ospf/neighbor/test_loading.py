"""Loading a large database from two neighbours at once."""

from collections import Counter

import pytest

from fib.entries import make_prefix
from lsa.instance import LsaType
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.packets import Hello, Request, Update
from speaker.ospf.settings import External
from tests.speaker.ospf.lsas import externals
from tests.speaker.ospf.network import Network, decoded

COUNT = 2000


def sources(network, joined):
    a, b = network.add(boundary=True), network.add()
    a.speaker.redistribute(externals(COUNT))
    if joined:
        network.link(a, b)
    network.run(5)
    return a, b


def join(network, *others):
    newcomer, network.sent = network.add(), []
    for other in others:
        network.link(newcomer, other, retransmit=30)
    return newcomer


def externals_sent(network):
    packets = ((node, decoded(packet)) for _, node, packet in network.sent)
    updates = ((node, packet) for node, packet in packets if isinstance(packet, Update))
    return Counter(node for node, x in updates for lsa in x.lsas if lsa[3] == LsaType.EXTERNAL)


@pytest.mark.parametrize("jitter", [0, 0.005])
def test_what_both_neighbours_have_is_loaded_once_and_sent_to_neither(jitter):
    network = Network(jitter=jitter)
    newcomer = join(network, *sources(network, joined=True))
    network.converge(limit=5)
    assert len(newcomer.lsas(LsaType.EXTERNAL)) == COUNT
    sent = externals_sent(network)
    assert sent[newcomer] == 0 and COUNT <= sent.total() < 1.1 * COUNT


def test_a_neighbour_that_does_not_answer_holds_up_no_other():
    network = Network()
    a, b = sources(network, joined=True)
    newcomer = join(network, a, b)
    network.drop = lambda node, x: node is newcomer and (x.ifindex, x.data[1]) == (2, Request.TYPE)
    network.until(lambda: len(newcomer.lsas(LsaType.EXTERNAL)) == COUNT, limit=3)


def test_what_a_neighbour_does_not_describe_is_flooded_when_its_exchange_ends():
    network = Network()
    a, b = sources(network, joined=False)
    b.configure(boundary=True)
    b.speaker.redistribute({make_prefix(30 << 24 | n << 8, 24): External() for n in range(COUNT)})
    network.run(1)
    join(network, a, b)
    network.converge(limit=5)
    assert a.contents(None) == b.contents(None) and len(a.contents(None)) == 2 * COUNT


def test_a_neighbour_whose_hellos_are_stuck_behind_its_updates_stays():
    network = Network()
    a, b = network.chain(2)
    network.converge()
    network.drop = lambda node, packet: node is b and packet.data[1] == Hello.TYPE
    for _ in range(10):
        b.say(Update(()))
        network.run(1)
    assert a.states == [State.FULL]
    network.run(4)
    assert not a.neighbors
