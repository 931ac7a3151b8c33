"""The option as the carrier: hashed and index PathIDs, tags, and stacked addresses."""

import pytest

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.plan import (
    ABROAD,
    BY_DEAD_LINK,
    E_NEXT,
    E_PATH,
    E_PATH_HERE,
    ENDS,
    EXIT,
    FAR,
    GOES_DEAD,
    GOES_ON,
    HASHED,
    HELD,
    INDEXED,
    LONG_INDEX,
    LONG_SELECTOR,
    ME,
    NEXT,
    OUTSIDE,
    STACKED,
    TAGGED,
    TO_EXIT,
    UNKNOWN_ID,
    UNLABELLED,
    beyond,
    udp,
)
from tests.labs.fib.packets.router import SOCKET
from tests.labs.fib.packets.rows import (
    DROPPED,
    Row,
    check,
    north,
    passed,
    redirected,
    south,
    table,
    to_linux,
)
from tests.labs.fib.packets.wire import INDEX, Raw, Tcp, Udp, label, pattern, tag

pytestmark = pytest.mark.lab

NOPS = b"\1" * 4
PLAIN, STEERED = udp(), udp(HASHED)


# fmt: off
@table(
    plan.OPTION,
    Row("no rule", "host", PLAIN, north(PLAIN)),
    Row("no choice for the destination", "host", udp(HASHED, HELD), north(udp(HASHED, HELD))),
    Row("insert", "host", STEERED, south(STEERED, label(NEXT)), "inserted"),
    Row("insert in TCP", "guest", STEERED.but(body=Tcp(HASHED)),
        south(STEERED.but(body=Tcp(HASHED)), label(NEXT)), "inserted"),
    Row("insert in our own", SOCKET, STEERED,
        redirected("south", STEERED.but(options=label(NEXT))), "inserted"),
    Row("insert, and drop the frame's padding", "host", bytes(STEERED) + bytes(6),
        south(STEERED, label(NEXT)), "inserted"),
    Row("insert before other options", "host", STEERED.but(options=NOPS * 6),
        south(STEERED, label(NEXT) + NOPS * 6), "inserted"),
    Row("no room among the options", "host", STEERED.but(options=NOPS * 7),
        north(STEERED, NOPS * 7), "no_room"),
    Row("a path that needs no label", "host", udp(UNLABELLED), south(udp(UNLABELLED))),
    Row("a rule's link is dead", "host", udp(BY_DEAD_LINK), north(udp(BY_DEAD_LINK)), "fell_back"),
    Row("BGP is never steered", "host", PLAIN.but(body=Tcp(HASHED, source_port=179)),
        north(PLAIN.but(body=Tcp(HASHED, source_port=179)))),
    Row("Linux gets it unlabelled", "host", STEERED.but(ttl=1), to_linux(STEERED.but(ttl=1))),
    Row("swap", "west", udp(options=label(GOES_ON)), south(PLAIN, label(NEXT)), "switched"),
    Row("swap a host's own", "host", udp(options=label(GOES_ON, inserted=False)),
        south(PLAIN, label(NEXT, inserted=False)), "switched"),
    Row("remove", "west", udp(options=label(ENDS)), south(PLAIN), "switched removed"),
    Row("remove before other options", "west", udp(options=label(ENDS) + NOPS),
        south(PLAIN, NOPS), "switched removed"),
    Row("remove toward a host", "west", udp(9, beyond("host"), label()),
        passed("host", udp(9, beyond("host")).hop()), "removed"),
    Row("held", "west", udp(9, HELD, label(ENDS)), south(udp(9, HELD), label()), "switched",
        plan.HOLDING_OPTION),
    Row("unknown PathID", "west", udp(options=label(UNKNOWN_ID)), north(PLAIN, label()),
        "unknown_path_id"),
    Row("a PathID's link is dead", "west", udp(options=label(GOES_DEAD)), north(PLAIN, label()),
        "switched fell_back"),
    Row("an empty label keeps rules off", "west", STEERED.but(options=label()),
        north(STEERED, label())),
)
def test_hashed(router, row):
    check(router, row)


@table(
    plan.OPTION,
    Row("insert", "host", udp(INDEXED), south(udp(INDEXED), label(0b1110, INDEX)), "inserted"),
    Row("insert the longest", "host", udp(LONG_INDEX),
        south(udp(LONG_INDEX), label(LONG_SELECTOR, INDEX, length=28)), "inserted"),
    Row("no room for the longest", "host", udp(LONG_INDEX, options=NOPS * 4),
        north(udp(LONG_INDEX), NOPS * 4), "no_room"),
    Row("neighbour 1", "west", udp(options=label(0b111_01, INDEX)),
        north(PLAIN, label(0b111, INDEX)), "switched"),
    Row("neighbour 2", "west", udp(options=label(0b111_10, INDEX)),
        south(PLAIN, label(0b111, INDEX)), "switched"),
    Row("on a link of both levels, the route's level counts", "west",
        udp(options=label(0b111_10, INDEX)), south(PLAIN, label(0b111, INDEX)), "switched",
        plan.BOTH_LEVELS),
    Row("shift across words", "west", udp(options=label(LONG_SELECTOR, INDEX, length=28)),
        south(PLAIN, label(LONG_SELECTOR >> 2, INDEX, length=28)), "switched"),
    Row("the last index", "west", udp(options=label(0b11, INDEX, length=20)),
        redirected("east", PLAIN.hop()), "switched removed"),
)
def test_index(router, row):
    check(router, row)


