"""Bursts and outer fragments, which the tunnel device unwraps if ingress has vouched for them."""

import pytest

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.bpf_run import Context, Verdict
from tests.labs.fib.packets.plan import (
    ENDS,
    GOES_ON,
    IFINDEX,
    LANDING,
    ME,
    NEXT,
    OUTSIDE,
    WEST,
    arriving,
    near,
    udp,
    wrapped,
)
from tests.labs.fib.packets.router import frame_from
from tests.labs.fib.packets.rows import (
    DROPPED,
    Row,
    check,
    check_by_linux,
    leaves,
    redirected,
    table,
    to_linux,
)
from tests.labs.fib.packets.wire import CE, ECT_0, label, tunnel
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

INNER = udp(df=False).sized(200)
BURST = {"gso_size": 50}
VOUCHED = 1 << 31


def pieces(path_id, inner=INNER, source=WEST, **outer):
    return tunnel(source, ME, path_id, inner, **outer).fragments(96)


def for_device(path_id, inner, **outer):
    """A VNI has no room for the PathID's last byte."""
    return to_linux(arriving(path_id & ~0xFF, inner, **outer))


# fmt: off
@table(
    plan.TUNNELS,
    Row("a burst", "west", arriving(ENDS, INNER), for_device(ENDS, INNER), context=BURST),
    Row("TTL and ECN go inward", "west", arriving(ENDS, INNER.but(tos=ECT_0), ttl=9, tos=CE),
        for_device(ENDS, INNER.but(ttl=9, tos=CE)), context=BURST),
    Row("a first fragment", "west", pieces(ENDS)[0], to_linux(pieces(ENDS & ~0xFF)[0])),
    Row("a later fragment", "west", pieces(ENDS)[1], to_linux(pieces(ENDS)[1])),
    Row("a burst in transit needs no device", "west", arriving(GOES_ON, udp()),
        redirected("south", tunnel(ME, LANDING, NEXT, udp(), ttl=63)), "switched", context=BURST),
    Row("a host's burst", "host", arriving(ENDS, INNER), DROPPED, "untrusted tunnel_refused",
        context=BURST),
    Row("a nested burst", "west", arriving(ENDS, arriving(ENDS, INNER)), DROPPED,
        "malformed tunnel_refused", context=BURST),
    Row("a first fragment without the inner header", "west", arriving(ENDS, INNER).fragments(32)[0],
        DROPPED, "malformed tunnel_refused"),
)
def test_ingress(router, row):
    check(router, row)
# fmt: on


@pytest.mark.parametrize("order", [1, -1], ids=["in order", "last first"])
@pytest.mark.parametrize(
    ("path_id", "packet", "events"),
    [
        (ENDS, INNER.hop(ttl=8), ["removed"]),
        (GOES_ON, wrapped(LANDING, NEXT, INNER.hop(ttl=8)), ["wrapped"]),
    ],
    ids=["the path ends", "it goes on"],
)
def test_fragments_are_joined_and_keep_their_path(router, order, path_id, packet, events):
    router.use(plan.TUNNELS)
    fragments = pieces(path_id, ttl=9, id=path_id + order * 100 & 0xFFFF)[::order]
    counters = dict.fromkeys(["unwrapped", "switched", *events], 1)
    check_by_linux(router, "west", fragments, leaves("south", packet), counters)


@pytest.mark.parametrize(
    ("link", "packet"),
    [
        ("host", tunnel(WEST, near("host"), ENDS & ~0xFF, INNER)),
        ("west", tunnel(WEST, near("west"), ENDS & ~0xFF, INNER)),
        ("host", arriving(ENDS & ~0xFF, INNER, options=label(kind=3))),
        ("guest", arriving(ENDS & ~0xFF, INNER, options=label(stacked=OUTSIDE))),
        ("bare", arriving(ENDS & ~0xFF, INNER)),
    ],
    ids=["to a link's address", "from a router too", "bad label", "stacked label", "no program"],
)
def test_what_reaches_the_device_without_a_voucher_is_dropped(router, link, packet):
    router.use(plan.TUNNELS)
    events = router.counting()
    router.inject(link, bytes(packet))
    wait_for(lambda: events().get("tunnel_refused") == 1, "the refusal")
    assert router.sent() == []


@pytest.mark.parametrize("priority", [0, VOUCHED | IFINDEX["west"] << 8], ids=["none", "forged"])
def test_the_device_wants_a_voucher_and_a_tunnel_s_key(router, priority):
    router.use(plan.TUNNELS)
    events = router.counting()
    result = router.runners["tunnel"](frame_from("west", bytes(INNER)), Context(priority=priority))
    assert (result.verdict, events()) == (Verdict.DROP, {"untrusted": 1, "tunnel_refused": 1})
