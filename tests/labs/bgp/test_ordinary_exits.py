"""An exit as operators set one up: a default route, static routes, a border link outside OSPF."""

import contextlib
import socket

import pytest

from tests.labs.bgp import net as bgp_net
from tests.labs.bgp.net import BgpNet, expect, flows_by_link, settle

pytestmark = pytest.mark.lab

ADDRESS, EXIT = "203.0.113.1", "10.2.255.3"
USUAL, CHOSEN = ("entry", "as5"), ("exit", "as6")


@pytest.fixture(scope="module")
def lab():
    """entry - core - exit. Both providers give a default route, and entry's is preferred."""
    net = BgpNet()
    steer = [{"match": {"protocol": "udp"}, "use": {"exit": EXIT}}]
    net.router("entry", "manypath", 2, top={"steer": steer})
    net.router("core", "frr", 2)
    net.router("exit", "manypath", 2)
    net.ospf("entry", "core")
    net.ospf("core", "exit")
    net.mesh("entry", "core", "exit", **{"explicit-paths": True})
    net.attach("host", "entry")
    for asn in 5, 6:
        net.router(f"as{asn}", "bird", asn, announce=["0.0.0.0/0"])
    net.peer(*USUAL, {"import": [{"set": {"local-preference": 300}}]})
    net.peer(*CHOSEN)
    with net.up() as lab:
        yield lab
        bgp_net.assert_no_internal_errors(lab, "entry", "exit")


def assert_leaves_by(lab, link, address=ADDRESS):
    def exits():
        return EXIT in {p["exit"] for p in lab["entry"].show("paths", destination=address)["paths"]}

    expect(exits, link == CHOSEN)
    settle(lab["entry"], lab["exit"])
    assert flows_by_link(lab, "host", address, [USUAL, CHOSEN], flows=10)[link] == 10


@contextlib.contextmanager
def static_route(lab, route):
    lab["exit"].run(f"ip route add {route}")
    try:
        settle(lab["exit"], lab["entry"])
        yield
    finally:
        lab["exit"].run(f"ip route del {route}")


def test_traffic_to_an_exit_is_counted(lab):
    def counted():
        (found,) = lab["entry"].show("traffic", destination=ADDRESS)["destinations"]
        assert (found["routers"], found["prefixes"]) == ([], ["0.0.0.0/0"])
        return {(row["exit"], row["planned_share"]): row["packets"] for row in found["paths"]}

    assert_leaves_by(lab, CHOSEN)
    before = counted()
    assert_leaves_by(lab, CHOSEN)
    assert counted() == {(EXIT, 1): before[EXIT, 1] + 10, (None, 0): before[None, 0]}
    assert f"exit {EXIT}" in lab["entry"].run("manypath show traffic")


def test_the_neighbors_address_on_the_border_link_is_reached(lab):
    assert_leaves_by(lab, CHOSEN, "10.6.1.2")


@pytest.mark.parametrize("address", ["10.6.1.1", "10.6.1.3"], ids=["own", "broadcast"])
def test_a_stacked_address_is_never_delivered_to_the_exit_itself(lab, address):
    def refused():
        return lab["exit"].show("status")["label_counters"].get("stack_refused", 0)

    before = refused()
    with lab["host"].socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.sendto(b"probe", (address, 9))
    expect(refused, before + 1)


def test_a_static_route_by_the_neighbor_is_a_way_out(lab):
    with static_route(lab, "203.0.113.0/24 via 10.6.1.2"):
        assert_leaves_by(lab, CHOSEN)
        lab.verify()


@pytest.mark.parametrize(("metric", "link"), [(0, USUAL), (200, CHOSEN)])
def test_traffic_falls_back_while_a_static_route_beats_the_exits_own(lab, metric, link):
    with static_route(lab, f"default via 10.2.2.1 metric {metric}"):
        assert_leaves_by(lab, link)
    assert_leaves_by(lab, CHOSEN)


def test_traffic_falls_back_while_an_ospf_route_beats_the_exits_own(lab):
    lab["core"].vtysh("configure", "router ospf", "default-information originate always", "end")
    assert_leaves_by(lab, USUAL)
    lab["core"].vtysh("configure", "router ospf", "no default-information originate", "end")
    assert_leaves_by(lab, CHOSEN)