ID_TAG = 4 << 6 | 0b101101


# Packets that enter pick from north, south and east by tag % 7 % 3. Those from the west pick from
# east, south and north by tag % 5 % 3, and no router beyond east reads a tag.
@table(
    plan.TAGGING_OPTION,
    Row("insert", "host", udp(TAGGED), south(udp(TAGGED), tag(4)), "inserted"),
    Row("a host's own", "host", udp(options=tag(9)), redirected("east", PLAIN.hop(tag(9))),
        "deflected"),
    Row("by the previous router", "west", udp(options=tag(9)), south(PLAIN, tag(9)), "deflected"),
    Row("the last reader", "west", udp(options=tag(5)), redirected("east", PLAIN.hop()),
        "deflected removed"),
    Row("at its start TTL", "west", udp(options=tag(9, 64, 60)), south(PLAIN, tag(9, 64, 60)),
        "deflected"),
    Row("at its stop TTL", "west", udp(options=tag(9, 70, 64)), south(PLAIN, tag(9, 70, 64)),
        "deflected"),
    Row("before its start", "west", udp(options=tag(9, 63, 1)), north(PLAIN, tag(9, 63, 1))),
    Row("after its stop", "west", udp(options=tag(9, 70, 65)), north(PLAIN, tag(9, 70, 65))),
    Row("a fragment", "west", udp(options=tag(9), more=True, df=False),
        north(udp(more=True, df=False), tag(9))),
    Row("from a peer", "peer", udp(options=tag(4)), south(PLAIN, tag(4)), "deflected"),
    Row("in the IP ID", "host", udp(id=ID_TAG, ttl=200), south(udp(id=ID_TAG, ttl=200)),
        "deflected"),
    Row("in the IP ID, after its stop", "host", udp(id=ID_TAG, ttl=159),
        north(udp(id=ID_TAG, ttl=159))),
    Row("in the IP ID, untrusted", "guest", udp(id=ID_TAG, ttl=255),
        north(udp(id=ID_TAG ^ 1, ttl=255)), "untrusted"),
)
def test_tag(router, row):
    check(router, row)


def stacks(name, body):
    packet, stacked = udp(to=ABROAD).but(body=body), label(NEXT, e_path_id=E_PATH, stacked=ABROAD)
    return Row(name, "host", packet, south(packet, stacked, destination=EXIT), "inserted stacked")


def at_exit(address, e_path_id=0):
    return udp(9, ME, label(e_path_id=e_path_id, stacked=address))


@table(
    plan.OPTION,
    stacks("stack UDP", Udp(STACKED)),
    stacks("stack UDP that has no checksum", Udp(STACKED, summed=False)),
    stacks("stack TCP", Tcp(STACKED)),
    stacks("SCTP's checksum stays", Raw(132, b"\0\1" + STACKED.to_bytes(2) + pattern(28))),
    Row("stack with no PathID", "host", udp(TO_EXIT, ABROAD),
        south(udp(TO_EXIT, EXIT), label(stacked=ABROAD)), "inserted stacked"),
    Row("stack for a peer's e-PathID", "peer", udp(9, ABROAD, label(e_path_id=E_PATH)),
        south(udp(9, EXIT), label(NEXT, e_path_id=E_PATH, stacked=ABROAD)), "stacked"),
    Row("a peer's unknown e-PathID", "peer", udp(9, ABROAD, label(e_path_id=7)),
        north(udp(9, ABROAD), label()), "unknown_e_path_id"),
    Row("the entry is the exit", "host", udp(9, OUTSIDE, label(e_path_id=E_PATH_HERE)),
        passed("peer", udp(9, OUTSIDE).hop(label(e_path_id=E_NEXT)))),
    Row("it stays when the PathID ends", "west", udp(9, EXIT, label(ENDS, stacked=ABROAD)),
        south(udp(9, EXIT), label(stacked=ABROAD)), "switched"),
    Row("pop, and swap the e-PathID", "west", at_exit(OUTSIDE, E_PATH),
        passed("peer", udp(9, OUTSIDE).hop(label(e_path_id=E_NEXT))), "popped"),
    Row("pop TCP", "west", at_exit(OUTSIDE).but(body=Tcp()),
        redirected("stranger", udp(9, OUTSIDE).hop(body=Tcp())), "popped removed"),
    Row("pop a later fragment", "west", at_exit(OUTSIDE).but(body=Raw(17, pattern(32)), offset=8),
        redirected("stranger", udp(9, OUTSIDE).hop(body=Raw(17, pattern(32)), offset=8)),
        "popped removed"),
    Row("pop with an unknown e-PathID", "west", at_exit(OUTSIDE, 7),
        redirected("stranger", udp(9, OUTSIDE).hop()), "unknown_e_path_id popped removed"),
    Row("pop to a border link's subnet", "west", at_exit(beyond("stranger")),
        passed("stranger", udp(9, beyond("stranger")).hop()), "popped removed"),
    Row("no pop to the inside", "west", at_exit(FAR), DROPPED, "stack_refused"),
    Row("no pop to a host", "west", at_exit(beyond("host")), DROPPED, "stack_refused"),
    Row("no pop to this router", "west", at_exit(ME), DROPPED, "stack_refused"),
    Row("no pop to a group", "west", at_exit("224.0.0.5"), DROPPED, "stack_refused"),
    Row("no stacked address leaves the AS", "west", udp(9, OUTSIDE, label(stacked=FAR)), DROPPED,
        "stack_refused"),
)
def test_stacked(router, row):
    check(router, row)
# fmt: on
