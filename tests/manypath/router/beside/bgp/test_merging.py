"""Which of a suite's routes are merged, and what is handed back."""

import pytest

from bgpxm.attributes import ONLY_TO_CUSTOMER, Attributes, UnknownAttribute
from fib.entries import NextHop, Route, parse_address
from fib.netlink.routes import KernelRoute
from manypath.router.beside.bgp.caller import identifier
from manypath.router.beside.bgp.candidates import is_echo
from manypath.router.beside.rib import FRR_BGP, FRR_OSPF, FRR_STATIC
from tests.manypath.router.beside.bgp.rig import INTERNAL, UNREACHABLE, Rig

ALONE = None, set()


def two(**settings):
    rig = Rig(**settings)
    rig.learn(1, "1 9")
    rig.learn(2, "2 9")
    return rig


def only_to_customer(asn):
    return (UnknownAttribute(ONLY_TO_CUSTOMER, asn.to_bytes(4)),)


def test_the_suites_own_choice_leads_even_if_it_ranks_below_k():
    rig = Rig(k=2)
    for neighbor in 3, 2, 1:
        rig.learn(neighbor, f"{neighbor} 9", local_pref=150)
    assert rig.run() == ("3 1 9", {1, 3})
    assert (rig.ours.next_hop, rig.ours.local_pref) == (3, 150)


@pytest.mark.parametrize(("encoding", "path"), [("set", "1 {2 9}"), ("set-origin-last", "1 {2} 9")])
def test_the_neighbouring_as_stays_leftmost(encoding, path):
    assert two(encoding=encoding).run()[0] == path


@pytest.mark.parametrize(
    "fields",
    [
        {"communities": (1,)},
        {"large_communities": ((1, 2, 3),)},
        {"extended_communities": (1,)},
        {"unknown": only_to_customer(3)},
        {"med": 5},
        {"local_pref": 99},
        {"next_hop": 2},
        {"next_hop": UNREACHABLE},
        INTERNAL,
    ],
)
def test_a_route_that_differs_stays_out(fields):
    rig = two()
    rig.learn(3, "3 9", **fields)
    assert rig.run() == ("1 2 9", {1, 2})


def test_what_limits_export_is_kept():
    rig = Rig()
    for neighbor in 1, 2:
        rig.learn(neighbor, f"{neighbor} 9", communities=(5,), unknown=only_to_customer(neighbor))
    rig.run()
    assert (rig.ours.communities, rig.ours.unknown) == ((5,), only_to_customer(1))


def test_an_internal_routes_lower_med_keeps_a_member_out():
    rig = Rig()
    rig.learn(1, "1 9", med=5)
    rig.learn(2, "1 8 9", med=5)
    assert rig.run() == ("1 8 9", {1, 2})
    rig.learn(3, "1 7 9", med=1, **INTERNAL)
    assert rig.run() == ALONE


@pytest.mark.parametrize(
    ("path", "fields", "reason"),
    [
        ("9", INTERNAL, "internal"),  # within ULMP, so a router of our own would stay external
        ("3 3 3 9", {"local_pref": 101, **INTERNAL}, "internal"),
        ("3 9", {"local_pref": 101}, "no other route"),
        ("3 9", {"local_pref": 101, "next_hop": UNREACHABLE}, "prefers another"),  # a black hole
        ("", {"local_pref": 1}, "its own"),
    ],
)
def test_a_known_neighbours_route_that_becomes_better_wins(path, fields, reason):
    rig = two()
    rig.learn(3, "3 3 3 3 9", **fields | {"local_pref": 50})
    assert rig.run() == ("1 2 9", {1, 2})
    rig.learn(3, path, **fields)
    assert rig.run(0.1) == ALONE == rig.run()
    assert reason in rig.reason()


@pytest.mark.parametrize(
    ("protocol", "neighbors", "expected"),
    [
        (FRR_STATIC, [1], ALONE),
        (FRR_OSPF, [1], ALONE),
        (FRR_BGP, [1, 2, 3], ALONE),
        (FRR_BGP, [1, 4], ALONE),
        (FRR_BGP, [1, 2], ("1 2 3 9", {1, 2, 3})),
    ],
)
def test_the_kernel_route_must_be_bgps_and_a_part_of_the_set(protocol, neighbors, expected):
    rig = two()
    rig.learn(3, "3 9")
    rig.override = KernelRoute(Route(tuple(NextHop(n, n) for n in neighbors)), protocol, 20)
    assert rig.run() == expected


def test_another_routers_merged_route_is_no_echo_even_with_our_id():
    ours = identifier(parse_address("10.0.0.1"))
    assert ours == identifier(parse_address("11.0.0.1")) != identifier(ours)
    assert is_echo(Attributes(originator_id=ours, cluster_list=(1,)), ours)
    assert not is_echo(Attributes(originator_id=ours, cluster_list=(1, 2)), ours)
