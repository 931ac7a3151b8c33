"""Whose labels and tunnels count, and what becomes of bad ones."""

from ipaddress import ip_address

import pytest

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.bpf_run import Verdict
from tests.labs.fib.packets.plan import (
    EAST,
    ENDS,
    GOES_ON,
    HASHED,
    LANDING,
    LEGACY,
    ME,
    NEXT,
    OUTSIDE,
    UNKNOWN_ID,
    WEST,
    arriving,
    beyond,
    udp,
)
from tests.labs.fib.packets.router import SOCKET
from tests.labs.fib.packets.rows import DROPPED, Row, check, north, passed, south, table, to_linux
from tests.labs.fib.packets.wire import (
    INDEX,
    TUNNEL_PORT,
    Icmp,
    Ip,
    altered,
    corrupted,
    label,
    patched,
    tag,
    tunnel,
)

pytestmark = pytest.mark.lab

PLAIN, STEERED, LABELLED = udp(), udp(HASHED), udp(options=label(GOES_ON))
LANDS, PASSES = arriving(ENDS, PLAIN), tunnel(WEST, LANDING, ENDS, PLAIN)
DISGUISED = PASSES.but(options=label(stacked=OUTSIDE))  # a tunnel once its label is off
NOT_ROUTERS = "host", "guest", "peer", "stranger", "distrusted"
SLOT = "0.158.0.1"
ERROR_FOR_SLOT = Ip(LEGACY, ME, Icmp(11, 0, bytes(tunnel(ME, LANDING, 1, PLAIN.but(source=SLOT)))))
RESERVED = "240.0.0.1"  # Linux routes it as any other address


def untrusted(name, link, packet, tables=None, more=""):
    return Row(name, link, packet, DROPPED, f"untrusted tunnel_refused {more}", tables)


def malformed(name, packet):
    return Row(name, "west", packet, DROPPED, "malformed tunnel_refused")


def bad_label(name, options):
    packet = udp(HASHED, options=options)
    return Row(name, "west", packet, north(packet, options), "malformed")


# fmt: off
@table(
    plan.OPTION,
    *(
        Row(f"a PathID by the link {link}", link, LABELLED, north(PLAIN), "untrusted removed")
        for link in ("guest", "peer", "stranger", "distrusted", "bare")
    ),
    Row("a guest is then steered", "guest", STEERED.but(options=label(ENDS)),
        south(STEERED, label(NEXT)), "untrusted removed inserted"),
    Row("a distrusted router is not", "distrusted", STEERED.but(options=label(ENDS)),
        north(STEERED), "untrusted removed"),
    Row("a stranger's tag", "stranger", udp(options=tag(4)), north(PLAIN), "untrusted removed"),
    Row("a peer's stacked address", "peer", udp(9, ME, label(stacked=OUTSIDE)),
        to_linux(udp(9, ME)), "untrusted removed"),
    Row("a peer keeps only its tag", "peer", udp(options=tag(4, stacked=OUTSIDE)),
        south(PLAIN, tag(4)), "untrusted deflected"),
    Row("a guest's label to a reserved address", "guest", udp(9, RESERVED, label(GOES_ON)),
        north(udp(9, RESERVED)), "untrusted removed"),
    Row("a bad checksum stays bad", "guest", corrupted(LABELLED), to_linux(corrupted(PLAIN)),
        "untrusted removed"),
    Row("no PathID leaves for a stranger", "west", udp(9, beyond("stranger"), label(UNKNOWN_ID)),
        passed("stranger", udp(9, beyond("stranger")).hop()), "unknown_path_id removed"),
    Row("an option 158 that is not first", "guest", udp(options=b"\1" * 4 + label(GOES_ON)),
        north(PLAIN, b"\1" * 4 + label(GOES_ON))),
    bad_label("kind 3", label(GOES_ON, kind=3)),
    bad_label("an unknown flag", patched(label(GOES_ON), 3, b"\4")),
    bad_label("the flag without an address", patched(label(GOES_ON), 3, b"\2")),
    bad_label("an address without the flag", patched(label(GOES_ON, stacked=OUTSIDE), 3, b"\0")),
    bad_label("too short", label(GOES_ON, length=12)),
    bad_label("too long for a hash", label(GOES_ON, length=20)),
    bad_label("too long for an index", label(2, INDEX, length=32) + bytes(4)),
    bad_label("no whole words", label(2, INDEX, length=18) + bytes(2)),
    bad_label("two labels", label(GOES_ON) * 2),
    Row("longer than the header", "west", udp(options=label(2, INDEX, length=20)[:16]),
        to_linux(udp(options=label(2, INDEX, length=20)[:16])), "malformed"),
    Row("cut short", "west", bytes(LABELLED)[:30], to_linux(bytes(LABELLED)[:30]), "malformed"),
)
def test_labels(router, row):
    check(router, row)


