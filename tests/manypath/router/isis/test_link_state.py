"""From a database to the Rib and what the features see, with no packets."""

import asyncio
import time
from dataclasses import replace

from fib.entries import NextHop, Route, format_address, parse_prefix
from fib.host.picture import HostChanges
from fib.netlink.links import KernelLink
from fib.netlink.routes import KernelRoute
from lsa.information import RouterInformation
from lsa.isis.contents import Reach
from lsa.isis.database import Database
from lsa.isis.leaf import LeafSettings
from manypath.config.document import parse_document
from manypath.config.load import check_config
from manypath.router.beside.rib import FRR_ISIS
from manypath.router.core import Core
from manypath.router.isis.link_state import IsisLinkState
from manypath.router.paths.labels import Draft
from manypath.router.paths.links import Links
from pathcalc.hops.schemes import Mode
from tests.lsa.isis.levels import Domain, Router, loopback, router_id
from tests.manypath.router.made_up import TableKernel

SQUARE = "1-2:10 1-3:15 2-4:10 3-4:10"
BY_2, BY_3 = NextHop(1, 0x0A000002), NextHop(2, 0x0A000102)


class Rig:
    def __init__(self, domain, folder):
        text = f"router-id: {format_address(router_id(1))}\nbeside: {{isis: [mp0]}}"
        config = check_config(parse_document(text, "r.yaml")).config
        self.domain, self.database, self.kernel = domain, Database(), TableKernel()
        for index in 1, 2:
            self.kernel.host.links.set_link(KernelLink(index, f"eth{index}"))
        self.kernel.host.settle()
        self.core = Core(config, self.kernel, folder, folder, restarting=False)
        self.state, self.changes = IsisLinkState(self.core, self.database), []
        self.state.changed.connect(lambda: self.changes.append(None))

    async def follow(self, host=1, flood=True):
        """The longest that the event loop was held, in seconds of CPU."""
        if flood:
            self.domain.flood(self.database, 1)
        self.state.update(host, self.domain.adjacencies(1))
        longest, deadline = 0, time.monotonic() + 120
        while self.state.busy:
            assert time.monotonic() < deadline
            before = time.process_time()
            await asyncio.sleep(0)
            longest = max(longest, time.process_time() - before)
        return longest

    def hops(self, number):
        group = self.core.rib.igp.get(loopback(number))
        return group and group.route.hops


async def running(domain, folder):
    rig = Rig(domain, folder)
    await rig.state.start()
    await rig.follow()
    return rig


def test_routes_areas_and_settings_follow_the_database(tmp_path):
    async def scenario():
        said = LeafSettings(RouterInformation("downhill"), True, 5, speaks=True)
        rig = await running(Domain(SQUARE, r4=Router(leaf=said)), tmp_path)
        state, far = rig.state, router_id(4)
        assert (rig.hops(4), rig.hops(1)) == ((BY_2,), None)
        assert set(state.areas[2].next_hops.values()) == {BY_2, BY_3}
        assert (state.settings[2][far].mode, state.carriers) == (
            Mode.DOWNHILL,
            {2: {far: True}},
        )
        assert state.lookup(far) == (loopback(4), far)
        assert state.owners()[BY_3.gateway] == router_id(3)
        assert state.base_cost(loopback(4), state.destinations.of[loopback(4)]) == 10
        found = rig.core.rib.resolve_igp(loopback(4))
        assert (found.cost, found.direct, found.exits) == (30, False, ((far, 10),))
        rig.changes.clear()
        rig.domain.routers[4].leaf = replace(said, accepts_tunnels=False)
        await rig.follow()
        assert (state.carriers, rig.changes) == ({2: {far: False}}, [])
        rig.domain.segments[0].up = False
        await rig.follow(flood=False)  # the adjacency goes before the LSPs say so
        assert (rig.hops(4), state.interfaces(), len(rig.changes)) == (
            (BY_3,),
            {"eth2": True},
            1,
        )
        await rig.follow(host=None)
        assert (rig.core.rib.igp, state.areas, state.destinations.of) == ({}, {}, {})

    asyncio.run(scenario())


def test_there_are_no_paths_while_the_suite_has_another_router_id(tmp_path):
    async def scenario():
        domain = Domain(SQUARE, r1=Router(says={"router_id": 0x01010101}))
        rig = await running(domain, tmp_path)
        assert (rig.state.areas, rig.state.destinations.of) == ({}, {})
        assert "gives 1.1.1.1 as its router ID" in next(rig.state.warnings())
        domain.routers[1].says = {}
        domain.routers[2].says = domain.routers[3].says = {"router_id": 0x02020202}
        domain.routers[4].says = {"addresses": ()}
        await rig.follow()
        assert loopback(4) in rig.state.destinations.of
        assert [x.partition(";")[0] for x in rig.state.warnings()] == [
            "level 2: there is the same router ID, 2.2.2.2, in the LSPs of r2, r3",
            "level 2: there is no router ID in the LSPs of r4",
        ]

    asyncio.run(scenario())


def test_a_link_of_both_levels_is_in_no_one_area(tmp_path):
    async def scenario():
        rig = await running(Domain(SQUARE, r1=Router((1, 2)), r2=Router((1, 2))), tmp_path)
        Links(rig.core, rig.state).fill(draft := Draft())
        assert {index: link.area for index, link in draft.links.items()} == {1: None, 2: 2}
        assert rig.state.both_levels == (1, 2)
        areas = [rig.state.describe(loopback(x))["area"] for x in (2, 3)]
        assert areas == ["level-1", "level-2"]

    asyncio.run(scenario())


def test_the_suites_choice_among_parallel_links_is_followed(tmp_path):
    async def scenario():
        rig = await running(Domain("1-2:10 1-2:20"), tmp_path)
        route = KernelRoute(Route((BY_3,)), FRR_ISIS, 20)
        rig.kernel.host.routes.replace_all({loopback(2): (route,)})
        rig.core.host_changed.emit(HostChanges(prefixes={loopback(2)}))
        await rig.follow()
        assert rig.hops(2) == (BY_3,)

    asyncio.run(scenario())


def test_a_large_level_holds_the_event_loop_only_briefly(tmp_path):
    async def scenario():
        ring = " ".join(
            f"{n}-{(n + step) % 1000 + 1}:10" for n in range(1, 1001) for step in (0, 30)
        )
        first = parse_prefix("100.0.0.0/24")
        many = [Reach(first + (n << 16), 0) for n in range(8000)]
        rig = Rig(Domain(ring, r500=Router(extra={2: many})), tmp_path)
        await rig.state.start()
        rig.domain.flood(rig.database, 1)
        start = time.process_time()
        assert await rig.follow(flood=False) < (time.process_time() - start) / 2
        assert len(rig.state.destinations.of) == 11_000

    asyncio.run(scenario())
