"""Explicit exits: address stacking, e-PathIDs and the AS's borders."""

import socket
import struct

import pytest

from fib.entries import parse_address
from fib.label import Kind, Label, encode_label, tag_label
from fib.tables import ENTERING, INSIDE, Choice, Deflection, Forward, Match, Role, SteerRule
from tests.labs.fib.ladder import AT_A, AT_E, NORTH, SOUTH, path_mtu, rule, traceroute
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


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
    assert path_mtu(bed, "h1") == 1400 - bed.stacked_overhead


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
    assert (journey.route, journey.labels[1]) == ("c a b d h2", Label(inserted=bed.tunnelled))


def test_a_stacked_address_reaches_nothing_inside(bed):
    two_ases(bed)
    before = bed.drivers["e"].counters().events["stack_refused"]
    with bed.watching() as seen, bed.lab["c"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        for inside in ("b", "e", "h1"):
            client.setsockopt(0, socket.IP_OPTIONS, encode_label(Label(stacked=bed.id(inside))))
            client.sendto(b"", (bed.address("e"), 9000))
        wait_for(lambda: bed.drivers["e"].counters().events["stack_refused"] == before + 3)
        assert {link for link, _ in seen(protocol=17)} == {"c>e"}


def test_a_default_route_at_the_exit_opens_no_way_inside(bed):
    two_ases(bed)
    driver = bed.drivers["e"]
    driver.route("0.0.0.0/0", *bed.hops("e", "d"))
    driver.do(lambda kernel: kernel.labels.set_destination(0, "h2"))
    inside = [bed.gateway("e", "b"), bed.gateway("a", "b"), "224.0.0.5", "255.255.255.255"]
    try:
        with (
            bed.counting("e") as events,
            bed.watching() as seen,
            bed.lab["c"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client,
        ):
            for address in (*inside, "192.0.2.1"):
                label = Label(stacked=parse_address(address))
                client.setsockopt(0, socket.IP_OPTIONS, encode_label(label))
                client.sendto(b"", (bed.address("e"), 9000))
            wait_for(lambda: "e>d" in dict(seen(destination="192.0.2.1")))
        assert (events["stack_refused"], events["popped"]) == (len(inside), 1)
    finally:
        driver.do(lambda kernel: kernel.labels.set_destination(0, None))
        driver.do(lambda kernel: kernel.routes.remove_routes([0]))


def test_a_popped_packet_passes_the_firewall_with_its_true_address(bed):
    two_ases(bed, by_exit(bed))
    firewall = f"""table ip t {{ chain c {{ type filter hook forward priority 0;
        ip daddr {bed.address("h2")} oifname {bed.lab.interface("e", "d")} counter; }}; }}"""
    with bed.firewall("e", firewall):
        assert bed.send("h1", "h2").route == SOUTH
        assert "packets 1 " in bed.lab["e"].run("nft list table ip t")


def test_a_stacked_packet_whose_planned_link_is_dead_still_reaches_its_exit(bed):
    way = Forward(bed.hops("a", "b"), Label(selector=AT_E), exit=bed.id("e"))
    two_ases(bed, rule(way))
    bed.apply("b", paths={("e", AT_E): (bed.hops("b", "d"), AT_A)})
    with bed.link_down("b", "d"), bed.counting("b") as events:
        journey = bed.send("h1", "h2")
    assert (journey.route, journey.selectors) == ("h1 a b e d h2", [None, AT_E, 0, None, None])
    assert events == {"switched": 1, "fell_back": 1}


def test_on_a_shared_link_only_the_neighbour_itself_is_believed(bed):
    entries = {("h2", parse_address(bed.address("h1")), 7): Forward(bed.hops("a", "c"))}
    links = external(bed, "a", "h1", explicit=True)
    bed.apply("a", links=links, entries=entries)
    wait_for(lambda: bed.send("h1", "h2", Label(e_path_id=7)).route == SOUTH)
    links["h1"]["peers"] = frozenset({parse_address("10.0.0.99")})
    bed.apply("a", links=links, entries=entries)
    assert bed.send("h1", "h2", Label(e_path_id=7)).route == NORTH


@pytest.mark.parametrize(("explicit", "route"), [(True, SOUTH), (False, NORTH)])
def test_an_external_neighbour_s_tag_counts_only_with_explicit_paths(bed, explicit, route):
    members = Deflection((bed.hops("a", "b"), bed.hops("a", "c")), 2)
    links = external(bed, "a", "h1", explicit)
    bed.apply("a", links=links, deflections={("h2", ENTERING): members})
    assert bed.send("h1", "h2", tag_label(1)).route == route


def test_a_legacy_router_s_connection_tracking_finds_the_answers_invalid(bed):
    two_ases(bed, by_exit(bed))
    firewall = """table ip t { chain c { type filter hook forward priority 0;
        ct state invalid counter; }; }"""
    bed.lab["c"].run("nft -f -", input=firewall)
    bed.apply("d", rules=(SteerRule(Match(), {"h1": (Choice(Forward(bed.hops("d", "e"))),)}),))
    exits = {("h2", 0): (bed.hops("e", "d"), 0)}
    back = SteerRule(Match(), {"h1": (Choice(Forward(bed.hops("e", "c"))),)})
    bed.apply("e", links=external(bed, "e", "d", explicit=False), exits=exits, rules=(back,))
    try:
        bed.tcp("h1", "h2", size=10)
        assert "packets 0 " not in bed.lab["c"].run("nft list table ip t")
    finally:
        bed.lab["c"].run("nft flush ruleset")
