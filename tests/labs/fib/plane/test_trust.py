"""Whose labels count, and what a bad one does."""

import random
import re
import socket
from pathlib import Path

import pytest

from fib.label import Label, encode_label
from fib.tables import Forward
from tests.fib.label_decoder import decode_label
from tests.labs.fib.ladder import (
    AT_A,
    AT_E,
    NORTH,
    SOUTH,
    bare_packet,
    by_option,
    offer_south,
    rule,
    south,
)
from tests.labs.harness import wait_for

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


@by_option
def test_a_distrusted_router_s_label_is_removed_and_the_packet_not_steered_again(bed):
    offer_south(bed, rule(south(bed)))
    to_b = rule(Forward(bed.hops("e", "b")))
    paths = {("h2", AT_E): (bed.hops("e", "b"), 0)}
    bed.apply("e", links={"c": {"trusted": False}}, paths=paths, rules=(to_b,))
    with bed.counting("e") as events:
        journey = bed.send("h1", "h2")
    assert (journey.route, journey.selectors) == (SOUTH, [None, AT_E, AT_E, None, None])
    assert events == {"untrusted": 1, "removed": 1}


@by_option
def test_the_documented_firewall_rule_drops_labels_at_a_legacy_edge(bed):
    manual = (Path(__file__).parents[4] / "docs/forwarding.md").read_text()
    commands = "\n".join(re.findall(r"^nft .*", manual, re.MULTILINE))
    offer_south(bed, rule(south(bed), ports=(9001, 9001)), rule(Forward(bed.hops("a", "c"))))
    bed.lab["c"].run("sh", "-ec", commands.replace("eth0", bed.lab.interface("c", "a")))
    try:
        with bed.watching() as seen, bed.lab["h1"].socket(2, socket.SOCK_DGRAM) as client:
            client.sendto(b"", (bed.address("h2"), 9001))
            assert bed.send("h1", "h2").route == SOUTH
            assert [link for link, _ in seen(protocol=17, length=28 + 16)] == ["a>c"]
        # Neither another option, nor a port that looks like ours, is dropped.
        assert bed.send("h1", "h2", bytes([0x9F, 4, 0, 0])).route == SOUTH
        assert bed.send("h1", "h2", prepare=lambda s: s.bind(("", 158 << 8))).route == SOUTH
    finally:
        bed.lab["c"].run("nft flush ruleset")


def is_malformed(options):
    try:
        label = decode_label(options)
    except ValueError:
        return True
    return label is not None and options[options[1] :][:1] == GOOD[:1]


def test_mutated_labels_are_judged_as_the_python_decoder_judges_them(bed):
    offer_south(bed)
    rng, cases = random.Random(1), []
    for _ in range(400):
        options = bytearray((GOOD + rng.choice([GOOD, b""]) + bytes(24))[: 4 * rng.randint(1, 10)])
        for _ in range(rng.randrange(3)):
            options[rng.randrange(4)] = rng.choice([0, 1, 2, 3, 16, 20, 28, 32, 158, 255])
        cases.append(bytes(options))
    mac = bed.drivers["a"].kernel.interfaces[bed.lab.interface("a", "h1")].mac
    with (
        bed.counting("a") as events,
        bed.watching() as seen,
        bed.lab["h1"].socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0) as wire,
    ):
        for ident, options in enumerate([*cases, GOOD]):
            wire.sendto(
                bare_packet(bed, options, ident), (bed.lab.interface("h1", "a"), 0x800, 0, 0, mac)
            )
        wait_for(lambda: "d>h2" in dict(seen(protocol=253, id=len(cases))))
        steered = [cases[p.id] for link, p in seen(protocol=253) if link == "a>c" and p.id < 400]
    assert events["malformed"] == sum(map(is_malformed, cases)) > 100
    assert len(steered) > 20
    assert all(not is_malformed(o) and decode_label(o).selector == AT_A for o in steered)
