"""Gives the speaker its config and links, and tells the rest of the daemon what it has learnt."""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from fib.host.picture import HostChanges
from lsa.routing.table import OspfRoute
from lsa.v2.calculator import create_calculator
from manypath.config.model import Config
from manypath.config.ospf import Ospf
from manypath.router.bfd.clients import BfdPeer
from manypath.router.core import Core
from manypath.router.ospf import health, report_database, reports
from manypath.router.ospf.driver import Driver
from manypath.router.ospf.installer import Installer
from manypath.router.ospf.link_state import OspfLinkState
from manypath.router.ospf.record import RestartRecord
from manypath.router.ospf.redistribution import Redistribution
from manypath.router.ospf.translation import speaker_settings
from manypath.router.ospf.transport import Datagram, Transport
from manypath.router.routes.link_state import Adjacency
from manypath.router.routes.rib import DEFAULT_ROUTE
from manypath.router.service import Json, Metric, Service
from speaker.ospf.link import InterfaceState
from speaker.ospf.neighbor.state_machine import Neighbor
from speaker.ospf.router import Output
from speaker.ospf.settings import Settings
from speaker.ospf.v2.speaker import SpeakerV2

_FAREWELL_WAIT = 3.0  # for acknowledgments: long enough to repeat what came too early
_SETTLE_CHECK = 0.1
_SETTLE_CHECKS = 3
_SETTLE_LIMIT = 300.0


