import random
from dataclasses import replace

import pytest

from bgpxm.attributes import EGP, NO_ADVERTISE, NO_EXPORT
from bgpxm.communities import LIMIT_EXPORT, Communities
from bgpxm.prefixes import PrefixRange
from bgpxm.routes import Reach
from bgpxm.settings import Multipath, Peer
from fib.entries import parse_prefix
from tests.bgpxm import mrt, reference
from tests.bgpxm.routers import PREFIX, Router, internal

ROUTE_SERVER = 60


def random_candidates(rng):
    for address in range(1, rng.randint(2, 8)):
        neighbor = rng.randint(1, 3)
        tail = [rng.randint(4, 9) for _ in range(rng.randint(0, 2))]
        inside = rng.random() < 0.6
        first = neighbor if rng.random() < 0.85 else frozenset({neighbor, 22})
        path = first, *tail, *([frozenset({20, 21})] if rng.random() < 0.1 else [])
        yield reference.Candidate(
            address,
            router_id=rng.randint(1, 4),
            peer_as=100 if inside else rng.choice([neighbor, ROUTE_SERVER]),
            path=() if inside and rng.random() < 0.05 else path,
            origin=rng.choice([0, 0, 0, 2]),
            med=rng.choice([None, None, 0, 5, 9]),
            local_pref=rng.choice([100] * 9 + [200]) if inside else 100,
            communities=rng.choice([(), (), (), (7,), (NO_EXPORT,), (NO_ADVERTISE,)]),
            internal=inside,
            distance=rng.choice([1, 1, 1, 2]),
            direct=rng.random() < 0.5,
        )


def router_with(candidates, k, ulmp):
    peers = [Peer(c.address, c.peer_as, c.internal, cost=c.distance) for c in candidates]
    ids = {candidate.address: candidate.router_id for candidate in candidates}
    router = Router(*peers, Peer(50, 50, encoding="set"), k=k, ulmp=ulmp, router_ids=ids)
    for c in candidates:
        router.reach[c.address] = Reach(c.distance, c.direct)
        fields = {name: getattr(c, name) for name in ("origin", "med", "local_pref", "communities")}
        router.learn(c.address, c.path, **fields)
    return router


@pytest.mark.parametrize(("k", "ulmp"), [(1, 0), (1, 2), (2, 0), (3, 1), (8, 2)])
def test_agrees_with_the_reference_in_any_order_of_arrival(k, ulmp):
    rng = random.Random(k * 10 + ulmp)
    for _ in range(500):
        candidates = list(random_candidates(rng))
        expected = [route.address for route in reference.select(candidates, k, ulmp)]
        router = router_with(candidates, k, ulmp)
        assert router.selected() == expected, candidates
        assert sorted([*expected, *router.lost()]) == [route.address for route in candidates]
        shuffled = router_with(rng.sample(candidates, len(candidates)), k, ulmp)
        assert (shuffled.selected(), shuffled.sent(50)) == (expected, router.sent(50))


def test_each_rule_of_k_bestro_is_named_where_it_decides():
    peers = [Peer(address, address) for address in (1, 2, 3, 5, 7, 8, 9)]
    peers += [Peer(4, 5), Peer(6, 6, cost=1), internal(10), internal(11)]
    router = Router(*peers, k=2, ulmp=1)
    for address, path, fields in [
        (1, "1 20", {}),
        (2, "2 21 20", {}),
        (3, "3 21 22 20", {}),
        (4, "5 20", {"med": 9}),
        (5, "5 20", {"med": 1}),
        (6, "6 20", {}),
        (7, "7 20", {"communities": (NO_EXPORT,)}),
        (8, "8 21 20", {}),
        (10, "30 20", {"local_pref": 50}),
        (11, "31 20", {}),
    ]:
        router.learn(address, path, **fields)
    assert router.selected() == [1, 2]
    assert router.lost() == {
        10: "local-preference",
        3: "as-path-length",
        4: "med",
        11: "external",
        6: "distance",
        5: "med-mismatch",
        7: "community-mismatch",
        8: "k",
    }


def test_plain_bgp_names_the_step_that_decided():
    router = Router(*(Peer(n, n) for n in (1, 2, 3, 4)), router_ids={1: 7, 2: 7, 3: 8, 4: 1})
    for address in 4, 3, 2, 1:
        router.learn(address, f"{address} 9", origin=EGP if address == 4 else 0)
    assert router.selected() == [1]
    assert router.lost() == {4: "origin", 3: "router-id", 2: "peer-address"}


@pytest.mark.parametrize(
    ("k", "direct", "expected"), [(1, False, [1]), (1, True, [1]), (2, False, [1]), (2, True, [2])]
)
def test_a_longer_internal_route_needs_its_exit_next_door(k, direct, expected):
    router = Router(internal(1), internal(2), k=k, ulmp=1)
    router.reach = {1: Reach(5, True), 2: Reach(2, direct)}
    router.learn(1, "7 9")
    router.learn(2, "8 6 9")
    assert router.selected() == expected


