"""The lease and the spreading, driven by a made-up link state."""

import asyncio
from types import SimpleNamespace

from fib.entries import Route
from fib.tables import Link, Role
from manypath.router.beside import lease, spreading
from manypath.router.beside.leaves import EmptyState, NoLeaves
from manypath.router.beside.routes import Routes
from manypath.router.core import Core
from manypath.router.paths.labels import Draft
from manypath.router.routes.link_state import Override
from tests.manypath.config.parsing import parse_config
from tests.manypath.router.made_up import BY_2, BY_3, FAR, PREFIX, TableKernel

WIDER = {FAR: Override((BY_2,), Route((BY_2, BY_3)))}


class Fickle(NoLeaves):
    in_step = present = True


def rig(folder):
    config = parse_config("router-id: 0.0.0.1\nbeside: {ospf: mp0}").config
    core = Core(config, kernel := TableKernel(), folder, folder, restarting=False)
    core.upgraded = True
    renewals = []
    kernel.renew = renewals.append
    return SimpleNamespace(core=core, state=EmptyState(core), renewals=renewals)


def filled(source):
    source.fill(draft := Draft())
    return draft


async def until(check):
    async with asyncio.timeout(60):
        while not check():
            await asyncio.sleep(0.005)


def test_hops_are_spread_only_for_the_routes_and_topology_that_they_were_chosen_for(
    tmp_path, monkeypatch
):
    async def run():
        made = rig(tmp_path)
        source, routes = spreading.Spreading(made.core, made.state), Routes(made.core.rib)
        made.state.destinations.update([([PREFIX], FAR)])
        made.state.overridden.emit(WIDER)
        for shortest, spread in ((BY_3, {}), (BY_2, {FAR: (BY_2, BY_3)})):
            routes.place([PREFIX], (shortest,))
            assert filled(source).spread == spread
        made.state.changed.emit()  # and the worker never answers
        assert filled(source).spread
        await until(lambda: not filled(source).spread)
        made.state.overridden.emit(WIDER)
        assert filled(source).spread

    monkeypatch.setattr(spreading, "PATIENCE", 0.01)
    asyncio.run(run())


def test_the_lease_is_renewed_only_in_step_and_an_earlier_release_makes_us_dormant(
    tmp_path, monkeypatch
):
    async def run():
        made = rig(tmp_path)
        held = lease.Lease(made.core, leaves := Fickle(made.state))
        await held.start()
        await until(lambda: made.renewals)
        leaves.in_step, before = False, len(made.renewals)
        await until(lambda: held.status()["beside"]["lease_lapses"])
        assert len(made.renewals) == before and "in step" in "".join(held.warnings())
        leaves.in_step = True
        await until(lambda: held.status()["beside"]["active"])
        for routers in ((9,), ()):
            made.state.cannot_fold = {0: (), 1: routers}
            made.state.settings_changed.emit()
            assert filled(held).dormant == bool(routers) != made.state.speaks_for_host
        links = {2: Link(Role.CORE, trusted=True)}
        leaves.present = False
        await until(lambda: held.fill(draft := Draft(links=links)) or draft.dormant)
        assert filled(held).links == links
        await made.core.cancel_tasks()

    monkeypatch.setattr(lease, "LEASE", 0.1)
    monkeypatch.setattr(lease, "RENEWAL", 0.01)
    asyncio.run(run())
