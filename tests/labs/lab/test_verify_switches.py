"""`lab verify` agrees with real pings through bridges, macvlans, bonds and VLANs."""

import pytest

from manypath.lab.verify.checker import check
from manypath.lab.verify.snapshot import take
from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab


def bridge(node, *ports, options=""):
    joined = (f"{node} link set {port} master br0" for port in ports)
    return [f"{node} link add br0 up type bridge {options}", *joined]


def bond(node, mode):
    joined = (f"{node} link set eth{n} {x}" for n in (1, 2) for x in ("down", "master bond0"))
    return [f"{node} link add bond0 up type bond mode {mode} miimon 100", *joined]


SET_UPS = {
    # The links; the commands; the devices of a and b; commands of which each parts the two.
    "chain": (
        "a-s s-t t-b",
        [*bridge("s", "eth1", "eth2"), *bridge("t", "eth1", "eth2")],
        "eth1 eth1",
        [
            ("s link set eth2 down", "s link set eth2 up"),
            ("t link set br0 down", "t link set br0 up"),
            ("t link set eth2 nomaster", "t link set eth2 master br0"),
        ],
    ),
    "bridge-nodes": (
        "a-lan1 lan1-lan2 lan2-s s-b",
        bridge("s", "eth1", "eth2"),
        "eth1 eth1",
        [("lan1 link set eth2 down", "lan1 link set eth2 up")],
    ),
    "addressed-bridges": (
        "a-s s-b",
        [
            *bridge("s", "eth1", "eth2"),
            *bridge("a", "eth1"),
            *bridge("b", "eth1"),
            "b link add x0 master br0 type veth peer name x1",
            "b link set x0 up",
            "b link set x1 up",
        ],
        "br0 br0",
        [("s link set eth2 nomaster", "s link set eth2 master br0")],
    ),
    "isolated-ports": (
        "a-s s-b",
        [*bridge("s", "eth1", "eth2"), "s link set eth1 type bridge_slave isolated on"],
        "eth1 eth1",
        [
            (
                "s link set eth2 type bridge_slave isolated on",
                "s link set eth2 type bridge_slave isolated off",
            )
        ],
    ),
    "macvlan": (
        "a-s s-b",
        [
            *bridge("s", "eth1", "eth2"),
            *(f"{node} link add m0 up link eth1 type macvlan mode bridge" for node in "ab"),
        ],
        "m0 m0",
        [("s link set eth2 nomaster", "s link set eth2 master br0")],
    ),
    "bond": (
        "a-s a-s s-b",
        [*bond("a", "active-backup"), *bridge("s", "eth1", "eth2", "eth3")],
        "bond0 eth1",
        [("s link set eth1 nomaster", "s link set eth1 master br0")],
    ),
    "vlan": (
        "a-s s-b",
        [
            *bridge("s", "eth1", "eth2", options="vlan_filtering 1"),
            "a link add v0 up link eth1 type vlan id 7",
            "s vlan add dev eth1 vid 5-9",
            "s vlan add dev eth2 vid 7 pvid untagged",
        ],
        "v0 eth1",
        [
            ("s vlan del dev eth1 vid 7", "s vlan add dev eth1 vid 7"),
            ("s vlan add dev eth2 vid 7 pvid", "s vlan add dev eth2 vid 7 pvid untagged"),
        ],
    ),
}


def run(lab, line):
    node, _, command = line.partition(" ")
    program = "bridge" if command.startswith("vlan") else "ip"
    lab[node].run(f"{program} {command}")


def faults(lab):
    return {(x.routers, x.reason) for x in check(take(lab.running)).faults}


def pings(lab):
    lab["a"].run("ip neighbour flush all")
    return lab["a"].attempt("ping -c1 -W1 -I 10.9.0.1 10.9.0.2").returncode == 0


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.rare_links] * (x in ("bond", "vlan"))) for x in SET_UPS],
)
def test_a_black_hole_is_found_just_when_pings_fail(name):
    links, commands, devices, cuts = SET_UPS[name]
    net = Net()
    net.bird("a", "router id 10.9.0.1; protocol device {}", loopback="10.9.0.1")
    net.host("b", loopback="10.9.0.2")
    for ends in (link.split("-") for link in links.split()):
        for node in set(ends) - set(net.nodes):
            (net.bridge if node.startswith("lan") else net.host)(node)
        net.link(*ends)
    with net.up(wait=False) as lab:
        for line in commands:
            run(lab, line)
        for node, device, own, other in zip("ab", devices.split(), "12", "21", strict=True):
            run(lab, f"{node} address add 10.0.0.{own}/24 dev {device}")
            run(lab, f"{node} route add 10.9.0.{other} via 10.0.0.{other}")
        hole = ("a",), f"sends it to 10.0.0.2, which is not on {devices.split()[0]}"
        for cut, mend in [*cuts, (None, None)]:
            wait_for(lambda: pings(lab), "a ping")
            assert faults(lab) == set()
            if cut:
                run(lab, cut)
                assert (pings(lab), faults(lab)) == (False, {hole}), cut
                run(lab, mend)
