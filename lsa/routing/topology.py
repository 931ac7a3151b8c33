"""One area as the multipath algorithms see it: routers, and direct links between them."""

from collections.abc import Collection, Iterator

from lsa.bodies import MAX_LINK_METRIC, LinkType, RouterLink, RouterLsa
from lsa.routing.graph import AreaGraph, Vertex
from pathcalc.topology import Link, Router, RouterId, Topology


def build_topology(graph: AreaGraph, reachable: Collection[Vertex]) -> Topology:
    """Routers that cannot be reached are left out, as their LSAs linger for differing times."""
    capacities = {
        (router, link.type, link.id, link.data): link.bandwidth
        for router, link in graph.scope.te_links()
    }
    routers = sorted(vertex for vertex in reachable if vertex >= 0)
    links = []
    for router in routers:
        for link in graph.routers[router].links:
            capacity = None
            if capacities:
                name = (router, link.type, link.id)
                capacity = capacities.get((*name, link.data)) or capacities.get((*name, 0))
            for target in _targets(graph, router, link):
                if target in reachable:
                    links.append(Link(router, target, link.metric, link.data, capacity))
    return Topology(tuple(_describe(graph, router) for router in routers), tuple(links))


def is_transit(router: RouterLsa) -> bool:
    """False in stub-router mode, where every link to a router or LAN has the greatest cost."""
    metrics = {link.metric for link in router.links if link.type != LinkType.STUB}
    return metrics != {MAX_LINK_METRIC}


def _targets(graph: AreaGraph, router: RouterId, link: RouterLink) -> Iterator[RouterId]:
    if link.type in (1, 4):  # point-to-point or virtual; an enum member is slow to look up
        if link.id != router and graph.two_way(router, link.id):
            yield link.id
    elif link.type == 2 and graph.two_way(router, lan := ~link.id):
        yield from (x for x in graph.edges[lan] if x != router and graph.two_way(lan, x))


def _describe(graph: AreaGraph, router: RouterId) -> Router:
    body, lsa = graph.routers[router], graph.scope.router(router)
    if lsa and lsa.upgraded:
        return Router(router, True, body.k, body.algorithm, is_transit(body))
    return Router(router, transit=is_transit(body))
