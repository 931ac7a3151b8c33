"""OSPF as a link state: a snapshot of the calculator, taken once plain routes are in the kernel."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from fib.entries import Address, Prefix, Route, format_address
from lsa.database import AreaId, Database
from lsa.routing.calculator import Calculator, Update
from lsa.routing.destinations import NoPaths
from lsa.routing.folding import Folding
from lsa.routing.sorter import Sorter
from lsa.routing.table import RouteType
from lsa.v2.settings_link import Announcements
from manypath.config.model import Config
from manypath.router.core import Core
from manypath.router.routes.link_state import AreaState, LinkState
from manypath.router.routes.rib import Resolution
from manypath.router.service import Json, Service
from pathcalc.topology import Destination, RouterId

_BULK = 2000  # prefixes to sort
_PAUSE = 1.5  # outlasts the usual gap between two of our router-LSAs
_MAX_PAUSES, _MAX_FIRST_PAUSES = 2, 20  # paths that are in use may not go stale for long


class OspfLinkState(LinkState, Service):
    protocol = "OSPF"

    def __init__(
        self, core: Core, calculator: Calculator, interfaces: Callable[[], Mapping[str, bool]]
    ) -> None:
        super().__init__(core)
        self._core = core
        core.rib.resolve_igp = self._resolve
        self._calculator = calculator
        self._interfaces = interfaces
        self._sorter = Sorter()
        self._calculations = 0
        self._due = asyncio.Event()
        self._said: dict[AreaId, Announcements] = {}
        self.dead_ends: set[RouterId] = set()  # they offer a default route without having one

    async def start(self) -> None:
        self._core.spawn(self._follow())

    def configure(self, previous: Config) -> None:
        self.destinations.configure(previous)

    @property
    def busy(self) -> bool:
        return self._due.is_set()

    def on_calculated(self, update: Update) -> None:
        self._sorter.note(update)
        self._calculations += 1
        if update.areas or update.routes or update.restated:
            self._due.set()

    def read_announcements(self, database: Database) -> bool:
        """Take in the routers' settings, and tell whether any has changed."""
        said = {
            area: Announcements.read(scope, partial(self._reaches, area), self._folding(area))
            for area, scope in database.areas.items()
        }
        if said == self._said:
            return False
        self._said = said
        self.dead_ends = {
            router for x in said.values() for router, own in x.information.items() if own.dead_end
        }
        self.settings = {
            area: {router: own.settings() for router, own in x.common.items()}
            for area, x in said.items()
        }
        self.carriers = {area: x.accepts_tunnels for area, x in said.items()}
        self.cannot_fold = {area: x.cannot_fold for area, x in said.items() if x.cannot_fold}
        self.settings_changed.emit()
        return True

    def interfaces(self) -> Mapping[str, bool]:
        return self._interfaces()

    def owners(self) -> Mapping[Address, RouterId]:
        owners: dict[Address, RouterId] = {}
        for area in self.areas.values():
            owners |= {link.key: link.source for link in area.topology.links}
            owners |= {router.id: router.id for router in area.topology.routers}
        return owners

    def lookup(self, address: Address) -> tuple[Prefix, RouterId | None] | None:
        if not (found := self._calculator.table.lookup(address)):
            return None
        prefix, route = found
        alone = route.type is RouteType.INTRA_AREA and len(route.advertisers) == 1
        return prefix, route.advertisers[0] if alone else None

    def base_cost(self, prefix: Prefix, destination: Destination) -> int:
        route = self._calculator.table.find(prefix)
        view = self._calculator.views.get(destination.area)
        if destination.internal or route is None or view is None:
            return 0
        ways = (d + cost for x, cost in destination.exits if (d := view.distance(x)) is not None)
        return max(route.cost - min(ways, default=route.cost), 0)

    def describe(self, prefix: Prefix) -> Json:
        if not (route := self._calculator.table.find(prefix)):
            return {}
        details = {
            "type": str(route.type),
            "area": format_address(route.area),
            "cost": route.cost,
            "advertisers": [format_address(router) for router in route.advertisers],
        }
        if route.type is RouteType.EXTERNAL_2:
            details["type2_cost"] = route.type2_cost
        return details | ({"tag": route.tag} if route.tag else {})

    def why_unsorted(self, prefix: Prefix) -> str | None:
        route = self._calculator.table.find(prefix)
        view = self._calculator.views.get(route.area) if route else None
        return why.value if view and isinstance(why := view.destination(prefix), NoPaths) else None

    def _resolve(self, prefix: Prefix) -> Resolution | None:
        found = self._calculator.table.find(prefix)
        if found is None:
            return None
        # Each exit orders the routers in its own way, so BGP routes take shortest paths only.
        resolution = Resolution(prefix, Route(found.hops), found.cost, False, area=found.area)
        view = self._calculator.views.get(found.area)
        if view is None or found.type is not RouteType.INTRA_AREA:
            return resolution
        routers = {hop: link.target for link, hop in view.next_hops.items()}
        return replace(
            resolution,
            direct=all(routers.get(hop) in found.advertisers for hop in found.hops),
            exits=tuple(
                (router, found.cost - distance)
                for router in found.advertisers
                if (distance := view.distance(router)) is not None
            ),
        )

    def _reaches(self, area: AreaId, router: RouterId) -> bool:
        view = self._calculator.views.get(area)
        return view is not None and view.distance(router) is not None

    def _folding(self, area: AreaId) -> Folding:
        view = self._calculator.views.get(area)
        return view.folding if view else Folding()

    async def _follow(self) -> None:
        while True:
            await self._due.wait()
            await self._await_calm()
            self._due.clear()
            self.destinations.update(self._sorter.sort(self._calculator))
            self.areas = {
                area: AreaState(x.topology, x.next_hops, self.destinations.within(area), x.regular)
                for area, x in self._calculator.views.items()
            }
            self.changed.emit()

    async def _await_calm(self) -> None:
        """A table that is being loaded changes again with each adjacency, so let it finish."""
        has_paths = any(map(self.destinations.is_remote, self.destinations.prefixes))
        for _ in range(_MAX_PAUSES if has_paths else _MAX_FIRST_PAUSES):
            backlog, calculations = self._sorter.backlog, self._calculations
            if backlog > _BULK:
                await asyncio.sleep(_PAUSE)
            await self._core.rib.written()
            if backlog <= _BULK or calculations == self._calculations:
                return
