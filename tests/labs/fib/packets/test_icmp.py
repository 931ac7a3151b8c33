"""ICMP errors that the programs repair, relay and make, and the fragments that they cut."""

import pytest

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.plan import (
    ABROAD,
    EXIT,
    FAR,
    GOES_ON,
    HASHED,
    LANDING,
    LEGACY,
    LONG_INDEX,
    ME,
    NEXT,
    SENDER,
    STACKED,
    UNLABELLED,
    WEST,
    near,
    udp,
    wrapped,
)
from tests.labs.fib.packets.router import SOCKET
from tests.labs.fib.packets.rows import (
    Row,
    check,
    leaves,
    passed,
    redirected,
    south,
    table,
    to_linux,
)
from tests.labs.fib.packets.wire import (
    INDEX,
    TUNNEL_PORT,
    Icmp,
    Ip,
    corrupted,
    label,
    pattern,
    tunnel,
)

pytestmark = pytest.mark.lab

SENT = udp(HASHED).sized(300)
IN_TUNNEL = tunnel(ME, LANDING, NEXT, SENT)
EXTENSION = bytes.fromhex("2000dff7 00080101 00000000")


def error(to, quoted, size, kind=(3, 4), mtu=0, words=0, after=b""):
    """From a legacy router, which quotes `size` bytes."""
    return Ip(LEGACY, to, Icmp(*kind, bytes(quoted)[:size] + after, mtu, words))


def repairs(name, before, after, counters="icmp_repaired"):
    return Row(name, "north", before, passed("west", after.hop()), counters)


def relays(name, before, after, counters="icmp_relayed"):
    return repairs(name, before, after, counters)


def untouched(name, packet, counters="", link="north"):
    return Row(name, link, packet, to_linux(packet), counters)


LABELLED, REPAIRED = (SENT.but(options=label(NEXT, inserted=x)) for x in (True, False))
LONG, LONG_REPAIRED = (SENT.but(options=label(1, INDEX, inserted=x, length=28)) for x in (1, 0))
STACKED_AWAY = SENT.but(destination=EXIT, options=label(NEXT, stacked=ABROAD))
# Only the quote's IP header is restored. Its UDP checksum stays that for the exit.
UNSTACKED = bytes(REPAIRED.but(destination=ABROAD))[:36] + bytes(STACKED_AWAY)[36:]


# fmt: off
@table(
    plan.TUNNELS,
    repairs("the MTU falls", error(SENDER, LABELLED, 44, mtu=1400),
            error(SENDER, REPAIRED, 44, mtu=1384)),
    repairs("by a long label's length",
            error(SENDER, LONG, 56, mtu=1400), error(SENDER, LONG_REPAIRED, 56, mtu=1372)),
    repairs("to 68", error(SENDER, LABELLED, 44, mtu=84), error(SENDER, REPAIRED, 44, mtu=68)),
    repairs("no lower", error(SENDER, LABELLED, 44, mtu=83), error(SENDER, REPAIRED, 44, mtu=83)),
    repairs("time exceeded", error(SENDER, LABELLED, 44, (11, 0)),
            error(SENDER, REPAIRED, 44, (11, 0))),
    repairs("a stacked address comes back", error(SENDER, STACKED_AWAY, 44, mtu=1400),
            error(SENDER, UNSTACKED, 44, mtu=1384)),
    repairs("only once", *[error(SENDER, REPAIRED, 44, mtu=1384)] * 2, ""),
    repairs("no label", *[error(SENDER, SENT, 28, mtu=1400)] * 2, ""),
    repairs("half a label", *[error(SENDER, LABELLED, 28, mtu=1400)] * 2, ""),
    repairs("an echo", *[error(SENDER, LABELLED, 44, (8, 0))] * 2, ""),
    Row("our own error", SOCKET, error(SENDER, LABELLED, 44, mtu=1400),
        passed("west", error(SENDER, REPAIRED, 44, mtu=1384)), "icmp_repaired"),
)
def test_repair(router, row):
    check(router, row)


