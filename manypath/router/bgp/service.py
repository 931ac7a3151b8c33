"""BGP as a part of the daemon: its life, its commands and its metrics."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from bgpxm.process import SLICE
from fib.entries import Address
from fib.host.picture import HostChanges
from manypath.config.model import Config
from manypath.errors import UserError
from manypath.router.bfd.clients import BfdPeer
from manypath.router.bgp import report
from manypath.router.bgp.pager import Pager, read_prefix
from manypath.router.bgp.speaker import Speaker
from manypath.router.bgp.warnings import warnings
from manypath.router.core import Core
from manypath.router.service import Json, Metric, Service, Signal
from speaker.bgp.engine import Cease, EngineError

log = logging.getLogger("manypath.bgp")


class BgpService(Service):
    work = "bgp"

    def __init__(self, core: Core, igp_recovering: Callable[[], bool]) -> None:
        self.speaker: Speaker | None = None
        self._igp_recovering = igp_recovering
        self.ties_changed = Signal[[Mapping[Hashable, Sequence[Address]]]]()
        """By label key, the internal next hops among which a deflection may choose."""
        self._core = core
        self._replacing: asyncio.Task[None] | None = None
        self._failure: str | None = None
        self._pager = Pager()
        core.rib.igp_changed.connect(self._follow_igp)
        core.host_changed.connect(self._follow_host)
        core.bfd.failed.connect(self._on_bfd_failure)

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        return {"bgp": self._show, "bgp-explain": self._explain, "bgp-neighbors": self._neighbors}

    async def start(self) -> None:
        core = self._core
        await self._start_speaker(restarted=core.restarting or core.adopted)

    def configure(self, previous: Config) -> None:
        config, speaker = self._core.config.bgp, self.speaker
        if self._replacing or not (config or speaker or self._failure):
            return
        if speaker and self._suits(speaker):
            assert config
            speaker.configure(config)
        else:
            self._replacing = self._core.spawn(self._replace())

    async def stop(self, graceful: bool) -> None:
        if self._replacing:
            await self._replacing
        if self.speaker:
            await self.speaker.stop(graceful and self.speaker.config.graceful_restart)

    @property
    def busy(self) -> bool:
        return bool(self._replacing or (self.speaker and self.speaker.busy))

    @property
    def recovering(self) -> bool:
        speaker = self.speaker
        if speaker is None:
            return False
        return speaker.restarts.deferring or speaker.installer.first_pass

    def status(self) -> Json:
        if not (speaker := self.speaker):
            return {}
        table = speaker.process.table
        return {
            "bgp": {
                "as": speaker.config.as_,
                "engine": speaker.config.engine,
                "neighbors": len(speaker.config.enabled),
                "established": len(speaker.sessions),
                "prefixes": len(table.entries),
                "held_prefixes": len(table.guard.held),
                "engine_restarts": speaker.engine_deaths,
                "deferring": speaker.restarts.deferring,
            }
        }

    def warnings(self) -> Iterator[str]:
        if self._failure:
            yield f"BGP is not running: {self._failure}"
        if self.speaker:
            yield from warnings(self.speaker)

    def metrics(self) -> Iterator[Metric]:
        if not (speaker := self.speaker):
            return
        yield from report.metrics(speaker.process.table, report.neighbor_rows(speaker))
        yield Metric("bgp_engine_restarts_total", "Deaths of the engine", speaker.engine_deaths)

    async def _start_speaker(self, restarted: bool) -> None:
        if config := self._core.config.bgp:
            self.speaker = Speaker(self._core, config, self._igp_recovering)
            self.speaker.publisher.changed.connect(self._publish_targets)
            try:
                await self.speaker.start(restarted)
            except EngineError as error:
                self.speaker = None
                raise UserError(f"bgp: {error}") from None

    def _suits(self, speaker: Speaker) -> bool:
        wanted, running = self._core.config.bgp, speaker.config
        return wanted is not None and (wanted.as_, wanted.engine) == (running.as_, running.engine)

    async def _replace(self) -> None:
        """The section came or went, or names another AS or engine: every session starts afresh."""
        self._failure = None
        try:
            while not (self.speaker and self._suits(self.speaker)):
                await self._retire()
                if not self._core.config.bgp:
                    return
                await self._start_speaker(restarted=False)
            assert self._core.config.bgp
            self.speaker.configure(self._core.config.bgp)  # it may have been reloaded meanwhile
        except UserError as error:
            self._failure = str(error)
        finally:
            self._replacing = None

    async def _retire(self) -> None:
        speaker, self.speaker = self.speaker, None
        if speaker:
            await speaker.stop(graceful=False)
            prefixes = list(self._core.rib.bgp)
            for start in range(0, len(prefixes), SLICE):
                speaker.installer.remove(prefixes[start : start + SLICE])
                await asyncio.sleep(0)
            self._publish_targets()

    def _publish_targets(self) -> None:
        live = self.speaker.installer.targets.live if self.speaker else {}
        self.ties_changed.emit({target: options.ties for options, target in live.items()})
        self._core.labels.refresh()

    def _on_bfd_failure(self, protocol: str, peer: BfdPeer) -> None:
        if protocol == "bgp" and self.speaker:
            self.speaker.path_failed(peer.address, "BFD has lost it", Cease.BFD_DOWN)

    def _follow_host(self, changes: HostChanges) -> None:
        concerned = bool(self.speaker and self.speaker.follow_host(changes))
        # Rules that choose an exit apply on every link to hosts, named in the config or not.
        exits = any(rule.use.exit or rule.use.as_path for rule in self._core.config.steer)
        if concerned or (exits and changes.links):
            self._core.labels.refresh()

    def _follow_igp(self) -> None:
        if self.speaker:
            self.speaker.follow_igp()

    def _neighbors(self) -> list[Json]:
        return report.neighbor_rows(self.speaker) if self.speaker else []

    def _explain(self, prefix: str) -> Json | None:
        exact = read_prefix(prefix)
        if self.speaker and exact in self.speaker.process.table.entries:
            return report.describe(self.speaker, exact)
        return None

    async def _show(self, prefix: str | None = None, after: str | None = None) -> Json:
        if not (speaker := self.speaker):
            if self._failure:
                raise UserError(f"BGP is not running: {self._failure}")
            if prefix is not None:
                raise UserError("the config has no bgp section")
            return {"prefixes": [], "after": None}
        describe = partial(report.describe, speaker)
        return await self._pager.show(speaker.process.table.entries, describe, prefix, after)
