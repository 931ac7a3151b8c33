"""Prefixes and forwarding addresses that cannot be routed, in every kind of LSA."""

import pytest

from fib.entries import parse_address, parse_prefix
from lsa.instance import Lsa, LsaType, make_key
from lsa.v2.bodies import SummaryLsa, mask_of
from tests.lsa.routing.memory import Simulation
from tests.lsa.routing.networks import External
from tests.lsa.routing.test_cases import FAR, network_of, recalculate

MARTIANS = ["0.0.0.0/8", "0.1.2.0/24", "127.0.0.0/8", "127.9.0.0/24", "224.0.0.0/3", "240.0.0.0/24"]
ROUTABLE = ["0.0.0.0/0", "0.0.0.0/1", "128.0.0.0/1", "1.0.0.0/8", "126.0.0.0/7", "223.255.255.0/24"]


@pytest.fixture
def borders():
    """Two border routers, each with an area of its own."""
    return network_of([1, 2], ("p2p", 0, {0: 1, 1: 1}))


@pytest.mark.parametrize("text", MARTIANS + ROUTABLE)
@pytest.mark.parametrize("kind", ["stub", "summary", "external"])
def test_a_martian_gives_no_route_and_no_summary(borders, kind, text):
    (network, (a, b)), prefix, lsas = borders, parse_prefix(text), []
    if kind == "stub":
        network.connect("hosts", 0, {b: 1}).prefix = prefix
    elif kind == "external":
        network.externals = [External(b, prefix, 2, 20)]
    else:
        body = SummaryLsa(mask_of(prefix & 0xFF), 1).encode()
        lsas = [Lsa.build(make_key(LsaType.SUMMARY, prefix >> 8, b), body)]
    simulation, routable = Simulation(network), text in ROUTABLE
    recalculate(simulation, a, *lsas)
    calculator = simulation.calculators[a]
    assert (prefix in calculator.table) == routable
    assert (prefix in calculator.summaries[1].networks) == (routable and kind != "external")
    assert calculator.martians == (set() if routable else {(b, prefix)})
    recalculate(simulation, a, *(lsa.at_max_age(0) for lsa in lsas))
    network.externals, network.segments[3:] = [], []
    simulation.converge()
    assert not calculator.martians


def test_a_martian_lan_has_no_route_but_carries_traffic():
    network, (a, b, c) = network_of([0, 0, 0], ("p2p", 0, {0: 1, 1: 1}))
    lan = network.connect("lan", 0, {b: 1, c: 1}, parse_prefix("240.1.0.0/24"))
    calculator = Simulation(network).calculators[a]
    assert lan.prefix not in calculator.table and c << 8 | 32 in calculator.table
    assert calculator.martians == {(b, lan.prefix)}


@pytest.mark.parametrize("address", ["0.0.0.1", "127.0.0.1", "224.0.0.5", "255.255.255.255"])
def test_a_martian_forwarding_address_does_not_follow_the_default_route(borders, address):
    network, (a, b) = borders
    network.connect("hosts", 0, {b: 1}).prefix = parse_prefix("0.0.0.0/0")
    for forwarding in (address, "198.51.100.1", address):
        network.externals = [External(b, FAR, 2, 20, parse_address(forwarding))]
        assert (FAR in Simulation(network).calculators[a].table) == (forwarding != address)
