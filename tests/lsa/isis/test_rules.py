"""One rule at a time. The host is router 1, and link N of a domain's text is its interface N."""

import pytest

from fib.entries import NextHop
from lsa.isis.contents import Neighbor
from lsa.isis.destinations import NoPaths
from lsa.isis.leaf import MAX_BOTH_LEVELS, LeafSettings
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.pathid import Encoding
from pathcalc.topology import Destination
from tests.lsa.isis.levels import LEAF, Domain, Router, Seat, loopback, reach, router_id

SQUARE = "1-2:10 1-3:15 2-4:10 3-4:10"
P, DEFAULT = "192.0.2.0/24", "0.0.0.0/0"
SPEAKS = LeafSettings(k=5, speaks=True)


def level_1(text, **others):
    return Domain(text, **{f"r{n}": Router((1,)) for n in range(1, 9)} | others)


def exits(*numbers, stops=(), internal=True, area=2):
    found = tuple(sorted((router_id(x), 0) for x in numbers))
    return Destination(found, frozenset(map(router_id, stops)), internal, area)


def offered(seat, to):
    paths = ExplicitPaths(seat.topology()).offered(router_id(1), exits(to), Encoding.HASH)
    return [[router_id(0) - x for x in path.routers] for path in paths]


@pytest.mark.parametrize("how", ["purge", "expiry"])
def test_a_router_goes_with_its_first_fragment(how):
    seat = Seat(Domain(SQUARE), 1)
    lsps = seat.database.levels[2]
    if how == "purge":
        lsps.install(lsps.get(2 << 16).as_purge(), 0)
    else:
        lsps.install(lsps.get(2 << 16), -1000)
        lsps.expire(200)
    seat.follow(flood=False)
    assert (seat.links(loopback(2)), seat.links(loopback(4))) == (None, [2])


def test_an_overloaded_router_is_reached_but_on_no_path():
    domain = Domain(f"{SQUARE} 2-5:1", r1=Router(leaf=SPEAKS), r2=Router(overload=True))
    seat = Seat(domain, 1)
    assert [seat.links(loopback(x)) for x in (2, 4, 5)] == [[1], [2], None]
    assert offered(seat, 4) == [[1, 3, 4]]
    assert offered(seat, 2) == [[1, 2], [1, 3, 4, 2]]


def test_an_overloaded_host_keeps_its_paths_and_gets_none_through_another():
    overloaded = {"r1": Router(overload=True, leaf=SPEAKS)}
    assert offered(Seat(Domain(SQUARE, **overloaded), 1), 4) == [[1, 2, 4], [1, 3, 4]]
    overloaded["r3"] = Router(overload=True)
    assert offered(Seat(Domain(SQUARE, **overloaded), 1), 4) == [[1, 2, 4]]
    assert offered(Seat(Domain("1-2:1 1-5:1 5-3:1 3-4:1 2-4:1", **overloaded), 1), 4) == [[1, 2, 4]]


@pytest.mark.parametrize("link", ["3-4:16777214:10", "3-4:20:16777215"])
def test_a_link_that_either_end_has_costed_out_is_on_no_further_path(link):
    seat = Seat(
        Domain(f"1-2:10 1-3:5 2-4:1 {link}", r1=Router(leaf=SPEAKS), r3=Router(leaf=SPEAKS)), 1
    )
    assert offered(seat, 4) == [[1, 2, 4]]
    assert len(seat.topology().drained) == 2


def test_a_leaf_is_dropped_and_speaks_only_while_its_host_lists_it():
    domain = Domain(SQUARE, r2=Router(leaf=SPEAKS), r3=Router(leaf=LeafSettings(k=7)))
    seat = Seat(domain, 1)
    assert [x.k for x in seat.topology().routers] == [0, 0, 5, 0]
    assert len(seat.topology().links) == 8
    domain.routers[2].says["neighbors"] = Neighbor(1 << 8, 10), Neighbor(4 << 8, 10)
    seat.follow()
    assert not seat.database.levels[2].get(LEAF + 2 << 16).purged
    assert not any(x.upgraded for x in seat.topology().routers)


def test_the_te_router_id_comes_first_and_those_without_their_own_count_as_legacy():
    twin = Router(leaf=SPEAKS, says={"router_id": 0x01010101})
    others = {"r4": Router(says={"addresses": ()}), "r5": Router(says={"router_id": 0x02020202})}
    routers = Seat(Domain(f"{SQUARE} 4-5:1", r2=twin, r3=twin, **others), 1).topology().routers
    assert [x.id for x in routers] == [2, 3, 4, 0x02020202, router_id(1)]
    assert not any(x.upgraded for x in routers)


def test_parallel_links_are_told_apart_and_follow_the_suite_where_it_mixes_them_up():
    seat = Seat(Domain("1-2:20 1-2:10 1-2:10 1,2:30"), 1)
    hops = {(x.cost, x.twin): hop.ifindex for x, hop in seat.calculator.next_hops(2).items()}
    assert hops == {(20, 1): 1, (10, 1): 2, (10, 2): 3, (30, 0): 4}
    seat.suite[loopback(2)] = NextHop(1, 0x0A000002), NextHop(3, 0x0A000202)
    seat.follow()
    assert seat.links(loopback(2)) == [1, 3]


def test_a_link_that_one_end_lists_is_not_used_and_ends_the_paths_if_it_stays():
    domain = Domain(SQUARE)
    seat = Seat(domain, 1)
    domain.segments[2].silent = 4
    seat.follow(now=100)
    assert (seat.links(loopback(4)), seat.destinations[loopback(4)]) == ([2], exits(4))
    seat.follow(now=seat.calculator.deadline)
    assert (seat.destinations, seat.destination(loopback(4))) == ({}, NoPaths.ONE_WAY)
    domain.segments[2].silent = None
    seat.follow(now=200)
    assert seat.destinations[loopback(4)] == exits(4)


