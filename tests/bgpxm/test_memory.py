"""Memory follows the table, and not the prefixes, paths and next hops that have come and gone."""

import gc
import random
from types import FunctionType, ModuleType, SimpleNamespace

import pytest

from bgpxm import guard
from bgpxm.backlog import Backlog
from bgpxm.settings import Peer
from fib.entries import make_prefix
from manypath.router.bgp import targets
from manypath.router.bgp.publisher import Publisher
from tests.bgpxm.routers import PREFIX, Router, internal
from tests.manypath.config.parsing import parse_config


def prefixes(start, count):
    return [make_prefix((20 << 24) + (n << 8), 24) for n in range(start, start + count)]


def weight(root):
    """The references among all that it holds, and the members of its dicts, which may be plain."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen.add(id(each))
            waiting += (held := gc.get_referents(each))
            total += len(held)
    return total


def assert_bounded(root, churn, rounds):
    """Three times the churn may not take it much past the peak of the first."""
    weights = []
    for turn in range(4 * rounds):
        churn(turn)
        if turn % (rounds // 10) == 0:
            weights.append(weight(root))
    assert max(weights[10:]) < 1.5 * max(weights[:10]), weights


@pytest.mark.parametrize("taken", [0, 5], ids=["stalled", "slow"])
@pytest.mark.parametrize(
    "slow", [Peer(3, 3), internal(3, explicit_paths=4)], ids=["plain", "extras"]
)
def test_churn_behind_a_neighbor_that_does_not_keep_up(slow, taken):
    router = Router(Peer(1, 1), Peer(2, 2), slow, k=2)
    router.learn(1, "1", lasting := prefixes(0, 200))
    router.settle()
    router.withdraw(1, lasting[100:])

    def churn(turn):
        passing = prefixes(1000 + 70 * turn, 70)
        for address in 1, 2:
            router.learn(address, (address, 1000 + turn), passing, next_hop=1000 + turn)
        if taken:
            router.process.outputs[3].repeat()
            router.send(3, taken)
        for address in 1, 2:
            router.withdraw(address, passing)

    assert_bounded(router.process, churn, 100)
    router.learn(1, "1 7", [PREFIX])
    router.settle()
    assert {prefix for prefix, _ in router.held[3]} == {PREFIX, *lasting[:100]}


def test_prefixes_that_oscillated_and_left_are_forgotten_and_one_that_stays_is_not(caplog):
    caplog.set_level("ERROR", "bgpxm.guard")
    router = Router(Peer(1, 1, exports=()), Peer(2, 2, exports=()), k=2)

    def oscillate(flapping):
        router.learn(1, "1 9", flapping)
        for _ in range(guard.LOSSES + 1):
            router.withdraw(2, flapping)
            router.learn(2, "2 9", flapping)

    def churn(turn):
        oscillate(passing := prefixes(70 * turn, 70))
        for address in 1, 2:
            router.withdraw(address, passing)

    oscillate([PREFIX])
    assert_bounded(router.process, churn, 30)
    assert router.selected() == [1]
    router.now = guard.FIRST_HOLD
    assert router.selected() == [1, 2]


def test_a_backlog_loses_nothing_that_its_consumer_needs():
    rng, table, held = random.Random(1), {}, set()
    backlog = Backlog(table, [held])
    for _ in range(3000):
        changed = rng.sample(range(100_000), 20)
        gone = rng.sample(list(table), max(0, len(table) - 100))
        table.update(dict.fromkeys(changed))
        for prefix in gone:
            del table[prefix]
        backlog.add(changed + gone)
        assert len(backlog) < 5000
        for prefix in backlog.take(rng.choice([0, 0, 0, 30])):
            (held.add if prefix in table else held.discard)(prefix)
    while backlog:
        for prefix in backlog.take(100):
            (held.add if prefix in table else held.discard)(prefix)
    assert held == set(table)


@pytest.fixture
def labelled(monkeypatch):
    """A process with explicit paths, and its targets in label tables of a small size."""
    monkeypatch.setattr(targets, "MAX_DETAILED", 8)
    router = Router(Peer(1, 1, exports=()), internal(2, explicit_paths=4, exports=()))
    core = SimpleNamespace(config=parse_config("router-id: 10.0.0.1").config, upgraded=True)
    return router, targets.Targets(core, router.process)


def test_paths_that_share_a_target_are_not_all_remembered(labelled):
    router, known = labelled
    router.learn(1, "1 9")

    def churn(turn):
        router.learn(2, (100, 1000 + turn))  # a loop, which changes no target
        assert known.of(router.table.entries[PREFIX]).options.paths

    assert_bounded(known, churn, 70)


def test_targets_of_past_next_hops_go_though_the_installer_is_never_idle(labelled):
    router, known = labelled
    installer = SimpleNamespace(targets=known, backlog=[PREFIX], postponed=set())
    publisher = Publisher(None, installer, None)
    for next_hop in range(1000, 1100):
        router.learn(1, "1 9", next_hop=next_hop)
        known.of(router.table.entries[PREFIX])
        known.forget(set(publisher._unused()))
        assert len(known.live) < 20
