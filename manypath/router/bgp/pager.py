"""Lists a table in order, a page at a time, and sorts it once for the whole listing."""

import asyncio
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable

from fib.entries import Prefix, enclosing, parse_prefix
from manypath.errors import UserError
from manypath.router.service import Json

PAGE = 500
_ROWS = 25  # described between turns of the event loop
_RUN = 50_000  # prefixes sorted between turns of the event loop
_PATIENCE = 60.0  # seconds that the order is kept for a reader to come back


def read_prefix(text: str) -> Prefix:
    try:
        return parse_prefix(text)
    except ValueError:
        raise UserError(f"{text} is not an address, or a prefix such as 192.0.2.0/24") from None


class Pager:
    def __init__(self) -> None:
        self._order: list[Prefix] = []
        self._expiry: asyncio.TimerHandle | None = None

    async def show(
        self,
        table: Collection[Prefix],
        describe: Callable[[Prefix], Json],
        prefix: str | None,
        after: str | None,
    ) -> Json:
        """The longest match for `prefix`, or else a page of the table and where the next begins."""
        if prefix is None:
            last = None if after is None else read_prefix(after)
            page = await self.page(table, last, PAGE)
            rows: list[Json] = []
            for start in range(0, len(page), _ROWS):
                rows += map(describe, page[start : start + _ROWS])
                await asyncio.sleep(0)
            following = rows[-1]["prefix"] if len(rows) == PAGE else None
            return {"prefixes": [row for row in rows if row["routes"]], "after": following}
        wanted = read_prefix(prefix)
        found = [p for p in enclosing(wanted >> 8) if p & 0xFF <= wanted & 0xFF and p in table]
        return {"prefixes": [describe(each) for each in found[:1]], "after": None}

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
