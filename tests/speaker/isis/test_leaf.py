"""The leaf's life beside a suite, on a fake clock."""

import random
from dataclasses import replace

import pytest

from lsa.isis.lsp import MAX_SEQUENCE, Lsp
from speaker.isis.authentication import Fault
from speaker.isis.leaf import HELLOS
from speaker.isis.packets import Hello, State, decode
from tests.speaker.isis.suite import AREA, HOST, LEAF, OTHER, Password, Suite, hello, lan_hello

ATTACHED = 0x0B


def both_levels():
    suite = Suite(levels=(1, 2))
    suite.hear(hello(OTHER, levels=[2]))
    return suite.run(1)


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("sends_csnps", [True, False])
def test_it_learns_the_database_and_takes_the_suites_parameters(level, sends_csnps):
    suite = Suite(levels=(level,))
    suite.sends_csnps = sends_csnps
    suite.run(0.2 if sends_csnps else 1.2)
    assert suite.leaf.ready and suite.leaf.listed and suite.agrees()
    assert (suite.peer.levels, suite.peer.areas, suite.peer.hold) == ({level}, (AREA,), 4)
    assert suite.leaf_lsp(level).contents.leaf == suite.leaf.settings


def test_it_is_silent_until_the_suite_speaks():
    suite = Suite()
    suite.alive = False
    assert suite.run(60).got == []


@pytest.mark.parametrize("styles", [(True,), (False,), (False, True)])
def test_its_lsp_is_an_overloaded_dead_end_in_the_hosts_metric_style(styles):
    suite = Suite(levels=(1,), wide=styles)
    suite.originate(1, HOST, [OTHER, LEAF], flags=ATTACHED)
    lsp = suite.run(1).leaf_lsp(1)
    assert lsp.overload and not lsp.attached and not lsp.contents.prefixes
    expected = [(HOST << 8, 16777214 if wide else 63, wide) for wide in styles]
    assert [x[:3] for x in lsp.contents.neighbors] == expected


def test_it_refreshes_its_lsp_and_lets_others_age_out_without_purging_them():
    suite = Suite()
    suite.originate(2, HOST, [OTHER, LEAF], lifetime=60000)
    first = suite.run(1).leaf_lsp().sequence
    assert suite.run(1300).leaf_lsp().sequence == first + 1
    assert (2, OTHER << 16) not in suite.held()
    assert {x.id for x in suite.got if isinstance(x, Lsp)} == {LEAF << 16}


def test_it_follows_changes_and_purges_and_ignores_what_is_older():
    suite = Suite().run(1)
    old = suite.lsps[2, OTHER << 16]
    suite.originate(2, OTHER, [HOST, 0x33])
    suite.run(0)
    suite.leaf.receive(old.data, suite.now)
    assert suite.run(0).agrees()
    suite.originate(2, OTHER, lifetime=0)
    assert suite.run(0).database.levels[2].get(OTHER << 16).purged


def test_a_change_of_settings_is_announced_and_repeated_until_acknowledged():
    suite = Suite().run(1)
    suite.loses = lambda packet: isinstance(packet, Lsp)
    suite.leaf.settings = replace(suite.leaf.settings, speaks=False)
    assert suite.run(5).leaf_lsp().contents.leaf.speaks
    suite.loses = lambda packet: False
    assert not suite.run(4).leaf_lsp().contents.leaf.speaks
    suite.got.clear()
    assert all(isinstance(x, Hello) for x in suite.run(20).got)


@pytest.mark.parametrize("purged", [False, True])
@pytest.mark.parametrize("sequence", [1, 2, 5000])
def test_after_a_restart_it_overtakes_its_old_lsp(purged, sequence):
    suite = Suite().run(1)
    suite.originate(2, LEAF, lifetime=0 if purged else 900, sequence=sequence)
    suite.start_leaf()
    assert suite.run(4).leaf_lsp().sequence > sequence
    assert suite.leaf_lsp().contents.leaf.speaks and suite.agrees()
    assert not suite.leaf.flooders[2].own.contested(suite.now)


def test_at_the_last_sequence_number_it_purges_and_waits_for_all_copies_to_go():
    suite = Suite().run(1)
    suite.originate(2, HOST, [OTHER, LEAF], lifetime=60000)
    suite.originate(2, LEAF, sequence=MAX_SEQUENCE)
    assert suite.run(1200).leaf_lsp().purged
    del suite.lsps[2, LEAF << 16]
    assert suite.run(70).leaf_lsp().sequence == 1


def test_a_rival_for_its_system_id_is_noticed_and_answered_slowly():
    suite = Suite().run(1)
    suite.got.clear()
    for _ in range(100):
        suite.originate(2, LEAF)
        suite.run(0.1)
    assert suite.leaf.flooders[2].own.contested(suite.now)
    assert sum(isinstance(x, Lsp) for x in suite.got) < 8


def test_it_purges_its_lsps_when_it_withdraws():
    suite = both_levels()
    suite.take(suite.leaf.withdraw(suite.now))
    assert not suite.leaf.acknowledged
    assert suite.run(0).leaf.acknowledged
    assert suite.run(5).leaf_lsp(1).purged and suite.leaf_lsp(2).purged


