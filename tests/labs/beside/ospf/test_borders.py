"""Two border routers of an NSSA, FRR and BIRD, each set up to catch whatever a device could leak.

core ---- frr ---- inner
  `------ bird ------'
"""

import pytest

from tests.labs.beside.ospf.looks import await_active, devices, is_up, warnings
from tests.labs.harness import Net, wait_for

STRICT = {"net.ipv4.conf.all.rp_filter": "1"}
EXTERNAL, HOSTS = "192.0.2.0/24", "10.9.0.0/24"

BIRD = """
router id 10.255.0.3;
protocol device { }
protocol direct { ipv4; }
protocol kernel { learn; ipv4 { import all; export all; }; }
protocol ospf v2 {
  ipv4 { import all; export where source != RTS_OSPF && ifname != "eth1" && ifname != "eth2"; };
  area 0 { interface "eth1" { type ptp; hello 1; dead 4; retransmit 2; }; };
  area 1 { nssa; summary yes; interface "*" { type ptp; hello 1; dead 4; retransmit 2; }; };
}
"""


def frr(number, networks, *more, signed=False):
    key = "message-digest-key 1 md5 secret" if signed else "authentication null"
    ports = "".join(
        f"""
        interface {name}
         ip ospf network point-to-point
         ip ospf hello-interval 1
         ip ospf dead-interval 4
         ip ospf retransmit-interval 2
         no ip ospf passive
         ip ospf {key if name == "eth1" else "authentication null"}
        exit"""
        for name in ("eth1", "eth2")
    )
    lines = [
        f"ospf router-id 10.255.0.{number}",
        "timers throttle spf 0 50 1000",
        "passive-interface default",
        *(f"network {network}" for network in networks),
        *more,
    ]
    return "\n ".join(["no zebra nexthop kernel enable\nrouter ospf", *lines]) + f"\nexit{ports}\n"


@pytest.fixture(scope="module")
def lab():
    net = Net()
    md5, nssa = "area 0 authentication message-digest", "area 1 nssa"
    networks = "10.0.0.0/16 area 0", "10.1.0.0/16 area 1"
    core = frr(1, [networks[0], "10.255.0.1/32 area 0"], md5, signed=True)
    border = frr(2, networks, md5, nssa, "redistribute connected", signed=True)
    net.frr("core", core, loopback="10.255.0.1/32")
    net.frr("frr", border, loopback="10.255.0.2/32", sysctls=STRICT)
    net.bird("bird", BIRD, loopback="10.255.0.3/32", sysctls=STRICT)
    net.frr("inner", frr(4, networks[1:], nssa, "redistribute connected"), loopback="192.0.2.1/24")
    net.link("core", "frr", "10.0.1.1/24", "10.0.1.2/24")
    net.link("core", "bird", "10.0.2.1/24", "10.0.2.2/24")
    net.link("inner", "frr", "10.1.1.1/24", "10.1.1.2/24")
    net.link("inner", "bird", "10.1.2.1/24", "10.1.2.2/24")
    net.beside("frr")
    net.beside("bird")
    with net.up() as live:
        yield live


def tables(lab):
    return {name: node.routes() for name, node in lab.nodes.items()}


def test_both_suites_are_followed_in_both_areas(lab):
    for name, gateway in ("frr", "10.1.1.1"), ("bird", "10.1.2.1"):
        node = lab[name]
        await_active(node)
        assert devices(node) == {"mp0": "full", "mp1": "full"}
        assert "mp0:" not in warnings(node) and "mp1:" not in warnings(node)
        lsas = node.show("database", type="nssa", router="10.255.0.4")["lsas"]
        assert EXTERNAL in [lsa["prefix"] for lsa in lsas]
        assert node.routes()[EXTERNAL] == {(gateway, "eth2")}
        rows = node.show("neighbors")["neighbors"]
        assert [row["interface"] for row in rows] == ["mp0", "mp1", "eth1", "eth2"]


def test_no_address_of_a_device_is_advertised_or_routed(lab):
    lsas = lab["frr"].show("database")["lsas"]
    stubs = [x["id"] for lsa in lsas for x in lsa.get("links", ()) if x["type"] == "stub"]
    advertised = [*stubs, *(lsa["prefix"] for lsa in lsas if "prefix" in lsa)]
    assert {"10.255.0.2/32", "10.255.0.3/32"} <= {*advertised}  # both do redistribute
    named = [*advertised, *(lsa.get("forwarding") or "" for lsa in lsas)]
    named += [prefix for table in tables(lab).values() for prefix in table]
    assert not [x for x in named if x.startswith(("127.", "169.254."))]


def test_a_border_router_that_loses_the_backbone_keeps_its_routes(lab):
    border = lab["frr"]
    lab.set_link("core", "frr", up=False)
    wait_for(lambda: not is_up(border, "mp0"), "the device to go down")
    detour = {("10.1.1.1", "eth2")}
    wait_for(lambda: border.routes().get("10.255.0.1/32") == detour, "a route through the NSSA")

    border.kill()
    border.start()
    wait_for(lambda: devices(border) == {"mp0": "down", "mp1": "full"}, "a cold start to settle")
    wait_for(lambda: border.show("status")["beside"]["active"], "paths in the other area")
    assert border.routes()["10.255.0.1/32"] == detour
    assert border.counters("mp0")["tx_packets"] == 0  # never up, so never a border router

    lab.set_link("core", "frr", up=True)
    await_active(border)


def test_stopping_flushes_the_leaves_and_changes_no_table(lab):
    lab.converge()
    before = tables(lab)
    assert "250.255.0.2" in lab["core"].vtysh("show ip ospf database")
    assert [lab[name].stop() for name in ("frr", "bird")] == [0, 0]

    def leaves():
        area = lab["core"].vtysh("show ip ospf database json")["areas"]["0.0.0.0"]
        return [x for x in area["routerLinkStates"] if "250." in x["lsId"] and x["lsaAge"] < 3600]

    wait_for(lambda: not leaves(), "the leaves' LSAs to be flushed")
    lab.converge()
    assert tables(lab) == before