def test_med_cannot_turn_us_to_a_remote_exit_that_plain_bgp_passes_over():
    router = Router(internal(1), internal(2), internal(3), k=3, ulmp=1)
    router.reach = {1: Reach(1, False), 2: Reach(9, True), 3: Reach(5, False)}
    router.learn(1, "7 9", med=5)
    router.learn(2, "7 6 9", med=1)
    router.learn(3, "8 9")
    assert router.selected() == [2]


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(
    ("worse", "better", "compared"),
    [
        ((ROUTE_SERVER, "7 9"), (7, "7 9"), True),
        ((ROUTE_SERVER, "7 9"), (ROUTE_SERVER, "8 9"), False),
        ((ROUTE_SERVER, "7 9"), (100, "7 9"), True),
        ((100, ""), (100, ""), True),
        ((100, "{7 8}"), (100, "{5 6}"), True),
        ((100, "{7 8}"), (100, "7"), False),
        ((7, "{8 9}"), (7, "7"), True),
        ((7, "{8 9}"), (6, "{8 9}"), False),
        ((7, "{8 9}"), (100, "{8 9}"), False),
    ],
)
def test_meds_compare_by_the_first_as_of_the_path(k, worse, better, compared):
    router = Router(Peer(1, worse[0], worse[0] == 100), Peer(2, better[0], better[0] == 100), k=k)
    router.learn(1, worse[1], med=500)
    router.learn(2, better[1], med=10)
    assert (router.lost().get(1) == "med") == compared


def test_equal_meds_merge_by_the_first_as_of_the_path():
    router = Router(Peer(1, ROUTE_SERVER), Peer(2, ROUTE_SERVER), Peer(3, 7), k=3)
    for address, path in (1, "7 9"), (2, "8 9"), (3, "7 9"):
        router.learn(address, path, med=5)
    assert (router.selected(), router.lost()) == ([1, 3], {2: "med-mismatch"})


def test_a_prefix_of_our_own_as_is_not_sought_outside():
    router = Router(internal(1), Peer(2, 2), k=2, ulmp=1)
    router.learn(1, "")
    router.learn(2, "2")
    assert router.selected() == [1]


@pytest.mark.parametrize(("alike", "expected"), [(False, [1]), (True, [1, 2])])
def test_a_med_of_zero(alike, expected):
    router = Router(Peer(1, 1), Peer(2, 2), multipath=Multipath(2, 0, alike))
    router.learn(1, "1 9", med=0)
    router.learn(2, "2 9")
    assert router.selected() == expected


def test_communities_that_the_operator_lists_must_be_equal():
    equal = LIMIT_EXPORT | Communities.of((1, 2, 3))
    router = Router(*(Peer(n, n) for n in (1, 2, 3)), multipath=Multipath(3, 0, False, equal))
    router.learn(1, "1 9", large_communities=((1, 2, 3),))
    router.learn(2, "2 9")
    router.learn(3, "3 9", large_communities=((1, 2, 3), (4, 5, 6)))
    assert router.selected() == [1, 3]


def test_k_and_ulmp_per_prefix():
    other = parse_prefix("10.1.0.0/16")
    special = frozenset([PrefixRange(parse_prefix("10.0.0.0/8"), 8, 16)]), Multipath(2, 1)
    router = Router(Peer(1, 1), Peer(2, 2), per_prefix=(special,))
    router.learn(1, "1 9", [PREFIX, other])
    router.learn(2, "2 8 9", [PREFIX, other])
    assert (router.selected(), router.selected(other)) == ([1], [1, 2])


def test_reflected_routes():
    router = Router(internal(1), internal(2), internal(3), internal(4), k=2)
    router.learn(1, "7", next_hop=70, originator_id=70, cluster_list=(1, 5))
    router.learn(2, "7", next_hop=70, originator_id=70, cluster_list=(2,))
    router.learn(3, "7", next_hop=71, originator_id=71, cluster_list=(3,))
    router.learn(4, "7", next_hop=60, originator_id=999, cluster_list=(4,))
    assert (router.selected(), router.lost()) == ([2, 3], {1: "same-exit"})


@pytest.mark.parametrize(("length", "communities"), [(100, 0), (40, 750)])
def test_fewer_routes_rather_than_an_overflow(length, communities):
    router = Router(*(Peer(n, n) for n in (1, 2, 3)), k=3)
    for n in 1, 2, 3:
        path = (n, *range(1000 * n, 1000 * n + length))
        router.learn(n, path, communities=tuple(range(communities)))
    assert (router.selected(), router.lost()) == ([1, 2], {3: "size"})


@pytest.mark.parametrize("name", [mrt.IPV4, mrt.IPV6])
def test_agrees_with_the_reference_on_real_tables_with_all_their_peers(name):
    table = {
        parse_prefix(prefix): [mrt.candidate(data, peer + 1) for peer, data in routes.items()]
        for prefix, routes in list(mrt.read_table(name).items())[::15]
    }
    peers = {c.address: Peer(c.address, c.peer_as) for routes in table.values() for c in routes}
    router = Router(*(replace(p, exports=()) for p in peers.values()), asn=64999, k=4, ulmp=1)
    for prefix, routes in table.items():
        routes = [replace(c, peer_as=peers[c.address].asn) for c in routes if c.path]
        for c in routes:
            router.learn(
                c.address, c.path, [prefix], origin=c.origin, med=c.med, communities=c.communities
            )
        assert router.selected(prefix) == [c.address for c in reference.select(routes, 4, 1)]
    assert sum(len(entry.selected) == 4 for entry in router.table.entries.values()) > 50
