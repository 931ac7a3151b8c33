"""A task that reconciles whenever it is woken, in slices short enough for hellos to be on time."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable

log = logging.getLogger("manypath.fib")

_SLICE = 0.005
_RETRY = 1.0


async def in_slices(steps: Iterable[None]) -> None:
    deadline = time.monotonic() + _SLICE
    for _ in steps:
        if time.monotonic() > deadline:
            await asyncio.sleep(0)
            deadline = time.monotonic() + _SLICE


class Worker:
    def __init__(self) -> None:
        self.idle = asyncio.Event()
        self.idle.set()
        self._due = asyncio.Event()
        self._stopped = False

    def start(self, reconcile: Callable[[], Awaitable[None]], recover: Callable[[], None]) -> None:
        self._task = asyncio.create_task(self._run(reconcile, recover))

    def wake(self) -> None:
        if not (self._due.is_set() or self._stopped):
            self.idle.clear()
            self._due.set()

    async def stop(self) -> None:
        self._stopped = True
        self._task.cancel()
        await asyncio.wait([self._task])
        self.idle.set()

    async def _run(
        self, reconcile: Callable[[], Awaitable[None]], recover: Callable[[], None]
    ) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            try:
                await reconcile()
            except Exception:
                log.exception("cannot bring the kernel to the wanted state; trying again")
                recover()
                await asyncio.sleep(_RETRY)
            if self._due.is_set():
                await asyncio.sleep(0)  # or a stream of short rounds would keep the loop to itself
            else:
                self.idle.set()
