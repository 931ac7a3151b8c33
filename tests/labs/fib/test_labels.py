r"""The label data plane, with tables made by the test and real packets. `c` is a legacy router.

h1 - a ----- b ----- d - h2
      \      |      /
       c --- e -----
"""

import socket
import struct
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from fib.entries import parse_address, parse_prefix
from fib.label import Kind, Label, encode_label, tag_label
from fib.readback import read_tables
from fib.tables import (
    ENTERING,
    INSIDE,
    UNKNOWN,
    Choice,
    Deflection,
    Forward,
    Match,
    Role,
    RuleCounters,
    SteerRule,
)
from tests.labs.fib.testbed import Testbed
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

NORTH, SOUTH = "h1 a b d h2", "h1 a c e d h2"
AT_A, AT_E = 0xA0000001, 0xE0000002
IP_MTU, IP_MTU_DISCOVER, UDP_SEGMENT = 14, 10, 103


@pytest.fixture(scope="module")
def network():
    with Testbed("h1-a a-b b-d d-h2 a-c c-e e-d b-e", upgraded="a b d e").up() as bed:
        # The legacy router's shortest path is the one that the labels assume.
        for target in ("h2", "d"):
            bed.lab["c"].run(f"ip route replace {bed.prefix(target)} via {bed.gateway('c', 'e')}")
        yield bed


@pytest.fixture
def bed(network):
    network.reset()
    for name in ("h1", "a"):
        network.lab[name].run("ip route flush cache")
    return network


def south(bed):
    return Forward(bed.hops("a", "c"), Label(selector=AT_E))


def rule(*forwards, **match):
    return SteerRule(Match(**match), {"h2": tuple(map(Choice, forwards))})


def offer_south(bed, *rules, **fields):
    bed.apply("e", paths={("h2", AT_E): (bed.hops("e", "d"), 0)})
    bed.apply("a", paths={("h2", AT_A): (bed.hops("a", "c"), AT_E)}, rules=rules, **fields)


def test_the_label_is_inserted_passes_a_legacy_router_and_is_removed(bed):
    assert bed.send("h1", "h2").route == NORTH
    offer_south(bed, rule(south(bed)))
    with bed.counting("a") as at_a, bed.counting("e") as at_e:
        journey = bed.send("h1", "h2")
    label = Label(selector=AT_E, inserted=True)
    assert (journey.route, journey.labels) == (SOUTH, [None, label, label, None, None])
    assert (at_a, at_e) == ({"inserted": 1}, {"switched": 1, "removed": 1})


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_a_socket_picks_its_path(bed, sender):
    offer_south(bed)
    journey = bed.send(sender, "h2", Label(selector=AT_A))
    assert SOUTH.endswith(journey.route)
    assert journey.selectors[-4:] == [AT_E, AT_E, None, None]


@pytest.mark.parametrize("offloaded", ["h1 a b c d e h2", "", "h1 c d", "a e h2"])
@pytest.mark.parametrize("sender", ["h1", "a"])
def test_full_sized_traffic_follows_the_path(bed, sender, offloaded):
    offer_south(bed, rule(south(bed)))
    bed.lab.offloads(False)
    bed.lab.offloads(True, offloaded.split())
    with bed.watching() as seen:
        bed.tcp(sender, "h2", size=1 << 19)
        packets = seen(destination=bed.address("h2"), protocol=6)
    assert {link for link, _ in packets} - {"h1>a"} == {"a>c", "c>e", "e>d", "d>h2"}
    assert all(bool(packet.label) == (link in ("a>c", "c>e")) for link, packet in packets)
    assert SOUTH.endswith(bed.send(sender, "h2", size=5000).route)


def test_udp_segmentation_offload(bed):
    offer_south(bed, rule(south(bed)))
    bed.lab.offloads(True)
    udp = (socket.AF_INET, socket.SOCK_DGRAM)
    with bed.lab["h2"].socket(*udp) as server, bed.lab["h1"].socket(*udp) as client:
        server.bind(("", 9000))
        client.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
        with bed.lab.capture("c", "e") as capture:
            client.sendto(b"a" * 1000 + b"b" * 1000 + b"c", (bed.address("h2"), 9000))
            assert [server.recv(5000) for _ in range(3)] == [b"a" * 1000, b"b" * 1000, b"c"]
    assert {packet.label.selector for packet in capture.packets(protocol=17)} == {AT_E}


