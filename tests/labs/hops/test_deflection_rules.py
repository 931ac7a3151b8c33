"""Every rule on a mesh with a LAN and parallel links: real paths against predicted ones."""

from functools import partial

import pytest

import manypath
from tests.labs.harness import Net, wait_for
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab

# With these costs each rule sends the tags on other paths, and Rule 2 passes a router twice.
MESH = """
    a b 5
    a c 2
    a frr 6
    b frr 4
    c bird 4
    c bird 4
    d bird 4
    d t 1
    frr d 4
    frr t 6
    bird t 2
"""
UPGRADED = "abcd"
TAGS = [*range(1, 17), 1023, 65535]


@pytest.fixture(scope="module")
def lab():
    net = Net.from_text(MESH, UPGRADED, frr=["frr", "t"], bird=["bird"])
    net.bridge("lan")
    for number, name in enumerate("bcd", 1):
        interface, _ = net.link(name, "lan", f"192.0.2.{number}/24")
        settings = {"cost": number, "hello": 1, "dead": 6}
        net.nodes[name].config["ospf"]["interfaces"][interface] = settings
    with net.up() as lab:
        yield lab


def set_rule(lab, deflection, in_effect):
    for name in UPGRADED:
        lab[name].configure(deflection=deflection)
    wait_for(lambda: all(area(lab, name)["deflection"] == in_effect for name in UPGRADED))
    settle(lab)


def settle(lab):
    wait_for(lambda: all(lab[name].show("status")["converged"] for name in UPGRADED))


def area(lab, name):
    return lab[name].show("status")["hop_by_hop"][0]


def real_ways(lab):
    ids = {name: lab[name].address() for name in (*UPGRADED, "frr", "bird", "t")}
    with Wiretap(lab) as tap:
        ways = {t: tap.way("a-host", "t", partial(manypath.set_tag, tag=t), ids["t"]) for t in TAGS}
    return {tag: [ids[node] for node in way] for tag, way in ways.items()}


@pytest.mark.parametrize(
    ("deflection", "rule", "distinct"),
    [
        ({"rule": 1}, "rule1", 4),
        ({"rule": 2}, "rule2", 8),
        ({"rule": 3}, "rule3", 8),
        ({"rule": 3, "variant": "node"}, "rule3-node", 6),
    ],
)
def test_every_tag_takes_the_predicted_path(lab, deflection, rule, distinct):
    set_rule(lab, deflection, rule)
    target, ways = lab["t"].address(), real_ways(lab)
    for tag, way in ways.items():
        plan = lab["a"].show("trace-plan", destination=target, path=None, tag=tag)
        assert [way] == [each["routers"] for each in plan["predicted"]], tag
    assert len({tuple(ways[tag]) for tag in range(1, 17)}) == distinct
    lab.verify()
    longest = max(ways, key=lambda tag: len(ways[tag]))
    report = lab["a"].manypath(f"trace {target} --tag {longest}")
    assert report["routers"] == report["predicted"] == ways[longest]
    listed = lab["a"].show("explain", destination=target)["tags"][1:]
    assert len(listed) >= 3
    assert all(row["routers"] == ways[row["tag"]] for row in listed if row["tag"] in ways)


def test_rule_3_gives_way_to_one_router_on_rule_2(lab):
    set_rule(lab, {"rule": 3}, "rule3")
    lab["d"].configure(deflection={"rule": 2})
    wait_for(lambda: all(area(lab, name)["deflection"] == "rule2" for name in UPGRADED))
    assert [each["router"] for each in area(lab, "a")["in_the_way"]] == [lab["d"].address()]
    assert f"{lab['d'].address()} is set to rule2" in lab["a"].run("manypath show status")
    settle(lab)
    lab.verify()


def test_tags_keep_their_paths_across_a_restart(lab):
    set_rule(lab, {"rule": 2}, "rule2")
    before = real_ways(lab)
    lab["a"].restart()
    lab["c"].kill()
    lab["c"].start()
    lab.converge()
    assert real_ways(lab) == before
