"""In a random network of FRR and BIRD, manypath beside them computes the routes that they do."""

import pytest

from fib.entries import parse_prefix
from tests.labs.harness import Net, wait_for
from tests.labs.ospf.routing.deploy import build, name_of
from tests.labs.ospf.routing.ways import has_way
from tests.lsa.routing.networks import External, random_network

pytestmark = pytest.mark.lab


def network_for(seed):
    """Area 1 is an NSSA and area 2 a stub area. Two routers offer each external."""
    network = random_network(seed, inner=2, areas=3, kinds=("p2p", "p2p", "peer", "lan"))
    network.stub_areas, network.nssas = {1: seed % 4 < 3, 2: seed % 3 > 0}, {1}
    network.ranges = {
        at: (held[0], True, None) for at, held in network.ranges.items() if at[1] == 2
    }
    inner = [[x for x in network.members(area) if not network.is_border(x)] for area in (0, 1)]
    network.externals = [
        External(router, parse_prefix(f"172.16.{third}.0/24"), 1 + seed % 2, 5)
        for number, router in enumerate([*inner[1], *inner[0][:1]])
        for third in (number, number + 1)
    ]
    return network


def differences(node):
    preferred = node.routes("proto kernel") | node.routes("proto static")
    theirs = {
        prefix: {gateway for gateway, _ in hops}
        for protocol in ("ospf", "bird")
        for prefix, hops in node.routes(f"proto {protocol}").items()
        if hops and all(gateway for gateway, _ in hops) and prefix not in preferred
    }
    rows = [row for row in node.show("routes")["routes"] if row["protocol"] == "ospf"]
    ours = {row["prefix"]: {hop["gateway"] for hop in row["next_hops"]} for row in rows}
    found = [f"{x}: {ours.get(x)}, not {hops}" for x, hops in theirs.items() if ours.get(x) != hops]
    return found if theirs else ["the suite has no routes"]


@pytest.mark.parametrize("seed", [1])
def test_inner_and_border_routers_of_both_suites(seed):
    network = network_for(seed)
    net = build(network, birds=network.routers[seed % 2 :: 2])
    borders = list(filter(network.is_border, network.routers))
    seats = [*borders, *(network.members(area)[-1 - seed // 2 % 2] for area in (1, 2))]
    for router in seats:
        net.beside(name_of(router))
    with net.up() as lab:

        def same():
            found = {name_of(x): differences(lab[name_of(x)]) for x in seats}
            assert not any(found.values()), found
            return True

        wait_for(same, "the suites' routes", timeout=60, interval=1)


def test_packets_are_steered_to_an_nssas_own_external():
    """t redistributes its host's network, and the shortest way there is by a."""
    net = Net.from_text("s a 1\na t 1\ns b 2\nb t 2", beside="s", frr="sat", bird="b")
    for name in "sat":
        text = net.nodes[name].config.replace("ospf area 0", "ospf area 1")
        net.nodes[name].config = text + "router ospf\n area 1 nssa\nexit\n"
    net.nodes["b"].config = net.nodes["b"].config.replace("area 0 {", "area 1 { nssa;")
    net.nodes["t"].config += "router ospf\n redistribute connected\nexit\n"
    net.host("far", gateway="192.0.2.1")
    net.link("t", "far", "192.0.2.1/24", "192.0.2.2/24")
    rule = {"match": {"to": "192.0.2.0/24"}, "use": {"via": ["10.255.0.4"]}}
    net.nodes["s"].beside["steer"] = [rule]
    with net.up() as lab:
        lsas = wait_for(lambda: lab["s"].show("database", type="nssa")["lsas"], "t's LSA")
        assert "192.0.2.0/24" in {lsa["prefix"] for lsa in lsas}
        wait_for(lambda: has_way(lab, "s-host s b t far"), "the steered path")
        assert {link for _, link in lab["s"].routes()["192.0.2.0/24"]} == {lab.interface("s", "a")}
