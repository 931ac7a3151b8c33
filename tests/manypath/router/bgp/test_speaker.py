import asyncio

import pytest

from fib.entries import IPV6, NextHop, Route, parse_address, parse_prefix
from manypath.config.steer import SteerRule
from manypath.router.bgp import publisher, targets
from manypath.router.bgp.pager import Pager
from speaker.bgp.events import Down, EndOfRib, Received, Update
from speaker.bgp.neighbor import Family
from tests.manypath.router.bgp.rig import PREFIXES, A, B, C, Rig


@pytest.fixture
def play(monkeypatch):
    """Runs a story once A and B have each given all prefixes."""
    monkeypatch.setattr(publisher, "_PAUSE", 0)

    def run(story, restarted=False, **settings):
        async def main():
            rig = Rig(monkeypatch, **settings)
            await rig.speaker.start(restarted)
            rig.up(A, B, C)
            rig.learn(A, "1 9")
            rig.learn(B, "2 9")
            if not restarted:
                await rig.settle()
            await story(rig)

        asyncio.run(asyncio.wait_for(main(), 60))

    return run


@pytest.mark.parametrize("k", [1, 2])
def test_a_dead_neighbor_leaves_the_kernel_before_any_prefix_is_looked_at(play, k):
    async def story(rig):
        writes = rig.kernel.writes
        rig.tell(Down(A, "gone"))
        assert (rig.gateways(), rig.kernel.writes) == ([["192.0.2.2"]], writes)
        await rig.settle()
        assert (rig.gateways(), len(rig.kernel.groups)) == ([["192.0.2.2"]], 1)

    play(story, k=k)


def test_a_neighbor_that_is_back_before_its_routes_were_swept_is_used_again(play):
    async def story(rig):
        rig.tell(Down(A, "gone"))
        rig.up(A)
        rig.learn(A, "1 9")
        await rig.settle()
        assert rig.gateways() == [["192.0.2.1", "192.0.2.2"]]

    play(story)


@pytest.mark.parametrize("address", [A, C])
def test_a_neighbors_graceful_restart_changes_nothing_in_the_kernel(play, address):
    async def story(rig):
        before = rig.kernel.writes, dict(rig.kernel.destinations), dict(rig.kernel.groups)
        rig.tell(Down(address, "restarting", graceful=True))
        await rig.settle()
        assert before[1] == rig.kernel.destinations
        rig.up(address)
        rig.learn(A, "1 9")
        rig.tell(EndOfRib(address, Family.IPV4))
        await rig.settle()
        assert before == (rig.kernel.writes, rig.kernel.destinations, rig.kernel.groups)

    play(story, explicit=True)


def test_after_our_restart_nothing_is_sent_or_installed_until_all_tables_are_in(play):
    async def story(rig):
        for address, family in (A, Family.IPV4), (A, Family.IPV6), (B, Family.IPV4):
            rig.tell(EndOfRib(address, family))
        await asyncio.sleep(0)
        assert (rig.kernel.prefixes, rig.speaker.engine.sent) == ({}, [])
        rig.tell(EndOfRib(C, Family.IPV4))
        await rig.settle()
        assert rig.gateways() == [["192.0.2.1", "192.0.2.2"]]
        paths = {update.attributes.as_path for _, update in rig.speaker.engine.sent}
        assert paths == {(100,), (100, 1, 2, 9)}

    play(story, restarted=True)


def test_a_prefix_never_has_a_key_that_the_label_tables_lack(play):
    async def story(rig):
        rig.learn(B, "2 8 9")
        while rig.speaker.busy:
            assert set(rig.kernel.destinations.values()) <= rig.kernel.listed
            await asyncio.sleep(0)
        (target,) = rig.kernel.listed
        assert [path.ases for path in target.options.paths] == [(1, 9), (2, 8, 9)]
        assert (set(rig.kernel.destinations.values()), rig.kernel.unlisted_moves) == ({target}, 0)

    play(story, explicit=True)


def test_full_label_tables_keep_exits_steered_paths_and_what_they_hold(play, monkeypatch):
    monkeypatch.setattr(targets, "MAX_DETAILED", 1)
    rule = SteerRule.model_validate({"match": {"dscp": 10}, "use": {"as-path": [2, 7, 9]}})

    async def story(rig):
        rig.core.config = rig.core.config.model_copy(update={"steer": (rule,)})
        assert rig.speaker.installer.targets.configure()
        rig.learn(B, "2 9", PREFIXES[:1], communities=(5,))
        rig.learn(B, "2 8 9", PREFIXES[1:2])
        rig.learn(B, "2 7 7 9", PREFIXES[2:3])
        await rig.settle()
        options = [rig.kernel.destinations[prefix].options for prefix in PREFIXES[:3]]
        paths = [[path.ases for path in each.paths] for each in options]
        assert paths == [[(1, 9), (2, 9)], [], [(2, 7, 9)]]
        assert all(each.exits for each in options)

    play(story, explicit=True)


@pytest.mark.parametrize("next_hop", [IPV6, parse_address("2001:db8:ffff::1")])
def test_a_link_local_next_hop_serves_where_the_global_one_does_not(play, next_hop):
    async def story(rig):
        prefix, link_local = parse_prefix("2001:db8::/32"), parse_address("fe80::1")
        rig.learn(A, "1", [prefix], next_hop=next_hop, link_local=link_local)
        await rig.settle()
        assert rig.kernel.groups[rig.kernel.prefixes[prefix]] == Route((NextHop(7, link_local),))

    play(story)


def test_an_own_prefix_is_discarded_only_while_its_unused_parts_would_loop(play):
    own, default = parse_prefix("203.0.113.0/24"), parse_prefix("0.0.0.0/0")

    async def discarded(rig):
        rig.speaker.follow_igp()
        await rig.settle()
        return rig.kernel.groups.get(rig.kernel.prefixes.get(own)) == Route(())

    async def story(rig):
        assert not await discarded(rig)
        rig.learn(A, "1", [default])
        await rig.settle()
        assert own in rig.kernel.prefixes and await discarded(rig)
        for inside in own, parse_prefix("203.0.0.0/8"):
            rig.set_static({inside: Route((NextHop(7, C),))})
            assert not await discarded(rig)
        rig.set_static({})
        assert await discarded(rig)
        rig.tell(Received(A, [Update(None, [default])]))
        await rig.settle()
        assert own not in rig.kernel.prefixes

    play(story)


def test_pages_list_every_prefix_once_and_in_order():
    async def listing():
        pager, listed = Pager(), []
        while page := await pager.page(reversed(PREFIXES), listed[-1] if listed else None, 700):
            listed += page
        return listed

    assert asyncio.run(listing()) == PREFIXES


def test_after_our_restart_end_of_rib_follows_the_whole_table(play):
    async def story(rig):
        for address in A, B, C:
            for family in Family:
                rig.tell(EndOfRib(address, family))
        await rig.settle()
        sent = rig.speaker.engine.sent_before_end_of_rib[C]
        assert {x for to, update in sent if to == C for x in update.prefixes} >= set(PREFIXES)

    play(story, restarted=True)
