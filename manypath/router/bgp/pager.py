"""Lists a table in order, a page at a time, and sorts it once for the whole listing."""

import asyncio
from bisect import bisect_right
from collections.abc import Iterable

from fib.entries import Prefix

_RUN = 50_000  # prefixes sorted between turns of the event loop
_PATIENCE = 60.0  # seconds that the order is kept for a reader to come back


class Pager:
    def __init__(self) -> None:
        self._order: list[Prefix] = []
        self._expiry: asyncio.TimerHandle | None = None

    async def page(self, table: Iterable[Prefix], after: Prefix | None, size: int) -> list[Prefix]:
        """Prefixes that came since the first page are missed, and some may have gone."""
        if after is None or not self._order:
            order = list(table)
            for start in range(0, len(order), _RUN):
                order[start : start + _RUN] = sorted(order[start : start + _RUN])
                await asyncio.sleep(0)
            order.sort()  # only merges the runs
            self._order = order
        if self._expiry:
            self._expiry.cancel()
        self._expiry = asyncio.get_running_loop().call_later(_PATIENCE, self._order.clear)
        start = 0 if after is None else bisect_right(self._order, after)
        return self._order[start : start + size]