def test_every_fragment_obeys_a_rule_on_ports(bed):
    offer_south(bed, rule(south(bed), protocol=17, ports=(9000, 9000)))
    journey = bed.send("h1", "h2", size=5000, prepare=allow_fragmenting)
    assert len(journey) > 15
    assert "a>b" not in dict(journey)


def allow_fragmenting(client):
    client.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, 0)


def path_mtu(bed, sender):
    with bed.lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((bed.address("h2"), 9))
        return probe.getsockopt(socket.IPPROTO_IP, IP_MTU)


@pytest.fixture
def bottleneck(bed):
    command = f"ip link set {bed.lab.interface('c', 'e')} mtu"
    bed.lab.offloads(False)
    bed.lab["c"].run(f"{command} 1400")
    yield
    bed.lab["c"].run(f"{command} 1500")


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_an_icmp_error_from_a_bottleneck_allows_for_the_label(bed, bottleneck, sender):
    offer_south(bed, rule(south(bed)))
    bed.tcp(sender, "h2", size=1 << 17)
    assert path_mtu(bed, sender) == 1400 - 16


def test_the_mtu_setting_needs_no_icmp_from_the_bottleneck(bed, bottleneck):
    offer_south(bed, rule(south(bed)), mtu=1400)
    with bed.counting("a") as events:
        bed.tcp("h1", "h2", size=1 << 17)
    assert path_mtu(bed, "h1") == 1400 - 16
    assert "icmp_repaired" not in events


def test_own_routes_leave_room_for_the_label_but_transit_keeps_the_full_mtu(bed):
    offer_south(bed, rule(south(bed), ports=(5201, 5201)))
    assert path_mtu(bed, "a") == 1500 - 16
    assert {packet.length for _, packet in bed.send("h1", "h2", size=1470)} == {1498}
    offer_south(bed)
    assert path_mtu(bed, "a") == 1500


def traceroute(bed):
    lines = bed.lab["h1"].run(f"traceroute -n -q1 -N1 -w20 {bed.address('h2')}").splitlines()
    return " ".join(["h1", *(bed.owner(line.split()[1]) for line in lines[1:])])


def test_traceroute_shows_the_steered_path(bed):
    offer_south(bed, rule(south(bed)))
    assert traceroute(bed) == SOUTH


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
    driver.do(lambda kernel: kernel.routes.remove_route(parse_prefix(narrow)))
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
        assert "mtu 1484" in bed.lab["a"].run("ip route get 192.0.2.1")
    finally:
        driver.do(lambda kernel: kernel.labels.set_destination(0, None))
        driver.do(lambda kernel: kernel.routes.remove_route(0))
    assert None not in [v for k, v in installed(bed, "a").prefixes.items() if k & 0xFF < 32]


def installed(bed, name):
    return bed.lab[name].call(read_tables)


def test_an_untrusted_host_cannot_choose(bed):
    offer_south(bed, links={"h1": {"trusted": False}})
    with bed.counting("a") as events:
        journey = bed.send("h1", "h2", Label(selector=AT_A))
    assert (journey.route, journey.selectors) == (NORTH, [AT_A, None, None, None])
    assert events == {"untrusted": 1, "removed": 1}


def test_an_unknown_path_id_is_cleared_and_not_steered_again(bed):
    offer_south(bed, rule(south(bed)))
    bed.apply("b", rules=(rule(Forward(bed.hops("b", "a"))),))
    with bed.counting("a") as events:
        journey = bed.send("h1", "h2", Label(selector=12345))
    assert (journey.route, journey.selectors) == (NORTH, [12345, 0, 0, None])
    assert events == {"unknown_path_id": 1}


GOOD = encode_label(Label(selector=AT_A))


