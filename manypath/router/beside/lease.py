"""The overlay's life: it is renewed while all is well, and lapses by itself otherwise."""

import asyncio
import logging
import time
from collections.abc import Iterator

from fib.tables import Link
from manypath.config.model import Config
from manypath.errors import UserError
from manypath.router.beside.disputes import disputes
from manypath.router.beside.leaves import Leaves
from manypath.router.beside.rib import SuiteRib
from manypath.router.core import Core
from manypath.router.paths.labels import Draft, LabelSource
from manypath.router.service import Json, Metric, Service

log = logging.getLogger("manypath")

LEASE = 1.0  # seconds
RENEWAL = 0.2
SETTLING = 3.0  # seconds that the suite's routes may lag behind ours before that is a warning


class Lease(Service, LabelSource):
    work = "beside"

    def __init__(self, core: Core, leaves: Leaves) -> None:
        assert isinstance(core.rib, SuiteRib)
        self._core, self._rib, self._leaves, self._state = core, core.rib, leaves, leaves.state
        self._until = 0.0
        self._lapses = 0
        self._present = False
        self._links: dict[int, Link] = {}
        self._calculated = 0.0  # when our routes last changed
        self._state.speaks_for_host = core.upgraded
        self._state.settings_changed.connect(self._review)
        core.rib.igp_changed.connect(self._on_routes)

    async def start(self) -> None:
        self._renewing = self._core.spawn(self._renew())

    async def stop(self, graceful: bool) -> None:
        self._renewing.cancel()
        self._core.labels.renew(0.0)

    def check(self, config: Config) -> None:
        running, wanted = self._core.config.beside, config.beside
        if running and wanted and (running.ospf, running.isis) != (wanted.ospf, wanted.isis):
            raise UserError("beside: changing the devices needs a restart")

    @property
    def held(self) -> bool:
        return time.monotonic() < self._until

    @property
    def busy(self) -> bool:
        lagging = not self._settled and bool(self._rib.disputed)
        return lagging or self._leaves.in_step != self.held

    @property
    def _settled(self) -> bool:
        return time.monotonic() > self._calculated + SETTLING

    def fill(self, draft: Draft) -> None:
        """Until dormant programs are detached, they must still know whose labels count."""
        draft.dormant = not (self._state.speaks_for_host and self._present)
        if draft.dormant:
            draft.links = self._links
        self._links = draft.links

    def status(self) -> Json:
        return {
            "beside": {
                "active": self.held and self._state.speaks_for_host,
                "lease_lapses": self._lapses,
                "devices": self._leaves.devices(),
                "routed_otherwise": len(self._rib.disputed),
            }
        }

    def warnings(self) -> Iterator[str]:
        if not self._leaves.in_step:
            yield "nothing is steered or spread until manypath is in step with the suite"
        elif self._settled:
            yield from disputes(self._rib, self._core.labels.rules, self._state.protocol)

    def metrics(self) -> Iterator[Metric]:
        yield Metric("lease_held", "1 while the overlay is in effect", self.held)
        yield Metric("lease_lapses_total", "Times that the lease ran out", self._lapses)
        yield Metric("routed_otherwise", "Prefixes left to the suite", len(self._rib.disputed))

    def _on_routes(self) -> None:
        self._calculated = time.monotonic()

    def _review(self) -> None:
        """The programs serve all areas, so one that must take us for legacy decides for all."""
        speaks = self._core.upgraded and not any(self._state.cannot_fold.values())
        if speaks != self._state.speaks_for_host:
            self._state.speaks_for_host = speaks
            self._state.announcement_changed.emit()
            self._core.labels.refresh()

    async def _renew(self) -> None:
        tick = time.monotonic()
        while True:
            if self._until and not self.held:
                stalled = time.monotonic() - tick > LEASE - RENEWAL
                cause = "was held up" if stalled else "is not in step with the suite"
                log.warning("the lease has lapsed, as manypath %s; the suite's routes apply", cause)
                self._lapses, self._until = self._lapses + 1, 0.0
            if self._present != self._leaves.present:
                self._present = not self._present
                self._core.labels.refresh()
            if self._leaves.in_step:
                self._until = time.monotonic() + LEASE
                self._core.labels.renew(LEASE)
            tick = time.monotonic()
            await asyncio.sleep(RENEWAL)
