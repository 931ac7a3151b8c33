"""Frames with VLAN ID 0 are routed like untagged ones, and those of real VLANs are not."""

import contextlib
import socket
import struct

import pytest

from fib.label import Label, encode_label
from fib.tables import Link, Role
from tests.labs.fib.hooks import attached
from tests.labs.fib.ladder import AT_A, AT_E, NORTH, SOUTH, bare_packet, offer_south, rule, south
from tests.labs.fib.testbed import Journey
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

Q, AD = 0x8100, 0x88A8
VOICE = 5 << 13
LABEL = encode_label(Label(selector=AT_A))

STACKS = {
    "802.1Q": [(Q, VOICE)],
    "802.1ad": [(AD, 0)],
    "drop eligible": [(Q, 1 << 12)],
    "ad over Q": [(AD, VOICE), (Q, 0)],
    "Q over ad": [(Q, 0), (AD, VOICE)],
    "eight": [(Q, VOICE), (AD, 0)] * 4,
}
stacks = pytest.mark.parametrize("tags", STACKS.values(), ids=STACKS)


def transmit(bed, tags, options=b"", ident=1, ethertype=0x0800):
    mac = bed.drivers["a"].kernel.interfaces["h10"].mac
    stack = b"".join(struct.pack("!HH", *tag) for tag in tags) + ethertype.to_bytes(2)
    with bed.lab["h1"].socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as wire:
        wire.bind(("a0", 0))
        # The kernel takes a tag out of a frame only if a few bytes follow it.
        wire.send(mac + wire.getsockname()[4] + stack + bare_packet(bed, options, ident) + bytes(8))


def onward(bed, tags, options=b""):
    """The packet's journey from `a` on."""
    with bed.watching() as seen:
        transmit(bed, tags, options)
        wait_for(lambda: "d>h2" in dict(seen(protocol=253)))
        return Journey(pair for pair in seen(protocol=253) if pair[0] != "h1>a")


@stacks
def test_rules_apply(bed, tags):
    offer_south(bed, rule(south(bed)))
    with bed.counting("a") as events:
        journey = onward(bed, tags)
    assert (f"h1 {journey.route}", journey.selectors) == (SOUTH, [AT_E, AT_E, None, None])
    assert events == {"inserted": 1}


@stacks
def test_an_untrusted_label_is_removed(bed, tags):
    offer_south(bed, links={"h1": {"trusted": False}})
    with bed.counting("a") as events:
        journey = onward(bed, tags, LABEL)
    assert (f"h1 {journey.route}", journey.labels) == (NORTH, [None] * 3)
    assert events == {"untrusted": 1, "removed": 1}


@stacks
def test_a_trusted_label_is_swapped_once(bed, tags):
    offer_south(bed)
    with bed.counting("a") as events:
        assert onward(bed, tags, LABEL).selectors == [AT_E, AT_E, None, None]
    assert events == {"switched": 1}


def test_a_frame_with_too_many_tags_is_dropped_and_counted(bed):
    with bed.counting("a") as events:
        with bed.watching() as seen:
            transmit(bed, [(Q, 0)] * 9, LABEL, ident=9)
            onward(bed, [])
        assert not seen(protocol=253, id=9)
    assert events == {"malformed": 1}


@pytest.mark.parametrize(
    ("tags", "ethertype"),
    [
        ([(Q, 7)], 0x0800),
        ([(AD, 7), (Q, 0)], 0x0800),
        ([(Q, 0), (Q, 7)], 0x0800),
        ([(Q, 0), (Q, 0)], 0x88B5),
    ],
)
def test_frames_of_real_vlans_and_other_protocols_are_left_alone(bed, tags, ethertype):
    offer_south(bed, links={"h1": {"trusted": False}})
    with bed.counting("a") as events:
        transmit(bed, tags, LABEL, ethertype=ethertype)
        onward(bed, [])
    assert events == {}


def test_the_firewall_still_sees_the_outer_tag(bed):
    firewall = """table netdev t { chain c { type filter hook ingress device h10 priority 0;
        vlan pcp 5 counter; }; }"""
    with bed.firewall("a", firewall):
        onward(bed, [(Q, VOICE), (Q, 0)])
        assert "packets 1 " in bed.lab["a"].run("nft list table netdev t")


@contextlib.contextmanager
def vlan(bed, protocol, vlan_id):
    """A device on a's link to h1, with an address. Yields its ifindex."""
    node, kernel = bed.lab["a"], bed.drivers["a"].kernel
    node.run(f"ip link add link h10 name tagged up type vlan protocol {protocol} id {vlan_id}")
    try:
        node.run("ip address add 10.9.0.1/24 dev tagged")
        wait_for(lambda: attached(node, "tagged"))
        yield kernel.interfaces["tagged"].index
    finally:
        node.run("ip link del tagged")
        wait_for(lambda: "tagged" not in kernel.interfaces)


@pytest.mark.rare_links
@pytest.mark.parametrize(
    ("protocol", "vlan_id", "own", "others"),
    [
        ("802.1Q", 7, [(Q, 7)], [(Q, 0)]),
        ("802.1Q", 7, [(AD, 0), (Q, 7)], [(AD, 0), (Q, 0)]),
        ("802.1Q", 0, [(Q, 0)], [(AD, 0)]),
        ("802.1ad", 0, [(AD, 0), (Q, 0)], [(Q, 0)]),
    ],
)
def test_a_vlan_s_frames_have_the_trust_of_its_own_device(bed, protocol, vlan_id, own, others):
    offer_south(bed)
    with vlan(bed, protocol, vlan_id) as ifindex:
        paths = {("h2", AT_A): (bed.hops("a", "c"), AT_E)}
        tables = bed.tables("a", links={"h1": {"trusted": False}}, paths=paths)
        tables.links[ifindex] = Link(Role.HOST, trusted=True)
        bed.drivers["a"].do(lambda kernel: kernel.labels.apply(tables))
        assert onward(bed, own, LABEL).selectors == [AT_E, AT_E, None, None]
        assert onward(bed, others, LABEL).labels == [None] * 3
    bed.drivers["a"].do(lambda _: None)
    assert onward(bed, [(kind, 0) for kind, _ in own], LABEL).labels == [None] * 3


@pytest.mark.rare_links
@pytest.mark.parametrize("sender", ["h1", "a"])
def test_a_priority_that_another_filter_adds_on_the_way_out_hides_nothing(bed, sender):
    node = bed.lab["a"]
    offer_south(bed, rule(south(bed)))
    push = "egress prio 1 protocol ip u32 match u32 0 0 action vlan push id 0 priority 5 continue"
    for link in ("b1", "c4"):
        node.attempt(f"tc qdisc add dev {link} clsact")
        node.run(f"tc filter add dev {link} {push}")
    try:
        with bed.lab.capture("c", "e") as capture:
            bed.tcp(sender, "h2", size=1 << 16)
        packets = capture.packets(protocol=6, destination=bed.address("h2"))
        assert {packet.label and packet.label.selector for packet in packets} == {AT_E}
    finally:
        for link in ("b1", "c4"):
            node.run(f"tc filter del dev {link} egress prio 1")
