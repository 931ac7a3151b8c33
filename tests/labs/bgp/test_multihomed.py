"""The shipped lab of a site with two providers; reloads, limits and restarts there."""

import signal

import pytest

from tests.labs.bgp import net as bgp_net
from tests.labs.bgp.net import (
    bird_paths,
    expect,
    flow,
    flows_by_link,
    frr_paths,
    gateways,
    neighbor_row,
    reconfigure,
    selected_paths,
)
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

PREFIX, ADDRESS, OWN = "198.51.100.0/24", "198.51.100.1", "10.1.0.0/16"
HOST = "10.1.1.2"
A, B = "10.2.1.2", "10.3.1.2"
UPLINKS = [("site", "isp-a"), ("site", "isp-b")]


@bgp_net.each_engine
def running(request):
    with bgp_net.shipped("multihomed", request.param) as lab:
        yield lab
        bgp_net.assert_no_internal_errors(lab, "site")


@pytest.fixture
def lab(running):
    expect(lambda: gateways(running["site"], PREFIX), {A, B})
    expect(lambda: frr_paths(running["isp-a"], OWN)[:1], ["65001"])
    config = running["site"].config()
    yield running
    running["site"].configure(config)


def seen_by_frr(lab):
    """How often its session with the site came up, and how many UPDATEs it has had."""
    state = lab["isp-a"].vtysh("show bgp neighbors 10.2.1.1 json")["10.2.1.1"]
    return state["connectionsEstablished"], state["messageStats"]["updatesRecv"]


def test_both_providers_carry_flows_and_neither_gets_transit(lab):
    assert selected_paths(lab["site"], PREFIX) == ["65002 65005", "65003 65004 65005"]
    lab.tcp("host", "content", ADDRESS)
    assert all(flows_by_link(lab, "host", ADDRESS, UPLINKS).values())
    lab.verify()
    assert [row["sent"] for row in lab["site"].show("bgp-neighbors")] == [1, 1]
    assert "65001" in bird_paths(lab["isp-b"], OWN)
    assert not [path for path in bird_paths(lab["isp-b"], PREFIX) if "65001" in path]


def test_a_lost_link_leaves_the_group_and_comes_back(lab):
    lab.set_link("isp-b", "site", up=False)
    expect(lambda: gateways(lab["site"], PREFIX), {A})
    expect(lambda: selected_paths(lab["site"], PREFIX), ["65002 65005"])
    lab.set_link("isp-b", "site", up=True)
    expect(lambda: gateways(lab["site"], PREFIX), {A, B})


def test_a_reload_applies_only_what_differs(lab):
    site = lab["site"]
    lab.converge()
    sessions, updates = seen_by_frr(lab)
    assert site.show("reload")["changed"] == []
    only = [{"match": {"prefix": PREFIX}, "action": "reject"}, {"action": "accept"}]
    reconfigure(site, A, import_=only)
    expect(lambda: gateways(site, PREFIX), {B})
    reconfigure(site, A, import_=None)
    expect(lambda: gateways(site, PREFIX), {A, B})
    reconfigure(site, multipath={"k": 2, "ulmp": 1, "prefixes": [{"prefix": PREFIX, "ulmp": 0}]})
    expect(lambda: gateways(site, PREFIX), {A})
    reconfigure(site, B, hold_time=30)
    expect(lambda: neighbor_row(site, B)["hold_time"], 30)
    assert seen_by_frr(lab) == (sessions, updates)

    changes = {"prepend": 2, "med": 7, "add-communities": ["65001:10", "65001:1:2"]}
    reconfigure(site, A, export=[{"set": changes}])
    expect(lambda: frr_paths(lab["isp-a"], OWN)[0], "65001 65001 65001")
    paths = lab["isp-a"].vtysh(f"show bgp ipv4 unicast {OWN} json")["paths"]
    (ours,) = (path for path in paths if path["aspath"]["string"].startswith("65001"))
    assert (ours["metric"], ours["community"]["string"]) == (7, "65001:10")
    assert ours["largeCommunity"]["string"] == "65001:1:2"
    assert seen_by_frr(lab) == (sessions, updates + 1)


def test_the_prefix_limit_ends_the_session_until_it_is_raised(lab):
    site = lab["site"]
    reconfigure(site, A, max_prefixes=2)
    expect(lambda: gateways(site, PREFIX), {B})
    assert "more than 2 IPv4 routes" in neighbor_row(site, A)["last_error"]
    wait_for(lambda: "Maximum Number of Prefixes" in lab["isp-a"].vtysh("show bgp neighbors"))
    reconfigure(site, A, max_prefixes=100)
    expect(lambda: gateways(site, PREFIX), {A, B})


def test_a_password_is_never_shown_or_logged(lab):
    site, secret = lab["site"], "correct-horse"
    reconfigure(site, B, password=secret)
    expect(lambda: gateways(site, PREFIX), {A})
    commands = "status", "neighbors", "bgp"
    shown = "".join(site.run(f"manypath show {command} --json") for command in commands)
    assert secret not in shown + site.log()


def test_the_bgp_section_can_go_and_come_by_reload(lab):
    site, section = lab["site"], lab["site"].config()["bgp"]
    site.configure(bgp=None)
    expect(lambda: gateways(site, PREFIX), set())
    expect(lambda: frr_paths(lab["isp-a"], OWN), [])
    site.configure(bgp=section)
    expect(lambda: gateways(site, PREFIX), {A, B})


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGKILL], ids=["planned", "crash"])
def test_a_restart_loses_no_packet_and_changes_no_route_here_or_there(lab, number):
    site = lab["site"]
    lab.converge()
    monitors = [lab[name].spawn("ip -4 monitor route") for name in ("site", "transit", "content")]
    with flow(lab, "host", "content", ADDRESS) as out, flow(lab, "content", "host", HOST) as back:
        site.stop(number=number)
        out.await_more()
        site.start()
        expect(lambda: len(selected_paths(site, PREFIX)), 2)
        lab.converge()
    assert (out.lost, back.lost) == (0, 0)
    assert all(flows_by_link(lab, "host", ADDRESS, UPLINKS).values())
    for monitor in monitors:
        monitor.terminate()
        assert "Deleted" not in monitor.communicate()[0]
