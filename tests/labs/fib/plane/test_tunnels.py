"""The UDP carrier: across a router that drops options, from landing to landing, and its guards."""

import re
import socket
import struct
from dataclasses import replace
from pathlib import Path

import pytest

from fib.label import TUNNEL_PORT, Label
from fib.tables import Choice, Forward, Match, Role, SteerRule
from tests.labs.fib.ladder import (
    AT_A,
    AT_E,
    NORTH,
    SOUTH,
    allow_fragmenting,
    by_tunnel,
    chain,
    offer_south,
    path_mtu,
    rule,
    send_burst,
    south,
    traceroute,
)
from tests.labs.harness import wait_for

pytestmark = [pytest.mark.lab, by_tunnel]

AT_B = 0xB00000FF
ZIGZAG = "h1 a c e b d h2"
NO_OPTIONS = chain("prerouting", "ip hdrlength > 5 drop", priority=-300)
MIXES = ["h1 a b c d e h2", "", "h1 c d", "a e h2", "h1 a b", "c e b"]


@pytest.fixture
def zigzag(bed):
    """e passes the tunnel on to b. No router on the way lets an option through."""
    offer_south(bed, rule(south(bed)))
    bed.apply("e", paths={("h2", AT_E): (bed.hops("e", "b"), AT_B)})
    bed.apply("b", paths={("h2", AT_B): (bed.hops("b", "d"), 0)})
    with bed.firewall("c", NO_OPTIONS), bed.firewall("b", NO_OPTIONS):
        yield bed


def ends(journey):
    return [p.outer and (p.outer.source, p.outer.destination) for _, p in journey]


def test_a_tunnel_runs_from_each_upgraded_router_to_the_next(zigzag):
    bed = zigzag
    with (
        bed.counting("a", ()) as at_a,
        bed.counting("e", ()) as at_e,
        bed.counting("b", ()) as at_b,
    ):
        journey = bed.send("h1", "h2", prepare=lambda s: s.setsockopt(0, socket.IP_TOS, 46 << 2))
    a, e, b = map(bed.address, "aeb")
    assert (journey.route, ends(journey)) == (ZIGZAG, [None, (a, e), (a, e), (e, b), None, None])
    assert [(p.ttl, (p.outer or p).dscp) for _, p in journey] == [(64 - n, 46) for n in range(6)]
    assert (at_a, at_e) == ({"inserted": 1, "wrapped": 1}, {"switched": 1})
    assert at_b == {"unwrapped": 1, "switched": 1, "removed": 1}


@pytest.mark.parametrize("offloaded", MIXES)
@pytest.mark.parametrize("sender", ["h1", "a"])
def test_full_sized_traffic_crosses_two_tunnels(zigzag, sender, offloaded):
    bed, udp = zigzag, (socket.AF_INET, socket.SOCK_DGRAM)
    bed.lab.offloads(False)
    bed.lab.offloads(True, offloaded.split())
    with (
        bed.watching() as seen,
        bed.lab["h2"].socket(*udp) as server,
        bed.lab["h1"].socket(*udp) as client,
    ):
        bed.tcp(sender, "h2", size=1 << 19)
        server.bind(("", 9000))
        server.settimeout(20)
        send_burst(client, b"a" * 1000 + b"b" * 1000 + b"c", (bed.address("h2"), 9000))
        assert [server.recv(5000) for _ in range(3)] == [b"a" * 1000, b"b" * 1000, b"c"]
        packets = seen(destination=bed.address("h2"))
    assert {link for link, _ in packets} == {"h1>a", "a>c", "c>e", "e>b", "b>d", "d>h2"}
    assert all(bool(p.outer) == (k in ("a>c", "c>e", "e>b")) and not p.options for k, p in packets)
    assert ZIGZAG.endswith(bed.send(sender, "h2", size=5000).route)


@pytest.mark.parametrize("offloaded", [True, False])
def test_a_stateful_firewall_on_the_way_sees_both_directions_and_no_option(zigzag, offloaded):
    """The answers come back by e, where they are plain."""
    bed, driver = zigzag, zigzag.drivers["e"]
    bed.lab.offloads(offloaded)
    bed.apply("d", rules=(SteerRule(Match(), {"h1": (Choice(Forward(bed.hops("d", "e"))),)}),))
    with bed.firewall("e", chain("forward", "ct state invalid drop; ip hdrlength > 5 drop")):
        wait_for(lambda: driver.do(is_firewalled))
        with bed.counting("e", ()) as events:
            journey = bed.send("h1", "h2")
        bed.tcp("h1", "h2", size=1 << 18)
        assert traceroute(bed) == ZIGZAG
        with bed.link_down("e", "b"):
            assert ends(bed.send("h1", "h2"))[3] == (bed.address("e"), bed.address("d"))
    wait_for(lambda: not driver.do(is_firewalled))
    assert (journey.route, journey.selectors) == (ZIGZAG, [None, AT_E, AT_E, AT_B, None, None])
    assert events == {"unwrapped": 1, "switched": 1, "wrapped": 1}


