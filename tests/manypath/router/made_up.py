"""A made-up link state, which drives the daemon's features with no protocol.

2 --10-- 4 -- 10.4.0.0/24       1 is the router under test, and the only upgraded one.
|10      |10                    Link N of the host leads to router N.
1 --15-- 3
"""

import asyncio
import contextlib
import time

from fib.entries import NextHop, Route, parse_address, parse_prefix
from fib.netlink.links import KernelLink
from manypath.config.document import parse_document
from manypath.config.load import check_config
from manypath.router.bgp.service import BgpService
from manypath.router.core import Core
from manypath.router.health.service import Health
from manypath.router.routes.link_state import Adjacency, AreaState, LinkState
from manypath.router.routes.rib import Group, Source
from manypath.router.wiring import wire_features
from pathcalc.topology import Destination, Router
from tests.manypath.router.kernel import Kernel
from tests.pathcalc.graphs import parse

AREA = 7
SQUARE = "1-2:10 2-4:10 1-3:15 3-4:10"
PREFIX = parse_prefix("10.4.0.0/24")
FAR = Destination(((4, 0),), area=AREA)
BY_2, BY_3 = HOPS = [NextHop(n, parse_address(f"192.0.2.{n}")) for n in (2, 3)]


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
        self.folder = folder
        self.core = Core(self.parse(config), self.kernel, folder, folder, restarting=False)
        self.core.upgraded = True
        self.state = MadeUp(self.core)
        bgp = BgpService(self.core, lambda: False)
        self.features = wire_features(self.core, self.state, bgp)
        self.commands = {name: f for x in self.features for name, f in x.commands().items()}

    def parse(self, config):
        document = parse_document(f"router-id: 0.0.0.1\n{config}", str(self.folder / "r.yaml"))
        return check_config(document).config

    async def reload(self, config):
        previous, self.core.config = self.core.config, self.parse(config)
        for part in (self.core.labels, *self.features):
            part.configure(previous)
        await self.settle()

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
