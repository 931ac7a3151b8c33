"""The UDP carrier: wrapping, transit and unwrapping."""

import pytest

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.plan import (
    ABROAD,
    BY_DEAD_LINK,
    E_NEXT,
    E_PATH,
    EAST,
    ENDS,
    EXIT,
    FAR,
    GOES_BY_OPTION,
    GOES_DEAD,
    GOES_ON,
    HASHED,
    HELD,
    INDEXED,
    LANDING,
    LAST,
    ME,
    NEXT,
    NO_READER,
    OPTION_ONLY,
    OUTSIDE,
    STACKED,
    TAGGED,
    TO_EXIT,
    UNKNOWN_ID,
    UNLABELLED,
    WEST,
    arriving,
    beyond,
    udp,
    wrapped,
)
from tests.labs.fib.packets.router import SOCKET
from tests.labs.fib.packets.rows import (
    DROPPED,
    Row,
    assert_same,
    check,
    north,
    passed,
    redirected,
    south,
    table,
    to_linux,
)
from tests.labs.fib.packets.wire import (
    ANY,
    CE,
    ECT_0,
    ECT_1,
    FIRST_DYNAMIC_PORT,
    INDEX,
    NOT_ECT,
    Tcp,
    Udp,
    corrupted,
    label,
    tag,
    tunnel,
)

pytestmark = pytest.mark.lab

NOPS = b"\1" * 4
PLAIN, STEERED = udp(), udp(HASHED)
FRAGMENT = udp(HASHED, df=False, more=True)
STACK = label(e_path_id=E_PATH, stacked=ABROAD)


def wraps(name, packet):
    fate = redirected("south", wrapped(LANDING, NEXT, packet.hop(packet.options)))
    return Row(name, "host", packet, fate, "inserted wrapped")


def sent_on(inner, landing=LANDING, path_id=NEXT, **outer):
    """Only the outer TTL falls, and the source port stays."""
    return redirected("south", tunnel(ME, landing, path_id, inner, **{"ttl": 63} | outer))


# fmt: off
@table(
    plan.TUNNELS,
    wraps("UDP", STEERED),
    wraps("TCP", STEERED.but(body=Tcp(HASHED))),
    wraps("the highest TTL", udp(HASHED, ttl=255)),
    wraps("the lowest TTL", udp(HASHED, ttl=2)),
    wraps("without DF", udp(HASHED, df=False)),
    wraps("a first fragment", FRAGMENT),
    wraps("other options stay inside", udp(HASHED, options=NOPS)),
    wraps("DSCP", udp(HASHED, tos=46 << 2)),
    *(wraps(f"ECN {ecn}", udp(HASHED, tos=10 << 2 | ecn)) for ecn in range(4)),
    wraps("the longest that fits", STEERED.sized(1464)),
    Row("our own", SOCKET, STEERED, redirected("south", wrapped(LANDING, NEXT, STEERED)),
        "inserted wrapped"),
    Row("a host's option", "host", udp(options=label(GOES_ON, inserted=False)),
        redirected("south", wrapped(LANDING, NEXT, PLAIN.hop())), "switched wrapped"),
    Row("a router's option", "west", udp(options=label(GOES_ON)),
        redirected("south", wrapped(LANDING, NEXT, PLAIN.hop())), "switched wrapped"),
    Row("a stacked address rides inside", "host", udp(STACKED, ABROAD),
        redirected("south", wrapped(LANDING, NEXT, udp(STACKED, EXIT).hop(STACK))),
        "inserted stacked wrapped"),
    Row("an index keeps the option", "host", udp(INDEXED),
        south(udp(INDEXED), label(0b1110, INDEX)), "inserted"),
    Row("a tag keeps the option", "host", udp(TAGGED), south(udp(TAGGED), tag(4)), "inserted",
        plan.TAGGING_TUNNELS),
    Row("no label, no tunnel", "host", udp(UNLABELLED), south(udp(UNLABELLED))),
    Row("a rule's link is dead", "host", udp(BY_DEAD_LINK), north(udp(BY_DEAD_LINK)), "fell_back"),
)
def test_wrap(router, row):
    check(router, row)


