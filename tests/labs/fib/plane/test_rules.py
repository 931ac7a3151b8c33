"""Which packets a steer rule takes, and which path each flow gets."""

import socket
from collections import Counter

import pytest

from fib.entries import parse_prefix
from fib.tables import Choice, Forward, Match, RuleCounters, SteerRule
from tests.labs.fib.ladder import NORTH, SOUTH, installed, offer_south, path_mtu, rule, south
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


@pytest.mark.parametrize(
    ("match", "steered"),
    [
        ({"to": parse_prefix("10.0.3.2/32")}, True),
        ({"to": parse_prefix("10.0.3.128/25")}, False),
        ({"source": parse_prefix("10.0.0.0/24")}, True),
        ({"source": parse_prefix("10.0.1.0/24")}, False),
        ({"protocol": 17, "ports": (8999, 9000)}, True),
        ({"protocol": 6}, False),
        ({"ports": (9001, 65535)}, False),
        ({"ports": (0, 8999)}, False),
        ({"dscp": 10}, True),
        ({"dscp": 0}, False),
        ({"local_only": True}, True),
        ({"to": parse_prefix("::/0")}, False),
    ],
)
def test_matching(bed, match, steered):
    offer_south(bed, rule(south(bed), **match))
    journey = bed.send("h1", "h2", prepare=lambda s: s.setsockopt(0, socket.IP_TOS, 10 << 2 | 1))
    assert journey.route == (SOUTH if steered else NORTH)


def test_the_first_rule_that_matches_decides_even_without_a_choice(bed):
    misses = [rule(south(bed), ports=(n, n)) for n in range(62)]
    offer_south(bed, *misses, SteerRule(Match(ports=(9001, 9001))), rule(south(bed), protocol=17))
    assert bed.send("h1", "h2", port=9001).route == NORTH
    assert bed.send("h1", "h2", port=9002).route == SOUTH
    assert bed.drivers["a"].counters().rules[-2:] == (RuleCounters(0, 1), RuleCounters(1, 0))
    offer_south(bed, rule(south(bed), protocol=17))
    assert bed.drivers["a"].counters().rules == (RuleCounters(1, 0),)


def test_local_only_rules_leave_transit_traffic_alone(bed):
    bed.apply("b", rules=(rule(Forward(bed.hops("b", "e")), local_only=True),))
    assert bed.send("h1", "h2").route == NORTH
    assert bed.send("b", "h2").route == "b e d h2"


def test_own_traffic_waits_for_arp(bed):
    offer_south(bed, rule(south(bed)))
    bed.lab["a"].run("ip neighbour flush all")
    assert bed.send("a", "h2").route == "a c e d h2"


def test_routing_protocols_are_never_steered(bed):
    offer_south(bed, rule(south(bed)))
    assert bed.send("a", "h2", port=3784).route == "a b d h2"
    with bed.lab.capture("a", "c") as capture:
        bed.tcp("a", "h2", port=179, size=10)
        with bed.lab["a"].socket(socket.AF_INET, socket.SOCK_RAW, 89) as ospf:
            ospf.sendto(bytes(24), (bed.address("h2"), 0))
    assert not capture.packets(destination=bed.address("h2"))


def test_flows_are_shared_by_weight_and_each_keeps_its_path(bed):
    choices = (
        Choice(south(bed), 1),
        *[Choice(Forward(bed.hops("a", "b")), 1)] * 8,
        Choice(south(bed), 23),
    )
    offer_south(bed, SteerRule(Match(protocol=17), {"h2": choices}))
    with bed.watching() as seen, bed.lab["h1"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.bind(("", 40000))
        for port in [*range(10000, 10400)] * 2:
            client.sendto(b"", (bed.address("h2"), port))
            if port % 50 == 49:
                wait_for(
                    lambda port=port: any(
                        p.ports[1] == port for k, p in seen(protocol=17) if k == "d>h2"
                    )
                )
        wait_for(lambda: sum(link == "d>h2" for link, _ in seen(protocol=17)) == 800)
        flows = {(link, p.ports) for link, p in seen(protocol=17) if link.startswith("a>")}
    assert len(flows) == 400
    assert 70 < Counter(link for link, _ in flows)["a>b"] < 130


def test_a_more_specific_route_wins(bed):
    offer_south(bed, rule(south(bed)))
    driver, narrow = bed.drivers["a"], "10.0.3.0/30"
    driver.route(narrow, *bed.hops("a", "b"))
    assert (bed.send("h1", "h2").route, path_mtu(bed, "a")) == (NORTH, 1500)
    driver.do(lambda kernel: kernel.routes.remove_routes([parse_prefix(narrow)]))
    assert bed.send("h1", "h2").route == SOUTH
    for foreign in (narrow, bed.prefix("h2")):
        bed.lab["a"].run(f"ip route add {foreign} via {bed.gateway('a', 'b')}")
        wait_for(lambda: bed.send("h1", "h2").route == NORTH)
        bed.lab["a"].run(f"ip route del {foreign} proto boot")
        wait_for(lambda: bed.send("h1", "h2").route == SOUTH)


def test_a_default_route_with_paths_does_not_catch_what_is_more_specific(bed):
    driver = bed.drivers["a"]
    driver.route("0.0.0.0/0", *bed.hops("a", "b"))
    bed.apply("a", rules=(SteerRule(Match(), {"default": (Choice(south(bed)),)}),))
    driver.do(lambda kernel: kernel.labels.set_destination(0, "default"))
    try:
        assert bed.send("h1", "b", to=bed.gateway("d", "b")).route == "h1 a b"
        assert bed.send("a", "h1").route == "a h1"
        assert bed.send("h1", "a").route == "h1 a"
        with bed.watching() as seen, bed.lab["a"].socket(2, socket.SOCK_DGRAM) as client:
            client.sendto(b"", ("192.0.2.1", 9))
            wait_for(lambda: "a>c" in dict(seen(destination="192.0.2.1")))
    finally:
        driver.do(lambda kernel: kernel.labels.set_destination(0, None))
        driver.do(lambda kernel: kernel.routes.remove_routes([0]))
    assert None not in [v for k, v in installed(bed, "a").prefixes.items() if k & 0xFF < 32]