class OspfService(Service):
    work = "ospf"

    def __init__(self, core: Core) -> None:
        self._core = core
        self._calculator = create_calculator()
        self.state = OspfLinkState(core, self._calculator, self._interfaces)
        self._installer = Installer(core, self._calculator, self.state, self._refuses_default)
        self._redistribution = Redistribution(core.rib)
        self._record = RestartRecord(core.run_dir, core.config.router_id)
        idle = SpeakerV2(speaker_settings(core.config, False), 0, 0)  # until `start`
        self._transport = Transport(self._receive)
        self._driver = Driver(idle, self._transport, self._publish)
        self._dead_end = False  # as the speaker was told
        self._running = False
        self._recovering = True

    @property
    def _section(self) -> Ospf:
        return self._core.config.ospf or Ospf()

    @property
    def _speaker(self) -> SpeakerV2:
        return self._driver.wind()

    async def start(self) -> None:
        core = self._core
        grace = self._record.take(self._section.graceful_restart.period)
        if not core.adopted:
            grace, self._recovering = None, False
        self._redistribution.configure(self._section)
        settings = self._take_settings()
        speaker = SpeakerV2(settings, time.monotonic(), time.time(), grace, self._calculator)
        self._driver = Driver(speaker, self._transport, self._publish)
        self._running = True
        core.host_changed.connect(self._on_host)
        core.rib.bgp_default_changed.connect(self._review_default_soon)
        self.state.announcement_changed.connect(self._on_announcement)
        core.bfd.failed.connect(self._on_bfd_failure)
        self._follow_kernel()
        core.spawn(self._await_settling())

    def configure(self, previous: Config) -> None:
        if self._running:
            self._redistribution.configure(self._section)
            self._configure_speaker()
            self._follow_kernel()
            self._request_bfd()

    async def stop(self, graceful: bool) -> None:
        if not self._running:
            return
        self._running = False
        period = self._section.graceful_restart.period
        restarting = graceful and period > 0
        with self._driver.input() as speaker:
            if restarting:
                self._leave_record(period)
                speaker.prepare_restart(period)
            else:
                self._record.remove()
                speaker.withdraw()
        give_up = time.monotonic() + _FAREWELL_WAIT
        while not speaker.acknowledged and time.monotonic() < give_up:
            await asyncio.sleep(0.02)
        if not restarting:
            self._speaker.close()
        self._driver.close()

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        return {
            "interfaces": lambda: reports.interfaces(self._speaker),
            "ospf-neighbors": lambda: reports.neighbors(self._speaker),
            "database": self._database,
        }

    @property
    def busy(self) -> bool:
        speaker = self._speaker
        electing = any(x.link.state is InterfaceState.WAITING for x in speaker.neighbors())
        return speaker.busy or electing or not speaker.acknowledged

    @property
    def recovering(self) -> bool:
        return self._recovering

    def status(self) -> Json:
        if not self._core.config.ospf:
            return {}
        return {"ospf": health.status([self._speaker], self._speaker.calculations)}

    def warnings(self) -> Iterator[str]:
        yield from health.warnings(self._speaker)
        yield from self._redistribution.warnings()
        for interface in self._speaker.interfaces.values():
            link = self._core.interfaces.get(interface.name)
            if link and link.master and not interface.neighbors:  # a rule may route its frames
                port = f"{link.name}, a port of {link.master}"
                yield f"OSPF hears nothing on {port}; name that instead"
        for name, failure in self._transport.failures.items():
            yield f"OSPF is not running on {name}: {failure}"

    def metrics(self) -> Iterator[Metric]:
        if self._core.config.ospf:
            yield from health.metrics([self._speaker], self._speaker.calculations)

    async def _database(
        self, area: str | None = None, type: str | None = None, router: str | None = None
    ) -> Json:
        return await report_database.database([self._speaker], area, type, router)

    def _interfaces(self) -> Mapping[str, bool]:
        return {name: x.type == "point-to-point" for name, x in self._section.interfaces.items()}

    def _receive(self, ifindex: int, datagrams: Iterable[Datagram]) -> None:
        self._driver.receive(ifindex, datagrams)

    def _refuses_default(self, route: OspfRoute) -> bool:
        return self._redistribution.refuses_default(route, self.state.dead_ends)

    def _take_settings(self) -> Settings:
        core, self._dead_end = self._core, self._redistribution.dead_end
        tunnels = self.state.accepts_tunnels
        return speaker_settings(core.config, core.upgraded, self._dead_end, tunnels)

    def _configure_speaker(self) -> None:
        with self._driver.input() as speaker:
            speaker.configure(self._take_settings())

    def _on_announcement(self) -> None:
        if self._running:
            self._configure_speaker()

    def _on_host(self, changes: HostChanges) -> None:
        changed = self._redistribution.review(changes.prefixes)
        if changed or changes.links or DEFAULT_ROUTE in changes.prefixes:
            self._follow_kernel()

    def _review_default_soon(self) -> None:
        """Not at once, as the speaker or the Rib may be in the middle of a change."""
        asyncio.get_running_loop().call_soon(self._review_default)

    def _review_default(self) -> None:
        neighbors = self.state.neighbors
        self._redistribution.neighbors = frozenset((x.ifindex, x.address) for x in neighbors)
        self._redistribution.review([DEFAULT_ROUTE])
        self._follow_kernel()

    def _follow_kernel(self) -> None:
        if self._running:
            if self._dead_end != self._redistribution.dead_end:
                self._configure_speaker()
            self._installer.set_floating(self._redistribution.floating)
            with self._driver.input() as speaker:
                speaker.set_links(self._core.interfaces)
                speaker.redistribute(self._redistribution.offers)

    def _request_bfd(self) -> None:
        watched = {name for name, interface in self._section.interfaces.items() if interface.bfd}
        peers = (BfdPeer(x.interface, x.address, x.local_address) for x in self.state.neighbors)
        self._core.bfd.want("ospf", [peer for peer in peers if peer.interface in watched])

    def _on_bfd_failure(self, protocol: str, peer: BfdPeer) -> None:
        link = self._core.interfaces.get(peer.interface)
        if protocol == "ospf" and link and self._running:
            with self._driver.input() as speaker:
                speaker.neighbor_down(link.index, peer.address, "BFD reports the path down")

    def _publish(self, output: Output) -> None:
        if not self._running:
            return
        if output.neighbors_changed:
            live = sorted(_adjacency(x) for x in self._speaker.neighbors() if x.bidirectional)
            if tuple(live) != self.state.neighbors:
                self.state.neighbors = tuple(live)
                self._request_bfd()
                self._review_default_soon()
                if not self._recovering:
                    self._leave_record()
                self.state.neighbors_changed.emit()
        router = self._driver.speaker.router
        stale = output.updates or (output.settings_changed and not router.restarting)
        if stale and self.state.read_announcements(router.database):
            self._review_default_soon()
        for update in output.updates:
            self.state.on_calculated(update)
            self._installer.on_calculated(update)

    async def _await_settling(self) -> None:
        calm = 0
        give_up = time.monotonic() + _SETTLE_LIMIT
        while calm < _SETTLE_CHECKS:
            await asyncio.sleep(_SETTLE_CHECK)
            overdue = time.monotonic() > give_up and not self._speaker.router.restarting
            calm = calm + 1 if overdue or self._speaker.settled else 0
        self._recovering = False
        if self._running:
            self._leave_record()

    def _leave_record(self, period: int | None = None) -> None:
        attended = {neighbor.interface for neighbor in self.state.neighbors}
        alone = () if self._recovering else self._section.interfaces.keys() - attended
        self._record.write(alone, period)


def _adjacency(neighbor: Neighbor) -> Adjacency:
    own, area = neighbor.link.binding, neighbor.link.settings.area
    return Adjacency(own.name, neighbor.router_id, area, own.ifindex, neighbor.address, own.address)
