"""Gets targets into the label tables before prefixes move to them, and out once all have left."""

import asyncio
from collections.abc import Callable

from manypath.router.bgp.installer import Installer
from manypath.router.bgp.targets import Target
from manypath.router.core import Core
from manypath.router.service import Signal

_PAUSE = 1.0  # seconds between writes of the label tables while routes pour in


class Publisher:
    def __init__(self, core: Core, installer: Installer, wake: Callable[[], None]) -> None:
        self.changed = Signal[[]]()
        self._core = core
        self._installer = installer
        self._targets = installer.targets
        self._wake = wake
        self._task: asyncio.Task[None] | None = None

    @property
    def busy(self) -> bool:
        return self._task is not None

    def poke(self) -> None:
        if not self._task and (self._targets.changed or self._unused()):
            self._task = self._core.spawn(self._publish())

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    def _unused(self) -> list[Target]:
        if (self._installer.backlog or self._installer.postponed) and not self._targets.crowded:
            return []  # prefixes may be on their way to them
        return [target for target in self._targets.live.values() if not target.groups]

    async def _publish(self) -> None:
        installer, targets = self._installer, self._targets
        try:
            listed, unused = list(targets.live.values()), set(self._unused())
            if targets.changed:
                targets.changed = False
                self.changed.emit()
            await asyncio.sleep(0)  # the label tables are gathered
            await self._core.rib.written()
            for target in listed:
                target.written = True
            targets.forget(unused.intersection(self._unused()))
            pouring = bool(installer.backlog)
            installer.backlog.add(installer.postponed)
            installer.postponed.clear()
            self._wake()
            if pouring:
                await asyncio.sleep(_PAUSE)
        finally:
            self._task = None
            self._wake()
