"""The kernel caches a route on its next hop. No flow may get another's MTU that way."""

import itertools
import os
import socket

import pytest

from fib.entries import Route
from fib.label import Kind, Label
from fib.tables import Choice, Forward, Match, SteerRule
from tests.labs.fib.ladder import IP_MTU_DISCOVER, UDP_SEGMENT, offer_south, path_mtu, rule, south
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

IGNORE_THE_ROUTE_S_MTU = 3  # IP_PMTUDISC_PROBE


@pytest.fixture(autouse=True)
def one_cpu():
    """Each CPU has its own cache for the router's own traffic."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    yield
    os.sched_setaffinity(0, allowed)


def forget(bed):
    for name in ("h1", "a"):
        bed.lab[name].run("ip route flush cache")


def test_flows_through_one_neighbour_keep_their_own_mtus_in_any_order(bed):
    hops = bed.hops("a", "c")
    forwards = {
        "h2": Forward(hops, Label(selector=1)),
        "d": Forward(hops, Label(Kind.INDEX, 1 << 40)),
    }
    choices = {name: (Choice(forward),) for name, forward in forwards.items()}
    bed.apply("a", rules=(SteerRule(Match(), choices),))
    mtus = {"c": 1500, "h2": 1484, "d": 1480}
    for order in itertools.permutations(mtus):
        forget(bed)
        for name in order:
            bed.send("h1", name)
        for name in order:
            bed.tcp("h1", name, size=1 << 13)
        assert {name: path_mtu(bed, "h1", name) for name in order} == mtus, order


@pytest.mark.parametrize("order", [("b", "h2"), ("h2", "b")])
def test_own_flows_through_one_neighbour_keep_their_own_mtus(bed, order):
    offer_south(bed, rule(south(bed)))
    forget(bed)
    assert {name: path_mtu(bed, "a", name) for name in order} == {"b": 1500, "h2": 1484}


def test_the_mtu_that_own_steered_traffic_discovers_does_not_bind_plain_transit(bed, bottleneck):
    offer_south(bed, rule(south(bed), protocol=6))
    bed.lab["a"].run("sysctl net.ipv4.ip_forward_use_pmtu=1")
    try:
        bed.tcp("a", "h2", size=1 << 17)
        assert path_mtu(bed, "a") == 1400 - 16
        assert [packet.length for _, packet in bed.send("h1", "h2", size=1470)] == [1498] * 4
    finally:
        bed.lab["a"].run("sysctl net.ipv4.ip_forward_use_pmtu=0")


def own_route(bed):
    (found,) = bed.lab["a"].json(f"ip -j route get {bed.address('h2')}")
    return found["gateway"], path_mtu(bed, "a")


def test_own_routes_move_with_their_group_and_leave_nothing_behind(bed):
    def move(neighbor):
        route = Route(bed.hops("a", neighbor))
        bed.drivers["a"].do(lambda kernel: kernel.routes.set_group(bed.prefix("h2"), route))

    objects = bed.lab["a"].run("ip nexthop")
    offer_south(bed, rule(south(bed)))
    for neighbor in "cb":
        move(neighbor)
        assert own_route(bed) == (bed.gateway("a", neighbor), 1484)
    bed.reset()
    assert bed.lab["a"].run("ip nexthop") == objects


def test_own_routes_come_back_when_their_group_or_link_does(bed):
    offer_south(bed, rule(south(bed)))
    right = bed.gateway("a", "b"), 1484
    (copy,) = bed.lab["a"].json(f"ip -j route show {bed.prefix('h2')} table 158000")
    bed.lab["a"].run(f"ip nexthop del id {copy['nhid']}")
    wait_for(lambda: own_route(bed) == right)
    with bed.link_down("a", "b"):
        pass
    assert own_route(bed) == right


def dropped(bed):
    (link,) = bed.lab["a"].json(f"ip -j -s link show {bed.lab.interface('a', 'c')}")
    return link["stats64"]["tx"]["dropped"]


def test_own_tcp_loses_nothing_on_a_route_that_leaves_no_room_for_the_label(bed):
    """The throw leads to the main table, as the loss of the route's link does."""
    offer_south(bed, rule(south(bed)))
    bed.lab.offloads(False)
    bed.lab["a"].run(f"ip route add throw {bed.prefix('h2')} table 158000 metric 0")
    before = dropped(bed)
    try:
        with bed.counting("a") as events, bed.watching() as seen:
            bed.tcp("a", "h2", size=1 << 17)
            assert "a>b" in dict(seen(destination=bed.address("h2"), length=1500))
        assert events["no_room"]
        assert dropped(bed) == before
    finally:
        bed.lab["a"].run(f"ip route del throw {bed.prefix('h2')} table 158000 metric 0")


def test_own_segments_with_no_room_for_the_label_take_the_usual_route(bed):
    offer_south(bed, rule(south(bed)))
    bed.lab.offloads(True)
    udp = socket.AF_INET, socket.SOCK_DGRAM
    with bed.lab["h2"].socket(*udp) as server, bed.lab["a"].socket(*udp) as client:
        server.bind(("", 9000))
        server.settimeout(20)
        client.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IGNORE_THE_ROUTE_S_MTU)
        client.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1472)
        with bed.watching() as seen:
            client.sendto(bytes(2 * 1472), (bed.address("h2"), 9000))
            assert [len(server.recv(5000)) for _ in range(2)] == [1472, 1472]
            assert {link for link, _ in seen(protocol=17)} == {"a>b", "b>d", "d>h2"}
