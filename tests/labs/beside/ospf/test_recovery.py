"""A suite with unnumbered, parallel and shared links, whose config is wrong or which goes away."""

import pytest

from manypath.suites import ospf
from tests.labs.beside.ospf.looks import await_active, await_warning, devices, is_up, warnings
from tests.labs.harness import Net, Port, bird_config, frr_config, wait_for
from tests.labs.ospf.test_restart import start_again

LAN = "interface eth3\n ip ospf hello-interval 1\n ip ospf dead-interval 4\n ip ospf area 0\nexit\n"
RESTART = "router ospf\n graceful-restart grace-period 60\nexit\n"


@pytest.fixture(scope="module")
def lab():
    net = Net()
    ports = [Port("eth1", 10), Port("eth2", 10)]
    net.frr("a", frr_config("10.255.0.1", ports) + LAN + RESTART, loopback="10.255.0.1/32")
    text = frr_config("10.255.0.2", [*ports, Port("eth4", 10)]) + LAN
    net.frr("b", text, loopback="10.255.0.2/32")
    net.bird("c", bird_config("10.255.0.3", ports[:1]), loopback="10.255.0.3/32")
    net.link("a", "b", "10.255.0.1/32", "10.255.0.2/32")
    net.link("a", "b", "10.255.0.1/32", "10.255.0.2/32")
    net.link("a", "b", "10.0.3.1/24", "10.0.3.2/24")
    net.link("b", "c", "10.0.4.1/24", "10.0.4.2/24")
    net.beside("a")
    net.beside("c")
    with net.up() as live:
        yield live


def on_device(node, *lines):
    node.vtysh("configure terminal", "interface mp0", *lines)


def test_the_host_s_neighbours_are_found_on_every_kind_of_link(lab):
    await_active(lab["a"])
    rows = lab["a"].show("neighbors")["neighbors"]
    assert {x["interface"]: x["address"] for x in rows if x["router_id"] == "10.255.0.2"} == {
        "eth1": "10.255.0.2",
        "eth2": "10.255.0.2",
        "eth3": "10.0.3.2",
    }
    assert len(lab["a"].routes()["10.255.0.3/32"]) == 3
    assert "eth3" in lab["a"].run("manypath show interfaces")


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        (["ip ospf cost 7"], ospf.HIGHEST_COST.frr),
        (["ip ospf dead-interval 40"], ospf.DEAD_INTERVAL.frr),
        (
            ["ip ospf message-digest-key 1 md5 x", "ip ospf authentication message-digest"],
            ospf.OPEN.frr,
        ),
        (["ip ospf network broadcast"], ospf.TYPE.frr),
        (["ip ospf passive"] * 2, ospf.ACTIVE.frr),  # the first only cancels the `no`
    ],
    ids=["cost", "timers", "authentication", "type", "passive"],
)
def test_a_wrong_line_is_named_and_its_repair_is_followed(lab, wrong, right):
    node = lab["a"]
    on_device(node, *wrong)
    await_warning(node, "mp0: ", f"`{right}`")
    on_device(node, right)
    await_active(node)
    assert "mp0" not in warnings(node)


def test_a_firewall_is_named(lab):
    node = lab["a"]
    rules = 'table ip t { chain c { type filter hook input priority 0; iifname "mp0" drop; }; }'
    node.run("nft", "-f", "-", input=rules)
    await_warning(node, "the firewall must let in OSPF")
    assert not node.show("status")["beside"]["active"]
    node.run("nft delete table ip t")
    await_active(node)


@pytest.mark.parametrize("damage", ["link delete mp0", "link set mp0 down", "address flush mp0"])
def test_a_damaged_device_is_made_good(lab, damage):
    node = lab["c"]
    node.run(f"ip {damage}")
    wait_for(lambda: "169.254.158.1" in node.run("ip address show up"), "the device")
    await_active(node)


def test_a_suite_that_is_killed_is_followed_when_it_returns(lab):
    node = lab["a"]
    node.kill("suite")
    wait_for(lambda: not node.show("status")["beside"]["active"], "the lease to lapse")
    wait_for(lambda: not is_up(node, "mp0"), "the device to go down")
    assert "no longer listens" in node.log().rpartition("is full")[2]  # not by the dead interval
    node.start("suite")
    await_active(node)


def test_the_leaf_helps_a_graceful_restart(lab):
    node = lab["a"]
    lab.converge()
    node.vtysh("graceful-restart prepare ip ospf")
    wait_for(lambda: devices(node) == {"mp0": "restarting"}, "the leaf to help")
    node.kill("suite")
    start_again(node, "ospfd", "-f", "/etc/frr/frr.conf")
    wait_for(lambda: "stops helping 10.255.0.1 on mp0: it has restarted" in node.log())
    await_active(node)


def test_a_reload_is_announced(lab):
    def k():
        (lsa,) = lab["a"].show("database", router="250.255.0.3")["lsas"]
        return lsa["leaf"]["k"]

    lab["c"].configure(paths={"k": 3})
    wait_for(lambda: k() == 3, "the new k")
