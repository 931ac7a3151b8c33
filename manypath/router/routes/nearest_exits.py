"""The destination that BGP routes have inside an area."""

from collections.abc import Sequence

from fib.entries import Address
from manypath.router.core import Core
from manypath.router.routes.link_state import LinkState
from pathcalc.topology import Destination, RouterId


def nearest_exits(core: Core, state: LinkState, next_hops: Sequence[Address]) -> Destination | None:
    """Each router heads for its nearest exit. That can be foreseen only inside one area."""
    costs: dict[RouterId, int] = {}
    areas = set()
    for address in next_hops:
        resolution = core.rib.resolve(address)
        if resolution is None or resolution.area is None or not resolution.exits:
            return None
        areas.add(resolution.area)
        for router, cost in resolution.exits:
            costs[router] = min(cost, costs.get(router, cost))
    graph = state.areas.get(area := areas.pop()) if len(areas) == 1 else None
    if graph is None or not graph.regular:
        return None
    return Destination(tuple(sorted(costs.items())), internal=False, area=area)
