"""Explicit paths to a prefix behind two border routers, in stub-router mode, and under rival rules.

s, m and y run manypath, and the others FRR. x and y border area 1, which holds t and u.
"""

from itertools import pairwise

import pytest

from fib.entries import format_address
from tests.labs.harness import wait_for
from tests.labs.ospf.routing.deploy import build
from tests.labs.ospf.routing.ways import has_way, way
from tests.lsa.routing.networks import Network

pytestmark = pytest.mark.lab

LINKS = {
    0: "h s 1, s l 1, l x 1, l y 1, s m 2, m y 1, m x 4, m w 1, l w 9",
    1: "x t 1, y t 5, y u 1",
}
NETWORK = Network()
ROUTERS = {name: NETWORK.add_router(int(name in "tu")) for name in "hslmwxytu"}
ID = {name: format_address(router) for name, router in ROUTERS.items()}
NAME = {address: name for name, address in ID.items()}
for area, links in LINKS.items():
    for a, b, cost in map(str.split, links.split(",")):
        NETWORK.connect("p2p", area, {ROUTERS[a]: int(cost), ROUTERS[b]: int(cost)})


@pytest.fixture(scope="module")
def running():
    names = {router: name for name, router in ROUTERS.items()}
    with build(NETWORK, [ROUTERS[name] for name in "smy"], names.get).up() as lab:
        yield lab
        assert [lab[name].show("status")["internal_errors"] for name in "smy"] == [0, 0, 0]


@pytest.fixture
def lab(running):
    for name in "smy":
        set_stub_router(running, name, False)
        running[name].configure(steer=None)
    await_paths(running, "t", ["s l x", "s m x", "s m y"])
    return running


def set_stub_router(lab, name, on):
    lab[name].configure(ospf=lab[name].config()["ospf"] | {"stub-router": on})


def await_paths(lab, destination, expected):
    def offered():
        paths = lab["s"].show("paths", destination=ID[destination])["paths"]
        seen = [" ".join(NAME[router] for router in path["routers"]) for path in paths]
        assert sorted(seen) == sorted(expected), seen
        return all(lab[name].show("status")["converged"] for name in "smy")

    wait_for(offered, f"the paths {expected}")


def steer(lab, name, **use):
    lab[name].configure(steer=[{"use": {key: [ID[x] for x in use[key]] for key in use}}])
    wait_for(lambda: lab[name].show("status")["converged"], f"{name} to settle")


def await_way(lab, expected):
    wait_for(lambda: has_way(lab, expected), expected)


def test_only_paths_that_the_legacy_router_follows_are_offered(lab):
    """l is as near to y as to x, but heads for x, whose summary is the cheaper."""
    for use, expected in [("l", "h s l x t"), ("mx", "h s m x t"), ("y", "h s m y t")]:
        steer(lab, "s", via=use)
        await_way(lab, expected)
    change = ("configure", f"interface {lab.interface('x', 't')}")
    lab["x"].vtysh(*change, "ip ospf cost 20")
    try:
        await_paths(lab, "t", ["s l y", "s m y", "s m x"])
        for use, expected in [("l", "h s l y t"), ("x", "h s m x t")]:
            steer(lab, "s", via=use)
            await_way(lab, expected)
    finally:
        lab["x"].vtysh(*change, "ip ospf cost 1")


def test_no_path_is_offered_where_a_border_routers_choice_is_unknown(lab):
    """Only y summarizes t's address now. x, on the way to y for all one can tell, goes direct."""
    command = "area 1 range 10.255.0.0/28"
    lab["x"].vtysh("configure", "router ospf", command)
    try:
        await_paths(lab, "t", [])
        assert "border router" in lab["s"].show("paths", destination=ID["t"])["reason"]
        steer(lab, "s", via="m")
        await_way(lab, "h s l y t")
    finally:
        lab["x"].vtysh("configure", "router ospf", f"no {command}")


def test_a_stub_router_carries_no_transit_steered_or_not(lab):
    steer(lab, "s", via="m")
    await_way(lab, "h s m y t")
    await_way(lab, "w m s h")
    set_stub_router(lab, "m", True)
    await_paths(lab, "t", ["s l x"])
    for expected in ("h s l x t", "h s l w", "w l s h", "h s m"):
        await_way(lab, expected)


def test_a_border_router_in_stub_router_mode_is_no_way_out_of_the_area(lab):
    steer(lab, "s", via="y")
    await_way(lab, "h s m y t")
    set_stub_router(lab, "y", True)
    await_paths(lab, "t", ["s l x", "s m x"])
    await_way(lab, "h s l x t")
    await_way(lab, "w m x t")


def test_opposing_rules_cannot_loop_a_packet(lab):
    """Each rule takes effect on traffic that enters at its router, and on no other."""
    steer(lab, "s", via="m")
    steer(lab, "m", via="s")
    steer(lab, "y", via="m")
    for expected in ("h s m y t", "w m s l x t", "h s m y l x", "w m s l x", "u y m x"):
        await_way(lab, expected)
    for sender in "hwutsmy":
        for receiver in ID.keys() - {sender}:
            visited = way(lab, sender, receiver).split()
            crossed = list(pairwise(visited))
            assert len(set(crossed)) == len(crossed), visited
