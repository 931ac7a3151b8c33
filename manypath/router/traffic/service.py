"""Answers `show traffic`, and serves the same counts as metrics."""

import asyncio
import itertools
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, Set
from typing import Any

from fib.entries import Prefix, format_address, format_prefix
from fib.worker import in_slices
from manypath.errors import UserError
from manypath.router.core import Core
from manypath.router.paths.explicit import Explicit
from manypath.router.paths.landings import Landings
from manypath.router.reports.show import find_route
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Json, Metric, Service
from manypath.router.traffic.naming import Naming, deliverers
from manypath.router.traffic.readings import Reading, by_plan, describe_counts, describe_paths, read
from manypath.router.traffic.series import TrafficSeries
from pathcalc.topology import Destination

MAX_INTERVAL = 60


class Traffic(Service):
    def __init__(
        self, core: Core, state: LinkState, explicit: Explicit, landings: Landings
    ) -> None:
        self._core = core
        self._state = state
        self._landings = landings
        self._series = TrafficSeries()
        core.labels.name_paths = Naming(core, state, explicit).names

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        return {"traffic": self._report}

    def metrics(self) -> Iterator[Metric]:
        accounts = self._core.accounts()
        yield from self._series.metrics(each for each in accounts if each.rule is not None)
        for account in accounts:
            if account.rule is None and account.packets and (link := self._link_name(account.path)):
                for unit, count in (("bytes", account.bytes), ("packets", account.packets)):
                    text = f"IP {unit} forwarded by their label"
                    yield Metric(f"switched_{unit}_total", text, count, {"interface": link})

    async def _report(self, destination: str | None = None, interval: float | None = None) -> Json:
        if interval is not None and not 0 < interval <= MAX_INTERVAL:
            raise UserError(f"the interval must be above 0 and at most {MAX_INTERVAL} seconds")
        prefix = None if destination is None else find_route(self._core, destination)[1]
        readings, start = read(self._core.accounts(), {}), time.monotonic()
        seconds = None
        if interval:
            await asyncio.sleep(interval)
            readings = read(self._core.accounts(), readings)
            seconds = round(time.monotonic() - start, 6)
        report: Json = {"interval": seconds, "carrier": self._core.config.paths.carrier}
        steered = [each for each in readings.values() if each.rule is not None]
        if prefix is None:
            switched = (each for each in readings.values() if each.rule is None and each.packets)
            report["switched"] = [self._switched(each, seconds) for each in switched]
        else:
            report["prefix"] = format_prefix(prefix)
        return report | {"destinations": await self._destinations(steered, seconds, prefix)}

    async def _destinations(
        self, readings: Sequence[Reading], seconds: float | None, asked: Prefix | None
    ) -> list[Json]:
        """One that has neither a path nor any traffic is listed only if it is asked for."""
        wanted = None if asked is None else self._core.rib.destination(asked)
        places: dict[Hashable, dict[Hashable, list[Reading]]] = {}  # by router and rule
        tables: list[list[Reading]] = []
        rows: list[tuple[Any, Json]] = []

        def gather() -> Iterator[None]:
            for each in readings:
                place = deliverers(each.destination) or each.destination, each.rule
                places.setdefault(place, {}).setdefault(each.destination, []).append(each)
                yield
            for destinations in places.values():
                for table in by_plan(destinations.values()):
                    if asked is None:
                        shown = any(x.packets or (x.path and x.planned) for x in table)
                    else:
                        shown = any(x.destination == wanted for x in table)
                    tables.extend([table] * shown)
                yield

        def describe(prefixes: Mapping[Hashable, list[Prefix]]) -> Iterator[None]:
            for table in tables:
                routers, rule = deliverers(table[0].destination), (table[0].rule or 0) + 1
                keys = {each.destination for each in table}
                members = sorted(itertools.chain.from_iterable(prefixes[key] for key in keys))
                row: Json = {"routers": list(map(format_address, routers)), "prefixes": []}
                for prefix in members:
                    row["prefixes"].append(format_prefix(prefix))
                    yield
                row |= {
                    "rule": rule,
                    "paths": describe_paths(table, seconds, self._carriers(table)),
                }
                rows.append(((not routers, routers, members[:1], rule), row))
                yield

        await in_slices(gather())
        keys = {each.destination for table in tables for each in table}
        await in_slices(describe(await self._prefixes(keys)))
        return [row for _, row in sorted(rows, key=lambda pair: pair[0])]

    def _carriers(self, table: Sequence[Reading]) -> dict[Hashable, Json]:
        """How the label of each of the table's paths leaves now."""
        rules, number = self._core.labels.compiled, table[0].rule or 0
        names = rules[number].names if number < len(rules) else {}
        return {
            name: self._landings.describe(key, forward)
            for key in {each.destination for each in table}
            for forward, name in names.get(key, {}).items()
        }

    async def _prefixes(self, keys: Set[Hashable]) -> dict[Hashable, list[Prefix]]:
        rib, inside = self._core.rib, self._state.destinations.prefixes
        of_bgp: dict[Hashable, list[Prefix]] = {
            key: [] for key in keys if not isinstance(key, Destination)
        }

        def scan() -> Iterator[None]:
            for prefix in list(rib.bgp) if of_bgp else ():
                if (key := rib.destination(prefix)) in of_bgp:
                    of_bgp[key].append(prefix)
                yield

        await in_slices(scan())
        return {key: inside.get(key, []) for key in keys if isinstance(key, Destination)} | of_bgp

    def _link_name(self, ifindex: Hashable) -> str | None:
        link = self._core.host.links.by_index.get(ifindex) if isinstance(ifindex, int) else None
        return link.name if link else None

    def _switched(self, reading: Reading, seconds: float | None) -> Json:
        neighbors = {x.router_id for x in self._state.neighbors if x.ifindex == reading.path}
        return {
            "interface": self._link_name(reading.path),
            "neighbors": [format_address(router) for router in sorted(neighbors)],
            **describe_counts([reading], seconds),
        }
