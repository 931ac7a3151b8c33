"""Mixtures that would loop never take effect. tests/labs/lab forces them, and sees them loop."""

import re
import socket

import pytest

from tests.labs.harness import Net, wait_for
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab

# A full mesh, with a second link between r1 and r2. Each test gives OSPF the links that it needs.
PAIRS = ["0-1", "0-2", "0-3", "1-2", "1-3", "2-3", "2-1"]
NAMES = ["r0", "r1", "r2", "r3"]
SPE, RULE_3 = {"multipath": "mara-spe"}, {"deflection": {"rule": 3}}
IP_ID = {"deflection": {"ip-id": True}}

# Links; what most routers ask for; the odd one out and its wish; who must yield, and to what.
MIXTURES = {
    "spe with rule 1": ("0-1:2 0-2:1 1-2:2", {"multipath": "downhill"}, "r2", SPE, "r2", "ecmp"),
    "spe with rule 2": ("0-2:1 0-3:3 1-2:1 1-3:2 2-3:2", IP_ID, "r1", SPE, "r1", "ecmp"),
    "rule 2 with rule 3": ("0-3:1 1-2:1 1-3:1 2-3:2", RULE_3, "r3", {}, "r1", "rule2"),
    "mc with ecmp": ("0-1:2 0-2:1 1-2:1", {}, "r2", {"multipath": "mara-mc"}, "r2", "ecmp"),
}


@pytest.fixture(scope="module")
def lab():
    text = "".join(f"r{pair[0]} r{pair[2]} 1\n" for pair in [*PAIRS[:-1], "1-2"])
    with Net.from_text(text, ["all"], hosts=[]).up() as lab:
        yield lab


def rewire(lab, settings, *areas):
    """Run OSPF on the links of each area only. A router's loopback is in its first area."""
    interfaces = {name: {} for name in NAMES}
    for area, links in enumerate(areas):
        for pair, cost in (link.split(":") for link in links.split()):
            for end in pair.split("-"):
                number = sum(end in other for other in PAIRS[: PAIRS.index(pair) + 1])
                own = interfaces[f"r{end}"]
                own.setdefault("lo", {"area": area, "passive": True})
                own[f"eth{number}"] = {"area": area, "cost": int(cost), "type": "point-to-point"}
                own[f"eth{number}"] |= {"hello": 1, "dead": 10}
    for name, own in interfaces.items():
        ospf = {"interfaces": own or {"lo": {"passive": True}}}
        lab[name].configure({"router-id": lab[name].address(), "ospf": ospf, **settings[name]})
    lab.converge()


def area(node):
    return node.show("status")["hop_by_hop"][0]


@pytest.mark.parametrize("mixture", MIXTURES)
def test_a_looping_mixture_does_not_take_effect(lab, mixture):
    links, common, odd, wish, yields, instead = MIXTURES[mixture]
    rewire(lab, dict.fromkeys(NAMES, common) | {odd: wish}, links)
    state = area(lab[yields])
    assert state["in_the_way"]
    assert instead in (state["multipath"], state["deflection"])
    assert lab["r1"].ping(lab["r0"].address())
    lab.verify()


def test_a_prefix_in_two_areas_does_not_go_round_between_their_border_routers(lab):
    """r1 takes the copy at r0, in the backbone, and r2 the one at r3."""
    for name in ("r0", "r3"):
        lab[name].run("ip address add 192.0.2.1/32 dev lo")
    settings = dict.fromkeys(NAMES, {"multipath": "mara-mc"} | RULE_3)
    rewire(lab, settings, "0-1:1 0-2:9 1-2:1", "2-3:1 1-3:9 2-1:1")
    for name, nearest in (("r1", "r0"), ("r2", "r3")):
        rows = lab[name].show("status")["hop_by_hop"]
        assert [(row["multipath"], row["deflection"]) for row in rows] == [("mara-mc", "rule3")] * 2
        hops = lab[name].routes()["192.0.2.1/32"]
        assert [interface for _, interface in hops] == [lab.interface(name, nearest)]
    lab.verify()


@pytest.fixture(scope="module")
def split_lab():
    """FRR keeps opaque LSAs from passing between a and b. Each has a longer way to t as well."""
    text = "bird t 1\na frr 1\nfrr b 1\nb t 2\nb bird 2\na far 3\nfar t 2"
    net = Net.from_text(
        text, ["a", "b"], frr=["frr", "far"], bird=["bird", "t"], settings=SPE | RULE_3
    )
    for name in ("frr", "far"):
        net.nodes[name].config = net.nodes[name].config.replace(" capability opaque\n", "")
    with net.up() as lab:
        yield lab


def test_mara_and_rule_3_work_through_frr_without_opaque_lsas(split_lab):
    lab = split_lab
    for name, other in ("ab", "ba"):
        (lsa,) = lab[name].show("database", router=lab[other].address())["lsas"]
        assert (lsa["link_settings"]["multipath"], lsa["accepts_tunnels"]) == ("mara-spe", False)
        assert len(lsa["settings_links"]) == 1 and lsa["settings_links"][0] not in lsa["links"]
        state = area(lab[name])
        assert (state["multipath"], state["deflection"]) == ("mara-spe", "rule3")
        assert not lab[name].show("status")["warnings"]
    target = lab["t"].address()
    with Wiretap(lab) as tap, lab["t"].socket(socket.AF_INET, socket.SOCK_DGRAM) as sink:
        sink.bind((target, 9))
        ways = {tuple(tap.way("b-host", "t")) for _ in range(40)}
    assert ways == {("b", "t"), ("b", "bird", "t")}
    reports = [lab["a"].manypath(f"trace {target} --tag {tag}") for tag in range(1, 5)]
    assert all(report["matches"] for report in reports)
    assert len({tuple(report["routers"]) for report in reports}) > 1
    lab.verify()


def test_frr_and_bird_hold_the_settings_link_and_route_nothing_by_it(split_lab):
    lab = split_lab
    assert lab["frr"].vtysh("show ip ospf database router").count("Router ID: 0.158.43.68") == 2
    assert lab["bird"].birdc("show ospf state").count("router 0.158.43.68 metric 65535") == 2
    for name in ("frr", "bird"):
        assert not [x for x in lab[name].routes() if x.startswith(("0.158.", "224."))]


def test_frr_with_traffic_engineering_outlives_changes_of_the_settings_links(split_lab):
    """It files links by their data, and frees twice what two routers' links have in common."""
    lab, frr = split_lab, split_lab["frr"]
    frr.vtysh("configure terminal", "router ospf", "capability opaque", "mpls-te on")
    lab.converge()
    edges = frr.vtysh("show ip ospf mpls-te database edge")
    assert len(re.findall(r"Edge \(\d+\): 2[2-5]\d\.", edges)) == 2
    for name in "ab":
        lab[name].configure(multipath="ecmp")
    wait_for(lambda: frr.vtysh("show ip ospf database router").count("ID: 0.158.35.68") == 2)
    assert lab["a"].ping(lab["b"].address())
