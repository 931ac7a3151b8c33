"""Runs a calculation in the background whenever it is asked for, one run at a time."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from manypath.router.process.worker import WorkerFailed

log = logging.getLogger("manypath.paths")

RETRY = 2.0


class Recalculation:
    """Requests that come during a run lead to one more. A run that fails is tried again."""

    def __init__(self, name: str, compute: Callable[[], Awaitable[None]]) -> None:
        self.failure: str | None = None  # why the last run failed
        self._name = name
        self._compute = compute
        self._due = asyncio.Event()
        self._working = False

    def request(self) -> None:
        self._due.set()

    @property
    def busy(self) -> bool:
        return self._working or self._due.is_set()

    async def serve(self) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            self._working = True
            try:
                await self._compute()
                self.failure = None
            except WorkerFailed as error:
                log.error("the %s calculation failed: %s", self._name, error)
                self.failure = str(error).splitlines()[-1]
                await asyncio.sleep(RETRY)
                self._due.set()
            finally:
                self._working = False
