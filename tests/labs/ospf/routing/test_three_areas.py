"""The shipped lab of three areas."""

import pytest

from tests.labs.harness import start, wait_for
from tests.labs.ospf.routing.ways import crossings, has_way

pytestmark = pytest.mark.lab

SIZE = 1 << 20


@pytest.fixture(scope="module")
def lab():
    with start("three-areas") as lab:
        yield lab
        assert [lab[name].show("status")["internal_errors"] for name in "sxy"] == [0, 0, 0]


def await_way(lab, routers, address=None):
    wait_for(lambda: has_way(lab, routers, address), routers)


def test_a_flow_takes_the_chosen_path_in_each_area(lab):
    await_way(lab, "s-host s b x d y f t t-host")
    assert crossings(lab, "s-host", "t-host")[-1][2].options == b""


def test_other_traffic_takes_the_shortest(lab):
    await_way(lab, "s-host s a x c y e t")
    await_way(lab, "t-host t e y c x a s s-host")


def test_ranges_and_the_stub_area_shape_the_legacy_routers_tables(lab):
    for name in "ab":
        routes = lab[name].routes()
        assert {"0.0.0.0/0", "10.2.0.0/16"} <= routes.keys() and "192.0.2.0/24" not in routes
    for name in "cd":
        routes = lab[name].routes()
        assert [prefix for prefix in routes if prefix.startswith("10.2.")] == ["10.2.0.0/16"]
        assert "192.0.2.0/24" in routes
    assert "blackhole" in lab["y"].run("ip route show 10.2.0.0/16")


def test_each_area_chooses_by_itself_and_tcp_fits(lab):
    rules = {name: lab[name].config()["steer"] for name in "sxy"}
    try:
        for name in "sy":
            lab[name].configure(steer=[{"use": rules[name][0]["use"]}])
        lab["x"].configure(steer=None)
        await_way(lab, "s-host s b x c y f t t-host")
        links = [("s", "b"), ("x", "c"), ("y", "f")]
        before = [lab.sent(*link) for link in links]
        lab.tcp("s-host", "t-host", size=SIZE)
        assert all(lab.sent(*link) - sent > SIZE for link, sent in zip(links, before, strict=True))
    finally:
        for name, steer in rules.items():
            lab[name].configure(steer=steer)