def is_firewalled(kernel):
    return (encoded := kernel.labels._encoded) and encoded.surroundings.firewalled


def test_traceroute_shows_every_router(zigzag):
    assert traceroute(zigzag) == ZIGZAG


@pytest.fixture(params=["ce", "eb"], ids=["before a landing", "after a landing"])
def narrow(request, zigzag):
    near, far = request.param
    command = f"ip link set {zigzag.lab.interface(near, far)} mtu"
    zigzag.lab.offloads(False)
    zigzag.lab["a"].run("ethtool -K c4 tx on")  # so that checksums are left unfinished
    for mtu in 1400, 1500:
        zigzag.lab[near].run(f"{command} {mtu}")
        zigzag.drivers["e"].catch_up()
        if mtu == 1400:
            yield zigzag


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_path_mtu_discovery_finds_a_narrow_link(narrow, sender):
    narrow.tcp(sender, "h2", size=1 << 17)
    assert path_mtu(narrow, sender) == 1400 - 36


def test_what_a_narrow_link_cuts_up_keeps_its_path(narrow):
    journey = narrow.send("h1", "h2", size=1420, prepare=allow_fragmenting)
    assert journey.route == ZIGZAG
    assert any(packet.offset for _, packet in journey)


def test_the_firewall_sees_bursts_come_by_the_link_and_strict_filtering_of_the_device_is_harmless(
    bed,
):
    offer_south(bed, rule(south(bed)))
    bed.lab.offloads(True)
    bed.lab["e"].run("sysctl net.ipv4.conf.mp-tunnel.rp_filter=2")
    with bed.firewall("e", chain("forward", 'iifname != { "c5", "d6" } counter drop')):
        with bed.watching() as seen:
            bed.tcp("h1", "h2", size=1 << 19)
            assert max(packet.length for link, packet in seen() if link == "c>e") > 1500
        assert "packets 0 " in bed.lab["e"].run("nft list ruleset")


def test_a_landing_that_does_not_accept_tunnels_gets_the_option(zigzag):
    bed = zigzag
    tables = bed.tables("e", paths={("h2", AT_E): (bed.hops("e", "b"), AT_B)})
    bed.drivers["e"].do(lambda kernel: kernel.labels.apply(replace(tables, landings={})))
    bed.lab["b"].run("nft flush ruleset")
    journey = bed.send("h1", "h2")
    assert (journey.route, journey.selectors) == (ZIGZAG, [None, AT_E, AT_E, AT_B, None, None])
    assert (journey[3][1].outer, len(journey[3][1].options)) == (None, 16)
    bed.lab.offloads(True)
    bed.tcp("h1", "h2", size=1 << 18)


@pytest.mark.parametrize("why", ["dead link", "unknown PathID"])
def test_opposing_rules_cannot_loop_what_falls_back(bed, why):
    """b's usual route leads back to a, whose rule sends everything to b."""
    driver, prefix = bed.drivers["b"], bed.prefix("h2")
    to_b = Forward(bed.hops("a", "b"), Label(selector=AT_B))
    bed.apply("a", rules=(rule(to_b),))
    paths = {("h2", AT_B + (why != "dead link")): (bed.hops("b", "e"), AT_E)}
    last = {("h2", bed.hops("b", "a")[0].ifindex): bed.id("a")}
    bed.apply("b", paths=paths, last_landings=last, rules=(rule(Forward(bed.hops("b", "a"))),))
    driver.route(prefix, *bed.hops("b", "a"))
    bed.drivers["a"].route(prefix, *bed.hops("a", "c"))
    try:
        with bed.link_down("b", "e"), bed.firewall("c", NO_OPTIONS):
            journey = bed.send("h1", "h2")
    finally:
        driver.route(prefix, *bed.hops("b", "d"))
        bed.drivers["a"].route(prefix, *bed.hops("a", "b"))
    assert journey.route == "h1 a b a c e d h2"
    assert not any(packet.options for _, packet in journey)


def ip_packet(source, destination, port, payload, offset=0):
    addresses = socket.inet_aton(source) + socket.inet_aton(destination)
    header = struct.pack("!BBHHHBBH", 0x45, 0, 28 + len(payload), 1, offset, 64, 17, 0) + addresses
    header = header[:10] + (-int.from_bytes(header) % 0xFFFF).to_bytes(2) + header[12:]
    return header + struct.pack("!4H", 50000, port, 8 + len(payload), 0) + payload


def carried(bed, path_id=AT_E, inner=None):
    inner = inner or ip_packet(bed.address("h1"), bed.address("h2"), 7, b"intruder")
    return bytes([0x0C, 0, 0, 1]) + path_id.to_bytes(4) + inner


def gets_in(bed, sender, source, landing, payload=None):
    """Sends a tunnel packet, and then an honest datagram the same way."""
    packet = ip_packet(source, landing, TUNNEL_PORT, payload or carried(bed))
    with bed.watching() as seen, bed.lab[sender].socket(2, socket.SOCK_RAW, 255) as raw:
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        raw.sendto(packet, (landing, 0))
        bed.send("h1", "h2")
        return any(link == "d>h2" and p.ports[1] == 7 for link, p in seen(protocol=17))


