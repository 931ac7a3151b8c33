"""In a random network of FRR and BIRD, manypath beside them computes the routes that they do."""

import os

import pytest

from fib.entries import format_prefix, parse_prefix
from tests.labs.harness import wait_for
from tests.labs.ospf.routing.deploy import build, name_of
from tests.lsa.routing.networks import External, random_network

pytestmark = pytest.mark.lab

SEEDS = [int(seed) for seed in os.environ.get("SEEDS", "1").split()]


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


@pytest.mark.parametrize("seed", SEEDS)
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
        in_nssa = lab[name_of(seats[-2])]
        others = [x for x in network.externals if x.router in network.members(1)]
        own = {x.prefix for x in others if x.router == seats[-2]}
        prefix = format_prefix(min({x.prefix for x in others} - own))
        assert wait_for(lambda: in_nssa.manypath(f"show paths {prefix}")["paths"], "paths")
