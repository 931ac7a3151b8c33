"""Changing carrier, and the landings in the label tables, on a made-up link state.

1 -- 2 -- 4 -- 5 -- 6     1 is under test. 4 and 5 are upgraded, and 6 has the prefix.
'--- 3 ---'
"""

import asyncio
import contextlib
import time
from types import SimpleNamespace

import pytest

from fib.entries import Route, host_prefix
from fib.tables import BY_OPTION, Forward
from manypath.router.paths import carrier
from manypath.router.paths.labels import LabelSource
from manypath.router.paths.landings import Landings
from manypath.router.routes.rib import Group, Resolution, Source
from pathcalc.topology import Destination, Router
from tests.manypath.router import made_up
from tests.manypath.router.made_up import AREA, BY_2, PREFIX, MadeUp, Rig

LINKS = "1-2:10 2-4:10 1-3:15 3-4:10 4-5:10 5-6:10"
FAR = Destination(((6, 0),), area=AREA)
UDP = "paths: {carrier: udp}\nsteer: [{match: {to: 10.4.0.0/24}, use: spread}]"
OPTION = UDP.replace("udp", "option")


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Only the carrier's time is made up."""
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(carrier, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(made_up, "FAR", FAR)
    return clock


class Area(Rig):
    def __init__(self, config, folder, clock):
        super().__init__(config, folder)
        self.clock, self.owned, self.advertised = clock, True, True
        self.kernel.host.owns = lambda address: self.owned
        self.state.lookup = self._lookup
        self.carrier = next(x for x in self.features if isinstance(x, carrier.Carrier))

    def _lookup(self, address):
        if address == 1:
            return (host_prefix(1), 1) if self.advertised else None
        return MadeUp.lookup(self.state, address)

    def publish(self, host_routes=(4, 5), **others):
        for n in (2, 3, 4, 5):
            found = Destination(((n, 0),), area=AREA) if n in host_routes else None
            self.core.rib.set_igp([host_prefix(n)], Group(Source.IGP, Route((BY_2,))))
            self.state.destinations.update([([host_prefix(n)], found)])
        upgraded = {f"r{n}": Router(n, upgraded=True, k=5) for n in (4, 5)}
        self.state.publish(LINKS, BY_2, **upgraded | others)

    async def hear(self, carriers):
        self.state.carriers = {AREA: carriers}
        self.state.settings_changed.emit()
        await self.settle()

    async def unwrap(self):
        self.kernel.accepts_tunnels = True
        self.kernel.on_tunnels()
        await self.settle()

    async def after(self, seconds):
        """Let the carrier's timer go off if it is due within that time."""
        self.clock.now += seconds
        timer = self.carrier._timer
        if timer and timer.when() <= time.monotonic() + seconds:
            self.carrier._update()
        await self.settle()

    async def settle(self):
        deadline = time.monotonic() + 120
        parts = [x for x in (*self.features, self.core.labels) if x is not self.carrier]
        while any(part.busy for part in parts):
            assert time.monotonic() < deadline, self.warnings()
            await asyncio.sleep(0.01)

    async def change_over(self, others):
        await self.unwrap()
        await self.hear({1: True} | others)
        await self.after(carrier.FLOODING)

    @property
    def stage(self):
        tables = self.kernel.tables
        return tables.accepts_tunnels, self.state.accepts_tunnels, tables.sends_tunnels

    def landings(self):
        """Of the paths by 2 and by 3: as a rule inserts them, and as the table switches them."""
        tables = self.kernel.tables
        steered = [choice.forward.landing for choice in tables.rules[0].choices[FAR]]
        assert steered == [tables.landings.get(key, 0) for key in tables.paths if key[0] == FAR]
        return steered


@pytest.fixture
def area(tmp_path, clock):
    @contextlib.asynccontextmanager
    async def running(config, inherited=False):
        rig = Area(config, tmp_path, clock)
        rig.kernel.accepts_tunnels = inherited
        for feature in rig.features:
            if not isinstance(feature, made_up.Health):
                await feature.start()
        rig.announced_at_start = rig.state.accepts_tunnels
        rig.core.labels.release()
        try:
            rig.publish()
            await rig.settle()
            yield rig
        finally:
            await rig.core.cancel_tasks()
            await rig.core.worker.close()

    return running


def test_a_router_that_starts_afresh_sends_as_soon_as_it_announces(area):
    async def run():
        async with area(UDP) as rig:
            await rig.unwrap()
            await rig.hear({1: True, 4: True, 5: True})
            assert rig.stage == (True, True, True)

    asyncio.run(run())


def test_it_accepts_then_announces_then_sends_and_goes_back_in_the_other_order(area):
    async def run():
        async with area(OPTION) as rig:
            await rig.hear({1: False, 4: True, 5: True})
            assert rig.stage == (False, False, False)
            assert rig.kernel.tables.tunnel_ends == {AREA: {4, 5}}
            assert not rig.kernel.tables.last_landings

            await rig.reload(UDP)
            assert rig.stage == (True, False, False)
            await rig.unwrap()
            await rig.after(60)
            assert rig.stage == (True, True, False)  # it is not in the database yet
            await rig.hear({1: True, 4: True, 5: True})
            await rig.after(1.9)
            assert rig.carrier.busy and rig.landings() == [BY_OPTION] * 2
            await rig.after(2)
            assert rig.stage == (True, True, True) and not rig.carrier.busy
            assert rig.landings() == [4, 4] and not rig.warnings()
            assert rig.kernel.tables.last_landings[FAR, 2] == 5

            await rig.reload(OPTION)
            await rig.after(60)
            assert rig.stage == (True, False, False)  # the database still has the announcement
            assert rig.landings() == [BY_OPTION] * 2 and not rig.kernel.tables.last_landings
            await rig.hear({1: False, 4: True, 5: True})
            await rig.after(9)
            assert rig.stage == (True, False, False)
            await rig.after(10)
            assert rig.stage == (False, False, False)

    asyncio.run(run())


def test_after_a_restart_it_goes_on_announcing_and_sends_at_once(area):
    async def run():
        async with area(UDP, inherited=True) as rig:
            assert rig.announced_at_start
            await rig.hear({1: True, 4: True})
            assert rig.stage == (True, True, True)
        async with area(OPTION, inherited=True) as rig:
            assert rig.stage == (True, False, False)
            await rig.after(10)
            assert rig.stage == (False, False, False)

    asyncio.run(run())


def test_without_the_protocol_it_does_not_wait_for_an_announcement(area, monkeypatch):
    monkeypatch.setattr(MadeUp, "interfaces", lambda _: {})

    async def run():
        async with area(UDP, inherited=True) as rig:
            assert not rig.announced_at_start and not rig.carrier.busy
            await rig.after(10)
            assert rig.stage == (False, False, False)
            assert "is not advertised" in rig.warnings()[0]

    asyncio.run(run())


def test_a_router_that_stops_announcing_gets_no_tunnel_but_may_send_for_a_while(area):
    async def run():
        async with area(UDP) as rig:
            await rig.change_over({4: True, 5: True})
            await rig.hear({1: True, 4: False, 5: True})
            assert rig.landings() == [BY_OPTION] * 2
            assert rig.kernel.tables.last_landings[FAR, 2] == BY_OPTION
            status = {k: v for part in rig.features[2:5] for k, v in part.status().items()}
            assert status["paths"]["carrier"] == "udp"
            assert status["tunnels"]["by_option"] == ["0.0.0.4"]
            assert status["tunnels"]["by_tunnel"] == ["0.0.0.5"]
            await rig.after(9)
            assert rig.kernel.tables.tunnel_ends == {AREA: {4, 5}}
            await rig.after(10)
            assert rig.kernel.tables.tunnel_ends == {AREA: {5}}

    asyncio.run(run())


def test_the_landing_is_the_next_reader_if_a_tunnel_can_reach_it(area):
    async def run():
        async with area(UDP) as rig:
            await rig.change_over({4: True, 5: True})
            (first, _) = (await rig.commands["paths"]("10.4.0.1"))["paths"]
            assert (first["carrier"], first["landing"]) == ("udp", "0.0.0.4")

            rig.publish(r4=Router(4, upgraded=True, k=0))
            await rig.settle()
            assert rig.landings() == [5, 5]

            rig.publish(r2=Router(2, upgraded=True, k=0))  # of an earlier release
            await rig.settle()
            assert rig.landings() == [BY_OPTION, 4]
            await rig.hear({1: True, 2: False, 4: True, 5: True})
            assert rig.landings() == [4, 4] and not rig.warnings()

            rig.publish(host_routes=[5])
            await rig.settle()
            assert rig.landings() == [BY_OPTION] * 2
            (warning,) = rig.warnings()
            assert "labels for 0.0.0.4 keep the option" in warning
            (first, _) = (await rig.commands["paths"]("10.4.0.1"))["paths"]
            assert (first["carrier"], first["landing"]) == ("option", None)

            await rig.reload(UDP.replace("udp", "udp, encoding: index"))
            rig.publish()
            await rig.settle()
            choices = rig.kernel.tables.rules[0].choices[rig.core.rib.destination(PREFIX)]
            assert {choice.forward.landing for choice in choices} == {BY_OPTION}
            assert set(rig.kernel.tables.landings.values()) == {4}  # for the others' hashed paths

    asyncio.run(run())


class Stacking(LabelSource):
    def __init__(self, *exits):
        self.exits = exits

    def fill(self, draft):
        draft.entries |= {("bgp", 0, x): Forward((BY_2,), exit=x) for x in self.exits}


def test_bgp_routes_land_toward_their_usual_exit_and_an_exit_without_paths_is_named(area):
    async def run():
        async with area(UDP) as rig:
            route = Route((BY_2,))
            rig.core.rib.resolve_igp = lambda prefix: Resolution(
                prefix, route, 20, False, exits=((prefix >> 8, 0),), area=AREA
            )
            landings = next(x for x in rig.features if isinstance(x, Landings))
            landings.bgp_next_hops = lambda: {"near": (4,), "far": (6,), "legacy": (2,)}
            rig.core.labels.sources.insert(0, Stacking(5, BY_2.gateway))
            await rig.change_over({4: True, 5: True})
            last = rig.kernel.tables.last_landings
            assert [last.get((key, 2)) for key in ("near", "far", "legacy")] == [4, 5, None]
            assert landings.describe("near", Forward((BY_2,), exit=5))["landing"] == "0.0.0.5"
            (warning,) = rig.warnings()
            assert "the exit at 192.0.2.2 keep the option" in warning

    asyncio.run(run())


@pytest.mark.parametrize(
    ("lack", "fault"),
    [("owned", "is not an address of this router"), ("advertised", "is not advertised by Hearsay")],
)
def test_a_router_whose_id_takes_no_tunnel_neither_announces_nor_sends(area, lack, fault):
    async def run():
        async with area(UDP) as rig:
            await rig.change_over({4: True, 5: True})
            setattr(rig, lack, False)
            rig.publish()
            await rig.settle()
            assert rig.stage[1:] == (False, False) and not rig.carrier.busy
            (warning,) = rig.warnings()
            assert f"0.0.0.1 {fault}" in warning

    asyncio.run(run())
