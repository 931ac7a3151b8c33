"""What a border router tells each of its areas about the others (RFC 2328 12.4.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from fib.entries import Prefix, covers
from lsa.database import BACKBONE, AreaId
from lsa.instance import INFINITY
from lsa.routing.local import AreaRange, LocalRouter
from lsa.routing.table import OspfRoute, RouteType
from pathcalc.topology import RouterId

DEFAULT_ROUTE: Prefix = 0

STUB_ROUTER_METRIC = 0xFF0000
"""Of summaries in stub-router mode: a last resort, with room left for the costs that others add."""

ActiveRanges: TypeAlias = dict[tuple[AreaId, AreaRange], int]
"""The ranges that hold a reachable network, each with its cost."""


@dataclass(frozen=True, slots=True)
class Summaries:
    """The summary-LSAs to originate into one area, with their metrics."""

    networks: dict[Prefix, int] = field(default_factory=dict)
    routers: dict[RouterId, int] = field(default_factory=dict)


def find_range(local: LocalRouter, area: AreaId, prefix: Prefix) -> AreaRange | None:
    holders = [x for x in local.areas[area].ranges if covers(x.prefix, prefix)]
    return max(holders, key=lambda x: x.prefix & 0xFF, default=None)


def active_ranges(local: LocalRouter, intra_area: Mapping[Prefix, OspfRoute]) -> ActiveRanges:
    active: ActiveRanges = {}
    if any(settings.ranges for settings in local.areas.values()):
        for prefix, route in intra_area.items():
            if held := find_range(local, route.area, prefix):
                dearest = max(route.cost, active.get((route.area, held), 0))
                active[route.area, held] = dearest if held.cost is None else held.cost
    return active


def summarize(
    local: LocalRouter,
    area: AreaId,
    transit: bool,
    networks: Mapping[Prefix, OspfRoute],
    routers: Mapping[RouterId, OspfRoute],
    ranges: ActiveRanges,
) -> Summaries:
    """A `transit` area is told of the backbone's networks one by one, whatever its ranges."""
    settings = local.areas[area]
    condensed = {
        x for x, each in local.areas.items() if each.ranges and (x != BACKBONE or not transit)
    }
    interfaces = {x.ifindex for x in local.attachments if x.area == area}

    def crosses(route: OspfRoute) -> bool:
        if route.area == area or any(hop.ifindex in interfaces for hop in route.hops):
            return False
        # Only what the backbone told us is passed on, or summaries could circle (RFC 3509 2.2).
        learned = route.type == RouteType.INTER_AREA and route.area == BACKBONE
        return route.cost < INFINITY and (learned or route.type == RouteType.INTRA_AREA)

    def metric(cost: int) -> int:
        return max(cost, STUB_ROUTER_METRIC) if local.stub_router else cost

    result = Summaries()
    if settings.summaries or not settings.stub:
        for prefix, route in networks.items():
            ranged = route.type == RouteType.INTRA_AREA and route.area in condensed
            if crosses(route) and not (ranged and find_range(local, route.area, prefix)):
                result.networks[prefix] = route.cost if route.connected else metric(route.cost)
        for (source, held), cost in ranges.items():
            if source != area and source in condensed and held.advertise and cost < INFINITY:
                result.networks[held.prefix] = metric(cost)
    if settings.stub:
        result.networks[DEFAULT_ROUTE] = metric(settings.default_cost)
    else:
        result.routers.update(
            (router, metric(route.cost)) for router, route in routers.items() if crosses(route)
        )
    return result
