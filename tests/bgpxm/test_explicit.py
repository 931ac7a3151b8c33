import pytest

from bgpxm.aspath import format_path
from bgpxm.communities import LABEL_ONLY, LabelOnly
from bgpxm.explicit import Rivals, e_path_id, explicit_paths, next_path_id
from bgpxm.policy import Relation, Rule, path_pattern
from bgpxm.settings import Multipath, Peer
from tests.bgpxm.routers import PREFIX, Internet, Router, internal

MARK = {"large_communities": ((1, LABEL_ONLY, 0),)}


def offered(router):
    router.settle()
    return [path.ases for path in explicit_paths(100, router.table.entries[PREFIX])]


def leaving(path):
    return next_path_id(path.routes[0])


def extras(router, address):
    router.settle()
    held = router.held[address].items()
    return sorted(format_path(sent.as_path) for (_, path_id), sent in held if path_id)


def test_the_five_as_example():
    links = [(1, 2), (2, 5), (2, 3), (2, 4), (4, 3), (3, 5)]
    internet = Internet(links, origin=5, upgraded=(1, 2))
    internet.converge()
    assert [(path.ases, leaving(path)) for path in explicit_paths(1, internet.entry(1))] == [
        ((2, 5), 4038336721),
        ((2, 3, 5), 1044010488),
        ((2, 4, 3, 5), 3884942939),
    ]
    assert [(path.path_id, leaving(path)) for path in explicit_paths(2, internet.entry(2))] == [
        (4038336721, 0),
        (1044010488, 0),
        (3884942939, 0),
    ]


def test_no_path_leaves_a_legacy_as_off_its_default_route():
    links = [(1, 2), (2, 4), (2, 5), (5, 6), (6, 7), (6, 4), (7, 8), (4, 8)]
    internet = Internet(links, origin=8, upgraded=(1, 2, 5, 6))
    internet.converge()
    paths = {path.ases for path in explicit_paths(1, internet.entry(1))}
    assert paths == {(2, 4, 8), (2, 5, 6, 7, 8), (2, 5, 6, 4, 8)}


def test_an_upgraded_origin_offers_itself_and_gets_no_label():
    internet = Internet([(1, 5)], origin=5, upgraded=(1, 5))
    internet.converge()
    assert [(p.ases, leaving(p)) for p in explicit_paths(1, internet.entry(1))] == [((5,), 0)]


def test_an_assembled_route_gets_no_id_and_a_label_only_one_is_never_selected():
    router = Router(Peer(1, 1, explicit_paths=4), Peer(2, 2), multipath=Multipath(4, 4))
    router.learn(1, "1 7 8 9")
    router.learn(1, "1 1 7 9", path_id=5, **MARK)
    assert offered(router) == [(1, 7, 9)]
    assert (router.sent_path(2), extras(router, 2)) == ("100 1 7 8 9", [])
    router.withdraw(1)
    assert (router.selected(), router.sent(2)) == ([], None)


def test_a_label_only_route_from_a_legacy_neighbor_is_refused():
    router = Router(Peer(1, 1))
    router.learn(1, "1 9", **MARK)
    assert (router.selected(), offered(router)) == ([], [])


def test_paths_that_collide_are_not_offered():
    assert e_path_id((2, 1, 23, 5)) == e_path_id((2, 12, 3, 5))
    router = Router(Peer(1, 1), Peer(12, 12), Peer(7, 7))
    for address, path in (1, "1 23 5"), (12, "12 3 5"), (7, "7 5"):
        router.learn(address, path)
    assert offered(router) == [(7, 5)]


def test_extra_routes_come_in_rank_order_and_each_passes_export():
    exports = Rule(as_path=path_pattern("^2_"), action="reject"), Rule()
    limited = Peer(8, 8, explicit_paths=2, exports=exports)
    provider = Peer(9, 9, explicit_paths=4, relation=Relation.PROVIDER)
    customer = Peer(1, 1, relation=Relation.CUSTOMER)
    router = Router(customer, Peer(2, 2), Peer(3, 3), Peer(4, 4), limited, provider)
    for address, path in (1, "1 5 6 7"), (2, "2 7"), (3, "3 5 7"), (4, "4 5 6 7"):
        router.learn(address, path)
    assert extras(router, 8) == ["100 1 5 6 7", "100 3 5 7"]
    assert extras(router, 9) == ["100 1 5 6 7"]
    router.withdraw(3)
    assert extras(router, 8) == ["100 1 5 6 7", "100 4 5 6 7"]


def test_an_exit_tells_of_external_routes_that_it_does_not_prefer():
    router = Router(Peer(1, 1), Peer(2, 2), internal(3), internal(4, explicit_paths=4))
    router.learn(3, "9")
    router.learn(1, "1 9")
    router.learn(2, "2 {8 9}")
    assert (router.sent(4), extras(router, 4)) == (None, ["1 9"])
    assert offered(router) == [(9,), (1, 9)]
    assert extras(router, 3) == []


@pytest.mark.parametrize(("neighbor", "path"), [(1, "1 {8 9}"), (2, "2 8 9")])
def test_an_exit_whose_route_has_no_id_is_still_an_exit(neighbor, path):
    """One path has a set, and the other may be assembled."""
    border = Router(Peer(1, 1), Peer(2, 2, explicit_paths=4), internal(4, explicit_paths=4))
    border.learn(neighbor, path)
    assert (offered(border), extras(border, 4)) == ([], [path])

    entry = Router(internal(4, explicit_paths=4))
    for (_, path_id), sent in border.held[4].items():
        entry.process.receive(4, [(sent, [PREFIX], path_id)], 0)
    assert offered(entry) == []
    kinds = [route.label_only for route in entry.table.entries[PREFIX].routes]
    assert kinds == [None, LabelOnly.EXIT]


def test_no_route_is_offered_while_another_protocols_wins():
    router = Router(Peer(1, 1), internal(3), internal(4, explicit_paths=4))
    output, rival = router.process.outputs[4], frozenset([PREFIX])
    router.learn(1, "1 9")
    output.set_rivals(Rivals(igp=rival))
    assert extras(router, 4) == ["1 9"]
    router.learn(3, "9")
    assert extras(router, 4) == []
    output.set_rivals(Rivals())
    assert extras(router, 4) == ["1 9"]
    output.set_rivals(Rivals(local=rival))
    assert extras(router, 4) == []


def test_a_router_is_no_exit_for_a_prefix_that_it_announces():
    router = Router(Peer(1, 1), internal(4, explicit_paths=4), announce=frozenset([PREFIX]))
    router.learn(1, "1 9")
    assert extras(router, 4) == []


def test_a_legacy_exits_route_is_offered_only_while_plain_packets_are_sure_to_follow_it():
    router = Router(internal(1), internal(2), Peer(3, 3, explicit_paths=4))
    router.learn(1, "7 9")
    assert extras(router, 3) == ["100 7 9"]
    router.learn(2, "7 9")
    assert extras(router, 3) == ["100 7 9"]
    router.learn(2, "8 9")
    assert extras(router, 3) == []
    router.withdraw(2)
    router.learn(1, "7 9", originator_id=5, cluster_list=(1,))
    assert extras(router, 3) == []


def test_a_neighbor_that_restarts_keeps_the_right_to_its_ids():
    process = Router(
        Peer(1, 1, explicit_paths=4), Peer(2, 2), internal(3, explicit_paths=4)
    ).process
    process.down(1, keep=[4])
    assert [peer.address for peer in process.partners()] == [1]
    process.drop_stale(1, 4)
    assert process.partners() == []