@pytest.mark.parametrize(
    ("domain", "why"),
    [
        (Domain("1-2:10 2-3:0:1"), NoPaths.FREE_LINK),
        (
            Domain("1-2:1 2-3:1", r2=Router(styles=(False, True)), r3=Router(styles=(False,))),
            NoPaths.MIXED_STYLES,
        ),
    ],
)
def test_a_level_whose_routers_may_differ_has_no_paths(domain, why):
    assert Seat(domain, 1).destination(loopback(2)) is why


def test_narrow_metrics_reach_1023():
    chain = " ".join(f"{n}-{n + 1}:63" for n in range(1, 19))
    seat = Seat(Domain(chain, **{f"r{n}": Router(styles=(False,)) for n in range(1, 20)}), 1)
    assert (seat.routes[loopback(17)].cost, seat.links(loopback(18))) == (1018, None)
    assert (seat.destination(loopback(2)), seat.destination(loopback(3))) == (
        NoPaths.TOO_FAR,
        exits(3),
    )


@pytest.mark.parametrize(
    ("near", "far", "links"),
    [
        ({"wide": False}, {}, [2]),
        ({"down": True}, {}, [1]),
        (
            {"wide": False, "external": True, "external_metric": True},
            {"wide": False, "external": True},
            [2],
        ),
        ({"wide": False}, {"wide": False, "external": True}, [2]),
    ],
)
def test_of_unlike_advertisements_the_host_takes_frrs_and_promises_nothing(near, far, links):
    offers = {f"r{n}": Router(extra={2: [reach(P, **x)]}) for n, x in ((2, near), (3, far))}
    seat = Seat(Domain(SQUARE, **offers), 1)
    assert (seat.links(P), seat.destination(P)) == (links, NoPaths.MIXED_KINDS)


def test_prefixes_that_no_packet_may_take_and_the_subnets_of_links():
    listed = [reach(P, 0xFE000001), reach("127.0.0.0/8"), reach("10.9.9.0/31")]
    seat = Seat(Domain(SQUARE, r2=Router(extra={2: listed}), r4=Router(extra={2: listed})), 1)
    assert (seat.links(P), seat.links("127.0.0.0/8"), seat.links("10.9.9.0/31")) == (
        None,
        None,
        [1],
    )
    assert seat.destination("10.9.9.0/31") is NoPaths.LINK_SUBNET


def test_level_1_wins_even_with_a_leaked_prefix_which_has_paths_if_all_borders_leak_it():
    leaker = Router((1, 2), extra={1: [reach(P, 900, down=True)]})
    domain = level_1(SQUARE, r1=Router((1, 2)), r3=leaker, r2=Router(extra={2: [reach(P)]}))
    seat = Seat(domain, 1)
    assert (seat.links(P), seat.destination(P)) == ([2], NoPaths.BORDER_UNKNOWN)
    domain.routers[1].levels = (1,)
    seat.follow()
    assert seat.destinations[reach(P).prefix] == exits(3, internal=False, area=1)


def test_the_default_route_of_the_attached_bit():
    domain = level_1(SQUARE, r3=Router((1, 2), attached=True), r4=Router((1, 2), attached=True))
    seat = Seat(domain, 1)
    assert (seat.links(DEFAULT), seat.destinations[0]) == ([2], exits(3, 4, internal=False, area=1))
    domain.routers[3].overload = True
    seat.follow()
    assert (seat.links(DEFAULT), seat.destination(0)) == ([2], NoPaths.OVERLOADED_EXIT)
    domain.routers[3] = Router((1, 2))
    seat.follow()
    assert (seat.links(DEFAULT), seat.destination(0)) == ([1], NoPaths.BORDER_UNKNOWN)
    domain.routers[1].levels = 1, 2
    seat.follow()
    assert seat.links(DEFAULT) is None


def test_a_path_in_level_2_stops_at_a_router_known_to_go_on_in_level_1():
    domain = Domain(SQUARE, **{f"r{n}": Router((1, 2), area=2) for n in (2, 4)})
    seat = Seat(domain, 1)
    assert seat.destinations[loopback(4)] == exits(4)
    for told in (2, 4), tuple(range(100, 100 + MAX_BOTH_LEVELS)):
        domain.routers[2].leaf = LeafSettings(speaks=True, both_levels=told)
        seat.follow()
        assert seat.destinations[loopback(4)] == exits(4, stops=[2], internal=False)
    domain.routers[4].extra[2] = [reach(P)]
    assert Seat(domain, 2).destination(P) == exits(4)


def test_an_area_that_falls_apart_in_level_2_is_taken_to_be_joined_in_level_1():
    seat = Seat(Domain(SQUARE, r2=Router(area=2), r3=Router(area=2), r4=Router(area=3)), 1)
    assert seat.destination(loopback(3)) == exits(3, stops=[2], internal=False)


def test_a_change_touches_only_the_prefixes_that_it_can_reach():
    domain = Domain(f"{SQUARE} 4-5:1 5-6:1")
    seat = Seat(domain, 1)
    assert [len(x) for x in seat.follow()] == [1, 0]  # the default route is always looked at
    domain.segments[-1].metrics[5] = 2
    last = reach("10.0.5.0/24").prefix
    assert [set(x) for x in seat.follow()] == [{0, last, loopback(6)}, {last}]
