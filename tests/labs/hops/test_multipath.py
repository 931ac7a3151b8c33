"""Unequal-cost kernel routes, and the agreement that keeps them free of loops."""

import pytest

from tests.labs.harness import Net, start, wait_for
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab

EAST_LAN = "10.128.2.0/24"


@pytest.fixture(scope="module")
def lab():
    with start("mara") as lab:
        yield lab


def weights(lab):
    """West's kernel route to the east, as each neighbour's weight."""
    rows = lab["west"].json(f"ip -json route show {EAST_LAN}")
    route = min(rows, key=lambda row: row["metric"], default={"nexthops": []})
    names = {lab.interface("west", name): name for name in "abcd"}
    return {names[hop["dev"]]: hop.get("weight") for hop in route.get("nexthops", [route])}


def set_modes(lab, **modes):
    for name, mode in modes.items():
        lab[name].configure(multipath=mode)


def area(node):
    return node.show("status")["hop_by_hop"][0]


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("ecmp", {"a": None}),
        ("downhill", {"a": 64, "b": 56, "c": 48}),
        ("mara-spe", {"a": 64, "b": 56, "c": 48, "d": 43}),
    ],
)
def test_plain_flows_spread_over_the_modes_next_hops(lab, mode, expected):
    set_modes(lab, west=mode, east=mode)
    wait_for(lambda: weights(lab) == expected, f"the weights of {mode}")
    address = lab["east-host"].address()
    with Wiretap(lab) as tap:
        flows = [tap.follow("west-host", "east-host", address=address) for _ in range(100)]
    assert {tuple(node for node, _ in flow) for flow in flows} == {
        ("west", middle, "east", "east-host") for middle in expected
    }
    assert not any(packet.options for flow in flows for _, packet in flow)
    lab.tcp("west-host", "east-host", size=100_000)
    assert lab["west"].manypath(f"trace {address} --tag 0")["matches"]
    lab.converge()
    lab.verify()


def test_spe_gives_way_to_a_router_on_downhill_and_returns(lab):
    set_modes(lab, west="mara-spe", east="downhill")
    wait_for(lambda: set(weights(lab)) == {"a"})
    assert "10.255.0.6 is set to downhill" in lab["west"].run("manypath show status")
    set_modes(lab, east="ecmp")
    wait_for(lambda: set(weights(lab)) == set("abcd"))
    assert area(lab["west"])["in_the_way"] == []


def test_mc_never_takes_effect_beside_legacy_routers(lab):
    set_modes(lab, west="mara-mc", east="mara-mc")
    legacy = [lab[name].address() for name in "abcd"]
    wait_for(lambda: [each["router"] for each in area(lab["west"])["in_the_way"]] == legacy)
    wait_for(lambda: set(weights(lab)) == {"a"})


def test_mc_and_mmmf_among_upgraded_routers():
    """By count, x is placed before y, so y may send by x. By capacity it is the other way round."""
    net = Net.from_text("t x 2\nt y 1\nx y 1", ["all"], settings={"multipath": "mara-mc"})
    for name, interfaces in {"t": (10, 100), "x": (10, 50), "y": (100, 50)}.items():
        for number, megabits in enumerate(interfaces, 1):
            net.nodes[name].config["ospf"]["interfaces"][f"eth{number}"]["bandwidth"] = (
                megabits * 10**6
            )

    def hops():
        return tuple(len(lab[name].routes().get("10.255.0.1/32", ())) for name in "xy")

    with net.up() as lab:
        assert hops() == (1, 2)
        with Wiretap(lab) as tap:
            ways = {tuple(tap.way("y-host", "t", address="10.255.0.1")) for _ in range(80)}
        assert ways == {("y", "t"), ("y", "x", "t")}
        lab.verify()

        # With x on ECMP, y's MARA hop to x would loop.
        set_modes(lab, x="ecmp")
        wait_for(lambda: area(lab["y"])["multipath"] == "ecmp" and hops() == (2, 1))

        set_modes(lab, t="mara-mmmf", x="mara-mmmf", y="mara-mmmf")
        wait_for(lambda: all(area(lab[name])["multipath"] == "mara-mmmf" for name in "txy"))
        lab.converge()
        assert hops() == (2, 1)
        lab.verify()
