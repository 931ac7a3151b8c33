"""Frees cyclic garbage, which a small router never makes fast enough to reach gc's thresholds."""

import asyncio
import gc
import sys

_INTERVAL = 10.0
_SMALL_HEAP = 500_000  # blocks; collecting a larger one would hold up the hellos


async def collect_garbage() -> None:
    while True:
        await asyncio.sleep(_INTERVAL)
        if sys.getallocatedblocks() < _SMALL_HEAP:
            gc.collect()
