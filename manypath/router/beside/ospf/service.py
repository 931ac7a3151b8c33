"""The leaves of all areas, and what the rest of the daemon learns from them."""

import asyncio
import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from fib.host.picture import HostChanges
from lsa.database import BACKBONE, AreaId
from lsa.v2.settings_link import LeafSettings
from manypath.config.model import Config
from manypath.errors import UserError
from manypath.router.beside.leaves import Leaves
from manypath.router.beside.ospf import diagnosis, reports
from manypath.router.beside.ospf.calculation import Calculation
from manypath.router.beside.ospf.overhearing import Heard, Overhearing
from manypath.router.beside.ospf.port import LOOK, Port
from manypath.router.beside.rib import BIRD, FRR_OSPF
from manypath.router.core import Core
from manypath.router.ospf import health, report_database
from manypath.router.ospf.link_state import OspfLinkState
from manypath.router.ospf.translation import router_information
from manypath.router.service import Json, Metric
from pathcalc.topology import Algorithm
from speaker.ospf.v2.leaf import LeafSpeaker

_TICK = 0.25
_PATIENCE = 12.0  # seconds that we are busy for a suite that does not answer: one slow hello
_FIRST_LOOK, _LAST_LOOK = 5.0, 600.0  # between looks at a device that may be in another area now
_ROUTES_SAMPLED = 2000  # of a full table
_ACKNOWLEDGMENT_WAIT = 3.0
_MIN_LS_INTERVAL = 5.0
_LABELS_DRAIN, _TUNNELS_DRAIN = 0.5, 2.0  # for the area to stop sending them here


