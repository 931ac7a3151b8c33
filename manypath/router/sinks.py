"""Sorts OSPF's prefixes into sinks, the destinations that every multipath scheme works on."""

import asyncio
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fib.entries import NextHop, Prefix, split_prefix
from fib.tables import Hops
from lsa.routing.calculator import Calculator, Update
from manypath.config.model import Config
from manypath.router.core import Core
from manypath.router.rib import enclosing
from manypath.router.service import Service
from manypath.router.signals import Signal
from pathcalc.topology import Destination, Link, Topology


class Sink(NamedTuple):
    """The key of OSPF prefixes in the label tables."""

    area: int
    destination: Destination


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
        self.calculator = Calculator()
        self._core = core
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
        if update.areas or update.routes:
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
            await self._core.rib.written()
            self._due.clear()
            self._survey()

    def _survey(self) -> None:
        views, table = self.calculator.views, self.calculator.table
        prefixes: dict[Sink, list[Prefix]] = {}
        self.areas = {}
        for area, view in views.items():
            destinations = []
            for destination, members in view.destinations.items():
                if len(views) > 1:
                    members = [p for p in members if (r := table.find(p)) and r.area == area]
                if members:
                    prefixes[Sink(area, destination)] = members
                    destinations.append(destination)
            self.areas[area] = AreaGraph(view.topology, view.next_hops, tuple(destinations))

        moved: dict[Prefix, Sink | None] = {}
        for sink, members in self.prefixes.items():
            if prefixes.get(sink) != members:
                moved.update(dict.fromkeys(set(members).difference(prefixes.get(sink, ()))))
        for sink, members in prefixes.items():
            if self.prefixes.get(sink) != members:
                joined = set(members).difference(self.prefixes.get(sink, ()))
                moved.update(dict.fromkeys(joined, sink))
        for prefix, new in moved.items():
            if new is None:
                del self.of[prefix]
            else:
                self.of[prefix] = new
        self.prefixes = prefixes
        if moved:
            self._sorted = None
            if not self._core.config.index_table_only:
                self._core.rib.set_ospf_destinations(moved)
        self.changed.emit()
