"""Steering over VLAN, GRE and WireGuard links, with each carrier.

h --- a ------------- z      a, m and z run manypath, c runs BIRD, and e runs FRR.
      #             / #      The links drawn with # are of the kind under test.
      c ##### m ----  #      Each lies over a veth pair of its own.
              #       #
              ####### e
"""

import itertools
import socket
import subprocess

import pytest

from tests.labs.harness import Net, Port, bird_config, frr_config, manypath_config, wait_for

pytestmark = pytest.mark.lab

ID = {name: f"10.255.0.{n}" for n, name in enumerate("acmez", 1)}
COSTS = {"az": 1, "mz": 2, "ac": 5, "cm": 1, "me": 2, "ez": 2}
PLAIN = ("az", "mz")
STEERED_PORT, PLAIN_PORT = 5201, 5200


def vlan(name, n, here, there, keys):
    return [f"ip link add {name} link under-{name} type vlan id {100 + n}"]


def gre(name, n, here, there, keys):
    return [f"ip link add {name} type gre local {here} remote {there} ttl 64"]


def wireguard(name, n, here, there, keys):
    peer = f"peer {keys[there][1]} endpoint {there}:{51000 + n} allowed-ips 0.0.0.0/0"
    own = f"listen-port {51000 + n} private-key /dev/stdin"
    return [
        f"ip link add {name} type wireguard",
        f"sh -c 'echo {keys[here][0]} | wg set {name} {own} {peer}'",
    ]


def key_pair():
    private = subprocess.check_output(["wg", "genkey"], text=True).strip()
    return private, subprocess.check_output(["wg", "pubkey"], input=private, text=True).strip()


def network(kind, carrier):
    """The interface toward a router x is named to-x."""
    net = Net()
    for name, address in ID.items():
        ports = [Port(f"to-{x.replace(name, '')}", COSTS[x], dead=20) for x in COSTS if name in x]
        add, config = {"c": (net.bird, bird_config), "e": (net.frr, frr_config)}.get(
            name, (net.manypath, manypath_config)
        )
        add(name, config(address, ports, "lan" if name == "a" else None), loopback=address)
    rule = {"match": {"port": STEERED_PORT}, "use": {"via": [ID["e"]]}}
    net.nodes["a"].config["steer"] = [rule]
    for name in "amz":
        net.nodes[name].config["paths"] = {"carrier": carrier}
    net.host("h", gateway="10.1.0.1")
    net.link("a:lan", "h", "10.1.0.1/24", "10.1.0.2/24")
    for n, (x, y) in enumerate(COSTS):
        if x + y in PLAIN:
            net.link(f"{x}:to-{y}", f"{y}:to-{x}", f"10.0.{n}.1/24", f"10.0.{n}.2/24")
            continue
        under = f"172.16.{n}.1", f"172.16.{n}.2"
        keys = {address: key_pair() for address in under}
        net.link(f"{x}:under-to-{y}", f"{y}:under-to-{x}", *(f"{a}/24" for a in under))
        for end, (node, name) in enumerate(((x, f"to-{y}"), (y, f"to-{x}"))):
            net.nodes[node].exec += [
                *kind(name, n, under[end], under[1 - end], keys),
                f"ip address add 10.0.{n}.{end + 1}/24 dev {name}",
                f"ip link set {name} multicast on up",
            ]
    return net


@pytest.fixture(
    scope="module",
    params=itertools.product(["udp", "option"], [gre, wireguard, vlan]),
    ids=lambda param: f"{param[1].__name__} by {param[0]}",
)
def lab(request):
    carrier, kind = request.param
    with network(kind, carrier).up() as lab:
        way = [ID[name] for name in "acmez"]
        wait_for(
            lambda: (
                way in [x["routers"] for x in lab["a"].show("paths", destination=ID["z"])["paths"]]
            ),
            "the longest path",
            timeout=180,
        )
        lab.converge()
        yield lab


def datagram(lab, sender, port):
    """The links that it crosses, and for each whether it has a label there."""
    taps = {x + y: lab[y].capture(f"to-{x}") for x, y in COSTS}
    with (
        lab["z"].socket(socket.AF_INET, socket.SOCK_DGRAM) as server,
        lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM) as client,
    ):
        server.bind((ID["z"], port))
        client.sendto(b"which way?", (ID["z"], port))
        assert server.recv(64) == b"which way?"
    crossed = {}
    for link, tap in taps.items():
        with tap:
            for packet in tap.packets(protocol=17, destination=ID["z"]):
                crossed[link] = bool(packet.label)
    return crossed


@pytest.mark.parametrize("sender", ["h", "a"])
def test_a_label_is_written_carried_and_obeyed(lab, sender):
    assert datagram(lab, sender, PLAIN_PORT) == {"az": False}
    assert datagram(lab, sender, STEERED_PORT) == {"ac": True, "cm": True, "me": False, "ez": False}


@pytest.mark.parametrize("sender", ["h", "a"])
def test_full_sized_tcp_takes_the_path(lab, sender):
    size, before = 1 << 20, lab["z"].counters("to-e")["rx_bytes"]
    lab.tcp(sender, "z", port=PLAIN_PORT, size=size)
    assert lab["z"].counters("to-e")["rx_bytes"] - before < size // 10
    lab.tcp(sender, "z", port=STEERED_PORT, size=size)
    assert lab["z"].counters("to-e")["rx_bytes"] - before > size


def test_nothing_is_amiss(lab):
    assert [lab[name].show("status")["warnings"] for name in "amz"] == [[], [], []]
