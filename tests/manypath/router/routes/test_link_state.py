"""Paths, multipath, steering and the reports, driven by a made-up link state and no protocol.

2 --10-- 4 -- 10.4.0.0/24       1 is the router under test, and the only upgraded one.
|10      |10                    Link N of the host leads to router N.
1 --15-- 3
"""

import asyncio
import contextlib
import time

from fib.entries import NextHop, Route, parse_address, parse_prefix
from fib.netlink.links import KernelLink
from fib.tables import Role
from manypath.router.bgp.service import BgpService
from manypath.router.core import Core
from manypath.router.health.service import Health
from manypath.router.routes.link_state import Adjacency, AreaState, LinkState
from manypath.router.routes.rib import Group, Source
from manypath.router.wiring import wire_features
from pathcalc.hops.schemes import Mode, Settings
from pathcalc.topology import Destination, Router
from tests.manypath.config.parsing import parse_config
from tests.manypath.router.kernel import Kernel
from tests.pathcalc.graphs import parse

AREA = 7
SQUARE = "1-2:10 2-4:10 1-3:15 3-4:10"
PREFIX = parse_prefix("10.4.0.0/24")
FAR = Destination(((4, 0),), area=AREA)
BY_2, BY_3 = HOPS = [NextHop(n, parse_address(f"192.0.2.{n}")) for n in (2, 3)]
AVOID_2 = "steer: [{match: {to: 10.4.0.0/24}, use: {avoid: [0.0.0.2]}}]"


class MadeUp(LinkState):
    protocol = "Hearsay"

    def __init__(self, core):
        super().__init__(core)
        self._rib = core.rib
        self._plain, self._group = Route(()), Group(Source.IGP, Route(()))
        self.overridden.connect(self._widen)

    def publish(self, links, shortest, **others):
        topology = parse(links, r1=Router(1, upgraded=True, k=5), **others)
        own = {link: HOPS[link.target - 2] for link in topology.links if link.source == 1}
        self.neighbors = tuple(
            Adjacency(f"eth{hop.ifindex}", link.target, AREA, hop.ifindex, hop.gateway, 0)
            for link, hop in own.items()
        )
        self.neighbors_changed.emit()
        self._plain = Route((shortest,))
        self._widen({})
        self._rib.set_igp([PREFIX], self._group)
        self.destinations.update([([PREFIX], FAR)])
        self.areas = {AREA: AreaState(topology, own, self.destinations.within(AREA))}
        self.changed.emit()

    def _widen(self, overrides):
        fits = FAR in overrides and overrides[FAR].shortest == self._plain.hops
        self._rib.retarget(self._group, overrides[FAR].route if fits else self._plain)

    def interfaces(self):
        return {"eth2": True, "eth3": True}

    def owners(self):
        return {hop.gateway: hop.ifindex for hop in HOPS}

    def lookup(self, address):
        return (PREFIX, 4) if address >> 8 == PREFIX >> 16 else None

    def base_cost(self, prefix, destination):
        return 100

    def describe(self, prefix):
        return {"type": "rumour"}

    def why_unsorted(self, prefix):
        return None


class TableKernel(Kernel):
    tables = forward_ipv6 = None

    def apply(self, tables):
        self.tables = tables

    def route(self):
        return self.groups[self.prefixes[PREFIX]]

    def steered(self):
        return [choice.forward.hops for choice in self.tables.rules[0].choices.get(FAR, ())]


class Rig:
    def __init__(self, config, folder):
        self.kernel = TableKernel()
        for n in (2, 3):
            self.kernel.host.links.set_link(KernelLink(n, f"eth{n}"))
        self.kernel.host.settle()
        parsed = parse_config(f"router-id: 0.0.0.1\n{config}").config
        self.core = Core(parsed, self.kernel, folder, folder, restarting=False)
        self.core.upgraded = True
        self.state = MadeUp(self.core)
        bgp = BgpService(self.core, lambda: False)
        self.features = wire_features(self.core, self.state, bgp)
        self.commands = {name: f for x in self.features for name, f in x.commands().items()}

    async def settle(self):
        deadline = time.monotonic() + 120
        while any(part.busy for part in (*self.features, self.core.labels)):
            assert time.monotonic() < deadline, self.warnings()
            await asyncio.sleep(0.01)

    def warnings(self):
        return [text for part in (*self.features, self.core.labels) for text in part.warnings()]


@contextlib.asynccontextmanager
async def running(config, folder):
    rig = Rig(config, folder)
    for feature in rig.features:
        if not isinstance(feature, Health):  # it would open a raw socket
            await feature.start()
    rig.core.labels.release()
    try:
        rig.state.publish(SQUARE, BY_2)
        await rig.settle()
        yield rig
    finally:
        await rig.core.cancel_tasks()
        await rig.core.worker.close()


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
