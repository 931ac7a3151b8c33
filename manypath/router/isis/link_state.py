"""IS-IS as a link state: the host's routes and levels, calculated in slices from the database."""

import asyncio
import contextlib
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from fib.entries import Address, Prefix, Route, enclosing, format_address
from fib.host.picture import HostChanges
from fib.host.settings import name_some
from fib.tables import Hops
from lsa.isis.adjacency import HostAdjacency
from lsa.isis.calculator import NO_HOST, Calculator
from lsa.isis.database import Database
from lsa.isis.description import describe_lsp
from lsa.isis.destinations import NoPaths
from lsa.isis.graph import OVERLOAD_COST
from lsa.isis.ids import LEVELS, SystemId, area_of, format_node, format_system
from lsa.isis.leaf import MAX_BOTH_LEVELS
from lsa.isis.routes import ATTACHED_DEFAULT, IsisRoute, metric_of
from lsa.isis.view import LevelView, claimed_id
from lsa.routing.graph import Vertex
from manypath.config.model import Config
from manypath.router.beside.rib import FRR_ISIS
from manypath.router.beside.routes import Routes
from manypath.router.core import Core
from manypath.router.routes.link_state import Adjacency, AreaState, LinkState
from manypath.router.routes.rib import Resolution
from manypath.router.service import Json, Service
from pathcalc.topology import Destination, RouterId

_SLICE = 0.01  # seconds of work before others get a turn
_BATCH = 2000  # prefixes that go to the Rib at once
_Item = TypeVar("_Item")


