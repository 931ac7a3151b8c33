"""Routers whose configs gain only the lines that `check` prints."""

import json

import pytest

from tests.commands import manypath
from tests.labs.harness import Net, start, wait_for
from tests.labs.harness.wiretap import Wiretap
from tests.shared_data import shared

pytestmark = pytest.mark.lab

ROUTER1 = """\
router-id: 10.10.10.1
beside: {ospf: [mp0]}
"""


def add_manypath(folder):
    config, suite = folder / "router1/manypath.yaml", folder / "router1/frr.conf"
    config.write_text(ROUTER1)
    lines = json.loads(manypath("check", config, "--frr-conf", suite, "--json").stdout)["add"][
        "frr.conf"
    ]
    suite.write_text("\n".join([suite.read_text(), *lines, ""]))
    file, head = folder / "frr01.clab.yml", "    router1:\n      group: routers\n"
    beside = "      image: manypath-frr:latest\n      binds:\n"
    beside += "        - router1/manypath.yaml:/etc/manypath/manypath.yaml\n"
    file.write_text(file.read_text().replace(f"{head}      binds:\n", head + beside))


def await_way(lab, sender, receiver, way):
    def taken():
        assert tap.way(sender, receiver) == way.split()
        return True

    with Wiretap(lab) as tap:
        wait_for(taken, way)


def test_frr01_gains_a_steered_path():
    with start(shared("clab/frr01/frr01.clab.yml"), edit=add_manypath) as lab:
        router3 = lab["router3"].vtysh("show ip ospf json")["routerId"]
        lab["router1"].configure(
            steer={"match": {"to": "192.168.12.0/24"}, "use": {"via": router3}}
        )
        await_way(lab, "PC1", "PC2", "router1 router3 router2 PC2")
        await_way(lab, "PC1", "PC3", "router1 router3 PC3")
        assert lab["router1"].routes()["192.168.12.0/24"] == {("192.168.1.2", "eth1")}
        assert lab["router1"].show("status")["warnings"] == []


def client(number, lines=""):
    return f"""\
router bgp 65000
 bgp router-id 10.255.0.{number}
 no bgp network import-check
 neighbor 10.255.0.1 remote-as internal
 neighbor 10.255.0.1 update-source lo
 neighbor 10.255.0.1 timers connect 1
{lines}exit
"""


REFLECTOR = """\
router bgp 65000
 bgp router-id 10.255.0.1
 neighbor CLIENTS peer-group
 neighbor CLIENTS remote-as internal
 bgp listen range 10.255.0.0/24 peer-group CLIENTS
 address-family ipv4 unicast
  neighbor CLIENTS route-reflector-client
 exit-address-family
exit
"""


def test_a_route_reflector_in_an_nssa_gains_steered_paths():
    """r reflects x's route to y. All but z are in the NSSA, and w brings an external into it."""
    links = "r x 1\nr y 2\nx a 1\ny a 1\nx w 1\ny w 1\na z 1"
    net = Net.from_text(links, legacy="frr", hosts=["r", "z"])
    for name in "rxyaw":
        node = net.nodes[name]
        node.config = node.config.replace("area 0", "area 1") + "router ospf\n area 1 nssa\nexit\n"
    net.nodes["a"].config = net.nodes["a"].config.replace(
        "eth3\n ip ospf area 1", "eth3\n ip ospf area 0"
    )
    net.nodes["w"].config += "router ospf\n redistribute connected\nexit\n"
    net.host("outside", gateway="192.0.2.1")
    net.link("w", "outside", "192.0.2.1/24", "192.0.2.2/24")
    net.nodes["r"].config += REFLECTOR
    net.nodes["x"].config += client(2, " network 198.51.100.0/24\n")
    net.host("customer", gateway="198.51.100.1")
    net.link("x", "customer", "198.51.100.1/24", "198.51.100.2/24")
    net.nodes["y"].config += client(3)
    net.beside("r", {"steer": [{"use": {"via": "10.255.0.3"}}]})
    with net.up() as lab:
        wait_for(lambda: "198.51.100.0/24" in lab["y"].routes("proto bgp"), "the reflected route")
        await_way(lab, "r-host", "z-host", "r y a z z-host")
        await_way(lab, "r-host", "outside", "r y w outside")
        await_way(lab, "r-host", "customer", "r x customer")  # by BGP's route
        assert lab["r"].show("status")["warnings"] == []
