"""Hashed PathIDs: inserted, swapped, removed, unknown, and on a dead link."""

import socket

import pytest

from fib.label import Label, encode_label
from fib.tables import Forward
from tests.labs.fib.ladder import (
    AT_A,
    AT_E,
    NORTH,
    SOUTH,
    by_option,
    installed,
    offer_south,
    rule,
    south,
    traceroute,
)
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


def test_the_label_is_inserted_passes_a_legacy_router_and_is_removed(bed):
    assert bed.send("h1", "h2").route == NORTH
    offer_south(bed, rule(south(bed)))
    with bed.counting("a") as at_a, bed.counting("e") as at_e:
        journey = bed.send("h1", "h2")
    label = Label(selector=AT_E, inserted=True)
    assert (journey.route, journey.labels) == (SOUTH, [None, label, label, None, None])
    assert (at_a, at_e) == ({"inserted": 1}, {"switched": 1, "removed": 1})


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_a_socket_picks_its_path(bed, sender):
    offer_south(bed)
    journey = bed.send(sender, "h2", Label(selector=AT_A))
    assert SOUTH.endswith(journey.route)
    assert journey.selectors[-4:] == [AT_E, AT_E, None, None]


def test_traceroute_shows_the_steered_path(bed):
    offer_south(bed, rule(south(bed)))
    assert traceroute(bed) == SOUTH


def test_an_unknown_path_id_is_cleared_and_not_steered_again(bed):
    offer_south(bed, rule(south(bed)))
    bed.apply("b", rules=(rule(Forward(bed.hops("b", "a"))),))
    with bed.counting("a") as events:
        journey = bed.send("h1", "h2", Label(selector=12345))
    assert (journey.route, journey.selectors) == (NORTH, [12345, 0, 0, None])
    assert events == {"unknown_path_id": 1}


def test_other_options_stay_behind_the_label(bed):
    offer_south(bed, rule(south(bed)))
    other = bytes([0x9F, 8, 1, 2, 3, 4, 5, 6])
    journey = bed.send("h1", "h2", other)
    assert journey.route == SOUTH
    behind = journey[1][1].options[0 if bed.tunnelled else 16 :]
    assert (behind, journey[-1][1].options) == (other, other)
    assert bed.send("h1", "h2", bytes([0x9F, 28]) + bytes(26)).route == NORTH


def test_a_dead_link_falls_back_to_the_usual_route_and_recovers(bed):
    offer_south(bed, rule(south(bed), ports=(9001, 9001)))
    with bed.link_down("a", "c"):
        journey = bed.send("h1", "h2", Label(selector=AT_A))
        assert (journey.route, journey.selectors) == (NORTH, [AT_A, 0, 0, None])
        assert bed.send("h1", "h2", port=9001).route == NORTH
        assert bed.send("a", "h2", port=9001).route == "a b d h2"
        assert [hops for hops, _ in installed(bed, "a").tables.paths.values()] == [()]
    wait_for(lambda: bed.send("h1", "h2", port=9001).route == SOUTH)
    assert bed.send("a", "h2", port=9001).route == "a c e d h2"


def test_a_core_router_passes_a_hashed_path_id_on_along_shortest_paths(bed):
    offer_south(bed)
    bed.apply("a", core=True, shortest={"h2": bed.hops("a", "c")})
    journey = bed.send("h1", "h2", Label(selector=AT_E))
    assert (journey.route, journey.selectors) == (SOUTH, [AT_E, AT_E, AT_E, None, None])


def test_an_area_border_clears_the_label_and_chooses_again(bed):
    beyond = {"d": {"area": 1}, "e": {"area": 1}}
    rules = (rule(Forward(bed.hops("b", "e"), Label(selector=AT_E))),)
    offer_south(bed, last_landings={("h2", bed.hops("a", "b")[0].ifindex): bed.id("b")})
    bed.apply("b", links=beyond, areas={"h2": 1}, rules=rules)
    journey = bed.send("h1", "h2", Label())
    assert (journey.route, journey.selectors) == ("h1 a b e d h2", [0, 0, AT_E, None, None])
    bed.apply("b", links=beyond, areas={"h2": 0}, rules=rules)
    assert bed.send("h1", "h2", Label()).route == NORTH


def test_a_connection_changes_its_path_as_it_runs(bed):
    offer_south(bed)
    with bed.lab["h2"].socket() as server, bed.lab["h1"].socket() as client:
        server.bind((bed.address("h2"), 0))
        server.listen()
        client.connect(server.getsockname())
        with server.accept()[0] as connection, bed.watching() as seen:
            for text, label in (
                (b"north", None),
                (b"south", Label(selector=AT_A)),
                (b"back", None),
            ):
                client.setsockopt(0, socket.IP_OPTIONS, encode_label(label) if label else b"")
                client.sendall(text)
                assert connection.recv(100) == text
                links = {link for link, packet in seen(protocol=6) if packet.payload.endswith(text)}
                assert links & {"a>b", "a>c"} == {"a>c" if label else "a>b"}


@by_option
def test_a_legacy_router_must_not_filter_reverse_paths_strictly(bed):
    bed.apply("b", rules=(rule(Forward(bed.hops("b", "e"))),))
    bed.apply("e", rules=(rule(Forward(bed.hops("e", "c"), Label(selector=AT_A))),))
    setting = "/proc/sys/net/ipv4/conf/all/rp_filter"
    try:
        for mode, forwarded in ((1, False), (2, True)):
            bed.lab["c"].run("sh", "-c", f"echo {mode} > {setting}")
            with bed.watching() as seen, bed.lab["h1"].socket(2, socket.SOCK_DGRAM) as client:
                client.sendto(b"", (bed.address("h2"), 9))
                wait_for(lambda: "e>c" in dict(seen(protocol=17)))
                assert ("c>e" in dict(seen(protocol=17))) == forwarded
    finally:
        bed.lab["c"].run("sh", "-c", f"echo 0 > {setting}")
