"""The offline commands on the databases of running routers, and the map of one.

a (manypath), b (FRR) and c (BIRD) share a LAN. d (manypath) has links to b and to c.
"""

import contextlib
import json
import os

import pytest

from manypath.errors import UserError
from manypath.study.readers import load
from tests.browser import chromium
from tests.commands import manypath
from tests.labs.harness import Net, Port, bird_config, frr_config, manypath_config, wait_for
from tests.manypath.study.map.pages import essentials, shown_paths

pytestmark = pytest.mark.lab

A, B, C, D = (f"10.255.0.{number}" for number in range(1, 5))
CABLES = [(A, B, 1, 2), (A, C, 1, 3), (B, C, 2, 3), (B, D, 4, 6), (C, D, 5, 7)]


def ports(first, second):
    """The first is on the LAN, unless the router is d."""
    return [Port("eth1", first, dead=8), Port("eth2", second, dead=8)]


@pytest.fixture(scope="module")
def lab():
    net = Net("test")
    a = manypath_config(A, ports(1, 0)[:1]) | {"multipath": "downhill"}
    a["ospf"]["interfaces"]["eth1"]["type"] = "broadcast"
    net.manypath("a", a, loopback=f"{A}/32")
    b = frr_config(B, ports(2, 4)).replace("point-to-point", "broadcast", 1)
    net.frr("b", b, loopback=f"{B}/32")
    c = bird_config(C, ports(3, 5)).replace("type ptp", "type broadcast; wait 8", 1)
    net.bird("c", c, loopback=f"{C}/32")
    d = manypath_config(D, ports(6, 7)) | {"paths": {"k": 3, "encoding": "index"}}
    net.manypath("d", d, loopback=f"{D}/32")
    net.bridge("lan")
    for number, name in enumerate("abc", 1):
        net.link(name, "lan", f"10.0.0.{number}/24")
    for number, name in enumerate("bc", 1):
        net.link(name, "d", f"10.0.{number}.1/30", f"10.0.{number}.2/30")
    with net.up() as lab:
        yield lab


def wait_for_dump(file, dump):
    def whole():
        file.write_text(dump())
        with contextlib.suppress(UserError):  # while no two routers are adjacent
            return sorted((x.a, x.b, x.cost, x.reverse_cost) for x in load(file).cables) == CABLES

    wait_for(whole, "a database with every link")
    return load(file)


@pytest.mark.parametrize("kinds", [["router"], ["router", "network"], ["network", "router"]])
def test_frrs_database_is_a_topology(lab, tmp_path, kinds):
    commands = [x for kind in kinds for x in ("-c", f"show ip ospf database {kind} json")]
    network = wait_for_dump(tmp_path / "frr.json", lambda: lab["b"].run("vtysh", *commands))
    assert bool(network.notices) == (kinds == ["router"])
    manypath("lab", "new", tmp_path / "frr.json", tmp_path / "twin", "--upgrade", A)
    assert (tmp_path / "twin" / "lab.clab.yml").exists()


def test_our_database_also_tells_who_is_upgraded(lab, tmp_path):
    file = tmp_path / "own.json"
    network = wait_for_dump(file, lambda: json.dumps(lab["a"].manypath("show", "database")))
    assert network.advertised == {A: (5, 1), D: (3, 1)}
    steps = json.loads(manypath("plan", file, "--budget", 4, "--json").stdout)["steps"]
    assert sorted(step["router"] for step in steps) == [B, C]


@pytest.mark.parametrize(("name", "target", "mode"), [("a", D, "downhill"), ("d", A, "ecmp")])
def test_the_map_of_a_running_router_shows_the_paths_that_it_offers(
    lab, tmp_path, name, target, mode
):
    def both_paths():
        offered = lab[name].manypath("show", "paths", target)["paths"]
        return len(offered) == 2 and offered

    offered = wait_for(both_paths)
    socket = {"MANYPATH_SOCKET": str(lab[name].path("/run/manypath/control.sock"))}
    manypath("map", "-o", tmp_path / "map.html", env=os.environ | socket)
    with chromium() as browser:
        browser.open(tmp_path / "map.html")
        browser.type("#to", target)
        assert shown_paths(browser) == essentials(offered)
        assert len(browser.each("#routers .upgraded")) == 2
        assert browser.each("#mode", "x.value") == [mode]
