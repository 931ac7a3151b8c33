"""One area as the multipath algorithms see it: routers, and direct links between them."""

from bisect import insort
from collections.abc import Collection, Container, Iterable, Iterator, Mapping

from lsa.instance import MAX_LINK_METRIC, Lsa
from lsa.routing.folding import Folding
from lsa.routing.graph import AreaGraph, Vertex
from lsa.v2.bodies import RouterLink, RouterLsa
from lsa.v2.drained import drained_links
from lsa.v2.opaque import TeLink, te_links
from pathcalc.topology import Link, Router, RouterId, Topology


def build_topology(
    graph: AreaGraph,
    bodies: Mapping[RouterId, RouterLsa],
    reachable: Collection[Vertex],
    folding: Folding,
) -> Topology:
    """Routers that cannot be reached are left out, as their LSAs linger for differing times."""
    capacities = _Capacities(te_links(graph.scope))
    if folding.leaves:
        reachable = set(reachable).difference(folding.leaves)
    routers = sorted(vertex for vertex in reachable if vertex >= 0)
    links = []
    for router in routers:
        twins: dict[RouterLink, int] = {}
        for link in bodies[router].links:
            if link.type == 3:  # a stub; an enum member is slow to look up
                continue
            capacity = capacities.take(router, link) if capacities.known else None
            twin = twins[link] = 0 if link.type == 2 else twins.get(link, 0) + 1
            for target in _targets(graph, router, link):
                if target in reachable:
                    links.append(Link(router, target, link.metric, link.data, capacity, twin))
    described = tuple(
        _describe(graph.scope.router(router), router, bodies[router], folding) for router in routers
    )
    return Topology(described, tuple(links), drained_links(graph, bodies, links))


class _Capacities:
    """Parallel links from one address have TE LSAs that differ only in their bandwidth.

    They are dealt out in rising order, so that all routers weigh the links alike.
    """

    def __init__(self, te_links: Iterable[tuple[RouterId, TeLink]]) -> None:
        self.known: dict[tuple[int, ...], list[float]] = {}
        for router, link in te_links:
            insort(
                self.known.setdefault((router, link.type, link.id, link.data), []), link.bandwidth
            )

    def take(self, router: RouterId, link: RouterLink) -> float | None:
        name = (router, link.type, link.id)
        left = self.known.get((*name, link.data)) or self.known.get((*name, 0))
        if not left:
            return None
        return left.pop(0) if len(left) > 1 else left[0]


def is_transit(router: RouterLsa, leaves: Container[RouterId] = ()) -> bool:
    """False in stub-router mode, where every link to a router or LAN has the greatest cost."""
    metrics = {
        x.metric for x in router.links if x.type != 3 and not (x.type == 1 and x.id in leaves)
    }
    return metrics != {MAX_LINK_METRIC}


def _targets(graph: AreaGraph, router: RouterId, link: RouterLink) -> Iterator[RouterId]:
    if link.type in (1, 4):  # point-to-point or virtual
        if link.id != router and graph.two_way(router, link.id):
            yield link.id
    elif link.type == 2 and graph.two_way(router, lan := ~link.id):
        yield from (x for x in graph.edges[lan] if x != router and graph.two_way(lan, x))


def _describe(lsa: Lsa | None, router: RouterId, body: RouterLsa, folding: Folding) -> Router:
    transit = is_transit(body, folding.leaves)
    if lsa and lsa.upgraded:
        return Router(router, True, body.k, body.algorithm, transit)
    return folding.describe(router, transit)
