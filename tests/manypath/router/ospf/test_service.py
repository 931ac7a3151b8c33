"""What the OSPF service tells the rest of the daemon of the routers' settings."""

import asyncio

import pytest

from manypath.config.document import parse_document
from manypath.config.load import check_config
from manypath.router.core import Core
from manypath.router.ospf.service import OspfService
from pathcalc.hops.schemes import Mode
from tests.manypath.router.made_up import TableKernel

CONFIG = """\
router-id: 0.0.0.1
multipath: downhill
ospf: {interfaces: {eth1: {area: 0}, eth2: {area: 7}}, timers: {lsa-interval: 0.3}}
"""


@pytest.mark.parametrize("upgraded", [True, False])
def test_our_own_announcement_comes_back_from_the_database(tmp_path, upgraded):
    async def scenario():
        config = check_config(parse_document(CONFIG, str(tmp_path / "r.yaml"))).config
        core = Core(config, TableKernel(), tmp_path, tmp_path, restarting=False)
        core.upgraded = upgraded
        service, told = OspfService(core), asyncio.Event()
        state = service.state
        state.settings_changed.connect(told.set)

        async def until(accepts):
            while state.carriers != {0: {1: accepts}, 7: {1: accepts}} or service.busy:
                await asyncio.sleep(0.01)

        state.announce_tunnels(True)
        await service.start()
        await until(upgraded)
        assert state.settings[7][1].mode is Mode.DOWNHILL
        calculations = service.status()["ospf"]["calculations"]
        told.clear()
        state.announce_tunnels(False)
        assert state.carriers[0] == {1: upgraded}
        await until(False)
        assert told.is_set() == upgraded
        assert service.status()["ospf"]["calculations"] == calculations
        await service.stop(graceful=False)

    asyncio.run(asyncio.wait_for(scenario(), 60))
