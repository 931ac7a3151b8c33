"""Paths, multipath, steering and the reports, driven by a made-up link state and no protocol."""

import asyncio

from fib.tables import Role
from pathcalc.hops.schemes import Mode, Settings
from pathcalc.topology import Router
from tests.manypath.router.made_up import AREA, BY_2, BY_3, FAR, PREFIX, SQUARE, running

AVOID_2 = "steer: [{match: {to: 10.4.0.0/24}, use: {avoid: [0.0.0.2]}}]"


def test_paths_are_offered_and_a_rule_follows_the_topology(tmp_path):
    async def scenario():
        async with running(AVOID_2, tmp_path) as rig:
            paths = (await rig.commands["paths"]("10.4.0.9"))["paths"]
            assert [(x["routers"][1], x["cost"], x["interfaces"], x["rules"]) for x in paths] == [
                ("0.0.0.2", 120, ["eth2"], []),
                ("0.0.0.3", 125, ["eth3"], [1]),
            ]
            assert rig.kernel.steered() == [(BY_3,)]
            assert rig.kernel.destinations == {PREFIX: FAR}
            assert rig.kernel.tables.areas == {FAR: AREA}
            assert rig.kernel.tables.links[3].routers == {BY_3.gateway: 3}
            assert rig.warnings() == []

            rig.state.publish("1-2:10 2-4:10 3-4:10", BY_2)
            await rig.settle()
            assert rig.kernel.steered() == []
            assert rig.kernel.tables.links[3].role is Role.HOST
            (warning,) = rig.warnings()
            assert "no offered path satisfies it" in warning

    asyncio.run(scenario())


def test_downhill_adds_the_dearer_hop_with_less_weight(tmp_path):
    async def scenario():
        async with running("multipath: downhill", tmp_path) as rig:
            near, far = rig.kernel.route().hops
            assert (near.gateway, far.gateway) == (BY_2.gateway, BY_3.gateway)
            assert near.weight > far.weight

    asyncio.run(scenario())


def test_mara_follows_the_other_routers_settings(tmp_path):
    async def scenario():
        async with running("multipath: mara-spe", tmp_path) as rig:
            rig.state.publish(f"{SQUARE} 2-3:10", BY_2, r4=Router(4, upgraded=True, k=5))
            for mode, links in (Mode.MARA_MC, [2]), (Mode.MARA_SPE, [2, 3]), (Mode.DOWNHILL, [2]):
                rig.state.settings = {AREA: {4: Settings(mode)}}
                rig.state.settings_changed.emit()
                await rig.settle()
                assert [hop.ifindex for hop in rig.kernel.route().hops] == links
                held_back = f"area 0.0.0.7 runs ecmp, not mara-spe: 0.0.0.4 is set to {mode}"
                assert rig.warnings() == ([held_back] if links == [2] else [])

    asyncio.run(scenario())


def test_the_reports_speak_of_the_source_and_its_routers(tmp_path):
    async def scenario():
        async with running(AVOID_2.replace("10.4.", "10.5."), tmp_path) as rig:
            (route,) = (await rig.commands["routes"]())["routes"]
            assert (route["protocol"], route["type"]) == ("hearsay", "rumour")
            assert "no Hearsay route matches it" in rig.warnings()[0]
            assert rig.commands["identify"](["192.0.2.3", "10.4.0.1", "10.9.0.1"]) == {
                "192.0.2.3": {"router": "0.0.0.3"},
                "10.4.0.1": {"subnet_of": "0.0.0.4"},
                "10.9.0.1": {},
            }

    asyncio.run(scenario())
