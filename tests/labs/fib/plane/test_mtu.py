"""What does not fit with its label: who is told which MTU, and what is cut up or goes unsteered."""

import itertools
import socket

import pytest

from fib.label import Kind, Label, encode_label
from fib.tables import Choice, Forward, Match, SteerRule
from tests.labs.fib.ladder import (
    AT_A,
    IP_MTU_DISCOVER,
    NORTH,
    SOUTH,
    UDP_SEGMENT,
    allow_fragmenting,
    chain,
    offer_south,
    path_mtu,
    rule,
    south,
)
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

IGNORE_THE_ROUTE_S_MTU = 3  # IP_PMTUDISC_PROBE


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
    mtus = {"c": 1500, "h2": 1500 - bed.overhead, "d": 1480}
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
    for name in order:
        bed.tcp("a", name, size=1 << 13)
    mtus = {name: path_mtu(bed, "a", name) for name in order}
    assert mtus == {"b": 1500, "h2": 1500 - bed.overhead}


def test_the_mtu_that_own_steered_traffic_discovers_does_not_bind_plain_transit(bed, bottleneck):
    offer_south(bed, rule(south(bed), protocol=6))
    bed.tcp("a", "h2", size=1 << 17)
    assert path_mtu(bed, "a") == 1400 - bed.overhead
    assert [packet.length for _, packet in bed.send("h1", "h2", size=1470)] == [1498] * 4


def dropped(bed):
    (link,) = bed.lab["a"].json(f"ip -j -s link show {bed.lab.interface('a', 'c')}")
    return link["stats64"]["tx"]["dropped"]


def test_own_tcp_takes_the_usual_route_if_the_firewall_keeps_the_error_from_it(bed):
    offer_south(bed, rule(south(bed)))
    bed.lab.offloads(False)
    before = dropped(bed)
    with (
        bed.firewall("a", chain("input", "ip protocol icmp drop")),
        bed.counting("a") as events,
        bed.watching() as seen,
    ):
        bed.tcp("a", "h2", size=1 << 17)
        assert "a>b" in dict(seen(destination=bed.address("h2"), length=1500))
    assert events["no_room"]
    assert dropped(bed) == before


def test_an_own_datagram_that_is_too_long_is_not_lost_and_the_next_is_steered(bed):
    offer_south(bed, rule(south(bed)))
    assert bed.send("a", "h2", size=1470).route == "a b d h2"
    assert bed.send("a", "h2", size=1470).route == "a c e d h2"


def test_the_error_comes_from_the_router_and_needs_no_leave_of_its_firewall(bed):
    offer_south(bed, rule(south(bed)))
    with bed.firewall("a", chain("forward", "ip protocol icmp drop")), bed.watching() as seen:
        bed.tcp("h1", "h2", size=1 << 15)
        assert {packet.source for _, packet in seen(protocol=1)} == {bed.gateway("h1", "a")}
    assert path_mtu(bed, "h1") == 1500 - bed.overhead


def test_a_host_that_chooses_its_path_learns_what_the_carrier_adds(bed):
    offer_south(bed)
    with bed.watching() as seen, bed.lab["h1"].socket(2, socket.SOCK_DGRAM) as client:
        client.setsockopt(0, socket.IP_OPTIONS, encode_label(Label(selector=AT_A)))
        client.sendto(bytes(1500 - 44), (bed.address("h2"), 9000))
        wait_for(lambda: dict(seen()).keys() & {"a>h1", "d>h2"})
    wait_for(lambda: path_mtu(bed, "h1") == 1500 + 16 - bed.overhead)
    journey = bed.send("h1", "h2", Label(selector=AT_A), size=1450)
    assert journey.route == SOUTH


@pytest.mark.parametrize("offloaded", ["h1 a b c d e h2", "h1", "h1 a", ""])
@pytest.mark.parametrize("options", [b"", bytes([0x9F, 8, 1, 2, 3, 4, 5, 6])], ids=["", "options"])
def test_a_datagram_without_df_is_cut_up_and_keeps_its_path_and_checksum(bed, offloaded, options):
    offer_south(bed, rule(south(bed), ports=(9000, 9000)))
    bed.lab.offloads(False)
    bed.lab.offloads(True, offloaded.split())
    with bed.counting("a") as events:
        journey = bed.send("h1", "h2", options, size=1460, prepare=allow_fragmenting)
    assert journey.route == SOUTH
    assert max(packet.length for _, packet in journey) <= 1500
    assert events == {"fragmented": 1, "inserted": 2}


@pytest.fixture
def jumbo(bed):
    """Yields a function that sets the MTU of the links that it is given, or else of all."""

    def resize(mtu, links=None):
        for a, b in links or bed.links:
            for near, far in (a, b), (b, a):
                bed.lab[near].run(f"ip link set {bed.lab.interface(near, far)} mtu {mtu}")
        for driver in bed.drivers.values():
            driver.catch_up()

    yield resize
    resize(1500)


def test_a_jumbo_datagram_is_cut_up_for_a_narrow_chosen_link(bed, jumbo):
    jumbo(15000, [("h1", "a"), ("a", "b")])
    offer_south(bed, rule(south(bed)), mtu=600)
    journey = bed.send("h1", "h2", size=14000, prepare=allow_fragmenting)
    assert journey.route == SOUTH
    assert 560 < max(packet.length for link, packet in journey if link == "a>c") <= 600


def test_a_path_with_no_label_keeps_to_its_link_s_mtu(bed, jumbo):
    jumbo(9000, [("h1", "a"), ("a", "b"), ("b", "d"), ("d", "h2")])
    bed.lab.offloads(False)
    bed.apply("a", rules=(rule(Forward(bed.hops("a", "c"))),))
    bed.tcp("h1", "h2", size=1 << 16)
    assert path_mtu(bed, "h1") == 1500


def test_a_packet_that_linux_cannot_lengthen_takes_the_usual_route(bed, jumbo):
    jumbo(30000)
    offer_south(bed, rule(south(bed)))
    assert bed.send("h1", "h2", size=15000).route == SOUTH
    with bed.counting("a") as events:
        assert bed.send("h1", "h2", size=17000).route == NORTH
    assert events == {"no_room": 1}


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
