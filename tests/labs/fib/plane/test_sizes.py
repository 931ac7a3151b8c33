"""Full-sized packets: offloads, fragments and the path MTU."""

import socket

import pytest

from tests.labs.fib.ladder import (
    AT_E,
    SOUTH,
    allow_fragmenting,
    offer_south,
    path_mtu,
    rule,
    send_burst,
    south,
)

pytestmark = pytest.mark.lab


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


@pytest.mark.parametrize("offloaded", ["h1 a b c d e h2", "", "h1 c d", "a e h2", "h1 a", "c e"])
@pytest.mark.parametrize("sender", ["h1", "a"])
def test_udp_segmentation_offload(bed, sender, offloaded):
    offer_south(bed, rule(south(bed)))
    bed.lab.offloads(False)
    bed.lab.offloads(True, offloaded.split())
    udp = (socket.AF_INET, socket.SOCK_DGRAM)
    with bed.lab["h2"].socket(*udp) as server, bed.lab[sender].socket(*udp) as client:
        server.bind(("", 9000))
        server.settimeout(20)
        with bed.lab.capture("c", "e") as capture:
            burst = send_burst(client, b"a" * 1000 + b"b" * 1000 + b"c", (bed.address("h2"), 9000))
            assert [server.recv(5000) for _ in range(3)] == [b"a" * 1000, b"b" * 1000, b"c"]
    # With no checksum offload, Linux cannot lengthen its own burst, which takes the usual route.
    steered = sender == "h1" or "a" in offloaded.split() or not burst
    selectors = {packet.label.selector for packet in capture.packets(protocol=17)}
    assert selectors == ({AT_E} if steered else set())


def test_every_fragment_obeys_a_rule_on_ports(bed):
    offer_south(bed, rule(south(bed), protocol=17, ports=(9000, 9000)))
    journey = bed.send("h1", "h2", size=5000, prepare=allow_fragmenting)
    assert len(journey) > 15
    assert "a>b" not in dict(journey)


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_an_icmp_error_from_a_bottleneck_allows_for_the_label(bed, bottleneck, sender):
    offer_south(bed, rule(south(bed)))
    bed.tcp(sender, "h2", size=1 << 17)
    assert path_mtu(bed, sender) == 1400 - bed.overhead


def test_the_mtu_setting_needs_no_icmp_from_the_bottleneck(bed, bottleneck):
    offer_south(bed, rule(south(bed)), mtu=1400)
    with bed.counting("a") as events:
        bed.tcp("h1", "h2", size=1 << 17)
    assert path_mtu(bed, "h1") == 1400 - bed.overhead
    assert "icmp_repaired" not in events


def test_own_traffic_leaves_room_for_the_label_but_transit_keeps_the_full_mtu(bed):
    offer_south(bed, rule(south(bed), ports=(5201, 5201)))
    bed.tcp("a", "h2", port=5201, size=1 << 13)
    assert path_mtu(bed, "a") == 1500 - bed.overhead
    assert {packet.length for _, packet in bed.send("h1", "h2", size=1470)} == {1498}


def test_larger_links_inside_leave_senders_their_full_mtu(bed):
    def resize(mtu):
        for near, far in ("ac", "ca", "ce", "ec", "ed", "de"):
            bed.lab[near].run(f"ip link set {bed.lab.interface(near, far)} mtu {mtu}")
        for driver in bed.drivers.values():
            driver.catch_up()

    offer_south(bed, rule(south(bed)))
    resize(1600)
    try:
        journey = bed.send("h1", "h2", size=1470)
        labelled = 1498 + bed.overhead
        assert [packet.length for _, packet in journey] == [1498, labelled, labelled, 1498, 1498]
    finally:
        resize(1500)
