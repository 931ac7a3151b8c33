"""Tags, in the label and in the IP ID."""

import socket
import struct
from dataclasses import replace

import pytest

from fib.label import tag_label
from fib.tables import ENTERING, UNKNOWN, Deflection, Forward
from tests.labs.fib.ladder import NORTH, SOUTH, path_mtu, rule
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


def deflections(bed, *rules, lan=False, **fields):
    """Tag 1 goes a c e b d, where e's set depends on the packet's coming from c."""

    def members(name, *neighbors, prime=3, last=()):
        return Deflection(tuple(bed.hops(name, n) for n in neighbors), prime, frozenset(last))

    bed.apply("a", deflections={("h2", ENTERING): members("a", "b", "c")}, rules=rules, **fields)
    at_e = {("h2", bed.id("c")): members("e", "d", "b"), ("h2", UNKNOWN): members("e", "d")}
    links = {"c": {"point_to_point": not lan}}
    bed.apply("e", deflections=at_e, links=links, ip_id=fields.get("ip_id", False))
    bed.apply("b", deflections={("h2", UNKNOWN): members("b", "d", last=[0])})


DEFLECTED = "h1 a c e b d h2"


@pytest.mark.parametrize(
    ("label", "route"),
    [
        (tag_label(1), DEFLECTED),
        (tag_label(2), NORTH),
        (tag_label(3), NORTH),
        (tag_label(65533), DEFLECTED),
        (tag_label(0), NORTH),
        (tag_label(1, 63, 1), NORTH),
        (tag_label(1, 255, 65), NORTH),
        (tag_label(1, 64, 64), SOUTH),
    ],
)
def test_a_tag_deflects_within_its_ttl_range(bed, label, route):
    deflections(bed)
    journey = bed.send("h1", "h2", label)
    assert (journey.route, journey.labels[-1]) == (route, None)


def test_fragments_are_not_deflected(bed):
    deflections(bed)
    assert bed.send("h1", "h2", tag_label(1), size=3000).route == NORTH


def test_on_a_lan_the_mac_address_tells_the_previous_router(bed):
    deflections(bed, lan=True)
    wait_for(lambda: bed.send("h1", "h2", tag_label(1)).route == DEFLECTED)
    bed.apply(
        "e",
        links={"c": {"point_to_point": False, "routers": {}}},
        deflections={("h2", bed.id("c")): Deflection((bed.hops("e", "b"),), 2)},
    )
    assert bed.send("h1", "h2", tag_label(1)).route == SOUTH


def test_a_large_deflection_set(bed):
    members = tuple(bed.hops("a", "c" if n in (13, 14, 39) else "b") for n in range(40))
    bed.apply("a", deflections={("h2", ENTERING): Deflection(members, 41)})
    southern = [
        n
        for n in (12, 13, 14, 15, 30, 39, 40, 54)
        if bed.send("h1", "h2", tag_label(n)).route == SOUTH
    ]
    assert southern == [13, 14, 39, 54]


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_a_rule_inserts_a_tag(bed, sender):
    deflections(bed, rule(Forward(label=tag_label(1))))
    journey = bed.send(sender, "h2")
    assert DEFLECTED.endswith(journey.route)
    assert journey.labels[-3:] == [replace(tag_label(1), inserted=True), None, None]
    bed.tcp(sender, "h2", size=1 << 17)
    assert path_mtu(bed, sender) == 1500 - 16


def send_with_id(bed, ident, ttl):
    addresses = socket.inet_aton(bed.address("h1")), socket.inet_aton(bed.address("h2"))
    packet = struct.pack("!BBHHHBBH4s4s", 0x45, 0, 0, ident, 0, ttl, 253, 0, *addresses)
    with bed.watching() as seen, bed.lab["h1"].socket(2, socket.SOCK_RAW, 255) as raw:
        raw.sendto(packet, (bed.address("h2"), 0))
        wait_for(lambda: "d>h2" in dict(seen(protocol=253)))
        return " ".join(["h1", *(link.split(">")[1] for link, _ in seen(protocol=253))])


def test_a_tag_in_the_ip_id(bed):
    tagged = 1 << 6 | 0b101101
    deflections(bed)
    assert send_with_id(bed, tagged, 200) == NORTH
    deflections(bed, ip_id=True)
    assert send_with_id(bed, tagged, 200) == DEFLECTED
    assert send_with_id(bed, tagged, 160) == SOUTH
    assert {
        send_with_id(bed, *case) for case in [(tagged, 201), (tagged, 159), (tagged + 1, 200)]
    } == {NORTH}


def test_an_untrusted_ip_id_counts_nowhere(bed):
    deflections(bed, ip_id=True, links={"h1": {"trusted": False}})
    bed.apply("b", ip_id=True, deflections={("h2", UNKNOWN): Deflection((bed.hops("b", "e"),), 2)})
    assert send_with_id(bed, 1 << 6 | 0b101101, 200) == NORTH


def test_a_tag_is_emptied_when_its_link_is_dead(bed):
    deflections(bed)
    with bed.link_down("a", "c"), bed.counting("a") as events:
        journey = bed.send("h1", "h2", tag_label(1))
    assert (journey.route, journey.selectors[1:]) == (NORTH, [0, 0, None])
    assert events == {"deflected": 1, "fell_back": 1}


def test_a_tagged_packet_without_a_set_keeps_to_shortest_paths(bed):
    bed.apply("a", shortest={"h2": bed.hops("a", "c")})
    assert bed.send("h1", "h2", tag_label(1)).route == SOUTH
    assert bed.send("h1", "h2", tag_label(1, 9, 1)).route == NORTH


def test_a_router_s_own_packet_may_pass_it_again(bed):
    def only(name, neighbor):
        return Deflection((bed.hops(name, neighbor),), 2)

    bed.apply("a", deflections={("h2", ENTERING): only("a", "b"), ("h2", UNKNOWN): only("a", "c")})
    bed.apply("b", deflections={("h2", UNKNOWN): only("b", "a")})
    assert bed.send("a", "h2", tag_label(1)).route == "a b a c e d h2"
