"""`use: {splits: FILE}` on the made-up link state, whose paths are 1 2 4 and 1 3 4."""

import asyncio
import functools
from collections import Counter
from dataclasses import replace

import pytest

from fib.entries import Route, parse_prefix
from fib.tables import Forward
from manypath.cli.show.router import print_paths
from manypath.router.routes.rib import Group, Source
from pathcalc.topology import Destination, Router
from tests.manypath.router.made_up import AREA, BY_2, BY_3, FAR, SQUARE, running
from tests.manypath.splits_files import splits_text

IDS = {str(n): f"0.0.0.{n}" for n in range(1, 10)}
RULE = "steer: [{use: {splits: splits.json}}]"
USUAL = 0


def in_a_loop(test):
    @functools.wraps(test)
    def run(*arguments, **keywords):
        asyncio.run(test(*arguments, **keywords))

    return run


def write(folder, *splits, name="splits.json", **keys):
    (folder / name).write_text(splits_text(IDS, *splits, **keys))


def flows(rig, destination=FAR, rule=0):
    """For each flow hash, the neighbour that it is sent to."""
    return [
        USUAL if choice.forward == Forward() else choice.forward.hops[0].ifindex
        for choice in rig.kernel.tables.rules[rule].choices.get(destination, ())
        for _ in range(choice.weight)
    ]


def shares(rig, *arguments):
    return {way: round(n / 65536, 4) for way, n in Counter(flows(rig, *arguments)).items()}


def moves(before, after):
    changed = Counter(pair for pair in zip(before, after, strict=True) if pair[0] != pair[1])
    return {pair: round(n / 65536, 4) for pair, n in changed.items()}


async def advertise(rig, destinations):
    groups = [([parse_prefix(text)], each) for text, each in destinations.items()]
    rig.core.rib.set_igp([prefix for (prefix,), _ in groups], Group(Source.IGP, Route((BY_2,))))
    rig.state.destinations.update(groups)
    rig.state.publish(SQUARE, BY_2)
    await rig.settle()


@in_a_loop
async def test_a_router_takes_its_own_part_and_reports_the_shares(tmp_path, capsys):
    write(tmp_path, {"134": 0.3, "124": 0.05}, {"213": 1})
    async with running(RULE, tmp_path) as rig:
        assert shares(rig) == {3: 0.3, 2: 0.05, USUAL: 0.65}
        assert rig.warnings() == []
        report = await rig.commands["explain"]("10.4.0.9")
        assert [(x["share"], x["rules"]) for x in report["paths"]] == [(0.05, [1]), (0.3, [1])]
        assert report["usual_share"] == 0.65
        (listed,) = (await rig.commands["paths"]())["destinations"]
        assert (listed["paths"], listed["usual_share"]) == (report["paths"], 0.65)
    print_paths(report)
    _, titles, first, second, rest = capsys.readouterr().out.splitlines()
    assert "Share" in titles and " 5% " in first and " 30% " in second
    assert rest == "Steer rule 1 leaves 65% of the flows to the usual route."


@in_a_loop
async def test_a_split_applies_to_what_only_its_router_delivers(tmp_path):
    alone = {
        "10.5.0.0/24": Destination(((4, 20),), area=AREA),
        "10.6.0.0/24": Destination(((4, 0),), internal=False, area=AREA),
    }
    others = {
        "10.7.0.0/24": Destination(((2, 50), (4, 0)), area=AREA),
        "10.8.0.0/24": Destination(((4, 0),), frozenset({2}), area=AREA),
        "10.9.0.0/24": Destination(((4, 0),), frozenset({2}), internal=False, area=AREA),
        "10.3.0.0/24": Destination(((3, 0),), area=AREA),
    }
    write(tmp_path, {"134": 1})
    async with running(RULE, tmp_path) as rig:
        await advertise(rig, alone | others)
        assert rig.kernel.tables.rules[0].choices.keys() == {FAR, *alone.values()}
        assert [shares(rig, each) for each in alone.values()] == [{3: 1}] * 2
        assert rig.warnings() == []
        (rule,) = (await rig.commands["explain"]("10.7.0.1"))["steer"]
        assert not rule["steered"] and "a router that alone delivers it" in rule["reason"]


@in_a_loop
async def test_the_share_of_a_lost_path_takes_the_usual_route_and_no_other_flow_moves(tmp_path):
    write(tmp_path, {"134": 0.25, "124": 0.5})
    async with running(RULE, tmp_path) as rig:
        before = flows(rig)
        rig.state.publish("1-2:10 2-4:10 1-3:15", BY_2)
        await rig.settle()
        assert moves(before, flows(rig)) == {(3, USUAL): 0.25}
        assert rig.warnings() == [
            "steer rule 1: the path 1 > 3 > 4 is not on offer, as there is no link from 3 to 4; "
            "its share of 25% takes the usual route"
        ]
        report = await rig.commands["paths"]("10.4.0.9")
        assert (report["usual_share"], report["splits"][0]["stale"][0]["share"]) == (0.5, 0.25)

        rig.state.publish(SQUARE, BY_2)
        await rig.settle()
        assert flows(rig) == before
        assert rig.warnings() == []


@in_a_loop
async def test_a_path_over_a_lost_link_is_left_before_the_paths_are_computed_again(tmp_path):
    write(tmp_path, {"134": 1})
    async with running(RULE, tmp_path) as rig:
        rig.core.worker.call = lambda *_: asyncio.Future()
        rig.state.publish("1-2:10 2-4:10 1-3:15", BY_2)
        await asyncio.sleep(0)
        assert shares(rig) == {USUAL: 1}


