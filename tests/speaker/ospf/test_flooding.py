"""Flooding, ageing and origination."""

import pytest

from fib.entries import make_prefix, parse_prefix
from lsa.instance import INITIAL_SEQUENCE, MAX_SEQUENCE, Lsa, LsaType, make_key
from lsa.routing.local import AreaRange, AreaSettings
from lsa.v2.bodies import ExternalLsa, LinkType, NetworkLsa, RouterLsa
from lsa.v2.opaque import te_links
from manypath.router.ospf import health
from speaker.ospf.packets import Update
from speaker.ospf.settings import External, Timers
from tests.speaker.ospf.lsas import STRANGER, external, externals, inject
from tests.speaker.ospf.network import Network, decoded

SLOW = {"hello": 30, "dead": 120}


def updates_from(network, node):
    packets = [(time, decoded(packet)) for time, sender, packet in network.sent if sender is node]
    return [(time, Lsa(x)) for time, p in packets if isinstance(p, Update) for x in p.lsas]


@pytest.fixture
def network():
    return Network()


def test_lsas_are_refreshed_without_a_calculation_and_a_dead_routers_age_out(network):
    a, b, c = network.chain(3, **SLOW)
    network.converge()
    c.kill()
    network.run(200)
    sequence, calculations = a.scope().router(b.id).sequence, a.speaker.calculations
    network.run(3300)
    assert a.scope().router(b.id).sequence == sequence + 1
    assert a.speaker.calculations == calculations
    assert a.scope().router(c.id)
    network.run(120)
    assert {lsa.advertiser for node in (a, b) for lsa in node.scope()} == {a.id, b.id}


def test_on_a_lan_an_lsa_is_sent_twice_and_never_again(network):
    nodes = [network.add() for _ in range(5)]
    network.lan(*nodes)
    network.converge()
    for sender, count in ((nodes[0], 2), (nodes[3], 1), (nodes[4], 1)):
        network.run(2)
        network.sent = []
        sender.configure_interface("lo", cost=3)
        network.run(10)
        assert sum(len(updates_from(network, node)) for node in nodes) == count
        assert network.converged()


def test_a_dropped_flush_is_repeated_until_it_is_acknowledged(network):
    a, b = network.chain(2, retransmit=5)
    network.converge()
    a.speaker.redistribute(externals(1))
    network.run(0.5)
    network.sent, began = [], network.now
    network.drop = lambda node, packet: packet.data[1] == Update.TYPE
    a.speaker.redistribute({})
    network.run(12)
    times = [round(time - began) for time, lsa in updates_from(network, a) if lsa.flushed]
    assert times == [0, 1, 5, 10]
    assert b.lsas(LsaType.EXTERNAL) and a.scope(None).flushing
    network.drop = lambda node, packet: False
    network.run(6)
    assert len(a.scope(None)) == len(b.scope(None)) == 0


def test_instances_within_min_ls_arrival_wait_and_the_newest_wins(network):
    a, b = network.chain(2)
    b.configure(timers=Timers(lsa_arrival=1))
    network.converge()
    for sequence in (1, 3, 2):
        a.say(Update((external(sequence).data,)))
        network.run(0.1)
    assert b.lsas(LsaType.EXTERNAL)[0].sequence == 1
    network.run(0.8)
    assert b.lsas(LsaType.EXTERNAL)[0].sequence == 3


def test_own_changes_keep_min_ls_interval_and_calculations_back_off(network):
    a, b = network.chain(2)
    network.converge()
    network.run(5)
    network.sent, calculations = [], a.speaker.calculations
    for step in range(1, 251):
        a.configure_interface("eth1", cost=step)
        b.say(Update((Lsa.build(external(1).key + step, external(1).body).data,)))
        network.run(0.02)
    network.converge()
    assert len(updates_from(network, a)) == 6
    assert a.routes["10.255.0.2/32"].cost == 250
    assert a.speaker.calculations - calculations < 12


def test_an_older_instance_is_answered_with_the_newer(network):
    a, b = network.chain(2)
    network.converge()
    inject(b, external(5))
    network.converge()
    network.sent = []
    for _ in range(3):
        a.say(Update((external(4).data,)))
    network.run(0.5)
    assert [lsa.sequence for _, lsa in updates_from(network, b)] == [5]


def test_stale_lsas_of_an_earlier_life_are_outnumbered_or_flushed(network):
    a, b = network.chain(2)
    a.speaker.redistribute(externals(3))
    for cost in range(1, 6):
        a.configure_interface("eth1", cost=cost)
        network.run(2)
    sequence = b.scope().router(a.id).sequence
    a.configure_interface("eth1", cost=77)
    a.start()
    a.speaker.redistribute(externals(1))
    network.converge()
    assert b.scope().router(a.id).sequence > sequence
    assert b.links_of(a)[0].metric == 77
    assert len(b.lsas(LsaType.EXTERNAL)) == 1


