"""A tag changes the exit from an AS, and with it the next AS."""

from functools import partial

import pytest

import manypath
from fib.label import tag_label
from tests.labs.bgp.net import BgpNet, gateways, reconfigure, selected_paths
from tests.labs.harness import wait_for
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab

TARGET = "198.51.100.1"
NEAR = ("inner", "near", "as2", "origin")
FAR = ("inner", "middle", "far", "as3", "origin")
TAGS = range(1, 9)


@pytest.fixture(scope="module")
def lab():
    """`inner` is nearest to one exit, and its legacy neighbour `middle` to the other."""
    net = BgpNet("native")
    for name, kind in {
        "inner": "manypath",
        "middle": "frr",
        "near": "bird",
        "far": "manypath",
    }.items():
        net.router(name, kind, 65001)
    for name, kind, asn in (
        ("as2", "frr", 65002),
        ("as3", "manypath", 65003),
        ("origin", "bird", 65004),
    ):
        net.router(name, kind, asn)
    for a, b, cost in (("inner", "near", 10), ("inner", "middle", 10), ("middle", "far", 15)):
        net.ospf(a, b, cost)
    net.mesh("inner", "middle", "near", "far")
    for a, b in (("near", "as2"), ("far", "as3"), ("as2", "origin"), ("as3", "origin")):
        net.peer(a, b)
    net.serve("origin", "198.51.100.0/24")
    net.attach("host", "inner")
    with net.up() as lab:
        yield lab


def arrivals(tap, tag):
    return tap.follow("host", "origin", partial(manypath.set_tag, tag=tag), TARGET)


def ways(lab):
    with Wiretap(lab) as tap:
        return {tag: tuple(node for node, _ in arrivals(tap, tag)) for tag in (0, *TAGS)}


def predicted(lab, tag):
    plan = lab["inner"].show("trace-plan", destination=TARGET, path=None, tag=tag)
    return [each["routers"] for each in plan["predicted"]]


def test_tags_reach_both_exits_as_predicted(lab):
    taken = ways(lab)
    assert (taken[0], set(taken.values())) == (NEAR, {NEAR, FAR})
    for tag in TAGS:
        assert predicted(lab, tag) == [[lab[node].address() for node in taken[tag][:-2]]]
    tag = next(tag for tag in TAGS if taken[tag] == FAR)
    report = lab["inner"].manypath(f"trace {TARGET} --tag {tag}")
    assert report["matches"]
    assert 65003 in report["ases"]
    with Wiretap(lab) as tap:
        assert not any(packet.options for each in TAGS for _, packet in arrivals(tap, each)[-2:])
    lab.verify()


def test_show_paths_and_explain_give_a_tag_for_each_exit(lab):
    taken = ways(lab)
    for command in ("show paths", "explain"):
        rows = lab["inner"].manypath(f"{command} {TARGET}")["tags"]
        assert [(taken[row["tag"]], row["exit"], row["as_path"], row["cost"]) for row in rows] == [
            (NEAR, lab["near"].address(), "65002 65004", 10),
            (FAR, lab["far"].address(), "65003 65004", 25),
        ]
        assert "65003 65004" in lab["inner"].run(f"manypath {command} {TARGET}").split("by defl")[1]
    assert "leaves the area" in lab["far"].show("paths", destination=TARGET)["no_tags"]


def test_a_steer_rule_sends_tcp_through_the_other_as(lab):
    tag = next(tag for tag, way in ways(lab).items() if way == FAR)
    lab["inner"].configure(steer=[{"match": {"to": "198.51.100.0/24"}, "use": {"tag": tag}}])
    lab.converge()
    before = lab.sent("far", "as3")
    lab.tcp("host", "origin", TARGET, size=1 << 20)
    assert lab.sent("far", "as3") - before > 1 << 20
    (found,) = lab["inner"].show("traffic", destination=TARGET)["destinations"]
    assert [(row["tag"], row["bytes"] > 1 << 20) for row in found["paths"]] == [
        (tag, True),
        (None, False),
    ]
    lab["inner"].configure(steer=None)


def test_the_tag_enters_the_next_as_only_on_an_explicit_paths_session(lab):
    def tag_at_as3():
        with Wiretap(lab) as tap:
            seen = dict(arrivals(tap, tag))
        assert not seen["origin"].options
        return seen["as3"].label

    tag = next(tag for tag, way in ways(lab).items() if way == FAR)
    assert tag_at_as3() is None
    for near, far in (("far", "as3"), ("as3", "far")):
        reconfigure(lab[near], lab[far].address(lab.interface(far, near)), explicit_paths=True)
    lab.converge()
    assert tag_at_as3() == tag_label(tag)


def test_an_exit_that_loses_its_route_is_no_longer_chosen(lab):
    toward_inner = lab["inner"].address(lab.interface("inner", "middle"))
    lab.set_link("as3", "far", up=False)
    wait_for(lambda: selected_paths(lab["far"], "198.51.100.0/24") == ["65002 65004"])
    wait_for(lambda: all(predicted(lab, tag)[0][-1] == lab["near"].address() for tag in TAGS))
    wait_for(lambda: gateways(lab["middle"], "198.51.100.0/24") == {toward_inner})
    assert {way[-3:] for way in ways(lab).values()} == {NEAR[-3:]}


def test_routes_from_a_reflector_are_not_deflected(lab):
    lab.set_link("as3", "far", up=True)
    wait_for(lambda: len(lab["inner"].show("paths", destination=TARGET)["tags"]) == 2)
    lab.converge()
    client = f"neighbor {lab['inner'].address()} route-reflector-client"
    lab["middle"].vtysh("configure terminal", "router bgp 65001", "address-family ipv4", client)
    wait_for(
        lambda: "reflector" in lab["inner"].show("paths", destination=TARGET).get("no_tags", "")
    )
    lab.converge()
    assert set(ways(lab).values()) == {NEAR}