class OspfLeaves(Leaves):
    work = "ospf"

    def __init__(self, core: Core, names: tuple[str, ...]) -> None:
        self._core = core
        self.host, self.clashes = core.config.router_id, 0
        self._calculation = Calculation(core)
        self.state: OspfLinkState = self._calculation.state
        self._ports = [Port(x, n, self, self._calculate_soon) for n, x in enumerate(names)]
        self._devices: set[int] = set()
        self._overhearing = Overhearing(self.host, self._devices, self._on_heard)
        self._heard: list[Heard] = []
        self._attended: set[AreaId] = set()  # where a neighbour has heard the host
        self._routed = False  # the kernel has routes that seem to be from the suite's OSPF
        self._unserved: set[AreaId] = set()
        self._next_look, self._look_gap = math.inf, _FIRST_LOOK
        self._due: asyncio.Handle | None = None
        self._running = self._standing_by = False
        self._absent = time.monotonic()  # when there was last no leaf
        self._mature = False  # the suite could tell of our death at once

    @property
    def _leaves(self) -> list[LeafSpeaker]:
        return [leaf for port in self._ports if (leaf := port.leaf)]

    async def start(self) -> None:
        for port in self._ports:
            try:
                port.open()
            except OSError as error:
                raise UserError(f"beside: cannot make {port.name}: {error.strerror}") from None
        try:
            self._overhearing.open()
        except OSError as error:
            raise UserError(f"beside: cannot listen to OSPF: {error.strerror}") from None
        self._running = True
        self._core.host_changed.connect(self._on_host)
        self.state.announcement_changed.connect(self._announce)
        self._core.spawn(self._watch())

    def configure(self, previous: Config) -> None:
        self._announce()

    async def stop(self, graceful: bool) -> None:
        said, self._standing_by = self.announcement(), True
        if said.speaks and any(leaf.in_step for leaf in self._leaves):
            self._announce()
            await self._await_acknowledgment()
            await asyncio.sleep(_TUNNELS_DRAIN if said.accepts_tunnels else _LABELS_DRAIN)
        for port in self._ports:
            if port.driver and port.driver.speaker.loaded:
                with port.driver.input() as leaf:
                    leaf.withdraw()
        await self._await_acknowledgment()
        self._running = False
        self._overhearing.close()
        for port in self._ports:
            port.close()

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        ports, calculation, host = self._ports, self._calculation, self._core.host
        return {
            "interfaces": lambda: reports.interfaces(ports, self, calculation.links, host),
            "ospf-neighbors": lambda: reports.neighbors(ports, calculation.links),
            "database": self._database,
        }

    @property
    def in_step(self) -> bool:
        """An area in which the host has no neighbour, or that has no leaf, has no paths either."""
        leaves = [leaf for leaf in self._leaves if leaf.admitted]
        whole = bool(leaves) and not self._calculation.links.unplaced
        return whole and all(x.in_step and self._calculation.covers(x) for x in leaves)

    @property
    def present(self) -> bool:
        return any(leaf.loaded for leaf in self._leaves)

    @property
    def busy(self) -> bool:
        pending = self._due is not None or bool(self._calculation.links.unplaced)
        return pending or any(map(self._is_busy, self._ports))

    def devices(self) -> list[Json]:
        return list(map(reports.device, self._ports))

    def status(self) -> Json:
        return {"ospf": health.status(self._leaves, self._calculation.count)}

    def warnings(self) -> Iterator[str]:
        for port in self._ports:
            yield from diagnosis.port_warnings(port, self)
        if not any(port.up or port.area is None or port.refuses for port in self._ports):
            yield "the devices are down, as the suite has no OSPF neighbour in their areas"
        if all(port.greeting for port in self._ports):  # or one of them may be meant for it
            yield from map(diagnosis.unserved_warning, sorted(self._unserved))
        yield from diagnosis.link_warnings(self._calculation.links)

    def metrics(self) -> Iterator[Metric]:
        return health.metrics(self._leaves, self._calculation.count)

    def announcement(self) -> LeafSettings:
        config, state = self._core.config, self.state
        speaks = state.speaks_for_host and not self._standing_by
        information = router_information(config, self._core.upgraded)
        algorithm = Algorithm[config.paths.algorithm.upper()]
        tunnels = speaks and state.accepts_tunnels and self._mature
        return LeafSettings(information, tunnels, config.paths.k, algorithm, speaks)

    def has_neighbor(self, port: Port) -> bool:
        if port.area is not None:
            return port.area in self._attended
        if port is self._ports[0] and len(self._ports) > 1 and not port.up:
            return self._backbone_is_safe()
        return self._routed or bool(self._heard)

    def _backbone_is_safe(self) -> bool:
        """The first of several devices is taken for the backbone's until the suite has said.

        Even a look at it would make a border router of a host whose real backbone links are down.
        """
        others = self._ports[1:]
        lacking = self._attended - {port.area for port in others}
        if BACKBONE in self._attended or (lacking and all(x.identified for x in others)):
            return True
        return any(leaf.host_is_border or leaf.terms.area == BACKBONE for leaf in self._leaves)

    def doubt(self, area: AreaId) -> None:
        self._overhearing.doubt(area)
        self._attended.discard(area)

    def is_frr(self) -> bool:
        return FRR_OSPF in self._core.host.routes.protocols()

    def rival(self, port: Port, area: AreaId) -> Port | None:
        others = (x for x in self._ports if x is not port and x.area == area)
        return next((x for x in others if x.driver), None)

    def _is_busy(self, port: Port) -> bool:
        waited, leaf = time.monotonic() - port.moved, port.leaf
        if leaf and leaf.admitted:
            unlisted = all(x.id != leaf.router.settings.router_id for x in leaf.host_links or ())
            pending = leaf.busy or not leaf.acknowledged or unlisted or not leaf.in_step
            return pending and not (leaf.quiet or leaf.overflowed)
        if port.refuses:
            return False
        return waited < (_PATIENCE if leaf or not port.greeting else LOOK)

    async def _database(
        self, area: str | None = None, type: str | None = None, router: str | None = None
    ) -> Json:
        return await report_database.database(self._leaves, area, type, router)

    async def _await_acknowledgment(self) -> None:
        give_up = time.monotonic() + _ACKNOWLEDGMENT_WAIT
        while time.monotonic() < give_up:
            await asyncio.sleep(0.02)
            if all(leaf.acknowledged for leaf in self._leaves if leaf.in_step):
                return

    def _announce(self) -> None:
        for port in self._ports:
            if port.driver:
                with port.driver.input() as leaf:
                    leaf.say(self.announcement(), urgent=self._standing_by)

    async def _watch(self) -> None:
        while self._running:
            if not self._routed and any(port.area is None for port in self._ports):
                self._routed = self._finds_suite_routes()
            self._review()
            self._review_maturity()
            await asyncio.sleep(_TICK)

    def _review_maturity(self) -> None:
        """Tunnels to a dead manypath are lost, and BIRD is silent for a while after a new LSA."""
        if not self.present:
            self._absent = time.monotonic()
        mature = self.is_frr() or time.monotonic() > self._absent + _MIN_LS_INTERVAL
        if mature != self._mature and not (self._mature and self.present):
            self._mature = mature
            self._announce()

    def _finds_suite_routes(self) -> bool:
        """At a start this tells at once what the next hello would, in up to ten seconds."""
        routes = self._core.host.routes.best.values()
        some = itertools.islice(routes, _ROUTES_SAMPLED)
        return any(x.protocol in (FRR_OSPF, BIRD) and not x.on_link for x in some)

    def _review(self) -> None:
        self._heard = self._overhearing.heard()
        self._attended = {each.area for each in self._heard if each.two_way}
        self._look_for_unserved()
        for port in self._ports:
            port.review()
        self._devices.clear()
        self._devices.update(x.device.binding.ifindex for x in self._ports if x.device)

    def _look_for_unserved(self) -> None:
        """The suite may have moved a device that is down to an area which lacks one."""
        ports, now = self._ports, time.monotonic()
        known = all(port.identified for port in ports)
        unserved = self._attended - {port.area for port in ports} if known else set()
        news, self._unserved = bool(unserved - self._unserved), unserved
        if news or (unserved and now > self._next_look):
            self._look_gap = _FIRST_LOOK if news else min(2 * self._look_gap, _LAST_LOOK)
            self._next_look = now + self._look_gap
            for port in ports:
                if not port.up and (news or not port.served):
                    port.look()

    def _on_heard(self) -> None:
        self._review()
        self._calculate_soon()

    def _on_host(self, changes: HostChanges) -> None:
        if self._running and changes.links:
            for port in self._ports:
                if port.device and (ifindex := port.device.binding.ifindex) in changes.links:
                    port.repair(self._core.host.links.by_index.get(ifindex))
        if changes.links or self._calculation.links.unplaced:
            self._calculate_soon()

    def _calculate_soon(self) -> None:
        """Each leaf has already spaced out the changes of its own area."""
        if self._running and not self._due:
            self._due = asyncio.get_running_loop().call_soon(self._calculate)

    def _calculate(self) -> None:
        self._due = None
        if self._running:
            self._calculation.run([leaf for leaf in self._leaves if leaf.loaded], self._heard)