def test_a_network_lsa_from_our_earlier_router_id_is_flushed(network):
    a, b = network.add(), network.add()
    network.lan(a, b)
    network.converge()
    key = make_key(LsaType.NETWORK, a.interface().link.binding.address, STRANGER)
    inject(b, Lsa.build(key, NetworkLsa(0xFFFFFF00, (STRANGER,)).encode(), now=network.now), 0)
    network.run(5)
    assert b.scope().get(key) is None


def test_another_routers_lsa_at_max_sequence_is_accepted(network):
    a, _, c = network.chain(3)
    network.converge()
    inject(a, external(MAX_SEQUENCE))
    network.converge()
    assert c.lsas(LsaType.EXTERNAL)[0].sequence == MAX_SEQUENCE


@pytest.mark.parametrize("sequence", [MAX_SEQUENCE - 1, MAX_SEQUENCE])
def test_our_own_lsa_is_flushed_before_its_sequence_number_wraps(network, sequence):
    a, b, c = network.chain(3)
    network.converge()
    network.sent = []
    key = make_key(LsaType.ROUTER, a.id, a.id)
    inject(b, Lsa.build(key, RouterLsa(()).encode(), sequence=sequence, now=network.now), 0)
    network.run(3)
    a.configure_interface("eth1", cost=7)
    network.run(15)
    sent = [(lsa.sequence, lsa.flushed) for _, lsa in updates_from(network, a)]
    assert sent.index((MAX_SEQUENCE, True)) < sent.index((INITIAL_SEQUENCE, False))
    assert c.links_of(a)[0].metric == 7 and "10.255.0.1/32" in c.routes


def test_a_far_router_with_our_id_is_reported(network):
    a, b = network.chain(2)
    network.link(b, network.add(1))
    network.run(30)
    assert any("seems to have our router ID" in text for text in health.warnings(a.speaker))


def test_a_large_flood_is_paced(network):
    a, b = network.chain(2)
    network.converge()
    network.sent = []
    a.speaker.redistribute(externals(5000))
    network.converge()
    assert len(b.lsas(LsaType.EXTERNAL)) == len(updates_from(network, a)) == 5000
    times = [time for time, _ in updates_from(network, a)]
    assert min(later - time for time, later in zip(times, times[1800:], strict=False)) > 0.019


def test_a_border_router_summarises_and_keeps_externals_from_a_stub_area(network):
    a, b, c = (network.add() for _ in range(3))
    a.configure(boundary=True)
    a.speaker.redistribute(externals(2))
    b.configure(areas={1: AreaSettings(True, 7, ranges=(AreaRange(parse_prefix("10.0.2.0/23")),))})
    c.configure(areas={1: AreaSettings(stub=True)})
    c.configure_interface("lo", area=1)
    network.link(a, b)
    network.link(b, c, area=1)
    network.converge()
    assert "10.0.2.0/23" in a.routes and "10.0.2.0/24" not in a.routes
    assert c.routes["0.0.0.0/0"].cost == 17 and c.routes["10.255.0.1/32"].cost == 20
    assert not c.contents(None) and not c.lsas(LsaType.ASBR_SUMMARY, 1)
    b.change_link("eth2", up=False)
    network.converge()
    assert not a.lsas(LsaType.SUMMARY)


def test_a_gateway_on_an_ospf_lan_becomes_the_forwarding_address(network):
    a, b = network.add(boundary=True), network.add()
    network.lan(a, b)
    on_lan = a.interface().link.binding.address + 8
    a.speaker.redistribute(
        {make_prefix(20 << 24, 8): External(gateway=on_lan), 0: External(5, 1, 9, 0xC0000201)}
    )
    network.converge()
    assert {lsa.read(ExternalLsa.decode) for lsa in b.lsas(LsaType.EXTERNAL)} == {
        ExternalLsa(0xFF000000, 20, 2, on_lan, 0),
        ExternalLsa(0, 5, 1, 0, 9),
    }


def test_stub_router_mode_and_bandwidth_are_advertised(network):
    a, b = network.chain(2)
    a.configure(stub_router=True)
    a.configure_interface("eth1", bandwidth=1e9)
    network.converge()
    metrics = [(link.type, link.metric) for link in b.links_of(a)]
    assert metrics == [(LinkType.POINT_TO_POINT, 0xFFFF), (LinkType.STUB, 10), (LinkType.STUB, 0)]
    ((router, link),) = te_links(b.scope())
    assert (router, link.id, link.data, link.bandwidth) == (a.id, b.id, b.links_of(a)[0].data, 1e9)


@pytest.mark.parametrize(
    ("kind", "reach"), [(LsaType.OPAQUE_LINK, 1), (LsaType.OPAQUE_AREA, 2), (LsaType.OPAQUE_AS, 3)]
)
def test_an_unknown_opaque_lsa_goes_as_far_as_its_scope(network, kind, reach):
    a, b, c = network.chain(3)
    d = network.add()
    network.link(c, d, area=1)
    network.converge()
    lsa = Lsa.build(make_key(kind, 200 << 24, STRANGER), b"whatever")
    a.say(Update((lsa.data,)))
    network.run(1)
    held = [bool(node.interface().link.find(lsa.key)) for node in (b, c, d)]
    assert held == [True] * reach + [False] * (3 - reach)
