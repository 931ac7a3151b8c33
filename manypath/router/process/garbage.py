"""Frees cyclic garbage, which a small router never makes fast enough to reach gc's thresholds."""

import asyncio
import gc
import sys

from manypath.router.core import Core
from manypath.router.service import Service

_INTERVAL = 10.0
_SMALL_HEAP = 500_000  # blocks; collecting a larger one would hold up the hellos


class Collector(Service):
    def __init__(self, core: Core) -> None:
        self._core = core

    async def start(self) -> None:
        self._core.spawn(self._collect())

    async def _collect(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL)
            if sys.getallocatedblocks() < _SMALL_HEAP:
                gc.collect()
