import random

import pytest

from bgpxm.attributes import GRACEFUL_SHUTDOWN, NO_ADVERTISE, NO_EXPORT, UnknownAttribute
from bgpxm.communities import LABEL_ONLY, RELATION, Communities
from bgpxm.policy import Changes, Relation, Rule, path_pattern
from bgpxm.prefixes import PrefixIndex, PrefixRange
from bgpxm.settings import Peer
from fib.entries import IPV6, covers, make_prefix, parse_prefix
from tests.bgpxm.routers import PREFIX, Router, internal

CUSTOMER, PEER, PROVIDER = Relation


def related(**settings):
    peers = [Peer(n, n, relation=Relation((n + 1) // 2)) for n in range(1, 7)]
    return Router(*peers, internal(7), internal(8), Peer(9, 9), **settings)


def receivers(router):
    return [address for address in router.held if router.sent(address)]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (1, [2, 3, 4, 5, 6, 7, 8, 9]),
        (3, [1, 2, 7, 8, 9]),
        (5, [1, 2, 7, 8, 9]),
        (9, [1, 2, 7, 8]),
        (7, [1, 2, 9]),
    ],
)
def test_export_is_valley_free(source, expected):
    router = related()
    router.learn(source, f"{source} 50")
    assert receivers(router) == expected


def test_customers_then_peers_then_providers():
    router = related(k=3, ulmp=3)
    for address, path in (5, "5"), (3, "3 50"), (1, "1 40 50"):
        router.learn(address, path)
        assert router.selected() == [address]


def test_a_relation_crosses_the_as_and_never_its_border():
    border, other = related(), related()
    border.learn(1, "1 50")
    other.learn(7, "1 50", large_communities=border.sent(7).large_communities)
    assert other.sent(5).large_communities == ()
    forged = related()
    forged.learn(3, "3 50", large_communities=((100, RELATION, CUSTOMER),))
    assert forged.sent(5) is None
    assert forged.sent(7).large_communities == ((100, RELATION, PEER),)


def test_an_untrusted_border_cannot_pass_on_a_forged_relation():
    router = Router(internal(1), Peer(2, 2, relation=PROVIDER), Peer(3, 3, relation=CUSTOMER))
    router.learn(1, "9", large_communities=((9, 9, 9), (100, RELATION, CUSTOMER)))
    assert receivers(router) == [2, 3]
    router.reload(internal(1, trust_relation=False))
    assert receivers(router) == [3]
    assert router.sent(3).large_communities == ((9, 9, 9),)
    by_rule = (Rule(changes=Changes(relation=CUSTOMER)),)
    router.reload(internal(1, trust_relation=False, imports=by_rule))
    assert receivers(router) == [2, 3]


@pytest.mark.parametrize(
    ("trusted", "explicit_paths", "path_id", "selected"),
    [(False, 0, 0, [1]), (False, 4, 0, [1]), (False, 4, 7, []), (True, 0, 0, [])],
)
def test_an_untrusted_border_cannot_pass_on_a_forged_label_only_mark(
    trusted, explicit_paths, path_id, selected
):
    router = Router(internal(1, trust_relation=trusted, explicit_paths=explicit_paths), Peer(2, 2))
    router.learn(1, "9", path_id=path_id, large_communities=((100, LABEL_ONLY, 0),))
    assert router.selected() == selected
    assert [sent.large_communities for sent in router.held[2].values()] == [()] * len(selected)


def test_an_import_rule_gives_a_legacy_borders_route_its_relation():
    rules = Rule(communities=Communities.of(77), changes=Changes(relation=CUSTOMER)), Rule()
    router = Router(internal(1, imports=rules), Peer(2, 2, relation=PROVIDER))
    router.learn(1, "9")
    assert router.sent(2) is None
    router.learn(1, "9", communities=(77,))
    assert router.sent_path(2) == "100 9"


def test_own_prefixes_go_to_all_and_beat_learnt_routes():
    router = related(announce=frozenset([PREFIX]))
    router.learn(1, "1")
    assert len(receivers(router)) == 9
    assert (router.sent_path(5), router.sent_path(7)) == ("100", "")


@pytest.mark.parametrize(("community", "expected"), [(NO_EXPORT, [7, 8]), (NO_ADVERTISE, [])])
def test_well_known_communities(community, expected):
    router = related()
    router.learn(1, "1", communities=(community,))
    assert receivers(router) == expected


def test_graceful_shutdown_lowers_the_preference():
    router = related()
    router.learn(1, "1", communities=(GRACEFUL_SHUTDOWN,))
    router.learn(5, "5 6 1")
    assert router.selected() == [5]


@pytest.mark.parametrize("path", ["1 100 9", "1 {9 100}", "", "2 9"])
def test_loops_and_bad_paths_are_refused(path):
    router = Router(Peer(1, 1, check_first_as=True))
    router.learn(1, "1 9")
    router.learn(1, path)
    assert router.selected() == []


def test_what_crosses_a_border():
    router = Router(Peer(1, 1), Peer(2, 2), internal(3))
    unknown = (UnknownAttribute(200, b"x"),)
    router.learn(1, "1", med=5, local_pref=900, extended_communities=(2, 1 << 62), unknown=unknown)
    outside, inside = router.sent(2), router.sent(3)
    assert (outside.med, outside.local_pref, outside.extended_communities) == (None, None, (2,))
    assert (inside.med, inside.local_pref, inside.as_path) == (5, 100, (1,))
    assert (outside.next_hop, inside.next_hop, outside.unknown) == (999, 999, unknown)


def test_rules_match_and_set():
    imports = (
        Rule(as_path=path_pattern("_66_"), action="reject"),
        Rule(changes=Changes(med=3, remove=Communities.of(1)), action="continue"),
        Rule(communities=Communities.of(2), changes=Changes(local_pref=300, prepend=1)),
    )
    exports = (Rule(changes=Changes(med=8, prepend=2, add=Communities.of(9, (1, 2, 3)))),)
    router = Router(Peer(1, 1, imports=imports), Peer(2, 2, exports=exports), internal(3))
    for path, communities in ("1 {66 7}", (2,)), ("1 666", (1,)):
        router.learn(1, path, communities=communities)
        assert router.selected() == []
    router.learn(1, "1 666", communities=(1, 2))
    assert (router.sent(3).med, router.sent(3).local_pref) == (3, 300)
    assert router.sent_path(2) == "100 100 100 1 1 666"
    sent = router.sent(2)
    assert (sent.med, sent.communities, sent.large_communities) == (8, (2, 9), ((1, 2, 3),))


def test_export_takes_or_drops_the_whole_set():
    exports = Rule(as_path=path_pattern("^2_"), action="reject"), Rule()
    router = Router(Peer(1, 1), Peer(2, 2), Peer(3, 3, exports=exports), Peer(4, 4), k=2)
    router.learn(1, "1 9")
    assert router.sent_path(3) == "100 1 9"
    router.learn(2, "2 9")
    assert (router.sent_path(3), router.sent_path(4)) == (None, "100 1 2 9")


def test_a_limit_that_export_puts_on_one_route_binds_the_set():
    changes = Changes(add=Communities.of(NO_EXPORT, 5), prepend=1)
    exports = Rule(as_path=path_pattern("^2_"), changes=changes), Rule()
    router = Router(Peer(1, 1), Peer(2, 2), Peer(3, 3, exports=exports), k=2)
    router.learn(1, "1 9")
    router.learn(2, "2 9")
    assert (router.sent(3).communities, router.sent_path(3)) == ((NO_EXPORT,), "100 100 1 2 9")


def test_the_prefix_index_agrees_with_a_linear_search():
    rng = random.Random(5)

    def prefix():
        address = rng.getrandbits(6) << 26
        return make_prefix(rng.choice([address, IPV6 | address << 96]), rng.randint(0, 8))

    def prefix_range():
        chosen = prefix()
        return PrefixRange(chosen, *sorted(rng.randint(chosen & 0xFF, 8) for _ in range(2)))

    lists = [frozenset(prefix_range() for _ in range(4)) for _ in range(12)]
    index = PrefixIndex(lists)
    for wanted in (prefix() for _ in range(1000)):
        assert index.holding(wanted) == {
            ranges
            for ranges in lists
            for outer, shortest, longest in ranges
            if covers(outer, wanted) and shortest <= wanted & 0xFF <= longest
        }


@pytest.mark.parametrize(
    ("routable", "martians"),
    [
        ("0.0.0.0/0 126.0.0.0/7 223.255.255.0/24", "0.1.0.0/16 127.0.0.1/32 239.0.0.0/8"),
        ("::/0 2001:db8::/32 fd00::/8", "::1/128 fe80::/64 ff02::/16"),
    ],
)
def test_a_martian_is_ignored_and_the_rest_of_its_update_is_not(routable, martians, caplog):
    router = Router(Peer(1, 1))
    for text in martians, f"{martians} {routable}":
        router.learn(1, "1", list(map(parse_prefix, text.split())))
    assert sorted(router.table.entries) == list(map(parse_prefix, routable.split()))
    assert f"{martians.split()[0]}, which is not routable" in caplog.text
