"""Keeps the routing table in step with the database, redoing only what a change can reach.

A changed LSA marks prefixes as stale: its own, and those of every vertex that moved in the
shortest-path tree. Externals are redone by group, and only behind a gateway whose route changed.
"""

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass
from itertools import chain

from fib.entries import Address, Prefix
from lsa.database import BACKBONE, AreaId, Database, Scope
from lsa.routing.area import Area
from lsa.routing.changes import report
from lsa.routing.externals import Externals, is_preferred, through
from lsa.routing.graph import AreaGraph
from lsa.routing.local import LocalRouter
from lsa.routing.summaries import ActiveRanges, Summaries, active_ranges, summarize
from lsa.routing.table import (
    Change,
    ExternalChange,
    ExternalGroup,
    Gateway,
    OspfRoute,
    RouteType,
    RoutingTable,
    nearer,
    prefixes_holding,
    shortcut,
)
from lsa.routing.view import AreaView
from pathcalc.topology import RouterId


@dataclass(frozen=True, slots=True)
class Update:
    """What one calculation changed."""

    routes: list[Change]
    areas: frozenset[AreaId]  # those whose view is new, or gone
    summaries: bool
    restated: Set[Prefix] = frozenset()  # their LSAs changed, or their advertisers came or went


class Calculator:
    """Follows one database for the life of one router ID. It consumes the database's changes.

    A scope of the database may be replaced by another at any time, as when a leaf goes down.
    """

    def __init__(
        self,
        graph: Callable[[Scope], AreaGraph],
        externals: Callable[[Scope], Iterable[ExternalChange]],
    ) -> None:
        self._new_graph, self._external_changes = graph, externals
        self.table = RoutingTable()
        self.views: dict[AreaId, AreaView] = {}
        self.summaries: dict[AreaId, Summaries] = {}
        """What to originate, a stub area's default route included. Empty on an inner router."""
        self._local = LocalRouter(0, {}, ())
        self._areas: dict[AreaId, Area] = {}
        self._summary_areas: list[Area] = []
        self._transit_areas: list[Area] = []
        self._border = False
        self._intra_area: dict[Prefix, OspfRoute] = {}
        self._ranges: ActiveRanges = {}
        self._externals = Externals(self.table.external)
        self._external_scope: Scope | None = None

    def calculate(self, database: Database, local: LocalRouter) -> Update:
        reconfigured = (local.areas, local.stub_router) != (
            self._local.areas,
            self._local.stub_router,
        )
        readdressed = (
            local.addresses is not self._local.addresses
            and local.addresses != self._local.addresses
        )
        self._local = local
        nssa_changes: list[ExternalChange] = []
        touched, stale, restated = self._update_areas(database, nssa_changes)
        if self._update_role() or reconfigured:
            touched.update(self._areas)
            stale.update(self.table.internal, *(area.prefixes() for area in self._areas.values()))
        old_internal = self._update_internal(stale) if touched else {}
        changes = self._follow_externals(database.external)
        regrouped = self._externals.apply(chain(changes, nssa_changes) if nssa_changes else changes)
        rerouted = self._externals.reroute(self._gateway_route, moved=bool(touched) or readdressed)
        summaries_changed = bool(touched) and not local.suite and self._update_summaries()
        restated.update(regrouped)
        self.views = {
            x.id: AreaView(x, self.table) if x.id in touched else self.views[x.id]
            for x in self._areas.values()
        }
        routes = report(self.table, old_internal, regrouped, rerouted)
        return Update(routes, frozenset(touched), summaries_changed, restated)

    @property
    def external_groups(self) -> Iterable[ExternalGroup]:
        return self._externals.groups.values()

    @property
    def forwarding_addresses(self) -> Iterable[Address]:
        """Those that externals name. Routes change when one of them becomes ours, or ceases to."""
        return (x.forwarding for x in self._externals.gateways if x.forwarding)

    @property
    def martians(self) -> set[tuple[RouterId, Prefix]]:
        """One from each LSA that names any, with its advertiser."""
        found = [(key, prefix) for (_, key), prefix in self._externals.martians.items()]
        found += (each for area in self._areas.values() for each in area.graph.martians.items())
        return {(key & 0xFFFFFFFF, prefix) for key, prefix in found}

    def boundary_route(self, router: RouterId) -> OspfRoute | None:
        """The preferred route to an AS boundary router (RFC 2328 16.4, step 3)."""
        if router == self._local.router_id:
            return None
        routes = (self._boundary_route_in(area, router) for area in self._areas.values())
        return min(
            filter(None, routes),
            key=lambda route: (not is_preferred(route), route.cost, -route.area),
            default=None,
        )

    def _follow_externals(self, scope: Scope) -> Iterable[ExternalChange]:
        if scope is self._external_scope:
            return self._external_changes(scope)
        self._external_scope = scope
        scope.restart_changes()
        return chain(self._externals.withdrawals(), self._external_changes(scope))

    def _boundary_route_in(self, area: Area, router: RouterId) -> OspfRoute | None:
        route = area.boundary_route(router, area in self._summary_areas)
        if route and area.id == BACKBONE:
            for transit in self._transit_areas:
                route = shortcut(route, transit.summarized_boundary_route(router))
        return route

    def _through_transit_areas(self, prefix: Prefix, route: OspfRoute) -> OspfRoute:
        """RFC 2328 16.3. Without this, the end of a virtual link would send packets back to us."""
        if route.area == BACKBONE:
            for transit in self._transit_areas:
                route = shortcut(route, transit.inter_area_route(prefix))
        return route

    def _update_areas(
        self, database: Database, externals: list[ExternalChange]
    ) -> tuple[set[AreaId], set[Prefix], set[Prefix]]:
        """The areas that changed, and the prefixes whose routes and destinations may have."""
        local = self._local
        touched: set[AreaId] = set()
        stale: set[Prefix] = set()
        restated: set[Prefix] = set()
        previous, self._areas = self._areas, {}
        for area_id, scope in sorted(database.areas.items()):
            if area_id not in local.areas:
                scope.take_changes()
                continue
            if area_id in previous and previous[area_id].graph.scope is scope:
                area = previous.pop(area_id)
            else:
                area = Area(area_id, self._new_graph(scope), local.router_id, local.suite)
                touched.add(area_id)
            self._areas[area_id] = area
            area.settings = local.areas[area_id]
            if changes := area.update(tuple(x for x in local.attachments if x.area == area_id)):
                touched.add(area_id)
                stale |= changes.prefixes
                restated |= changes.restated
                externals += area.place(changes.externals)
        for area in previous.values():
            externals[:0] = area.withdrawals()  # before what a new scope of that area holds
            touched.add(area.id)
            stale |= area.prefixes()
            restated |= area.prefixes()
        return touched, stale, restated

    def _update_role(self) -> bool:
        """Decide whose summaries count, and tell whether that changed.

        A border router reads only the backbone's, unless it has no neighbour there (RFC 3509).
        Those of transit areas can then improve a route, but never give one.
        """
        before = self._border, self._summary_areas, self._transit_areas
        self._border = any(area.border for area in self._areas.values())
        self._summary_areas, self._transit_areas = list(self._areas.values()), []
        backbone = self._areas.get(BACKBONE)
        if self._border and backbone and any(x.neighbors for x in backbone.tree.attachments):
            self._summary_areas = [backbone]
            self._transit_areas = [area for area in self._areas.values() if area.transit]
        if backbone:
            backbone.bypassed = bool(self._transit_areas)
        return before != (self._border, self._summary_areas, self._transit_areas)

    def _update_internal(self, stale: set[Prefix]) -> dict[Prefix, OspfRoute | None]:
        """Redo these prefixes. Return the old route of each that differs."""
        for prefix in stale:
            route = None
            for area in self._areas.values():
                route = nearer(route, area.intra_area_route(prefix))
            if route:
                self._intra_area[prefix] = self._through_transit_areas(prefix, route)
            else:
                self._intra_area.pop(prefix, None)
        ranges = active_ranges(self._local, self._intra_area) if self._border else {}
        stale.update(held.prefix for _, held in (*ranges, *self._ranges))
        self._ranges = ranges
        # RFC 2328 11.1: without these, packets for a range's unused parts could circle.
        discards = {
            held.prefix: OspfRoute(RouteType.DISCARD, area, cost, (), (self._local.router_id,))
            for (area, held), cost in ranges.items()
            if held.advertise
        }
        hidden = {held.prefix for _, held in ranges}
        internal, before = self.table.internal, {}
        for prefix in stale:
            route = self._intra_area.get(prefix) or discards.get(prefix)
            if route is None and prefix not in hidden:
                for area in self._summary_areas:
                    route = nearer(route, area.inter_area_route(prefix))
                route = route and self._through_transit_areas(prefix, route)
            if route != (old := internal.get(prefix)):
                before[prefix] = old
                if route:
                    internal[prefix] = route
                else:
                    del internal[prefix]
        return before

    def _gateway_route(self, gateway: Gateway) -> OspfRoute | None:
        """RFC 3101 2.5: the way to an NSSA's external lies wholly inside that area."""
        router, forwarding, nssa, inner_only = gateway
        if inner_only and self._border:
            return None
        route = (
            self._areas[nssa].nssa_boundary_route(router) if nssa else self.boundary_route(router)
        )
        if route is None or not forwarding:
            return route
        if forwarding in self._local.addresses:
            return None  # it would send us to ourselves
        for prefix in prefixes_holding(forwarding):
            if network := self.table.internal.get(prefix):
                if nssa and (network.type, network.area) != (RouteType.INTRA_AREA, nssa):
                    return None
                return through(network, forwarding) if network.hops else None
        return None

    def _update_summaries(self) -> bool:
        before, self.summaries = self.summaries, {}
        if self._border:
            candidates = {x for area in self._areas.values() for x in area.boundary_routers()}
            routers = {x: route for x in candidates if (route := self.boundary_route(x))}
            self.summaries = {
                area.id: summarize(
                    self._local, area.id, area.transit, self.table.internal, routers, self._ranges
                )
                for area in self._areas.values()
                if area.tree.attachments
            }
        return self.summaries != before