@table(
    plan.TUNNELS,
    relays("too big", error(ME, IN_TUNNEL, 200, mtu=1400), error(SENDER, SENT, 164, mtu=1364)),
    relays("an MTU of 68", error(ME, IN_TUNNEL, 64, mtu=104), error(SENDER, SENT, 28, mtu=68)),
    relays("an odd length", error(ME, IN_TUNNEL, 65, (11, 0)), error(SENDER, SENT, 29, (11, 0))),
    relays("host unreachable", error(ME, IN_TUNNEL, 64, (3, 1)), error(SENDER, SENT, 28, (3, 1))),
    relays("an extension stays where the length says",
           error(ME, IN_TUNNEL, 200, (11, 0), words=50, after=EXTENSION),
           error(SENDER, SENT, 164, (11, 0), words=41, after=EXTENSION)),
    relays("and then repaired", error(ME, tunnel(ME, LANDING, NEXT, STACKED_AWAY), 80, mtu=1400),
           error(SENDER, UNSTACKED, 44, mtu=1348), "icmp_relayed icmp_repaired"),
    Row("about our own packet", "north",
        error(ME, tunnel(ME, LANDING, NEXT, SENT.but(source=ME)), 64, mtu=1400),
        to_linux(error(ME, SENT.but(source=ME), 28, mtu=1364)), "icmp_relayed"),
    Row("a bad IP checksum stays bad", "north", corrupted(error(ME, IN_TUNNEL, 64, mtu=1400)),
        to_linux(corrupted(error(SENDER, SENT, 28, mtu=1364))), "icmp_relayed"),
    untouched("a quote of 28 bytes", error(ME, IN_TUNNEL, 28, mtu=1400), "icmp_too_short"),
    untouched("a quote of 55 bytes", error(ME, IN_TUNNEL, 55, mtu=1400), "icmp_too_short"),
    untouched("padded after it", bytes(error(ME, IN_TUNNEL, 28)) + pattern(40), "icmp_too_short"),
    untouched("another router's tunnel", error(ME, tunnel(WEST, LANDING, NEXT, SENT), 64)),
    untouched("no tunnel", error(ME, SENT.but(source=ME), 64)),
    untouched("another use of the port", error(ME, udp(TUNNEL_PORT).but(source=ME), 64, (3, 3))),
    untouched("a landing that has died", error(ME, IN_TUNNEL, 64, (3, 3))),
    untouched("an echo", error(ME, IN_TUNNEL, 64, (8, 0))),
    untouched("from a group", error(ME, tunnel(ME, LANDING, 1, SENT.but(source="224.0.0.5")), 64)),
    *(
        untouched(f"by the link {link}", error(ME, IN_TUNNEL, 64), link=link)
        for link in ("host", "guest", "peer", "distrusted")
    ),
)
def test_relay(router, row):
    check(router, row)


def too_big(source, packet, mtu):
    body = Icmp(3, 4, bytes(packet)[:128], mtu)
    return Ip(source, packet.source, body, tos=0xC0, id=0)


def refuses(name, packet, mtu, tables=None):
    fate = redirected("west", too_big(near("west"), packet, mtu))
    return Row(name, "west", packet, fate, "too_big", tables)


def in_tunnels(packet):
    return leaves("south", *(wrapped(LANDING, NEXT, x) for x in packet.hop().fragments(1440)))


FULL, DIVISIBLE = udp(HASHED).sized(1500), udp(HASHED, df=False).sized(1500)
SWITCHED = udp(options=label(GOES_ON, inserted=False)).sized(1500)


@table(
    plan.TUNNELS,
    refuses("for a tunnel", FULL.sized(1465), 1464),
    refuses("for the option", FULL.sized(1485), 1484, plan.OPTION),
    refuses("for a long index", udp(LONG_INDEX).sized(1473), 1472),
    refuses("for a stacked address in a tunnel", udp(STACKED, ABROAD).sized(1449), 1448),
    refuses("for a narrow link ahead", FULL.sized(1365), 1364, plan.NARROW),
    Row("the option just fits", "west", FULL.sized(1484), south(FULL.sized(1484), label(NEXT)),
        "inserted", plan.OPTION),
    Row("no label needs no room", "west", udp(UNLABELLED).sized(1500),
        south(udp(UNLABELLED).sized(1500)), tables=plan.NARROW),
    Row("the TTL is reported first", "west", FULL.but(ttl=1), to_linux(FULL.but(ttl=1))),
    Row("no error answers a bad checksum", "west", corrupted(FULL), to_linux(corrupted(FULL))),
    Row("no error answers half a packet", "west", bytes(FULL)[:28], to_linux(bytes(FULL)[:28])),
    Row("no error goes to a group", "west", FULL.but(source="224.0.0.5"),
        to_linux(FULL.but(source="224.0.0.5"))),
    Row("a burst of segments that are too long", "west", FULL.sized(3000),
        redirected("west", too_big(near("west"), FULL.sized(3000), 1464)), "too_big",
        context={"gso_size": 1437}),
    Row("the option becomes a tunnel", "west", SWITCHED,
        leaves("west", too_big(FAR, SWITCHED.hop(SWITCHED.options), 1480).hop()),
        "switched too_big"),
    Row("fragments for tunnels", "west", DIVISIBLE,
        in_tunnels(DIVISIBLE), "fragmented inserted inserted wrapped wrapped"),
    Row("fragments for the option", "west", DIVISIBLE,
        leaves("south", *(x.but(options=label(NEXT)) for x in DIVISIBLE.hop().fragments(1464))),
        "fragmented inserted inserted", plan.OPTION),
    Row("fragments of a fragment", "west", DIVISIBLE.but(more=True),
        in_tunnels(DIVISIBLE.but(more=True)), "fragmented inserted inserted wrapped wrapped"),
)
def test_too_big(router, row):
    check(router, row)
# fmt: on