def test_it_forgets_a_silent_suite_after_the_holding_time():
    suite = Suite().run(1)
    suite.alive = False
    assert suite.run(3.9).leaf.ready
    assert not suite.run(0.2).leaf.ready and suite.held() == {}


def test_a_suite_that_restarts_at_once_is_taken_at_its_new_word():
    suite = Suite()
    suite.originate(2, HOST, [OTHER, LEAF], sequence=70)
    suite.run(1)
    suite.state, suite.peer, suite.lsps = State.DOWN, None, {}
    suite.originate(2, HOST, [LEAF])
    assert suite.run(2).leaf.ready and suite.agrees()
    assert set(suite.lsps) == {(2, HOST << 16), (2, LEAF << 16)}


@pytest.mark.parametrize("seed", range(10))
def test_it_synchronizes_over_a_lossy_device_and_speaks_only_then(seed):
    suite, dice = Suite(), random.Random(seed)
    for system in range(0x100, 0x150):
        suite.originate(2, system)
    suite.loses = lambda x: isinstance(x, Lsp) and dice.random() < 0.3
    for _ in range(60):
        own = suite.run(1).leaf_lsp()
        if own and own.contents.leaf.speaks:
            break
    assert own.contents.leaf.speaks and suite.agrees()


@pytest.mark.parametrize("kind", ["clear", "md5"])
@pytest.mark.parametrize("on_snps", [False, True])
def test_it_authenticates_as_the_suite_does(kind, on_snps):
    suite = Suite(on_hellos=kind, on_lsps=kind, on_snps=on_snps)
    for key in suite.leaf.keys.values():
        key.set_secret(b"secret")
    assert suite.run(1).leaf.ready and suite.agrees()
    suite.take(suite.leaf.withdraw(suite.now))
    assert suite.leaf_lsp().purged


@pytest.mark.parametrize(
    ("kind", "secret", "fault"),
    [
        ("md5", None, Fault.MISSING),
        ("md5", b"other", Fault.WRONG),
        ("clear", b"other", Fault.WRONG),
        (b"\x03\x00\x01" + bytes(32), b"secret", Fault.UNSUPPORTED),
    ],
)
@pytest.mark.parametrize("scope", [HELLOS, 2])
def test_without_the_right_key_it_says_nothing_until_it_gets_one(kind, secret, fault, scope):
    suite = Suite(on_hellos=kind) if scope == HELLOS else Suite(on_lsps=kind, on_snps=True)
    suite.leaf.keys[scope].set_secret(secret)
    assert not suite.run(10).leaf.ready
    assert suite.leaf.keys[scope].fault is fault
    assert not any(isinstance(x, Lsp) for x in suite.got)
    suite.leaf.keys[scope].set_secret(b"secret")
    assert suite.run(5).leaf.ready == (fault is not Fault.UNSUPPORTED)


def test_an_lsp_that_it_can_no_longer_replace_is_taken_back_by_leaving():
    suite = Suite().run(1)
    suite.on_lsps = Password("md5")
    suite.originate(2, HOST, [OTHER, LEAF])
    assert suite.run(30).state is State.DOWN and suite.leaf.keys[2].fault is Fault.MISSING
    assert suite.run(45).state is State.DOWN
    suite.leaf.set_secret(2, b"secret")
    assert suite.run(3).leaf.ready and suite.on_lsps.accepts(suite.leaf_lsp().data)


def test_a_lan_hello_is_refused_and_counted():
    leaf = Suite().leaf
    leaf.receive(lan_hello(system=HOST), 0)
    assert leaf.poll(0) == [] and leaf.refused.lan and leaf.dropped == {"LAN hello": 1}


def test_it_leaves_level_2_with_the_hosts_last_neighbour_there_and_returns_with_the_next():
    suite = both_levels()
    assert suite.peer.levels == {1, 2} and suite.agrees()
    suite.hear(hello(OTHER, levels=[1]))
    assert suite.run(3).peer.levels == {1} and suite.leaf.ready
    assert suite.leaf_lsp(2).purged and len(suite.database.levels[2]) == 0
    suite.hear(decode(lan_hello(2))[0])
    assert suite.run(3).peer.levels == {1, 2} and suite.leaf.ready and suite.agrees()


def test_a_neighbour_of_both_levels_counts_only_once_the_host_is_attached_by_it():
    suite = Suite(levels=(1, 2))
    suite.hear(hello(OTHER, levels=[1, 2]))
    assert suite.run(10).peer.levels == {1}
    suite.originate(1, HOST, [OTHER, LEAF], flags=ATTACHED)
    assert suite.run(3).peer.levels == {1, 2}
    suite.originate(2, HOST, [LEAF])  # the bit is now the leaf's doing
    assert suite.run(1).peer.levels == {1}
    suite.got.clear()
    assert {x.levels for x in suite.run(20).got} == {frozenset([1])}
