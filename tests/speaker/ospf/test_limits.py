"""The limits on LSAs, neighbours and links."""

import pytest

from fib.entries import InterfaceAddress
from lsa.instance import Lsa, LsaType, make_key
from lsa.v2.bodies import RouterLsa
from manypath.router.ospf import health
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.packets import Hello
from speaker.ospf.settings import Authentication
from speaker.ospf.v2.authentication import seal
from speaker.ospf.v2.packets import ALL_SPF_ROUTERS
from tests.speaker.ospf.lsas import externals, inject
from tests.speaker.ospf.network import Network


@pytest.fixture
def network():
    return Network()


@pytest.mark.parametrize("at_start", [True, False])
def test_past_the_limit_lsas_are_refused_and_routing_goes_on(network, at_start):
    a, b = network.add(max_lsas=100), network.add(boundary=True)
    network.link(a, b)
    if not at_start:
        network.converge()
    b.speaker.redistribute(externals(500))
    network.converge()
    assert a.speaker.router.lsa_count() == 90
    assert any("refuses new LSAs" in text for text in health.warnings(a.speaker))

    network.link(b, network.add())
    network.run(60)
    assert "10.255.0.3/32" in a.routes and len(a.routes) > 88
    assert sum("is full" in line for line in a.log) == 1

    b.speaker.redistribute(dict(list(externals(500).items())[::10]))
    network.run(30)
    assert a.contents(None) == b.contents(None) and len(a.contents(None)) == 50
    assert list(health.warnings(a.speaker)) == []


@pytest.mark.parametrize("kind", ["summaries", "externals"])
def test_our_own_routes_do_not_use_up_the_room_kept_for_the_topology(network, kind):
    a, b = network.add(max_lsas=100), network.add()
    network.link(a, b)
    if kind == "summaries":
        network.lan(a, area=1)
        b.change_link("lo", addresses=tuple(InterfaceAddress(20 << 24 | n, 32) for n in range(150)))
    else:
        a.speaker.redistribute(externals(150))
    network.converge()
    network.lan(b, network.add())
    network.converge()
    assert "10.255.0.3/32" in a.routes


def test_no_kind_of_lsa_gets_past_the_limit(network):
    a, b = network.chain(2)
    a.configure(max_lsas=50)
    network.converge()
    for n in range(100, 200):
        inject(b, Lsa.build(make_key(LsaType.ROUTER, n, n), RouterLsa(()).encode()), 0)
    network.converge()
    assert a.speaker.router.lsa_count() == 50 and a.states == [State.FULL]


def test_an_interface_takes_255_neighbours(network):
    a, _ = network.chain(2)
    network.converge()
    hello = Hello(0, 1, 0x02, 1, 4, 0, 0, ())
    for stranger in range(1, 301):
        data = seal(Authentication(), hello, stranger, 0, 0, 0)
        a.speaker.receive(2, 20 << 24 | stranger, ALL_SPF_ROUTERS, data)
    network.run(1)
    assert len(a.neighbors) == 255 and a.interface().link.dropped == {"neighbours": 46}
    network.run(5)
    assert a.states == [State.FULL]


def test_a_router_lsa_that_would_not_fit_a_packet_keeps_its_links_to_routers(network):
    a, b = network.chain(2)
    many = (InterfaceAddress(20 << 24 | n, 32) for n in range(6000))
    a.change_link("lo", addresses=tuple(many))
    network.converge()
    assert len(b.links_of(a)) == 5000 and "20.0.0.1/32" in b.routes
    assert "only 5000 links and networks" in "".join(health.warnings(a.speaker))
