"""Packets whose checksum or segments are left to the card. The taps have none, so Linux does it."""

from dataclasses import replace

import pytest

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.plan import (
    ABROAD,
    E_PATH,
    EXIT,
    FAR,
    HASHED,
    LANDING,
    NEXT,
    SENDER,
    STACKED,
    udp,
    wrapped,
)
from tests.labs.fib.packets.router import left_to_the_card
from tests.labs.fib.packets.rows import check_by_linux, leaves
from tests.labs.fib.packets.wire import Ip, Tcp, Udp, label, pattern

pytestmark = pytest.mark.lab

STACK = {"e_path_id": E_PATH, "stacked": ABROAD}
CARRIERS = {
    "option": (plan.OPTION, HASHED, FAR, lambda x: x.but(options=label(NEXT))),
    "tunnel": (plan.TUNNELS, HASHED, FAR, lambda x: wrapped(LANDING, NEXT, x)),
    "stacked option": (
        *(plan.OPTION, STACKED, ABROAD),
        lambda x: x.but(destination=EXIT, options=label(NEXT, **STACK)),
    ),
    "stacked tunnel": (
        *(plan.TUNNELS, STACKED, ABROAD),
        lambda x: wrapped(LANDING, NEXT, x.but(destination=EXIT, options=label(**STACK))),
    ),
}


def events(carrier, times=1):
    names = [
        "inserted",
        *["wrapped"] * ("tunnel" in carrier),
        *["stacked"] * ("stacked" in carrier),
    ]
    return dict.fromkeys(names, times)


@pytest.mark.parametrize("carrier", CARRIERS)
@pytest.mark.parametrize("protocol", [Udp, Tcp])
def test_an_unfinished_checksum_comes_out_right(router, carrier, protocol):
    tables, port, destination, carried = CARRIERS[carrier]
    router.use(tables)
    packet = Ip(SENDER, destination, protocol(port))
    data, offloads = left_to_the_card(packet)
    fate = leaves("south", carried(packet.hop()))
    check_by_linux(router, "host", [data], fate, events(carrier), offloads)


@pytest.mark.parametrize("carrier", CARRIERS)
def test_each_segment_of_a_burst_is_labelled(router, carrier):
    tables, port, destination, carried = CARRIERS[carrier]
    router.use(tables)
    burst = Ip(SENDER, destination, Tcp(port, pattern(2500), sequence=0))
    bodies = [
        replace(burst.body, data=burst.body.data[at : at + 1000], sequence=at)
        for at in (0, 1000, 2000)
    ]
    segments = [carried(burst.hop(body=x, id=burst.id + n)) for n, x in enumerate(bodies)]
    data, offloads = left_to_the_card(burst, segment_size=1000)
    check_by_linux(router, "host", [data], leaves("south", *segments), events(carrier), offloads)


@pytest.mark.parametrize("length", [1485, 1499, 1500])
@pytest.mark.parametrize(("carrier", "size"), [("option", 1464), ("tunnel", 1440)])
def test_a_checksum_is_finished_before_the_packet_is_cut(router, carrier, size, length):
    tables, port, destination, carried = CARRIERS[carrier]
    router.use(tables)
    packet = udp(port, destination, df=False).sized(length)
    data, offloads = left_to_the_card(packet)
    fate = leaves("south", *map(carried, packet.hop().fragments(size)))
    check_by_linux(router, "host", [data], fate, events(carrier, 2) | {"fragmented": 1}, offloads)
