"""Index PathIDs."""

import socket
from dataclasses import replace
from itertools import pairwise

import pytest

from fib.label import Kind, Label
from fib.tables import Forward
from tests.labs.fib.ladder import NORTH, path_mtu, rule

pytestmark = pytest.mark.lab


def index_tables(bed):
    for name in bed.upgraded:
        neighbors = sorted(n for n in bed.graph[name] if n[0] != "h")
        bed.apply(name, indexes={0: tuple(bed.hops(name, n) for n in neighbors)})


def index_label(bed, routers):
    selector = 0
    for here, there in reversed(list(pairwise(routers))):
        neighbors = sorted(n for n in bed.graph[here] if n[0] != "h")
        if here in bed.upgraded:
            selector = selector << len(neighbors).bit_length() | neighbors.index(there) + 1
    return Label(Kind.INDEX, selector)


@pytest.mark.parametrize("laps", [0, 5, 10, 20])
def test_index_path_ids_of_up_to_128_bits(bed, laps):
    routers = "ace" + "bde" * laps + "bd"
    index_tables(bed)
    label = index_label(bed, routers)
    assert label.length == {0: 16, 5: 20, 10: 24, 20: 28}[laps]
    journey = bed.send("h1", "h2", label, prepare=lambda s: s.setsockopt(0, socket.IP_TTL, 100))
    assert journey.route == " ".join(["h1", *routers, "h2"])
    assert journey.labels[-2:] == [None, None]


def test_a_long_index_is_inserted_with_room_for_it(bed):
    index_tables(bed)
    label = index_label(bed, "e" + "bde" * 6 + "d")
    bed.apply("a", rules=(rule(Forward(bed.hops("a", "c"), label)),))
    assert bed.send("h1", "h2").labels[1] == replace(label, inserted=True)
    bed.tcp("h1", "h2", size=1 << 16)
    assert path_mtu(bed, "h1") == 1500 - 20


def test_index_0_and_an_unknown_index_take_the_usual_route(bed):
    index_tables(bed)
    assert bed.send("h1", "h2", Label(Kind.INDEX, 0b11_00)).route == "h1 a b e d h2"
    with bed.counting("a") as events:
        assert bed.send("h1", "h2", Label(Kind.INDEX, 0b11_11)).route == NORTH
    assert events == {"unknown_path_id": 1}
