"""What manypath adds beside FRR and BIRD, and that it fails safe. See `kite` for the network."""

import json
import time
from functools import partial

import pytest

import manypath
from fib.readback import read_tables
from tests.commands import manypath as command
from tests.labs.beside.kite import (
    ID,
    STEERED,
    await_exits,
    exits,
    kite,
    settle,
    unchanged_main_tables,
    via,
)
from tests.labs.harness import wait_for
from tests.labs.harness.flow import Flow
from tests.manypath.splits_files import splits_text

pytestmark = pytest.mark.lab

both_suites = pytest.mark.parametrize("host", "fg", ids=["frr", "bird"])
FAR_LAN = "10.128.1.0/24"
FALLBACK = 2.0  # seconds


@pytest.fixture(scope="module")
def running():
    with kite().up() as lab:
        yield lab
        assert [lab[name].show("status")["internal_errors"] for name in "mfgz"] == [0] * 4


@pytest.fixture
def lab(running):
    for name in "fg":
        running[name].configure(multipath="downhill", steer=[via("c")])
    return running


def await_overlay(lab, host):
    """m's path needs the host to switch its label."""
    lab["m"].configure(steer=[via(host, "c")])
    await_exits(lab, host, "bc")
    await_exits(lab, host, "c", STEERED)
    await_exits(lab, host, "c", STEERED, sender="m-host")


@both_suites
def test_the_reports_are_those_of_any_upgraded_router(lab, host, tmp_path):
    await_overlay(lab, host)
    node, address = lab[host], lab["z-host"].address()
    settle(lab)
    status = node.show("status")
    assert status["beside"]["active"] and status["warnings"] == []
    assert "mp0 ospf area 0.0.0.0" in " ".join(node.run("manypath show status").split())
    (route,) = node.show("routes", destination=address)["routes"]
    assert (route["protocol"], route["cost"], len(route["next_hops"])) == ("ospf", 30, 2)
    assert len(node.routes()[FAR_LAN]) == 1
    assert f"{ID[host]} {ID['c']} {ID['z']}" in node.run(f"manypath explain {address}")
    trace = node.manypath(f"trace {address} --path 2")
    assert trace["matches"] and trace["routers"] == [ID[x] for x in (host, "c", "z")]
    lab.verify()

    database = tmp_path / "database.json"
    database.write_text(node.run("manypath show database --json"))
    command("map", database, "-o", tmp_path / "map.html")
    assert ID[host] in (page := (tmp_path / "map.html").read_text())
    assert status["beside"]["devices"][0]["router_id"] not in page
    upgrades = [word for name in "mfgz" for word in ("--upgrade", ID[name])]
    ends = "--from", ID[host], "--to", ID["z"]
    offline = json.loads(command("paths", database, *ends, *upgrades, "--json").stdout)
    offered = node.show("paths", destination=ID["z"])["paths"]
    assert [x["path_id"] for x in offline["paths"]] == [x["path_id"] for x in offered]


@both_suites
def test_mara_tags_splits_and_probes_work(lab, host):
    node = lab[host]
    for name in "fg":
        lab[name].configure(multipath="ecmp", steer=None)
    await_exits(lab, host, "b")
    (tag,) = (
        row["tag"]
        for row in node.show("explain", destination=FAR_LAN)["tags"]
        if row["routers"] == [ID[x] for x in (host, "c", "z")]
    )
    await_exits(lab, host, "c", prepare=partial(manypath.set_tag, tag=tag))

    node.configure(multipath="mara-spe")
    await_exits(lab, host, "bc")

    node.path("/tmp/splits.json").write_text(splits_text(ID, {f"{host}cz": 1}))
    node.configure(multipath="ecmp", steer=[{"use": {"splits": "/tmp/splits.json"}}])
    await_exits(lab, host, "c")

    node.configure(steer=[{"match": {"to": FAR_LAN}, "use": "healthiest"}])
    await_exits(lab, host, "b")
    with lab.loss("b", "z", spare_control=True):

        def in_use():
            paths = node.show("paths", destination=FAR_LAN)["paths"]
            return [x["routers"][1] for x in paths if x.get("health", {}).get("in_use")]

        wait_for(lambda: in_use() == [ID["c"]], "the probes to find the loss")
        await_exits(lab, host, "c")


@both_suites
def test_stopping_and_starting_changes_no_route_and_loses_no_packet(lab, host):
    await_overlay(lab, host)
    lab.converge()
    with (
        unchanged_main_tables(lab, ID),
        Flow(lab["m-host"], lab["z-host"], STEERED) as tunnelled,
        Flow(lab[f"{host}-host"], lab["z-host"]) as local,
    ):
        assert lab[host].stop() == 0
        assert exits(lab, host) == {"b"}
        settle(lab, "mz")
        lab[host].start()
        lab.converge()
    assert (tunnelled.lost, local.lost) == (0, 0)
    await_overlay(lab, host)


