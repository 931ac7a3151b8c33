"""Answers `show routes`, `show paths` and `explain`."""

import asyncio
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from fib.entries import Prefix, format_address, format_prefix, parse_prefix
from manypath.errors import UserError
from manypath.router.core import Core
from manypath.router.reports.routes import RouteRows, SuiteRows
from manypath.router.reports.shares import describe_splits
from manypath.router.reports.tags import TagReports
from manypath.router.routes.link_state import LinkState
from manypath.router.routes.rib import Source
from manypath.router.service import Json, Service
from pathcalc.explicit.pathid import Encoding
from pathcalc.topology import Destination

_SLICE = 2000  # rows made between turns of the event loop


class NoRoute(UserError):
    pass


def find_route(core: Core, text: str) -> tuple[Prefix, Prefix]:
    """What the user named, as a prefix, and the most specific route that covers it."""
    try:
        asked = parse_prefix(text)
    except ValueError:
        raise UserError(f"{text} is not an address, or a prefix without host bits") from None
    if (prefix := core.rib.longest_match(asked)) is None:
        raise NoRoute(f"there is no route to {text}")
    return asked, prefix


class Reports(Service):
    def __init__(self, core: Core, state: LinkState, bgp: Service, tags: TagReports) -> None:
        self._core = core
        self._rib = core.rib
        self._state = state
        self._bgp = bgp
        self._tags = tags

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        return {"routes": self._routes, "paths": self._paths, "explain": self._explain}

    def _rows(self) -> RouteRows:
        return (SuiteRows if self._core.config.beside else RouteRows)(self._core, self._state)

    async def _routes(self, destination: str | None = None) -> Json:
        if destination is None:
            prefixes = self._rows().prefixes()
        else:
            prefixes = [find_route(self._core, destination)[1]]
        rows: list[Json] = []
        for start in range(0, len(prefixes), _SLICE):
            candidates = self._rows().candidates
            for prefix in prefixes[start : start + _SLICE]:
                rows += candidates(prefix)[:1]
            await asyncio.sleep(0)
        return {"routes": rows}

    async def _paths(self, destination: str | None = None) -> Json:
        if destination is not None:
            prefix = find_route(self._core, destination)[1]
            # Tags need the worker, which may be busy. Toward an IGP prefix only `explain` waits.
            tags = await self._tags.describe(prefix) if prefix in self._rib.bgp else {}
            return self._paths_to(prefix) | tags
        rows = []
        groups = [*self._state.destinations.prefixes.values(), *await self._bgp_destinations()]
        for prefixes in sorted(map(sorted, groups)):
            found = self._paths_to(prefixes[0])
            if found["paths"] or "splits" in found:
                del found["prefix"]
                rows.append({"prefixes": list(map(format_prefix, prefixes)), **found})
            await asyncio.sleep(0)
        return {"destinations": rows}

    async def _bgp_destinations(self) -> Iterable[list[Prefix]]:
        members: dict[Hashable, list[Prefix]] = {}
        prefixes = list(self._rib.bgp)
        for start in range(0, len(prefixes), _SLICE):
            for prefix in prefixes[start : start + _SLICE]:
                if (group := self._rib.winner(prefix)) and group.destination is not None:
                    members.setdefault(group.destination, []).append(prefix)
            await asyncio.sleep(0)
        return members.values()

    def _paths_to(self, prefix: Prefix) -> Json:
        labels, key = self._core.labels, self._rib.destination(prefix)
        paths, offers = [], labels.offers(prefix)
        for offer in offers:
            facts = labels.describe(prefix, offer)
            paths.append(facts | {"rules": labels.rules_choosing(prefix, key, offer)})
        carrier = self._core.config.paths.carrier
        report: Json = {"prefix": format_prefix(prefix), "carrier": carrier, "paths": paths}
        if splits := describe_splits(labels, prefix, key, offers):
            for path, share in zip(paths, splits[0]["shares"], strict=True):
                path["share"] = share
            report |= {"usual_share": splits[0]["usual_share"], "splits": splits}
        return report if paths else report | {"reason": self._why_no_paths(prefix)}

    def _why_no_paths(self, prefix: Prefix) -> str:
        group = self._rib.winner(prefix)
        if not self._core.upgraded:
            return "the eBPF program is not loaded; see `show status`"
        beside = self._core.config.beside
        if beside and not self._state.speaks_for_host:
            return "this router counts as a legacy one just now; see `show status`"
        if prefix in self._rib.connected:
            return "it is directly connected"
        if group is None and beside and not beside.devices:
            return "explicit paths need beside.ospf or beside.isis"
        if group is None and beside and not self._rib.igp:
            return "manypath has learnt no routes from the suite; see `show status`"
        if group is None and beside:
            return f"the suite does not route it by the shortest paths of {self._state.protocol}"
        if group is None:
            return "its route is another program's"
        if group.source is not Source.IGP and beside:
            return "it is a BGP route"
        if group.source is not Source.IGP:
            return "it is a BGP route, and no neighbour with explicit-paths offers another"
        if not self._core.config.paths.k:
            return "paths.k is 0, which makes this a core router"
        why = self._state.why_unsorted(prefix)
        return why or "none can be promised; `explain` lists the near misses"

    async def _explain(self, destination: str) -> Json:
        bgp = self._bgp.commands()
        try:
            asked, prefix = find_route(self._core, destination)
        except NoRoute:
            # BGP may hold routes that it cannot use, and the question is then why not.
            speaks = self._core.config.as_ is not None
            held = (await bgp["bgp"](prefix=destination))["prefixes"] if speaks else []
            if not held:
                raise
            nothing: Json = {"routes": [], "paths": [], "steer": [], "not_offered": []}
            found = {"prefix": held[0]["prefix"], "reason": "it has no route", "bgp": held[0]}
            return {"destination": destination} | nothing | found
        rows = self._rows()
        routes = rows.candidates(prefix)
        for position, route in enumerate(routes):
            route["selected"] = not position
            if position:
                route["lost"] = rows.why_lost(prefix, route, routes[0])
        report = {"destination": destination, "routes": routes, **self._paths_to(prefix)}
        report["steer"] = self._rules_for(asked, prefix)
        report["not_offered"] = await self._near_misses(prefix)
        report |= await self._tags.describe(prefix)
        if candidates := bgp["bgp-explain"](prefix=format_prefix(prefix)):
            report["bgp"] = candidates
        return report

    def _rules_for(self, asked: Prefix, prefix: Prefix) -> list[Json]:
        key = self._rib.destination(prefix)
        plain = key is None and prefix not in self._rib.bgp
        pathless = plain and f"{format_prefix(prefix)} has no paths to choose from"
        return [
            {
                "rule": number,
                "match": rule.match.describe(),
                "tag": rule.use.tag,
                "steered": key in steering.choices,
                "reason": None if key in steering.choices else pathless or steering.reason,
            }
            for number, rule, steering in self._core.labels.rules_touching(asked)
        ]

    async def _near_misses(self, prefix: Prefix) -> list[Json]:
        core, key = self._core, self._rib.destination(prefix)
        if not (isinstance(key, Destination) and core.upgraded and core.config.paths.k):
            return []
        misses = await core.worker.call(
            "pathcalc.explicit.near_misses:near_misses",
            *(self._state.areas[key.area].topology, core.config.router_id, key),
            Encoding(core.config.paths.encoding),
        )
        return [
            {
                "routers": [format_address(router) for router in miss.routers],
                "cost": miss.cost + self._state.base_cost(prefix, key),
                "reason": f"{format_address(miss.router)} {miss.reason}",
            }
            for miss in misses
        ]