def test_a_tunnel_is_believed_only_from_a_router_that_announces_the_carrier(bed):
    offer_south(bed, rule(south(bed)))
    a, c, e = map(bed.address, "ace")
    assert gets_in(bed, "c", a, e)
    for source in c, e, bed.address("h1"):
        with bed.counting("e") as events:
            assert not gets_in(bed, "c", source, e)
        assert (events["tunnel_refused"], events["untrusted"]) == (1, 1)
    (warning,) = bed.drivers["e"].do(lambda kernel: kernel.warnings())
    assert "does not announce the UDP carrier" in warning


@pytest.mark.parametrize("link", [{"trusted": False}, {"role": Role.EXTERNAL}, {"role": Role.HOST}])
def test_a_tunnel_is_believed_only_on_a_trusted_link_to_routers(bed, link):
    bed.apply("e", links={"c": link})
    assert not gets_in(bed, "c", bed.address("a"), bed.address("e"))


@pytest.mark.parametrize("landing", "abd")
@pytest.mark.parametrize("role", [Role.HOST, Role.EXTERNAL])
def test_the_edge_drops_an_outsider_s_tunnel_to_any_router(bed, role, landing):
    bed.apply("a", links={"h1": {"role": role}})
    with bed.counting("a") as events:
        assert not gets_in(bed, "h1", bed.address("e"), bed.address(landing))
    assert events == {"untrusted": 1, "tunnel_refused": 1}


@pytest.mark.parametrize("landing", "ab")
def test_the_edge_drops_an_outsider_s_fragment_of_a_tunnel_packet(bed, landing):
    with bed.counting("a") as events, bed.lab["h1"].socket(2, socket.SOCK_RAW, 255) as raw:
        for source in "h1", "e":  # only the second is forged
            tail = ip_packet(bed.address(source), bed.address(landing), 7, b"intruder", offset=100)
            raw.sendto(tail, (bed.address(landing), 0))
        bed.send("h1", "h2")
    assert events == {"untrusted": 1, "tunnel_refused": 1}


@pytest.mark.parametrize("address", ["10.0.0.2", "10.0.0.255"])
def test_the_device_lets_in_nothing_that_is_sent_to_another_address(bed, address):
    before = bed.drivers["a"].counters().events["tunnel_refused"]
    assert not gets_in(bed, "h1", bed.address("h1"), address, carried(bed, 0))
    wait_for(lambda: bed.drivers["a"].counters().events["tunnel_refused"] == before + 1)


@pytest.mark.parametrize("landing", "ab")
def test_a_user_of_a_router_cannot_send_a_tunnel(bed, landing):
    with (
        bed.watching() as seen,
        bed.counting("a") as events,
        bed.lab["a"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client,
    ):
        client.bind((bed.address("a"), 0))
        client.setsockopt(socket.SOL_SOCKET, 11, 1)  # SO_NO_CHECK
        client.sendto(carried(bed, 0), (bed.address(landing), TUNNEL_PORT))
        bed.send("h1", "h2")
        assert {p.ports[1] for _, p in seen(protocol=17)} == {9000}
    assert events["tunnel_refused"] == 1


def test_malformed_and_nested_tunnels_are_counted_and_dropped(bed):
    offer_south(bed, rule(south(bed)))
    a, e, good = bed.address("a"), bed.address("e"), carried(bed)
    nested = carried(bed, inner=ip_packet(a, bed.address("d"), TUNNEL_PORT, carried(bed, 0)))
    for payload in b"\x08" + good[1:], good[:20], good + b"more", nested:
        with bed.counting("e") as events:
            assert not gets_in(bed, "c", a, e, payload)
        assert (events["tunnel_refused"], events["malformed"]) == (1, 1)


def test_others_may_use_the_port_between_other_addresses(bed):
    offer_south(bed, rule(south(bed)))
    assert bed.send("h1", "h2", port=TUNNEL_PORT).route == SOUTH
    assert bed.send("h1", "h2", Label(selector=AT_A + 1), port=TUNNEL_PORT).route == NORTH


def test_the_documented_firewall_rule_drops_tunnels_at_a_legacy_edge(bed):
    manual = (Path(__file__).parents[4] / "docs/tunnels.md").read_text()
    commands = "\n".join(re.findall(r"^nft .*", manual, re.MULTILINE))
    offer_south(bed, rule(south(bed)))
    bed.lab["c"].run("sh", "-ec", commands.replace("eth0", bed.lab.interface("c", "a")))
    try:
        with bed.watching() as seen, bed.lab["h1"].socket(2, socket.SOCK_DGRAM) as client:
            client.sendto(b"", (bed.address("h2"), 7))
            offer_south(bed, rule(Forward(bed.hops("a", "c"))))
            assert bed.send("h1", "h2", port=TUNNEL_PORT).route == SOUTH
            assert [link for link, packet in seen(protocol=17) if packet.outer] == ["a>c"]
    finally:
        bed.lab["c"].run("nft flush ruleset")