@in_a_loop
async def test_too_large_a_k_elsewhere_crowds_a_path_out_and_is_named(tmp_path):
    write(tmp_path, {"134": 0.5}, k={"1": 5, "2": 1}, max_k={"1": 5, "2": 4})
    links = "1-2:1 2-4:1 1-3:10 3-4:10" + "".join(f" 2-{x}:1 {x}-4:1" for x in range(5, 9))
    async with running(RULE, tmp_path) as rig:
        for k, expected in ((4, []), (5, ["2 has paths.k 5, and the splits allow for 4 at most"])):
            rig.state.publish(links, BY_2, r2=Router(2, upgraded=True, k=k))
            await rig.settle()
            assert [x.partition(", as ")[2].partition(";")[0] for x in rig.warnings()] == expected


@in_a_loop
async def test_the_warning_names_what_is_in_the_way(tmp_path):
    write(tmp_path, {"1354": 0.5}, k={"1": 3, "3": 2})
    links, upgraded = f"{SQUARE} 3-5:10 5-4:10", Router(3, upgraded=True, k=2)
    async with running(RULE, tmp_path) as rig:
        assert "as 5 is not in the area;" in rig.warnings()[0]
        for third, reason in [
            (Router(3), "3 is a legacy router"),
            (replace(upgraded, k=1), "3 has paths.k 1, and needs 2"),
            (replace(upgraded, transit=False), "3 is in stub-router mode"),
            (replace(upgraded, algorithm=7), "3 has another paths.algorithm than best"),
        ]:
            rig.state.publish(links, BY_2, r3=third)
            await rig.settle()
            (warning,) = rig.warnings()
            assert f"as {reason};" in warning
        rig.state.publish(links, BY_2, r3=upgraded)
        await rig.settle()
        assert (rig.warnings(), shares(rig)) == ([], {3: 0.5, USUAL: 0.5})


@in_a_loop
async def test_splits_toward_absent_routers_are_warned_of_but_only_the_first_few(tmp_path):
    write(tmp_path, *({f"1{to}": 1} for to in "2356789"))
    async with running(RULE, tmp_path) as rig:
        first, *_, last = warnings = rig.warnings()
        assert len(warnings) == 6
        assert "the split toward 2 is idle: no Hearsay route" in first
        assert "2 more" in last


@in_a_loop
async def test_a_router_without_splits_of_its_own_has_no_fault(tmp_path):
    write(tmp_path, {"213": 1}, {"154": 0})
    async with running(RULE, tmp_path) as rig:
        assert (flows(rig), rig.warnings()) == ([], [])


@in_a_loop
async def test_new_shares_move_only_the_difference_and_a_restart_moves_nothing(tmp_path):
    write(tmp_path, {"124": 0.25, "134": 0.25})
    async with running(RULE, tmp_path) as rig:
        first = flows(rig)
        write(tmp_path, {"134": 0.25, "124": 0.375})
        await rig.reload(RULE)
        assert moves(first, second := flows(rig)) == {(USUAL, 2): 0.125}

        write(tmp_path, {"134": 0.25, "124": 0.375}, name="night.json")
        renamed = "steer: [{match: {dscp: 1}, use: spread}, {use: {splits: night.json}}]"
        await rig.reload(renamed)
        assert flows(rig, rule=1) == second
    async with running(renamed, tmp_path) as rig:
        assert flows(rig, rule=1) == second


@pytest.mark.parametrize("saved", ["", "[]", '{"x": {"4": [[[1, 3, 4], 7]]}}', '{"x": {"4": 1}}'])
@in_a_loop
async def test_damaged_saved_ranges_are_passed_over(tmp_path, saved):
    write(tmp_path, {"134": 0.25})
    (tmp_path / "flow-ranges.json").write_text(saved)
    async with running(RULE, tmp_path) as rig:
        assert shares(rig) == {3: 0.25, USUAL: 0.75}


@in_a_loop
async def test_each_rule_has_its_own_match_and_file(tmp_path, capsys):
    write(tmp_path, {"134": 0.25})
    write(tmp_path, {"134": 1}, name="voice.json")
    config = """steer:
      - {match: {to: 10.5.0.0/24}, use: {via: 0.0.0.3}}
      - {match: {to: 10.4.0.0/24, dscp: ef}, use: {splits: voice.json}}
      - use: {splits: splits.json}"""
    async with running(config, tmp_path) as rig:
        other = Destination(((4, 20),), area=AREA)
        await advertise(rig, {"10.5.0.0/24": other})
        assert (shares(rig, FAR, 1), shares(rig, other, 1)) == ({3: 1}, {})
        assert shares(rig, FAR, 2) == {3: 0.25, USUAL: 0.75}
        assert rig.kernel.tables.rules[1].choices[FAR][0].forward.hops == (BY_3,)
        assert "splits" not in await rig.commands["paths"]("10.5.0.1")  # rule 1 takes all of it
        report = await rig.commands["paths"]("10.4.0.1")
    assert [(x["rule"], x["shares"]) for x in report["splits"]] == [(2, [0, 1]), (3, [0, 0.25])]
    print_paths(report)
    assert "Share, rule 2  Share, rule 3" in capsys.readouterr().out
