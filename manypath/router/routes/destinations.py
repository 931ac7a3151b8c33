"""Sorts OSPF's prefixes into sinks, the destinations that every multipath scheme works on."""

import asyncio
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fib.entries import NextHop, Prefix, enclosing, split_prefix
from fib.tables import Hops
from lsa.routing.calculator import Calculator, Update
from lsa.routing.sorter import Sink as Sink
from lsa.routing.sorter import Sorter
from lsa.v2.calculator import create_calculator
from manypath.config.model import Config
from manypath.router.core import Core
from manypath.router.service import Service
from manypath.router.signals import Signal
from pathcalc.topology import Destination, Link, Topology

_BULK = 2000  # prefixes to sort
_PAUSE = 1.5  # outlasts the usual gap between two of our router-LSAs
_MAX_PAUSES, _MAX_FIRST_PAUSES = 2, 20  # paths that are in use may not go stale for long


@dataclass(frozen=True, slots=True)
class AreaGraph:
    topology: Topology
    next_hops: Mapping[Link, NextHop]  # of our own links that are alive
    destinations: tuple[Destination, ...]

    def hops(self, links: Iterable[Link]) -> Hops:
        return tuple(sorted(self.next_hops[link] for link in links if link in self.next_hops))


class Sinks(Service):
    """A snapshot, taken once plain routes are in the kernel, so that they never wait for it."""

    def __init__(self, core: Core) -> None:
        self.areas: dict[int, AreaGraph] = {}
        self.prefixes: dict[Sink, list[Prefix]] = {}
        self.of: dict[Prefix, Sink] = {}
        self.changed = Signal[[]]()
        self.calculator = create_calculator()
        self._core = core
        self._sorter = Sorter()
        self._calculations = 0
        self._sorted: list[Prefix] | None = None
        self._due = asyncio.Event()

    async def start(self) -> None:
        self._core.spawn(self._follow())

    def configure(self, previous: Config) -> None:
        bare = self._core.config.index_table_only
        if bare != previous.index_table_only:
            self._core.rib.set_ospf_destinations(dict.fromkeys(self.of) if bare else self.of)

    def on_calculated(self, calculator: Calculator, update: Update) -> None:
        self.calculator = calculator
        self._sorter.note(update)
        self._calculations += 1
        if update.areas or update.routes or update.restated:
            self._due.set()

    @property
    def busy(self) -> bool:
        return self._due.is_set()

    def is_remote(self, sink: Sink) -> bool:
        """False where this router itself delivers, so that there is no path to choose."""
        router, destination = self._core.config.router_id, sink.destination
        return router not in destination.stops and router not in dict(destination.exits)

    def base_cost(self, prefix: Prefix, sink: Sink) -> int:
        """What lies beyond the area and is common to all exits, which a sink leaves out."""
        route, view = self.calculator.table.find(prefix), self.calculator.views.get(sink.area)
        if sink.destination.internal or route is None or view is None:
            return 0
        ways = (
            distance + cost
            for router, cost in sink.destination.exits
            if (distance := view.distance(router)) is not None
        )
        return max(route.cost - min(ways, default=route.cost), 0)

    def matching(self, to: Prefix | None) -> dict[Sink, list[Prefix]]:
        """The prefixes whose routes carry traffic to `to`, by sink."""
        if to is None:
            return self.prefixes
        if self._sorted is None:
            self._sorted = sorted(self.of)
        address, length = split_prefix(to)
        end = address + (1 << 32 - length) << 8
        found = self._sorted[bisect_left(self._sorted, to) : bisect_left(self._sorted, end)]
        wider = (prefix for prefix in enclosing(address) if prefix & 0xFF <= length)
        if (cover := next(filter(self._core.rib.knows, wider), to)) != to and cover in self.of:
            found.append(cover)
        matching: dict[Sink, list[Prefix]] = {}
        for prefix in found:
            matching.setdefault(self.of[prefix], []).append(prefix)
        return matching

    async def _follow(self) -> None:
        while True:
            await self._due.wait()
            await self._await_calm()
            self._due.clear()
            self._survey()

    async def _await_calm(self) -> None:
        """A table that is being loaded changes again with each adjacency, so let it finish."""
        has_paths = any(map(self.is_remote, self.prefixes))
        for _ in range(_MAX_PAUSES if has_paths else _MAX_FIRST_PAUSES):
            backlog, calculations = self._sorter.backlog, self._calculations
            if backlog > _BULK:
                await asyncio.sleep(_PAUSE)
            await self._core.rib.written()
            if backlog <= _BULK or calculations == self._calculations:
                return

    def _survey(self) -> None:
        if moved := self._resort():
            self._sorted = None
            if not self._core.config.index_table_only:
                self._core.rib.set_ospf_destinations(moved)
        self.areas = {
            area: AreaGraph(
                view.topology,
                view.next_hops,
                tuple(sink.destination for sink in self.prefixes if sink.area == area),
            )
            for area, view in self.calculator.views.items()
        }
        self.changed.emit()

    def _resort(self) -> dict[Prefix, Sink | None]:
        """Update `of` and `prefixes`, and return what moved. A list is replaced, never altered."""
        moved: dict[Prefix, Sink | None] = {}
        joined: dict[Sink, list[Prefix]] = {}
        for prefixes, sink in self._sorter.sort(self.calculator):
            if movers := [prefix for prefix in prefixes if self.of.get(prefix) != sink]:
                moved.update(dict.fromkeys(movers, sink))
                if sink:
                    joined.setdefault(sink, []).extend(movers)
        # Told apart by identity, as hashing a sink for each prefix is slow.
        left = {id(sink): sink for prefix in moved if (sink := self.of.pop(prefix, None))}
        for sink in {*left.values(), *joined}:
            stayed = [prefix for prefix in self.prefixes.get(sink, ()) if prefix not in moved]
            self.of.update(dict.fromkeys(joined.get(sink, ()), sink))
            if members := sorted(stayed + joined.get(sink, [])):
                self.prefixes[sink] = members
            else:
                del self.prefixes[sink]
        return moved
