"""BGP-XM beside a suite as a part of the daemon: its life, its commands and its warnings."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from bgpxm.process import SLICE
from fib.host.picture import HostChanges
from manypath.config.beside_bgp import BesideBgp
from manypath.config.model import Config
from manypath.errors import UserError
from manypath.router.beside.bgp import advice, report
from manypath.router.beside.bgp.members import Members
from manypath.router.beside.bgp.merger import Merger
from manypath.router.bgp.pager import Pager, read_prefix
from manypath.router.bgp.report import metrics
from manypath.router.core import Core
from manypath.router.service import Json, Metric, Service

_FIRST_CALLS = 1.5  # seconds without a session that are not yet worth a warning


class SuiteBgp(Service):
    work = "bgp"

    def __init__(self, core: Core) -> None:
        self.members = Members(core)
        self.merger: Merger | None = None
        self._core = core
        self._replacing: asyncio.Task[None] | None = None
        self._pager = Pager()
        core.host_changed.connect(self._follow_host)
        core.rib.igp_changed.connect(self._follow_igp)

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        return {"bgp": self._show, "bgp-explain": self._explain, "bgp-neighbors": self._neighbors}

    async def start(self) -> None:
        if self._config:
            self.merger = Merger(self._core, self._config, self.members)

    def configure(self, previous: Config) -> None:
        config, merger = self._config, self.merger
        if self._replacing or config == (merger.config if merger else None):
            return
        if config and merger and merger.caller.suits(config):
            merger.configure(config)
        else:
            self._replacing = self._core.spawn(self._replace())

    async def stop(self, graceful: bool) -> None:
        """The lease has ended by now, so nothing is spread when the advertisements narrow."""
        if self._replacing:
            await self._replacing
        if self.merger:
            await self.merger.stop()

    @property
    def busy(self) -> bool:
        return bool(self._replacing or (self.merger and (self.merger.busy or self._calling)))

    def status(self) -> Json:
        if not (merger := self.merger):
            return {}
        return {
            "bgp": {
                "as": merger.config.as_,
                "engine": "native",
                "neighbors": 1,
                "established": int(bool(merger.session)),
                "prefixes": len(merger.table.entries),
                "held_prefixes": len(merger.table.guard.held),
                "engine_restarts": 0,
                "deferring": False,
                "merged_prefixes": merger.handover.handed,
                "spread_prefixes": self.members.prefixes,
            }
        }

    def warnings(self) -> Iterator[str]:
        if not (merger := self.merger) or self._calling:
            return
        if not merger.session:
            yield f"no BGP session with the suite: {advice.of_calls(merger.caller)}"
            return
        if merger.obstacle:
            yield f"no BGP routes are merged: {merger.obstacle}"
        yield from advice.of_refusals(merger.handover.refused)
        if merger.caller.status.malformed_updates:
            yield (
                "the suite has sent routes that manypath cannot read, such as a confederation's, "
                "and merged routes may override them; the log names each"
            )

    def metrics(self) -> Iterator[Metric]:
        if merger := self.merger:
            yield from metrics(merger.table, self._neighbors())
            yield Metric("bgp_spread_prefixes", "Prefixes spread over a set", self.members.prefixes)

    @property
    def _config(self) -> BesideBgp | None:
        return self._core.config.beside.bgp if self._core.config.beside else None

    @property
    def _calling(self) -> bool:
        merger = self.merger
        alone = merger and not merger.session
        return bool(merger and alone and time.monotonic() < merger.alone_since + _FIRST_CALLS)

    async def _replace(self) -> None:
        """The section came or went, or its session is another."""
        try:
            merger, self.merger = self.merger, None
            if merger:
                merger.pause()
                self.members.abandon()
                await asyncio.sleep(0)  # the label tables are gathered
                await self._core.rib.written()
                await merger.stop()
            while self.members.abandoned:
                self.members.tidy(SLICE)
                await asyncio.sleep(0)
            await self.start()
        finally:
            self._replacing = None

    def _follow_host(self, changes: HostChanges) -> None:
        if self.merger:
            self.merger.follow_host(changes)

    def _follow_igp(self) -> None:
        if self.merger:
            self.merger.follow_next_hops()

    def _neighbors(self) -> list[Json]:
        return [report.neighbor_row(self.merger)] if self.merger else []

    def _explain(self, prefix: str) -> Json | None:
        exact = read_prefix(prefix)
        if self.merger and exact in self.merger.table.entries:
            return report.describe(self.merger, exact)
        return None

    async def _show(self, prefix: str | None = None, after: str | None = None) -> Json:
        if merger := self.merger:
            describe = partial(report.describe, merger)
            return await self._pager.show(merger.table.entries, describe, prefix, after)
        if prefix is not None and not self._config:
            raise UserError("the config has no beside.bgp section")
        return {"prefixes": [], "after": None}
