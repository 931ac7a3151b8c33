"""Paths through a level-2 domain of FRR routers, three of which have manypath beside them."""

import os
from socket import AF_INET, AF_PACKET, SOCK_DGRAM, SOCK_RAW

import pytest

from speaker.isis.packets import State, frame
from tests.labs.beside.isis.warnings import await_warning
from tests.labs.harness import Net, wait_for
from tests.labs.harness.flow import Flow
from tests.labs.harness.wiretap import Wiretap
from tests.labs.tunnels.tunnels import carriers
from tests.speaker.isis.suite import hello

pytestmark = pytest.mark.lab

NETWORK = """
    s a 10
    a t 10
    s l 10
    l b 3
    b t 10
    b c 10
    c t 10
"""
USUAL, SECOND, STEERED = ("s", "a", "t"), ("s", "l", "b", "t"), ("s", "l", "b", "c", "t")


@pytest.fixture(scope="module")
def lab():
    net = Net.from_text(NETWORK, beside=["s", "b", "t"], protocol="isis")
    with net.up() as lab:
        yield lab


def follow(lab, flows=1):
    """The arrivals of a datagram of each flow. It soon fails if one is lost."""
    address, markers = (lab["t-host"].address(), 9), [os.urandom(16) for _ in range(flows)]
    with Wiretap(lab) as tap, lab["t-host"].socket(AF_INET, SOCK_DGRAM) as sink:
        sink.bind(address)
        for marker in markers:
            with lab["s-host"].socket(AF_INET, SOCK_DGRAM) as sender:
                sender.sendto(marker, address)
        wait_for(lambda: all("t-host" in dict(tap.arrivals(x)) for x in markers), timeout=1)
        return [tap.arrivals(marker) for marker in markers]


def taken(lab, flows=1):
    return {tuple(node for node, _ in flow[:-1]) for flow in follow(lab, flows)}


def await_path(lab, path):
    wait_for(lambda: taken(lab, 3) == {path}, f"packets to go by {path}")


def steer(lab, carrier="option"):
    rule = {"match": {"to": f"{lab['t-host'].address()}/32"}, "use": {"via": [lab["c"].address()]}}
    for name in "tbs":
        lab[name].configure(paths=lab[name].config()["paths"] | {"carrier": carrier})
    lab["s"].configure(steer=[rule], multipath=None)

    def is_carried_so():
        (flow,) = follow(lab)
        assert tuple(node for node, _ in flow[:-1]) == STEERED
        tunnel = lab["s"].address(), lab["b"].address()
        return carriers([dict(flow)["b"]]) == {"option" if carrier == "option" else tunnel}

    wait_for(is_carried_so, f"the label to travel by {carrier}")


def test_downhill_spreads_flows_and_leaves_the_main_table_alone(lab):
    routes = lab["s"].routes()
    lab["s"].configure(steer=None, multipath="downhill")
    wait_for(lambda: taken(lab, 30) == {USUAL, SECOND}, "both next hops to be used")
    assert lab["s"].routes() == routes


@pytest.mark.parametrize("carrier", ["udp", "option"])
def test_packets_are_steered_through_a_legacy_router(lab, carrier):
    steer(lab, carrier)
    lab.tcp("s-host", "t-host", size=100_000)


def test_the_commands_show_the_suite_and_its_neighbours(lab):
    lab.converge()
    b = lab["b"]
    assert b.show("status")["warnings"] == []
    rows = b.show("neighbors")["neighbors"]
    assert {(x["interface"], x["router_id"], x["address"], x["state"]) for x in rows[1:]} == {
        (lab.interface("b", x), lab[x].address(), lab[x].address(lab.interface(x, "b")), "up")
        for x in "ltc"
    }
    assert "the suite on this host" in b.run("manypath show neighbors")
    assert f"mp0        {b.address()}/32  up" in b.run("manypath show interfaces")
    text = b.run("manypath show database --links --area level-2")
    assert text.count("leaf: k=") == 3 and f"{lab['c'].address()}/32 metric 10" in text
    assert [x["hostname"] for x in b.show("database", router=lab["c"].address())["lsps"]] == ["c"]


def test_a_hello_from_a_link_without_is_is_makes_no_neighbour(lab):
    """The same hello is then sent on a link with IS-IS, which shows that the first was read."""
    s = lab["s"]
    system = int(s.show("status")["isis"]["host"].replace(".", ""), 16)
    said = hello(0x77, [2], State.UP, system, addresses=(0xC0000201,))
    stray = frame(bytes(5) + b"\x02", said.encode())
    for sender in "s-host", "a":
        with lab[sender].socket(AF_PACKET, SOCK_RAW) as sock:
            sock.sendto(stray, (lab.interface(sender, "s"), 0))

    def heard():
        rows = s.show("neighbors")["neighbors"]
        return [(x["interface"], x["state"]) for x in rows if x["system_id"].endswith("77")]

    assert wait_for(heard) == [(lab.interface("s", "a"), "heard")]


def test_no_path_leads_through_an_overloaded_router(lab):
    steer(lab)
    lab["c"].vtysh("configure", "router isis lab", "set-overload-bit")
    await_path(lab, USUAL)
    lab["c"].vtysh("configure", "router isis lab", "no set-overload-bit")
    await_path(lab, STEERED)


def test_a_stop_and_a_start_lose_nothing_and_change_no_route(lab):
    steer(lab, "udp")
    lab.converge()
    routes = {name: lab[name].routes() for name in "salbct"}
    leaf = lab["b"].show("status")["isis"]["system_id"]
    with Flow(lab["s-host"], lab["t-host"]) as flow:
        assert lab["b"].stop() == 0
        await_path(lab, USUAL)
        wait_for(lambda: not lab["s"].show("database", router=leaf)["lsps"][0]["lifetime"])
        assert {name: lab[name].routes() for name in routes} == routes
        lab["b"].start()
        await_path(lab, STEERED)
    assert flow.lost == 0
    assert {name: lab[name].routes() for name in routes} == routes


def test_it_recovers_from_a_kill_a_freeze_and_the_loss_of_its_device(lab):
    steer(lab, "udp")
    b = lab["b"]
    for harm, cure in (b.kill, b.start), (b.freeze, b.thaw):
        harm()
        await_path(lab, USUAL)
        cure()
        await_path(lab, STEERED)
    before = b.path("/sys/class/net/mp0/ifindex").read_text()
    b.run("ip link delete mp0")
    wait_for(lambda: not b.attempt("ip link show mp0").returncode)
    assert b.path("/sys/class/net/mp0/ifindex").read_text() != before
    lab.converge()
    await_path(lab, STEERED)


def test_it_recovers_when_the_suite_is_killed_and_starts_again(lab):
    steer(lab)
    lab["b"].kill("suite")
    await_warning(lab["b"], "is isisd running")
    assert lab["b"].show("database")["lsps"] == []
    lab["b"].start("suite")
    await_path(lab, STEERED)
    assert lab["b"].show("status")["internal_errors"] == 0


def test_a_missing_line_is_named(lab):
    t = lab["t"]
    t.vtysh("configure", "interface mp0", "no isis network point-to-point")
    await_warning(t, "add `isis network point-to-point`")
    t.vtysh("configure", "interface mp0", "isis network point-to-point")
    wait_for(lambda: t.show("status")["warnings"] == [], "the warnings to end")


def test_another_router_id_than_the_suites_is_named(lab):
    t = lab["t"]
    t.vtysh("configure", "ip router-id 10.9.9.9")
    await_warning(t, "the suite gives 10.9.9.9 as its router ID")
    wait_for(lambda: not t.show("status")["beside"]["active"])