@table(
    plan.TUNNELS,
    Row("swap", "west", arriving(GOES_ON, PLAIN), sent_on(PLAIN), "switched"),
    Row("the outer TTL and TOS go on", "west", arriving(GOES_ON, PLAIN, ttl=2, tos=0xBB),
        sent_on(PLAIN, ttl=1, tos=0xBB), "switched"),
    Row("without DF", "west", arriving(GOES_ON, udp(df=False)), sent_on(udp(df=False), id=ANY),
        "switched"),
    Row("the longest that fits", "west", arriving(GOES_ON, PLAIN.sized(1464)),
        sent_on(PLAIN.sized(1464)), "switched"),
    Row("a stacked address", "west", arriving(GOES_ON, udp(9, EXIT, STACK)),
        sent_on(udp(9, EXIT, STACK)), "switched"),
    Row("to a landing that takes the option", "west", arriving(GOES_BY_OPTION, PLAIN),
        south(PLAIN, label(NEXT)), "unwrapped switched"),
    Row("Linux answers the last TTL", "west", arriving(GOES_ON, PLAIN, ttl=1), to_linux(udp(ttl=1)),
        "unwrapped"),
    Row("to another router", "west", tunnel(WEST, LANDING, GOES_ON, STEERED),
        north(tunnel(WEST, LANDING, GOES_ON, STEERED))),
    Row("to another router, on a core router", "west", tunnel(WEST, LANDING, GOES_ON, PLAIN),
        south(tunnel(WEST, LANDING, GOES_ON, PLAIN)), tables=plan.CORE_ROUTER),
)
def test_transit(router, row):
    check(router, row)


def unwraps(name, packet, inner):
    return Row(name, "west", packet, south(inner), "unwrapped switched removed")


# RFC 6040, figure 4: for each inner field, the result under each outer one. None is a drop.
OUTER_ECN = NOT_ECT, ECT_0, ECT_1, CE
DECAPSULATED = {
    NOT_ECT: (NOT_ECT, NOT_ECT, NOT_ECT, None),
    ECT_0: (ECT_0, ECT_0, ECT_1, CE),
    ECT_1: (ECT_1, ECT_1, ECT_1, CE),
    CE: (CE, CE, CE, CE),
}


def ecn_row(inner, outer, result):
    name, packet = f"ECN {inner} in {outer}", arriving(ENDS, udp(tos=inner), tos=outer)
    if result is None:
        return Row(name, "west", packet, DROPPED, "tunnel_refused")
    return unwraps(name, packet, udp(tos=result))


@table(
    plan.TUNNELS,
    unwraps("the path ends", arriving(ENDS, PLAIN), PLAIN),
    unwraps("no rule steers it again", arriving(ENDS, udp(INDEXED)), udp(INDEXED)),
    unwraps("a lower TTL goes inward", arriving(ENDS, PLAIN, ttl=9), udp(ttl=9)),
    unwraps("a higher TTL does not", arriving(ENDS, PLAIN, ttl=200), PLAIN),
    unwraps("DSCP goes inward", arriving(ENDS, udp(tos=8 << 2), tos=46 << 2), udp(tos=46 << 2)),
    unwraps("the frame's padding goes", bytes(arriving(ENDS, PLAIN)) + bytes(6), PLAIN),
    unwraps("an inner fragment", arriving(ENDS, FRAGMENT), FRAGMENT),
    *(
        ecn_row(inner, outer, result)
        for inner, results in DECAPSULATED.items()
        for outer, result in zip(OUTER_ECN, results, strict=True)
    ),
    Row("all the options that fit", "west", arriving(ENDS, udp(options=NOPS * 10)),
        south(PLAIN, NOPS * 10), "unwrapped switched removed"),
    Row("a bad inner checksum stays bad", "west",
        arriving(ENDS, corrupted(PLAIN), ttl=9), to_linux(corrupted(udp(ttl=9))),
        "unwrapped switched"),
    Row("to a host", "west", arriving(0, udp(9, beyond("host"))),
        passed("host", udp(9, beyond("host")).hop()), "unwrapped removed"),
    Row("to this router", "west", arriving(0, udp(9, ME)), to_linux(udp(9, ME)), "unwrapped"),
    Row("at the exit", "west", arriving(0, udp(9, ME, label(e_path_id=E_PATH, stacked=OUTSIDE))),
        passed("peer", udp(9, OUTSIDE).hop(label(e_path_id=E_NEXT))), "unwrapped popped"),
    Row("at the exit, for the inside", "west", arriving(0, udp(9, ME, label(stacked=FAR))), DROPPED,
        "unwrapped stack_refused"),
    Row("at a border the rules apply again", "east", tunnel(EAST, ME, GOES_ON, udp(UNLABELLED)),
        south(udp(UNLABELLED)), "unwrapped", plan.BORDER),
    Row("a link of both levels brings tunnels of either", "west", arriving(ENDS, PLAIN),
        south(PLAIN), "unwrapped switched removed", plan.BOTH_LEVELS),
)
def test_unwrap(router, row):
    check(router, row)