@pytest.mark.parametrize(
    "options",
    [
        GOOD[:1] + b"\x08" + GOOD[2:8],
        GOOD[:1] + b"\x14" + GOOD[2:] + bytes(4),
        GOOD[:2] + b"\x03" + GOOD[3:],
        GOOD[:3] + b"\x80" + GOOD[4:],
        GOOD[:3] + b"\x02" + GOOD[4:],
        GOOD + GOOD,
    ],
)
def test_a_malformed_label_never_steers(bed, options):
    offer_south(bed, rule(south(bed)))
    with bed.counting("a") as events:
        assert bed.send("h1", "h2", options).route == NORTH
    assert events == {"malformed": 1}


def test_other_options_stay_behind_the_label(bed):
    offer_south(bed, rule(south(bed)))
    other = bytes([0x9F, 8, 1, 2, 3, 4, 5, 6])
    journey = bed.send("h1", "h2", other)
    assert journey.route == SOUTH
    assert (journey[1][1].options[16:], journey[-1][1].options) == (other, other)
    assert bed.send("h1", "h2", bytes([0x9F, 28]) + bytes(26)).route == NORTH


def test_a_dead_link_falls_back_to_the_usual_route_and_recovers(bed):
    offer_south(bed, rule(south(bed), ports=(9001, 9001)))
    with bed.link_down("a", "c"):
        journey = bed.send("h1", "h2", Label(selector=AT_A))
        assert (journey.route, journey.selectors) == (NORTH, [AT_A, 0, 0, None])
        assert bed.send("h1", "h2", port=9001).route == NORTH
        assert bed.send("a", "h2", port=9001).route == "a b d h2"
        assert [hops for hops, _ in installed(bed, "a").tables.paths.values()] == [()]
    wait_for(lambda: bed.send("h1", "h2", port=9001).route == SOUTH)
    assert bed.send("a", "h2", port=9001).route == "a c e d h2"


def test_other_bits_of_the_mark_and_the_firewall_are_respected(bed):
    offer_south(bed, rule(south(bed)))
    firewall = """table netdev t { chain c { type filter hook ingress device h10 priority 0;
        meta mark set meta mark | 0x4000; }; }
        table ip t { chain c { type filter hook forward priority 0;
        udp dport 9000 meta mark & 0xfffff == 0x4000 counter; }; }"""
    bed.lab["a"].run("nft -f -", input=firewall)
    try:
        assert bed.send("h1", "h2").route == SOUTH
        assert "packets 1 " in bed.lab["a"].run("nft list table ip t")
    finally:
        bed.lab["a"].run("nft flush ruleset")


def index_tables(bed):
    for name in bed.upgraded:
        neighbors = sorted(n for n in bed.graph[name] if n[0] != "h")
        bed.apply(name, indexes={0: tuple(bed.hops(name, n) for n in neighbors)})


def index_label(bed, routers):
    selector = 0
    for here, there in reversed(list(pairwise(routers))):
        neighbors = sorted(n for n in bed.graph[here] if n[0] != "h")
        if here in bed.upgraded:
            selector = selector << len(neighbors).bit_length() | neighbors.index(there) + 1
    return Label(Kind.INDEX, selector)


@pytest.mark.parametrize("laps", [0, 5, 10, 20])
def test_index_path_ids_of_up_to_128_bits(bed, laps):
    routers = "ace" + "bde" * laps + "bd"
    index_tables(bed)
    label = index_label(bed, routers)
    assert label.length == {0: 16, 5: 20, 10: 24, 20: 28}[laps]
    journey = bed.send("h1", "h2", label, prepare=lambda s: s.setsockopt(0, socket.IP_TTL, 100))
    assert journey.route == " ".join(["h1", *routers, "h2"])
    assert journey.labels[-2:] == [None, None]


def test_a_long_index_is_inserted_with_room_for_it(bed):
    index_tables(bed)
    label = index_label(bed, "e" + "bde" * 6 + "d")
    bed.apply("a", rules=(rule(Forward(bed.hops("a", "c"), label)),))
    assert bed.send("h1", "h2").labels[1] == replace(label, inserted=True)
    bed.tcp("h1", "h2", size=1 << 16)
    assert path_mtu(bed, "h1") == 1500 - 20


