import ipaddress
import pickle
from dataclasses import replace

import pytest

from pathcalc.explicit import sweep
from pathcalc.explicit.near_misses import near_misses
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.pathid import Encoding, dotted, hash_text, index_table
from pathcalc.topology import Algorithm, Destination, Link, Router, Topology
from tests.pathcalc.explicit.reference import Reference, path_hash
from tests.pathcalc.graphs import parse, random_destinations, random_topology, upgrade_all

MIXES = {
    "best": [Algorithm.BEST],
    "shortest": [Algorithm.SHORTEST],
    "mixed": [*Algorithm, *Algorithm, 6],
}


def cases(mix, count):
    for seed in range(count):
        topology = random_topology(seed, (3, 8) if seed % 3 else (8, 11), MIXES[mix])
        for destination in random_destinations(topology, seed):
            yield topology, destination


def offered(topology, source, target, encoding=Encoding.HASH):
    return ExplicitPaths(topology).offered(source, Destination.of(target), encoding)


@pytest.mark.parametrize("encoding", Encoding)
@pytest.mark.parametrize("mix", MIXES)
def test_paths_equal_the_brute_force_reference(mix, encoding):
    loose = 0
    for topology, destination in cases(mix, 120):
        explicit = ExplicitPaths(topology)
        reference = Reference(topology, destination, encoding == Encoding.INDEX)
        for router in topology.routers:
            paths = explicit.offered(router.id, destination, encoding)
            assert [path.routers for path in paths] == reference.kept(router.id), topology
            for path in paths:
                ways = [set(way) for way in reference.branches(path.routers)]
                assert path.cost == reference.cost(path.routers)
                assert path.loose == (len(ways) > 1)
                loose += path.loose
                for other in reference.routers:
                    assert path.satisfies(via=[other]) == all(other in way for way in ways)
                    assert path.satisfies(avoid=[other]) == all(other not in way for way in ways)
    assert loose > 10


def walk(reference, switch, router, label):
    """Every way that a packet goes, when legacy routers use all of their shortest paths."""
    if router in reference.ends:
        assert label == 0
        return {(router,)}
    if router in reference.upgraded:
        hop, label = switch(router, label)
        hops = [hop]
    else:
        hops = reference.next_hops(router)
    return {(router, *rest) for hop in hops for rest in walk(reference, switch, hop, label)}


def test_hashed_paths_arrive_as_promised_through_each_routers_own_table():
    walked = 0
    for topology, destination in cases("mixed", 100):
        reference = Reference(topology, destination)
        tables = {
            r.id: ExplicitPaths(topology).offered(r.id, destination) for r in topology.routers
        }

        def switch(router, label, tables=tables):
            (path,) = (path for path in tables[router] if path.path_id == label)
            return path.links[0].target, path.next_path_id

        for router, paths in tables.items():
            for path in paths:
                assert path.path_id == path_hash(path.routers)
                ways = walk(reference, switch, router, path.path_id)
                assert ways == set(reference.branches(path.routers))
                assert all(len(set(way)) == len(way) for way in ways)
                walked += 1
    assert walked > 500


def test_index_paths_arrive_as_promised_through_each_routers_neighbor_table():
    walked = 0
    for topology, destination in cases("mixed", 100):
        reference = Reference(topology, destination, index=True)

        def switch(router, label, topology=topology):
            table = index_table(topology, router)
            rest, index = divmod(label, 1 << len(table).bit_length())
            assert index
            return table[index - 1], rest

        for router in reference.upgraded:
            for path in ExplicitPaths(topology).offered(router, destination, Encoding.INDEX):
                assert switch(router, path.path_id) == (path.routers[1], path.next_path_id)
                ways = walk(reference, switch, router, path.path_id)
                assert ways == set(reference.branches(path.routers))
                walked += 1
    assert walked > 500


@pytest.mark.parametrize("encoding", Encoding)
def test_near_misses_are_the_first_paths_that_are_not_offered(encoding):
    for topology, destination in cases("mixed", 30):
        reference = Reference(topology, destination, encoding == Encoding.INDEX)
        for router in reference.routers.keys() - reference.ends:
            lost = [p for p in reference.simple_paths(router) if p not in reference.kept(router)]
            misses = near_misses(topology, router, destination, encoding)
            assert [miss.routers for miss in misses] == lost[:5]
            assert all(miss.router in miss.routers for miss in misses)


