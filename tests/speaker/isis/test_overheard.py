"""Which of the routers that the host hears may be its neighbours."""

from dataclasses import replace

import pytest

from speaker.isis.overheard import MAX_PER_LINK, Overheard, as_adjacency
from speaker.isis.packets import State
from tests.speaker.isis.suite import HOST, LINK, OTHER, hello, lan_hello

UP = hello(OTHER, [1, 2], State.UP, HOST)


def adjacencies(*pdus, link=LINK, now=0):
    overheard, links = Overheard(), {link.index: link}
    for pdu in pdus:
        overheard.receive(link.index, pdu, 0)
    overheard.expire(links, now)
    found = (as_adjacency(hello(), x.hello, link) for x in overheard.two_way(hello(), links))
    return [(x.system, set(x.levels), x.address, x.local_address, x.lan) for x in found if x]


def test_a_link_has_one_adjacency_and_a_lan_one_for_each_level():
    ends = 0x0A000102, 0x0A000101
    assert adjacencies(UP.encode()) == [(OTHER, {1, 2}, *ends, None)]
    lan = adjacencies(lan_hello(1), lan_hello(2))
    assert lan == [(OTHER, {level}, *ends, OTHER << 8 | 5) for level in (1, 2)]


def test_a_router_of_another_area_is_no_neighbour_in_level_1():
    assert adjacencies(replace(UP, areas=(b"\x47",)).encode())[0][1] == {2}


@pytest.mark.parametrize(
    "pdu",
    [
        hello(OTHER).encode(),
        hello(OTHER, state=State.UP, neighbor=0x33).encode(),
        replace(UP, system=HOST).encode(),
        replace(UP, addresses=()).encode(),
        lan_hello(heard=bytes(6)),
    ],
)
def test_one_that_does_not_hear_the_host_or_has_no_address_is_none(pdu):
    assert adjacencies(pdu) == []


def test_it_goes_with_its_holding_time_and_with_the_link():
    assert adjacencies(UP.encode(), now=3.9)
    assert not adjacencies(UP.encode(), now=4)
    assert not adjacencies(UP.encode(), link=replace(LINK, up=False))


def test_a_flood_of_new_systems_displaces_nobody():
    found = adjacencies(*(lan_hello(system=OTHER + x) for x in range(MAX_PER_LINK + 5)))
    assert len(found) == MAX_PER_LINK and found[0][0] == OTHER
