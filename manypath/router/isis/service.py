"""The leaf beside FRR's isisd: its config, its life, and what it tells the rest of the daemon."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from lsa.isis.database import Database
from lsa.isis.leaf import LeafSettings
from manypath.config.beside_isis import IsisAuthentication
from manypath.config.model import Config
from manypath.errors import UserError
from manypath.router.beside.leaves import Leaves
from manypath.router.core import Core
from manypath.router.isis import diagnosis, reports
from manypath.router.isis.driver import Driver
from manypath.router.isis.link_state import IsisLinkState
from manypath.router.ospf.translation import router_information
from manypath.router.service import Json, Metric
from pathcalc.topology import Algorithm
from speaker.isis.leaf import HELLOS

log = logging.getLogger("manypath.isis")

_BUSY_LIMIT = 10.0  # seconds; after that, the suite's silence is only a warning
_LABELS_END, _TUNNELS_END = 0.5, 2.0  # for the area to learn that the leaf stands by
_LISTENING_LIMIT = 11.0  # for a neighbour's hello, which many routers send every 10 s
_PURGE_WAIT = 2.0


class IsisLeaf(Leaves):
    work = "isis"
    state: IsisLinkState

    def __init__(self, core: Core, device: str) -> None:
        self._core = core
        self._database = Database()
        self.state = IsisLinkState(core, self._database)
        self._driver = Driver(core, device, self._database, self._publish)
        self._leaf = self._driver.leaf
        self._logged = reports.state_of(self._leaf)
        self._working = False
        self._since = time.monotonic()  # when that last changed
        self._informed = False  # the link state has all that the suite knows, and its neighbours
        self._ready_since = math.inf
        self._stopping = False

    async def start(self) -> None:
        try:
            self._driver.open()
        except OSError as error:
            self._driver.close()
            name = self._driver.device.name
            raise UserError(f"beside.isis: cannot make {name}: {error.strerror}") from None
        self.state.announcement_changed.connect(self._announce)
        self.state.changed.connect(self._announce)
        self.state.neighbors_changed.connect(self._announce)
        self._take_config()

    def configure(self, previous: Config) -> None:
        self._take_config()

    async def stop(self, graceful: bool) -> None:
        said = self._leaf.settings
        self._stopping = True
        self._announce()
        if self._leaf.ready and said.speaks:
            await asyncio.sleep(_TUNNELS_END if said.accepts_tunnels else _LABELS_END)
        give_up = time.monotonic() + _PURGE_WAIT
        self._driver.device.send(self._leaf.withdraw(time.monotonic()))
        while not self._leaf.acknowledged and time.monotonic() < give_up:
            await asyncio.sleep(0.02)
        self._driver.close()

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        return {
            "interfaces": lambda: {"interfaces": [reports.interface(self._driver, self._obstacle)]},
            "isis-neighbors": self._neighbors,
            "database": self._describe_database,
        }

    @property
    def in_step(self) -> bool:
        alive = time.monotonic() < self._leaf.adjacency.expires
        return alive and self._leaf.ready and self._informed

    @property
    def present(self) -> bool:
        return self._leaf.ready

    @property
    def busy(self) -> bool:
        now = time.monotonic()
        if any(x.own.pending and not x.own.contested(now) for x in self._leaf.active):
            return True
        if self._leaf.ready and not self._informed:
            return now < self._ready_since + _LISTENING_LIMIT
        return not self._working and now < self._since + _BUSY_LIMIT

    def devices(self) -> list[Json]:
        area = reports.name_levels(self._leaf.adjacency.levels)
        state = reports.state_of(self._leaf)
        return [
            {"name": self._driver.device.name, "protocol": "isis", "area": area, "state": state}
        ]

    def status(self) -> Json:
        return {"isis": reports.status(self._driver)}

    def warnings(self) -> Iterator[str]:
        if obstacle := self._obstacle:
            yield obstacle
        yield from diagnosis.remarks(self._driver, time.monotonic())

    def metrics(self) -> Iterator[Metric]:
        return reports.metrics(self._driver)

    @property
    def _obstacle(self) -> str | None:
        waited = 0 if self._working else time.monotonic() - self._since
        return diagnosis.obstacle(self._driver, waited)

    def _neighbors(self) -> list[Json]:
        now = time.monotonic()
        return list(reports.neighbors(self._driver, self.state.neighbors, self._obstacle, now))

    def _describe_database(
        self, area: str | None = None, type: str | None = None, router: str | None = None
    ) -> Json:
        return reports.select(self.state.describe_database(time.monotonic()), area, type, router)

    def _take_config(self) -> None:
        beside = self._core.config.beside
        given = beside.isis_authentication if beside else IsisAuthentication()
        secrets = {HELLOS: given.password, 1: given.area_password, 2: given.domain_password}
        for scope, secret in secrets.items():
            self._leaf.set_secret(scope, secret.get_secret_value().encode() if secret else None)
        self._announce()

    def _announce(self) -> None:
        config, state = self._core.config, self.state
        speaks = state.speaks_for_host and self._informed and not self._stopping
        self._leaf.settings = LeafSettings(
            router_information(config, self._core.upgraded),
            speaks and state.accepts_tunnels,
            config.paths.k,
            Algorithm[config.paths.algorithm.upper()],
            speaks,
            state.both_levels,
        )
        self._driver.wake()

    def _publish(self) -> None:
        """While the leaf stands by to stop, the tables stay, for what is still on its way here."""
        if self._stopping:
            return
        leaf = self._leaf
        if (state := reports.state_of(leaf)) != self._logged:
            log.info("the adjacency on %s is %s", self._driver.device.name, state)
            self._logged = state
        if (working := leaf.ready and leaf.listed) != self._working:
            self._working, self._since = working, time.monotonic()
        if state == "up" or leaf.host is None:
            self.state.update(leaf.host, self._driver.neighbors)
        self._ready_since = min(self._ready_since, time.monotonic()) if leaf.ready else math.inf
        if (informed := self._is_informed()) != self._informed:
            self._informed = informed
            self._announce()

    def _is_informed(self) -> bool:
        """Until each neighbour has been heard, its link would not be trusted with labels."""
        if not self._leaf.ready or self.state.host_router_id != self._core.config.router_id:
            return False
        overdue = time.monotonic() > self._ready_since + _LISTENING_LIMIT
        return self._informed or overdue or not (self.state.busy or self.state.unheard)
