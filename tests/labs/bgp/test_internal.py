"""Internal sessions beside legacy routers: the chain that must not loop, reflectors, distances."""

import pytest

from tests.labs.bgp import net as bgp_net
from tests.labs.bgp.net import BgpNet, expect, flows_by_link, gateways, reconfigure, table_row
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

PREFIX, ADDRESS = "203.0.113.0/24", "203.0.113.1"
TO_E1, TO_L = "10.1.1.2", "10.1.2.2"
REFLECTOR = {"e1": "10.1.255.1", "l": "10.1.255.3"}


@bgp_net.each_engine
def running(request):
    """e1 -5- m -1- l -1- e2. The origin is one AS farther by e2, and e1 and l are reflectors."""
    net = BgpNet(request.param)
    for name, kind in ("e1", "bird"), ("m", "manypath"), ("l", "frr"), ("e2", "frr"):
        net.router(name, kind, 1)
    net.router("origin", "bird", 9)
    net.serve("origin", PREFIX)
    net.serve("e2", "198.51.100.0/24")
    for a, b, cost in ("m", "e1", 5), ("m", "l", 1), ("l", "e2", 1):
        net.ospf(a, b, cost)
    for reflector in REFLECTOR:
        for client in "m", "e2":
            net.ibgp(reflector, client, {"client": True})
    net.ibgp("e1", "l")
    net.ibgp("m", "e2", {"shutdown": True})
    net.peer("e1", "origin")
    net.peer("e2", "origin", None, {"prepend": 1})
    net.router("twin", "bird", 8, announce=["10.1.255.4/32"])
    net.peer("m", "twin", {"export": "none", "import": "none"})
    net.routers["l"].announce.append("10.1.255.1/32")
    net.attach("host", "m")
    with net.up(wait=False) as lab:
        expect(lambda: gateways(lab["m"], PREFIX), {TO_E1})
        wait_for(lambda: lab["host"].ping(ADDRESS))
        yield lab
        bgp_net.assert_no_internal_errors(lab, "m")


@pytest.fixture
def lab(running):
    config = running["m"].config()
    yield running
    running["m"].configure(config)


def set_weight(lab, weight):
    """e2 prefers its own external route, as it must to advertise a longer one at all."""
    lab["e2"].vtysh("configure", "router bgp 1", f"neighbor 10.9.2.2 weight {weight}", "end")
    lab["e2"].vtysh("clear bgp ipv4 unicast 10.9.2.2 soft in")


@pytest.mark.parametrize(("k", "loser"), [(1, "as-path-length"), (2, "remote-exit")])
def test_the_chain_never_loops(lab, k, loser):
    set_weight(lab, 100)
    reconfigure(lab["m"], "10.1.255.4", shutdown=None)
    reconfigure(lab["m"], multipath={"k": k, "ulmp": 1})

    def fate():
        routes = table_row(lab["m"], PREFIX)["routes"]
        return [(r["distance"], r["removed_by"]) for r in routes if r["neighbor"] == "10.1.255.4"]

    expect(fate, [(2, loser)])
    wait_for(lambda: lab["m"].show("status")["converged"])
    assert gateways(lab["m"], PREFIX) == {TO_E1}
    expect(lambda: gateways(lab["l"], PREFIX), {"10.1.2.1"})  # back through m
    links = [("e1", "origin"), ("m", "l")]
    assert flows_by_link(lab, "host", ADDRESS, links) == dict(zip(links, (200, 0), strict=True))


@pytest.mark.parametrize("reflector", REFLECTOR)
def test_routes_from_a_reflector(lab, reflector):
    (other,) = set(REFLECTOR.values()) - {REFLECTOR[reflector]}
    reconfigure(lab["m"], other, shutdown=True)

    def selected():
        routes = table_row(lab["m"], "198.51.100.0/24")["routes"]
        return [(r["neighbor"], r["router_id"], r["next_hop"]) for r in routes if r["rank"]]

    expect(selected, [(REFLECTOR[reflector], "10.1.255.4", "10.1.255.4")])
    expect(lambda: gateways(lab["m"], "198.51.100.0/24"), {TO_L})
    assert lab["host"].ping("198.51.100.1")


def test_external_beats_ospf_which_beats_internal(lab):
    node = lab["m"]
    wait_for(lambda: table_row(node, "10.1.255.1/32")["routes"][0]["rank"])
    assert gateways(node, "10.1.255.1/32") == {TO_E1}  # though BGP has it from l
    assert gateways(node, "10.1.255.4/32") == {TO_L}
    reconfigure(node, "10.8.1.2", import_="all")
    expect(lambda: gateways(node, "10.1.255.4/32"), {"10.8.1.2"})
    reconfigure(node, "10.8.1.2", import_="none")
    expect(lambda: gateways(node, "10.1.255.4/32"), {TO_L})