def test_index_0_and_an_unknown_index_take_the_usual_route(bed):
    index_tables(bed)
    assert bed.send("h1", "h2", Label(Kind.INDEX, 0b11_00)).route == "h1 a b e d h2"
    with bed.counting("a") as events:
        assert bed.send("h1", "h2", Label(Kind.INDEX, 0b11_11)).route == NORTH
    assert events == {"unknown_path_id": 1}


def test_a_core_router_passes_a_hashed_path_id_on_along_shortest_paths(bed):
    offer_south(bed)
    bed.apply("a", core=True, shortest={"h2": bed.hops("a", "c")})
    journey = bed.send("h1", "h2", Label(selector=AT_E))
    assert (journey.route, journey.selectors) == (SOUTH, [AT_E, AT_E, AT_E, None, None])


def test_an_area_border_clears_the_label_and_chooses_again(bed):
    beyond = {"d": {"area": 1}, "e": {"area": 1}}
    rules = (rule(Forward(bed.hops("b", "e"), Label(selector=AT_E))),)
    offer_south(bed)
    bed.apply("b", links=beyond, areas={"h2": 1}, rules=rules)
    journey = bed.send("h1", "h2", Label())
    assert (journey.route, journey.selectors) == ("h1 a b e d h2", [0, 0, AT_E, None, None])
    bed.apply("b", links=beyond, areas={"h2": 0}, rules=rules)
    assert bed.send("h1", "h2", Label()).route == NORTH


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


def external(bed, near, far, explicit):
    peers = frozenset({parse_address(bed.gateway(near, far))} if explicit else ())
    return {far: {"role": Role.EXTERNAL, "trusted": False, "peers": peers, "routers": {}}}


def two_ases(bed, *rules, explicit=True):
    """h1 and d are other ASes; e is the exit, and swaps e-PathID 7 for 8."""
    toward_exit = Forward(bed.hops("a", "c"), Label(e_path_id=7), exit=bed.id("e"))
    senders = (parse_address(bed.address("h1")), INSIDE)
    entries = {("h2", sender, 7): toward_exit for sender in senders}
    bed.apply("a", links=external(bed, "a", "h1", explicit), entries=entries, rules=rules)
    exits = {("h2", 7): (bed.hops("e", "d"), 8), ("h2", 0): (bed.hops("e", "d"), 0)}
    bed.apply("e", links=external(bed, "e", "d", explicit), exits=exits)


def by_exit(bed, e_path_id=0):
    return rule(Forward(bed.hops("a", "c"), Label(e_path_id=e_path_id), exit=bed.id("e")))


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_an_e_path_id_is_stacked_at_entry_and_swapped_at_the_exit(bed, sender):
    two_ases(bed)
    journey = bed.send(sender, "h2", Label(e_path_id=7))
    inside = Label(e_path_id=7, stacked=bed.id("h2"))
    assert journey.labels[-4:] == [inside, inside, Label(e_path_id=8), None]
    assert [packet.destination for _, packet in journey[-3:-1]] == [
        bed.address("e"),
        bed.address("h2"),
    ]


def test_no_label_leaves_toward_a_legacy_as(bed):
    two_ases(bed, by_exit(bed, 7), explicit=False)
    journey = bed.send("h1", "h2")
    assert (journey.route, journey.labels[-2]) == (SOUTH, None)


@pytest.mark.parametrize("offloaded", ["h1 a b c d e h2", "", "h1 c d", "a e h2"])
@pytest.mark.parametrize("sender", ["h1", "a"])
def test_checksums_hold_while_an_address_is_stacked(bed, sender, offloaded):
    two_ases(bed, by_exit(bed))
    bed.lab.offloads(False)
    bed.lab.offloads(True, offloaded.split())
    with bed.lab.capture("c", "e") as capture:
        bed.tcp(sender, "h2", size=1 << 18)
    assert {p.destination for p in capture.packets(protocol=6, outgoing=False)} == {
        bed.address("e")
    }
    journey = bed.send(sender, "h2", size=1001 * 10)
    assert SOUTH.endswith(journey.route)


