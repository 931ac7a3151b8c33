"""Border router, boundary router and inner router, beside both FRR and BIRD.

frr-stub --(1)-- m --(2)-- bird-stub        Areas 1, 2 and 3 are stub areas.
                 |
        frr == LAN (0) == bird --(3)-- inner
                 |
              gateway                       which speaks no OSPF
"""

import pytest

from tests.labs.harness import Net, wait_for
from tests.labs.ospf.editing import changed

pytestmark = pytest.mark.lab

LINK = {"type": "point-to-point", "hello": 1, "dead": 8, "retransmit": 2}
VIA_GATEWAY = {("10.0.0.9", "eth1")}


def frr_config(router_id, area):
    kind = "network point-to-point" if area else "priority 0"
    lines = f"area {area}", kind, "hello-interval 1", "dead-interval 8", "retransmit-interval 2"
    return (
        "no zebra nexthop kernel enable\ninterface eth1\n"
        + "".join(f" ip ospf {line}\n" for line in lines)
        + f"exit\ninterface lo\n ip ospf area {area}\nexit\n"
        + f"router ospf\n ospf router-id {router_id}\n timers throttle spf 0 50 500\n"
        + (f" area {area} stub\n" if area else "")
        + "exit\n"
    )


def bird_config(router_id, areas, static=""):
    return f"""\
router id {router_id};
log stderr all;
protocol device {{ }}
protocol kernel {{ ipv4 {{ export all; }}; }}
protocol static {{ ipv4; {static} }}
protocol ospf v2 {{
  ipv4 {{ export {"where source = RTS_STATIC" if static else "none"}; }};
  {areas.replace("TIMERS", "hello 1; dead 8; wait 2; retransmit 2;")}
}}
"""


@pytest.fixture(scope="module")
def lab():
    net = Net()
    border = {
        "interfaces": {
            "eth1": LINK | {"type": "broadcast", "priority": 0},
            "eth2": LINK | {"area": 1},
            "eth3": LINK | {"area": 2},
            "lo": {},
        },
        "areas": {
            "1": {"type": "stub", "ranges": "10.1.0.0/16"},
            "2": {"type": "stub", "ranges": [{"prefix": "10.2.0.0/16", "cost": 77}]},
        },
        "redistribute": {"static": {"metric-type": 1}},
    }
    inner = {"interfaces": {"eth1": LINK | {"area": 3}, "lo": {"area": 3}}}
    inner["areas"] = {"3": {"type": "stub"}}
    net.manypath("m", {"router-id": "10.255.0.1", "ospf": border}, loopback="10.255.0.1")
    net.manypath("inner", {"router-id": "10.3.255.1", "ospf": inner}, loopback="10.3.255.1")
    net.frr("frr", frr_config("10.255.0.2", 0), loopback="10.255.0.2")
    net.frr("frr-stub", frr_config("10.1.255.1", 1), loopback="10.1.255.1")
    areas = """area 0 { interface "eth1" { type bcast; TIMERS }; interface "lo"; };
        area 3 { stub; summary; networks { 10.3.0.0/16; };
            interface "eth2" { type ptp; TIMERS }; };"""
    static = "route 21.0.0.0/8 via 10.0.0.9 { ospf_metric2 = 30; };"
    net.bird("bird", bird_config("10.255.0.3", areas, static), loopback="10.255.0.3")
    areas = 'area 2 { stub; interface "eth1" { type ptp; TIMERS }; interface "lo"; };'
    net.bird("bird-stub", bird_config("10.2.255.1", areas), loopback="10.2.255.1")
    net.host("gateway", gateway="10.0.0.1", loopback="20.0.0.1")
    net.bridge("lan")
    for name, host in (("m", 1), ("frr", 2), ("bird", 3), ("gateway", 9)):
        net.link(name, "lan", f"10.0.0.{host}/24")
    net.link("m", "frr-stub", "10.1.0.1/24", "10.1.0.2/24")
    net.link("m", "bird-stub", "10.2.0.1/24", "10.2.0.2/24")
    net.link("bird", "inner", "10.3.0.1/24", "10.3.0.2/24")
    net.nodes["m"].exec.append("ip route add 20.0.0.0/8 via 10.0.0.9")
    with net.up() as live:
        yield live
        assert not any("internal error" in live[name].log() for name in ("m", "inner"))


def within(node, start):
    return {prefix for prefix in node.routes() if prefix.startswith(start)}


@pytest.mark.parametrize("source", ["frr-stub", "bird-stub", "inner"])
def test_every_stub_area_reaches_the_others_and_an_external(lab, source):
    for address in ("10.1.255.1", "10.2.255.1", "10.3.255.1", "20.0.0.1"):
        wait_for(lambda x=address: lab[source].ping(x, "-I", lab[source].address()), address)
    assert "0.0.0.0/0" in lab[source].routes()
    assert not within(lab[source], ("20.", "21."))


@pytest.mark.parametrize("peer", ["frr", "bird", "inner"])
def test_a_range_stands_for_its_area(lab, peer):
    wait_for(lambda: within(lab[peer], ("10.1.", "10.2.")) == {"10.1.0.0/16", "10.2.0.0/16"})
    assert lab["m"].attempt("ip route get 10.1.77.1").returncode


def test_ranges_and_summaries_change_by_reload(lab):
    def cost():
        return lab["frr"].vtysh("show ip ospf route json").get("10.2.0.0/16", {}).get("cost")

    def edit(ospf):
        ospf["areas"]["1"].update(summaries=False, ranges=[])
        ospf["areas"]["2"].update(summaries=False)
        ospf["areas"]["2"]["ranges"][0].update(advertise=False)

    lan = lab["frr"].vtysh("show ip ospf route json")["10.0.0.0/24"]["cost"]
    wait_for(lambda: cost() == lan + 77)
    start = len(lab["m"].log())
    with changed(lab["m"], edit):
        wait_for(
            lambda: within(lab["bird"], ("10.1.", "10.2.")) == {"10.1.0.0/24", "10.1.255.1/32"}
        )
        for name in ("frr-stub", "bird-stub"):
            wait_for(lambda name=name: not within(lab[name], "10.255."))
        assert lab["frr-stub"].ping("10.255.0.2")
    wait_for(lambda: all(within(lab[name], "10.255.") for name in ("frr-stub", "bird-stub")))
    wait_for(lambda: cost() == lan + 77)
    assert "neighbour" not in lab["m"].log()[start:]


def test_forwarding_addresses_spare_a_hop_both_ways(lab):
    for peer in ("frr", "bird"):
        wait_for(lambda peer=peer: lab[peer].routes().get("20.0.0.0/8") == VIA_GATEWAY)
    wait_for(lambda: lab["m"].routes().get("21.0.0.0/8") == VIA_GATEWAY)


def test_a_stub_area_at_one_end_only_is_named(lab):
    def problems():
        return [row["problem"] for row in lab["m"].show("neighbors")["neighbors"]]

    with changed(lab["m"], lambda ospf: ospf.update(areas={})):
        wait_for(
            lambda: problems().count("area type: it has a stub area, we have a normal area") == 2
        )
    for name in ("frr-stub", "bird-stub"):
        wait_for(lambda name=name: lab[name].ping("10.255.0.2"))
    wait_for(lambda: not any(problems()))
