"""manypath serves only the main table, and says so of a link that is in a VRF."""

import pytest

from tests.labs.harness import Net, Port, bird_config, manypath_config, wait_for

pytestmark = pytest.mark.lab

PEER = "10.255.0.2"


def refusals(node):
    start = "OSPF is not running on eth1: it is in the VRF"
    return [x for x in node.show("status")["warnings"] if x.startswith(start)]


def test_a_link_is_refused_by_name_while_it_is_in_a_vrf():
    net = Net()
    ports = [Port("eth1", 1, dead=10)]
    net.manypath("a", manypath_config("10.255.0.1", ports), loopback="10.255.0.1")
    net.bird("b", bird_config(PEER, ports), loopback=PEER)
    net.link("a", "b", "10.0.1.1/24", "10.0.1.2/24")
    with net.up() as lab:
        a = lab["a"]
        assert a.ping(PEER)
        assert refusals(a) == []

        a.run("ip link add blue up type vrf table 10")
        a.run("ip link set eth1 master blue")
        for begin in (lambda: None, a.restart):
            begin()
            (warning,) = wait_for(lambda: refusals(a), "the refusal")
            assert "blue" in warning
            wait_for(lambda: "10.255.0.1/32" not in lab["b"].routes(), "BIRD to give the router up")
            assert f"{PEER}/32" not in a.routes("table all")

        a.run("ip link set eth1 nomaster")
        wait_for(lambda: a.ping(PEER, "-I10.255.0.1"), "OSPF to run again")
        assert refusals(a) == []