@table(
    plan.TUNNELS,
    *(untrusted(f"by the link {link}", link, LANDS) for link in NOT_ROUTERS),
    *(untrusted(f"passing, by the link {x}", x, PASSES) for x in (*NOT_ROUTERS, "bare")),
    untrusted("passing a router that sends the option", "host", PASSES, plan.OPTION),
    untrusted("from our own socket", SOCKET, PASSES),
    untrusted("an unknown sender", "west", LANDS.but(source=LEGACY)),
    untrusted("our own ID as the sender", "west", LANDS.but(source=ME)),
    untrusted("a sender of another area", "west", LANDS.but(source=EAST), plan.BORDER),
    untrusted("by a link of another area", "east", LANDS, plan.BORDER),
    untrusted("passing into another area", "east", PASSES.but(source=EAST), plan.BORDER),
    untrusted("a host's first fragment", "host", PASSES.but(df=False).fragments(8)[0]),
    untrusted("passing with options", "host", PASSES.but(options=b"\1" * 4)),
    untrusted("passing with a label", "host", PASSES.but(options=label(GOES_ON))),
    untrusted("passing behind a stacked address", "guest", DISGUISED, more="untrusted removed"),
    untrusted("the same where no program is", "bare", DISGUISED),
    Row("the port is free toward others", "guest", udp(TUNNEL_PORT), north(udp(TUNNEL_PORT))),
    Row("and toward a legacy router", "guest", udp(TUNNEL_PORT, LEGACY),
        north(udp(TUNNEL_PORT, LEGACY))),
    Row("a router that accepts none", "west", LANDS, to_linux(LANDS), tables=plan.OPTION),
)
def test_senders_of_tunnels(router, row):
    check(router, row)


@table(
    plan.TUNNELS,
    malformed("outer checksum", corrupted(LANDS)),
    malformed("outer length too long", altered(LANDS, 3, 105)),
    malformed("outer length too short", altered(LANDS, 3, 103)),
    malformed("outer options", LANDS.but(options=b"\1" * 4)),
    malformed("an outer label", LANDS.but(options=label(GOES_ON))),
    malformed("UDP length", altered(LANDS, 25, 85)),
    malformed("a UDP checksum", altered(LANDS, 27, 1)),
    malformed("no VNI flag", altered(LANDS, 28, 0x04)),
    malformed("the OAM flag", altered(LANDS, 28, 0x0D)),
    malformed("GPE version 1", altered(LANDS, 28, 0x1C)),
    malformed("reserved bits", altered(LANDS, 30, 1)),
    malformed("IPv6 announced", altered(LANDS, 31, 2)),
    malformed("Ethernet announced", altered(LANDS, 31, 3)),
    malformed("inner version 6", altered(LANDS, 36, 0x65)),
    malformed("inner header of 16 bytes", altered(LANDS, 36, 0x44)),
    malformed("inner header beyond the end", arriving(ENDS, altered(PLAIN.sized(40), 0, 0x4F))),
    malformed("inner length too long", arriving(ENDS, altered(PLAIN, 3, 69))),
    malformed("inner length too short", arriving(ENDS, altered(PLAIN, 3, 67))),
    malformed("nothing inside", arriving(ENDS, b"")),
    malformed("half a header inside", arriving(ENDS, bytes(PLAIN)[:19])),
    *(malformed(f"cut to {size} bytes", bytes(LANDS)[:size]) for size in (24, 35, 36, 55, 56, 103)),
    malformed("a PathID inside", arriving(ENDS, LABELLED)),
    malformed("an index inside", arriving(ENDS, udp(options=label(2, INDEX)))),
    malformed("a tag inside", arriving(ENDS, udp(options=tag(4)))),
    malformed("a bad label inside", arriving(ENDS, udp(options=label() * 2))),
    malformed("nested, for this router", arriving(0, LANDS)),
    malformed("nested, for another", arriving(0, PASSES)),
    malformed("nested, with options", arriving(0, PASSES.but(options=b"\1" * 4))),
    malformed("nested, with a label", arriving(0, PASSES.but(options=label()))),
    malformed("multicast inside", arriving(0, udp(9, "224.0.0.5"))),
    malformed("broadcast inside", arriving(0, udp(9, "255.255.255.255"))),
    malformed("in transit too", altered(arriving(GOES_ON, PLAIN), 31, 2)),
)
def test_malformed_tunnels(router, row):
    check(router, row)


@table(
    plan.TUNNELS,
    Row("from a host", "guest", udp(9, SLOT), DROPPED, "malformed"),
    Row("with a label", "west", udp(9, SLOT, label(GOES_ON)), DROPPED, "malformed"),
    malformed("in a tunnel", arriving(0, udp(9, SLOT))),
    *(
        Row(f"stacked, slot {n}", "west", udp(9, ME, label(stacked=f"0.158.0.{n}")), DROPPED,
            "stack_refused")
        for n in range(1, 7)
    ),
    Row("as the sender that an error quotes", "north", ERROR_FOR_SLOT, to_linux(ERROR_FOR_SLOT)),
    Row("the next network is ordinary", "guest", udp(9, "0.159.0.1"), north(udp(9, "0.159.0.1"))),
)
def test_no_packet_is_routed_to_a_slot_s_address(router, row):
    check(router, row)
# fmt: on


@pytest.mark.parametrize("link", ["guest", "stranger"])
def test_a_steered_packet_leaves_no_shortcut_for_a_tunnel(router, link):
    """Not even for one whose source, read as a number, is the note that the first one had."""

    def attempt():
        note = router.ingress(link, bytes(STEERED)).context.note
        forged = bytes(tunnel(str(ip_address(note.to_bytes(4, "little"))), ME, 0, PLAIN))
        router.warm_up(link, bytes(STEERED))
        return router.run(link, forged).verdict

    router.use(plan.TUNNELS)
    assert router.call(lambda: {attempt() for _ in range(10)}) == {Verdict.DROP}
