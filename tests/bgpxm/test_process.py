import random
from dataclasses import replace

import pytest

from bgpxm import table
from bgpxm.policy import ACCEPT_ALL, REJECT_ALL, Changes, Rule, path_pattern
from bgpxm.prefixes import PrefixRange
from bgpxm.process import PrefixLimitError
from bgpxm.routes import Reach
from bgpxm.settings import Multipath, Peer
from fib.entries import IPV6, make_prefix
from tests.bgpxm.routers import PREFIX, Router, internal

MANY = [make_prefix(10 << 24 | n << 8, 24) for n in range(3000)]
FEW = [*MANY[:8], *(make_prefix(IPV6 | 0x2001 << 112 | n << 80, 48) for n in range(2))]
SOME = frozenset([PrefixRange(make_prefix(10 << 24, 22), 22, 24)])
POLICIES = [
    ACCEPT_ALL,
    ACCEPT_ALL,
    REJECT_ALL,
    (Rule(SOME, action="reject"), Rule()),
    (Rule(SOME, changes=Changes(med=7)), Rule(as_path=path_pattern("_8_"))),
]


class Chaos:
    """Random events, with sweeps and outputs left half done, and a record of what should hold."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        peers = Peer(1, 1), Peer(2, 2, explicit_paths=2), Peer(3, 3), internal(4), internal(5)
        self.router = Router(*peers, k=2, ulmp=1, guard=False)
        self.routes = {}

    def act(self):
        rng, router, address = self.rng, self.router, self.rng.randint(1, 5)
        prefixes = rng.choices(rng.choice([FEW[:8], FEW[8:]]), k=rng.randint(1, 5))
        match rng.choice("aaaaaawwdipmosss"):
            case "a":
                path = (address, *rng.choices([7, 8, 100], [5, 5, 1], k=rng.randint(0, 2)))
                router.learn(address, path, prefixes)
                self.routes |= {(address, prefix): path for prefix in prefixes}
            case "w":
                router.withdraw(address, prefixes)
                for prefix in prefixes:
                    self.routes.pop((address, prefix), None)
            case "d":
                router.process.down(address)
                router.up(address)
                self.routes = {key: path for key, path in self.routes.items() if key[0] != address}
            case "i":
                router.reach[address] = rng.choice([None, Reach(1), Reach(1, False), Reach(2)])
                router.table.resolve_again()
            case "p":
                change = {rng.choice(["imports", "exports"]): rng.choice(POLICIES)}
                router.reload(replace(router.settings.peers[address], **change))
            case "m":
                router.reload(multipath=Multipath(rng.randint(1, 3), rng.randint(0, 1)))
            case "o":
                router.reload(announce=frozenset(prefixes[:1]))
            case "s":
                router.process.work(0, limit=2)
                router.send(address, limit=2)

    def afresh(self):
        settings = self.router.settings
        fresh = Router(
            *settings.peers.values(), multipath=settings.multipath, announce=settings.announce
        )
        fresh.reach = self.router.reach
        for (address, prefix), path in self.routes.items():
            fresh.learn(address, path, [prefix])
        fresh.settle()
        return fresh


@pytest.mark.parametrize("seed", range(12))
def test_any_history_ends_where_a_fresh_start_does_and_leaves_nothing(seed):
    chaos = Chaos(seed)
    router = chaos.router
    for _ in range(20):
        for _ in range(40):
            chaos.act()
        router.settle()
        fresh = chaos.afresh()
        assert router.held == fresh.held
        assert [router.selected(p) for p in FEW] == [fresh.selected(p) for p in FEW]
        for key, source in router.process.sources.items():
            other = fresh.process.sources[key]
            assert (source.received, source.accepted) == (other.received, other.accepted)
            assert len(source.routes) == len(other.routes)
    for address in range(1, 6):
        router.process.down(address)
    router.reload(announce=frozenset())
    router.settle()
    assert not router.table.entries
    assert not router.table.gateways


def test_one_selection_for_each_distinct_set_of_candidates(monkeypatch):
    calls = []
    select = table.select
    monkeypatch.setattr(table, "select", lambda *args: calls.append(args) or select(*args))
    router = Router(Peer(1, 1), Peer(2, 2), k=2)
    for address in 1, 2:
        for prefix in MANY:
            router.learn(address, f"{address} 9", [prefix])
    assert len(calls) == 2
    assert router.selected(MANY[7]) == [1, 2]


def test_a_dead_neighbor_is_marked_at_once_and_swept_in_slices():
    router = Router(Peer(1, 1))
    router.learn(1, "1", MANY)
    router.process.down(1)
    assert [gateway.alive for gateway in router.table.gateways] == [False]
    router.process.work(0, limit=1000)
    assert len(router.table.entries) == 2000


def test_a_slow_neighbor_costs_bounded_memory_and_gets_the_last_state():
    router = Router(Peer(1, 1), Peer(2, 2))
    for round_ in range(20):
        router.learn(1, f"1 {200 + round_}", MANY)
        router.send(2, limit=10)
    assert len(router.process.outputs[2].backlog) <= 2 * len(MANY)
    router.settle()
    assert {sent.as_path for sent in router.held[2].values()} == {(100, 1, 219)}


def test_paths_that_differ_only_in_their_set_are_different_routes():
    router = Router(Peer(1, 1), Peer(2, 2))
    for path in "1 {7 8}", "1 {7 9}":
        router.learn(1, path)
        assert router.sent_path(2) == f"100 {path}"


def test_an_unchanged_reload_does_nothing():
    router = Router(Peer(1, 1, imports=POLICIES[4]), Peer(2, 2))
    router.learn(1, "1 8", MANY)
    router.settle()
    router.reload(Peer(1, 1, imports=tuple(map(replace, POLICIES[4]))))
    assert not router.process.busy
    assert not router.process.outputs[2].pending


def test_a_filter_that_moves_from_export_to_import_lets_nothing_through():
    deny = Rule(as_path=path_pattern("_66_"), action="reject"), Rule()
    router = Router(Peer(1, 1), Peer(2, 2, exports=deny))
    router.learn(1, "1 66", MANY)
    router.settle()
    for imports, exports in (deny, ACCEPT_ALL), (ACCEPT_ALL, deny):
        router.reload(Peer(1, 1, imports=imports), Peer(2, 2, exports=exports))
        router.send(2)  # before any sweep
        router.settle()
    assert router.log == []


def test_a_refresh_repeats_everything():
    router = Router(Peer(1, 1), Peer(2, 2))
    router.learn(1, "1", MANY)
    router.settle()
    before, router.held[2] = router.held[2], {}
    router.process.outputs[2].repeat()
    router.settle()
    assert router.held[2] == before


def test_the_prefix_limit():
    router = Router(Peer(1, 1, max_prefixes=3), Peer(2, 2))
    router.learn(1, "1", MANY[:3])
    router.learn(1, "1 7", MANY[:3])
    router.settle()
    with pytest.raises(PrefixLimitError, match="more than 3 IPv4 routes"):
        router.learn(1, "1", MANY[3:])
    router.send(2)
    router.settle()
    assert router.held[2] == {}
    assert all(prefix in MANY[:3] for _, prefix, _ in router.log)


def test_stale_routes_stay_until_dropped_and_those_sent_again_cause_no_update():
    router = Router(Peer(1, 1), Peer(2, 2))
    router.learn(1, "1", [PREFIX, MANY[0]])
    router.settle()
    router.log.clear()
    router.process.down(1, keep=[4])
    router.up(1)
    router.learn(1, "1")
    assert router.selected(MANY[0]) == [1]
    router.process.drop_stale(1, 4)
    router.settle()
    assert router.log == [(2, MANY[0], None)]