class IsisLinkState(LinkState, Service):
    protocol = "IS-IS"

    def __init__(self, core: Core, database: Database) -> None:
        super().__init__(core)
        self._core, self._database = core, database
        self._calculator = Calculator(database, self._suite_hops)
        self._routes = Routes(core.rib)
        self._host, self._adjacencies = NO_HOST, tuple[HostAdjacency, ...]()
        self._due = asyncio.Event()
        self._calculating = False
        self._views: dict[int, LevelView] = {}  # by level, those that `areas` holds
        self._interfaces: dict[str, bool] = {}
        self.both_levels: tuple[SystemId, ...] = ()
        """For the leaf's settings. `announcement_changed` tells of a change."""
        core.rib.resolve_igp = self._resolve
        core.host_changed.connect(self._on_host)

    async def start(self) -> None:
        self._core.spawn(self._follow())

    def configure(self, previous: Config) -> None:
        self.destinations.configure(previous)

    def update(self, host: SystemId | None, adjacencies: Sequence[HostAdjacency]) -> None:
        """Call it whenever these or the database may have changed."""
        given = NO_HOST if host is None else host, tuple(adjacencies)
        if self._database.changed or given != (self._host, self._adjacencies):
            self._host, self._adjacencies = given
            self._due.set()

    @property
    def busy(self) -> bool:
        return self._due.is_set() or self._calculating

    @property
    def host_router_id(self) -> RouterId | None:
        """What the host's LSP gives as its router ID."""
        nodes = (
            graph.routers.get(self._calculator.host) for graph in self._calculator.graphs.values()
        )
        return next(filter(None, (claimed_id(node) for node in nodes if node)), None)

    @property
    def unheard(self) -> set[SystemId]:
        """The host's neighbours that lack a next hop, as no hello of theirs has been heard."""
        return set().union(*(x.links.unheard for x in self._calculator.levels.values()))

    def name_area(self, area: int) -> str:
        return f"level-{area}"

    def interfaces(self) -> Mapping[str, bool]:
        return self._interfaces

    def owners(self) -> Mapping[Address, RouterId]:
        """FRR lists no addresses of its links, so they are known only of our neighbours."""
        owners = {x.address: x.router_id for x in self.neighbors}
        owners |= {x.local_address: self._core.config.router_id for x in self.neighbors}
        for view in self._views.values():
            for system, node in view.nodes.items():
                named = (x.address for x in node.contents.neighbors if x.address)
                owners |= dict.fromkeys((*node.contents.addresses, *named), view.ids[system])
            owners |= {router: router for router in view.ids.values()}
        return owners

    def lookup(self, address: Address) -> tuple[Prefix, RouterId | None] | None:
        for prefix in enclosing(address):
            if route := self._calculator.routes.get(prefix):
                offers = self._calculator.graphs[route.level].advertisers.get(prefix, ())
                alone = len(offers) == 1 and _type(route) == "internal"
                return prefix, next(iter(self._advertisers(route)), None) if alone else None
        return None

    def base_cost(self, prefix: Prefix, destination: Destination) -> int:
        """It also takes back what keeps transit off the host, if that is overloaded."""
        route = self._calculator.routes.get(prefix)
        if route is None or not (view := self._views.get(route.level)):
            return 0
        beyond = dict(destination.exits).get(view.ids.get(route.advertisers[0], 0), 0)
        host = view.nodes.get(self._calculator.host)
        toll = OVERLOAD_COST if route.hops and host and host.overload else 0
        return max(metric_of(route.reach) - beyond, 0) - toll

    def describe(self, prefix: Prefix) -> Json:
        if not (route := self._calculator.routes.get(prefix)):
            return {}
        return {
            "type": _type(route),
            "area": self.name_area(area_of(route.level)),
            "cost": route.cost,
            "advertisers": [*map(format_address, self._advertisers(route))],
        }

    def why_unsorted(self, prefix: Prefix) -> str | None:
        if prefix not in self._calculator.routes:
            return None
        return (
            why.value if isinstance(why := self._calculator.destination(prefix), NoPaths) else None
        )

    def describe_database(self, now: float) -> Json:
        levels = self._database.levels.values()
        return {
            "lsps": [describe_lsp(x, lsps.remaining(x.id, now)) for lsps in levels for x in lsps],
            "host": None if self._host == NO_HOST else format_system(self._host),
        }

    def warnings(self) -> Iterator[str]:
        own, wanted = self.host_router_id, self._core.config.router_id
        if own not in (None, wanted):
            yield (
                f"the suite gives {format_address(own or 0)} as its router ID in IS-IS, and "
                f"router-id is {format_address(wanted)}; there are no paths until they agree"
            )
        for level, view in self._calculator.views.items():
            yield from (f"level {level}: {fault}" for fault in self._faults(view))

    def _faults(self, view: LevelView) -> Iterator[str]:
        def name(vertex: Vertex) -> str:
            if vertex < 0:
                return f"the LAN {format_node(~vertex)}"
            return view.nodes[vertex].contents.hostname or format_system(vertex)

        for router, systems in view.claims.items():
            if len(view.nodes) > 1 and (not router or len(systems) > 1):
                what = (
                    f"the same router ID, {format_address(router)}," if router else "no router ID"
                )
                yield (
                    f"there is {what} in the LSPs of {name_some([*map(name, systems)])}; such a "
                    "router counts as legacy, under an ID in 0.0.0.0/8"
                )
        finder = self._calculator.finders.get(view.level)
        if finder and finder.fault:
            links = (x for x in self._calculator.one_way.get(view.level, ()) if x in view.one_way)
            named = [f"{name(source)} to {name(target)}" for source, target in links]
            where = f" ({name_some(named)})" if finder.fault is NoPaths.ONE_WAY and named else ""
            yield f"there are no paths, as {finder.fault.value}{where}"

    def _suite_hops(self, prefix: Prefix) -> Hops:
        found = self._core.rib.foreign.get(prefix)
        return found.route.hops if found and found.protocol == FRR_ISIS else ()

    def _on_host(self, changes: HostChanges) -> None:
        if any(x.links.watched & changes.prefixes for x in self._calculator.levels.values()):
            self._due.set()

    def _advertisers(self, route: IsisRoute) -> list[RouterId]:
        ids = self._calculator.views[route.level].ids
        return sorted(ids[system] for system in route.advertisers if system in ids)

    def _resolve(self, prefix: Prefix) -> Resolution | None:
        route = self._calculator.routes.get(prefix)
        if route is None or not route.hops:
            return None
        level, ids = self._calculator.levels[route.level], self._calculator.views[route.level].ids
        systems = {hop: link.target for link, _, hop in level.links.paired}
        direct = all(systems.get(hop) in route.advertisers for hop in route.hops)
        distance = level.tree.distance
        known = (x for x in route.advertisers if x in ids and x in distance)
        exits = sorted((ids[x], route.cost - distance[x]) for x in known)
        inside = tuple(exits) if _type(route) == "internal" else ()
        area = area_of(route.level)
        return Resolution(prefix, Route(route.hops), route.cost, False, direct, inside, area)

    async def _follow(self) -> None:
        while True:
            wait = self._calculator.deadline - time.monotonic()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None if math.isinf(wait) else wait):
                    await self._due.wait()
            self._due.clear()
            self._calculating = True
            await self._calculate()
            self._calculating = False
            await asyncio.sleep(_SLICE)  # lets the LSPs of one event gather

    async def _calculate(self) -> None:
        calculator = self._calculator
        await _in_slices(calculator.read())
        await _in_slices(calculator.connect(self._host, self._adjacencies, time.monotonic()))
        routed: defaultdict[Hops, list[Prefix]] = defaultdict(list)
        for prefix, route in await _in_slices(calculator.reroute()):
            routed[route.hops if route else ()].append(prefix)
        await _in_slices(self._place(routed))
        self._core.rib.igp_changed.emit()
        sorted_: defaultdict[Destination | None, list[Prefix]] = defaultdict(list)
        for prefix, found in await _in_slices(calculator.sort()):
            sorted_[found].append(prefix)
        self._publish(sorted_)

    def _place(self, routed: Mapping[Hops, list[Prefix]]) -> Iterator[None]:
        for hops, prefixes in routed.items():
            for start in range(0, len(prefixes), _BATCH):
                self._routes.place(prefixes[start : start + _BATCH], hops or None)
                yield

    def _publish(self, sorted_: Mapping[Destination | None, list[Prefix]]) -> None:
        """Features take `router-id` for this router, so a level that does not is left out."""
        calculator, router = self._calculator, self._core.config.router_id
        before, self._views = (
            self._views,
            {
                level: view
                for level, view in calculator.views.items()
                if view.ids.get(calculator.host) == router
            },
        )
        if before.keys() != self._views.keys():
            calculator.unsort()
            self._due.set()
        usable = set(map(area_of, self._views))
        moved = [
            (prefixes, found if found and found.area in usable else None)
            for found, prefixes in sorted_.items()
        ]
        moves = any(self.destinations.of.get(x) != found for some, found in moved for x in some)
        self.destinations.update(moved)
        areas = {
            area_of(level): AreaState(
                view.topology,
                calculator.next_hops(level),
                self.destinations.within(area_of(level)),
                calculator.finders[level].fault is None,
            )
            for level, view in self._views.items()
            if view.topology.links
        }
        changed, self.areas = areas != self.areas, areas
        self._publish_neighbors()
        self._publish_settings()
        if changed or moves:
            self.changed.emit()

    def _publish_neighbors(self) -> None:
        neighbors, interfaces = [], {}
        for level, view in self._views.items():
            for _, x, _ in self._calculator.levels[level].links.paired:
                who = x.interface, view.ids[x.system], area_of(level)
                neighbors.append(Adjacency(*who, x.ifindex, x.address, x.local_address))
                interfaces[x.interface] = x.lan is None
        if (tuple(neighbors), interfaces) != (self.neighbors, self._interfaces):
            self.neighbors, self._interfaces = tuple(neighbors), interfaces
            self.neighbors_changed.emit()

    def _publish_settings(self) -> None:
        said = {
            area_of(level): {view.ids[system]: x for system, x in view.settings.items()}
            for level, view in self._views.items()
        }
        settings = {
            area: {router: x.information.settings() for router, x in hosts.items()}
            for area, hosts in said.items()
        }
        carriers = {
            area: {router: x.accepts_tunnels for router, x in hosts.items()}
            for area, hosts in said.items()
        }
        if (settings, carriers) != (self.settings, self.carriers):
            self.settings, self.carriers = settings, carriers
            self.settings_changed.emit()
        lower, upper = (self._calculator.views[level].nodes for level in LEVELS)
        both = tuple(sorted(lower.keys() & upper.keys())[:MAX_BOTH_LEVELS])
        if (both := both if len(both) > 1 else ()) != self.both_levels:
            self.both_levels = both
            self.announcement_changed.emit()


def _type(route: IsisRoute) -> str:
    if route.reach is ATTACHED_DEFAULT:
        return "attached"
    return "leaked" if route.reach.down else "external" if route.reach.external else "internal"


async def _in_slices(work: Iterable[_Item]) -> list[_Item]:
    items, pause = [], time.monotonic() + _SLICE
    for item in work:
        items.append(item)
        if time.monotonic() > pause:
            await asyncio.sleep(0)
            pause = time.monotonic() + _SLICE
    return items