def test_the_checksum_on_the_wire_is_right_for_the_exit_s_address(bed):
    two_ases(bed, by_exit(bed))
    bed.lab.offloads(False)
    packet = dict(bed.send("h1", "h2"))["c>e"]
    pseudo = socket.inet_aton(packet.source) + socket.inet_aton(packet.destination)
    assert int.from_bytes(pseudo + struct.pack("!HH", 17, 18) + packet.payload) % 0xFFFF == 0


def test_traceroute_and_mtu_discovery_while_an_address_is_stacked(bed, bottleneck):
    two_ases(bed, by_exit(bed))
    assert traceroute(bed) == SOUTH
    bed.tcp("h1", "h2", size=1 << 17)
    assert path_mtu(bed, "h1") == 1400 - 16


def test_an_external_neighbour_gets_only_what_it_was_offered(bed):
    two_ases(bed)
    for label in (Label(e_path_id=9), Label(selector=AT_A), Label(Kind.INDEX, 2), None):
        assert bed.send("h1", "h2", label).route == NORTH
    stacked = bed.send("h1", "e", Label(stacked=bed.id("h2")))
    assert stacked.labels[1:] == [None] * (len(stacked) - 1)
    two_ases(bed, explicit=False)
    assert bed.send("h1", "h2", Label(e_path_id=7)).route == NORTH


def test_an_e_path_id_that_came_through_a_legacy_border_is_cleared(bed):
    two_ases(bed)
    bed.lab["c"].run(f"ip route add {bed.address('h2')} via {bed.gateway('c', 'a')}")
    try:
        journey = bed.send("c", "h2", Label(e_path_id=7))
    finally:
        bed.lab["c"].run(f"ip route del {bed.address('h2')}")
    assert (journey.route, journey.labels[1]) == ("c a b d h2", Label())


def test_a_stacked_address_reaches_nothing_inside(bed):
    two_ases(bed)
    before = bed.drivers["e"].counters().events["stack_refused"]
    with bed.watching() as seen, bed.lab["c"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        for inside in ("b", "e", "h1"):
            client.setsockopt(0, socket.IP_OPTIONS, encode_label(Label(stacked=bed.id(inside))))
            client.sendto(b"", (bed.address("e"), 9000))
        wait_for(lambda: bed.drivers["e"].counters().events["stack_refused"] == before + 3)
        assert {link for link, _ in seen(protocol=17)} == {"c>e"}


def test_the_tables_read_back_from_the_kernel(bed):
    to_b, to_c = bed.hops("a", "b"), bed.hops("a", "c")
    long = Forward(to_c, Label(Kind.INDEX, 1 << 100, e_path_id=5), exit=bed.id("e"))
    match = Match(parse_prefix("10.0.0.0/8"), parse_prefix("10.0.0.1/32"), 6, (1, 2), 3, True)

    def tables(key):
        return {
            "areas": {key: 0},
            "paths": {(key, AT_A): (to_c, AT_E)},
            "indexes": {0: (to_b, (), to_c)},
            "shortest": {key: to_b},
            "rules": (
                SteerRule(match, {key: (Choice(long, 3 << 14), Choice(south(bed), 1 << 14))}),
            ),
            "deflections": {(key, 77): Deflection((to_b, to_c) * 10, 23, frozenset({17}))},
            "ip_id": True,
            "entries": {(key, 5, 6): long},
            "exits": {(key, 0): (to_b, 9)},
        }

    bed.apply("a", **tables("h2"))
    found = installed(bed, "a")
    expected = bed.tables("a", **tables(found.prefixes[parse_prefix(bed.prefix("h2"))]))
    assert replace(found.tables, links={}) == replace(expected, links={})
    assert found.tables.links[to_c[0].ifindex].routers == {0: bed.id("c")}
    assert bed.lab["c"].call(read_tables) is None