@both_suites
@pytest.mark.parametrize("fate", ["kill", "freeze"])
def test_traffic_is_on_the_suites_routes_in_time(lab, host, fate):
    """With c's link down, hops that stayed in use would send packets round in a loop."""
    node = lab[host]
    await_overlay(lab, host)
    getattr(node, fate)()
    deadline = time.monotonic() + FALLBACK
    lab.set_link("c", "z", up=False)
    try:
        wait_for(lambda: time.monotonic() > deadline, "the deadline", interval=0.02)
        assert exits(lab, host) == exits(lab, host, STEERED) == {"b"}
        if fate == "kill":
            assert not [x for x in node.json("ip -json link") if x["ifname"].startswith("mp")]
        await_exits(lab, "f", "b", STEERED, sender="m-host")
    finally:
        lab.set_link("c", "z", up=True)
        node.start() if fate == "kill" else node.thaw()
    await_overlay(lab, host)


@both_suites
def test_it_recovers_when_the_suite_restarts(lab, host):
    await_overlay(lab, host)
    lab[host].kill("suite")
    wait_for(lambda: not lab[host].show("status")["beside"]["active"], "the lease to lapse")
    wait_for(lambda: lab[host].call(read_tables) is None, "the programs to go, as it is legacy now")
    lab[host].start("suite")
    lab.converge()
    await_overlay(lab, host)


def test_frrs_static_routes_and_filters_win(lab):
    node = lab["f"]
    await_overlay(lab, "f")
    gateway = lab["b"].address(lab.interface("b", "f"))
    for route in (f"ip route {FAR_LAN} {gateway}", f"ip route 10.128.1.0/25 {gateway}"):
        node.vtysh("configure", route)
        await_exits(lab, "f", "b")
        assert exits(lab, "f", STEERED) == {"b"}
        assert node.show("routes", destination="10.128.1.2")["routes"][0]["protocol"] == "static"
        node.vtysh("configure", f"no {route}")
        await_exits(lab, "f", "c", STEERED)

    node.vtysh(
        "configure",
        f"ip route 10.128.0.0/16 {gateway}",
        f"ip prefix-list FAR permit {FAR_LAN}",
        "route-map KERNEL deny 10",
        "match ip address prefix-list FAR",
        "route-map KERNEL permit 20",
        "exit",
        "zebra route-map delay-timer 1",
        "ip protocol ospf route-map KERNEL",
    )
    try:
        wait_for(lambda: FAR_LAN not in node.routes(), "the filter")
        await_exits(lab, "f", "b", STEERED)
        node.configure(steer=[{"match": {"to": FAR_LAN}, "use": "spread"}])
        warning = f"steer rule 1: the suite does not route {FAR_LAN}"
        wait_for(lambda: warning in "".join(node.show("status")["warnings"]), "the warning")
    finally:
        node.vtysh("configure", "no ip protocol ospf", f"no ip route 10.128.0.0/16 {gateway}")
    wait_for(lambda: FAR_LAN in node.routes(), "the route")


def test_birds_static_routes_win(lab):
    node = lab["g"]
    await_overlay(lab, "g")
    node.configure(steer=[via("b")])
    gateway, before = lab["c"].address(lab.interface("c", "g")), node.suite_file.read_text()
    node.suite_file.write_text(
        f"{before}protocol static {{ ipv4; route {FAR_LAN} via {gateway}; }}"
    )
    node.birdc("configure")
    try:
        await_exits(lab, "g", "c")
        assert exits(lab, "g", STEERED) == {"c"}
        assert "the suite has chosen another" in node.run(f"manypath explain {FAR_LAN}")
    finally:
        node.suite_file.write_text(before)
        node.birdc("configure")
    await_exits(lab, "g", "b", STEERED)


def test_a_policy_rule_that_a_steer_rule_overrides_is_named(lab):
    node = lab["f"]
    node.configure(steer=[{"match": {"to": FAR_LAN}, "use": "spread"}])
    rules = {100: "to 10.128.0.0/16", 101: "from 10.1.0.0/16 to 10.7.0.0/16", 102: "fwmark 1"}
    for priority, selector in rules.items():
        node.run(f"ip rule add priority {priority} {selector} table 7")
    try:
        warning = "steer rule 1 overrides the policy routing of `ip rule` 100, 102 for"
        wait_for(lambda: warning in "".join(node.show("status")["warnings"]), "the warning")
    finally:
        for priority in rules:
            node.run(f"ip rule delete priority {priority}")
    assert "policy routing" not in "".join(node.show("status")["warnings"])


def test_beside_bird_tunnels_are_invited_only_once_it_could_tell_of_a_death(lab):
    """Its router-LSA, which has just gained the leaf, cannot change again for five seconds."""
    await_overlay(lab, "g")
    lab["g"].kill()
    wait_for(lambda: ID["g"] not in lab["m"].show("status")["tunnels"]["by_tunnel"], "the news")
    started = time.monotonic()
    lab["g"].start()
    wait_for(lambda: ID["g"] in lab["m"].show("status")["tunnels"]["by_tunnel"], "tunnels")
    assert time.monotonic() - started > 5
