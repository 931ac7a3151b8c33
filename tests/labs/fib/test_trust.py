"""Whose labels count, and what a bad one does."""

import pytest

from fib.label import Label, encode_label
from tests.labs.fib.ladder import AT_A, NORTH, SOUTH, offer_south, rule, south

pytestmark = pytest.mark.lab


def test_an_untrusted_host_cannot_choose(bed):
    offer_south(bed, links={"h1": {"trusted": False}})
    with bed.counting("a") as events:
        journey = bed.send("h1", "h2", Label(selector=AT_A))
    assert (journey.route, journey.selectors) == (NORTH, [AT_A, None, None, None])
    assert events == {"untrusted": 1, "removed": 1}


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