@table(
    plan.TUNNELS,
    Row("unknown PathID", "west", arriving(UNKNOWN_ID, STEERED),
        passed("north", wrapped(LAST, 0, STEERED.hop())), "unwrapped unknown_path_id wrapped"),
    Row("dead link", "west", arriving(GOES_DEAD, STEERED),
        passed("north", wrapped(LAST, 0, STEERED.hop())), "unwrapped switched fell_back wrapped"),
    Row("PathID 0 keeps rules off", "west", arriving(0, STEERED),
        passed("north", wrapped(LAST, 0, STEERED.hop())), "unwrapped wrapped"),
    Row("an empty option", "west", udp(options=label()),
        passed("north", wrapped(LAST, 0, PLAIN.hop())), "wrapped"),
    Row("the last reader takes the option", "west", arriving(0, udp(9, OPTION_ONLY)),
        north(udp(9, OPTION_ONLY), label()), "unwrapped"),
    Row("nobody would read it", "west", arriving(0, udp(9, NO_READER)), north(udp(9, NO_READER)),
        "unwrapped removed"),
    Row("held", "west", arriving(ENDS, udp(9, HELD)),
        redirected("south", wrapped(LAST, 0, udp(9, HELD).hop())), "unwrapped switched wrapped",
        plan.HOLDING_TUNNELS),
    Row("stacked, when the PathID ends", "west", arriving(ENDS, udp(9, EXIT, STACK)),
        sent_on(udp(9, EXIT, STACK), EXIT, 0), "switched"),
    Row("stacked, with no PathID", "host", udp(TO_EXIT, ABROAD),
        redirected("south", wrapped(EXIT, 0, udp(TO_EXIT, EXIT).hop(label(stacked=ABROAD)))),
        "inserted stacked wrapped"),
)
def test_last_landing(router, row):
    check(router, row)
# fmt: on


def test_each_flow_keeps_a_source_port_of_its_own(router):
    def outer_port(source_port, **fields):
        packet = STEERED.but(body=Udp(HASHED, source_port=source_port), **fields)
        return int.from_bytes(router.run("host", bytes(packet)).packet[20:22])

    router.use(plan.TUNNELS)
    flows = range(2000, 2200)
    ports = router.call(lambda: [outer_port(flow) for flow in flows])
    assert router.call(lambda: [outer_port(x, id=7, ttl=9, tos=1) for x in flows]) == ports
    assert min(ports) >= FIRST_DYNAMIC_PORT
    assert len(set(ports)) > 190


def test_a_datagram_s_fragments_share_a_source_port(router):
    router.use(plan.TUNNELS)
    whole = udp(HASHED, df=False)
    packets = [whole, *whole.fragments(16)]
    out = router.call(lambda: [router.run("host", bytes(x)).packet for x in packets])
    for actual, packet in zip(out, packets, strict=True):
        assert_same(actual, wrapped(LANDING, NEXT, packet.hop()))
    assert len({packet[20:22] for packet in out}) == 1