@pytest.mark.parametrize(
    ("links", "upgraded", "router", "words"),
    [
        ("1-2:1 2-0:1 2-3:1 3-0:1", {}, 2, "not its shortest path"),
        ("1-2:1 2-0:2 2-3:1 3-0:1", {}, 2, "branch of a loose path"),
        ("1-2:1 2-0:2 2-3:1 3-0:1", {"r3": Router(3, True, 5)}, 2, "one label cannot cover"),
        ("1-2:1 2-0:1 2-3:1 3-0:1", {"r2": Router(2, True, 1)}, 2, "only its best 1"),
        ("1-2:1 2-0:1 2-3:1 3-0:1", {"r2": Router(2, True, 0)}, 2, "core router"),
        ("1-2:1 2-0:1", {"r2": Router(2, True, 5, 7)}, 2, "algorithm 7"),
    ],
)
def test_a_near_miss_names_the_router_in_the_way(links, upgraded, router, words):
    miss = near_misses(parse(links, r1=Router(1, True, 5), **upgraded), 1, Destination.of(0))[0]
    assert miss.router == router
    assert words in miss.reason


def test_only_the_cheapest_parallel_links_share_a_path():
    (path,) = offered(upgrade_all(parse("1-0:3 1-0:2 1-0:2")), 1, 0)
    assert (path.cost, [link.key for link in path.links]) == (2, [1, 2])
    assert pickle.loads(pickle.dumps(path)) == path


@pytest.mark.parametrize("algorithm", [Algorithm.ALL, Algorithm.HOPS])
@pytest.mark.parametrize("encoding", Encoding)
def test_a_router_keeps_64_paths_at_most(algorithm, encoding):
    mesh = " ".join(f"{a}-{b}:1" for a in range(12) for b in range(a))
    assert len(offered(upgrade_all(parse(mesh), 31, algorithm), 1, 0, encoding)) == 64


def test_colliding_paths_are_not_offered_nor_those_that_continue_on_them():
    names = ["9.0.0.1", "9.0.0.2", "1.1.1.1", "11.1.1.1", "1.1.1.11", "9.0.0.3"]
    source, fork, a, b, c, end = (int(ipaddress.IPv4Address(name)) for name in names)
    # Joined without separators, 1.1.1.1 11.1.1.1 reads the same as 1.1.1.11 1.1.1.1.
    one, other = ("".join(map(dotted, path)) for path in ([fork, a, b, end], [fork, c, a, end]))
    assert hash_text(one) == hash_text(other)
    pairs = [(source, fork), (fork, a), (a, b), (b, end), (fork, c), (c, a), (a, end)]
    links = [Link(x, y, 1) for pair in pairs for x, y in (pair, pair[::-1])]
    routers = [Router(router, True, 5) for router in sorted([source, fork, a, b, c, end])]
    topology = Topology(tuple(routers), tuple(links))
    assert [p.routers for p in offered(topology, fork, end)] == [
        (fork, a, end),
        (fork, c, a, b, end),
    ]
    # With k=2 the source keeps only one of the twins, so its own table has no collision.
    routers = [replace(router, k=2) if router.id == source else router for router in routers]
    topology = Topology(tuple(routers), tuple(links))
    assert [path.routers for path in offered(topology, source, end)] == [(source, fork, a, end)]
    assert near_misses(topology, source, Destination.of(end))[0].router == fork


def test_an_index_path_must_fit_in_128_bits():
    chain = upgrade_all(parse(" ".join(f"{i}-{i + 1}:1" for i in range(70))))
    (path,) = offered(chain, 1, 65, Encoding.INDEX)
    assert path.path_id.bit_length() == 128
    assert offered(chain, 1, 66, Encoding.INDEX) == ()
    assert "128 bits" in near_misses(chain, 1, Destination.of(66), Encoding.INDEX)[0].reason


def test_a_stub_router_offers_paths_but_carries_none():
    topology = upgrade_all(parse("1-2:1/65535 2-0:65535/1 1-3:5 3-0:5"))
    routers = tuple(replace(router, transit=router.id != 2) for router in topology.routers)
    topology = replace(topology, routers=routers)
    assert [path.routers for path in offered(topology, 1, 0)] == [(1, 3, 0)]
    assert [path.routers for path in offered(topology, 2, 0)] == [(2, 0), (2, 1, 3, 0)]


def test_shortest_gives_the_same_paths_with_and_without_bulk_ranking(monkeypatch):
    for seed in range(20):
        topology = random_topology(seed, (20, 30), [Algorithm.SHORTEST])
        for destination in random_destinations(topology, seed):
            monkeypatch.setattr(sweep, "_BULK_COST", 0)
            ranked = ExplicitPaths(topology).tables(destination)
            monkeypatch.setattr(sweep, "_BULK_COST", 1000)
            assert ExplicitPaths(topology).tables(destination) == ranked
