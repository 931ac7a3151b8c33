"""The routes that one area offers: intra-area (RFC 2328 16.1) and inter-area (16.2)."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from fib.entries import NextHop, Prefix
from lsa.database import BACKBONE, AreaId
from lsa.instance import INFINITY, LsaKey
from lsa.routing.folding import Folding
from lsa.routing.graph import AreaGraph, GraphChanges, Vertex
from lsa.routing.local import AreaSettings, Attachment
from lsa.routing.spf import Tree
from lsa.routing.table import ExternalChange, OspfRoute, RouteType, nearer
from pathcalc.topology import RouterId, Topology

_INTRA_AREA = RouteType.INTRA_AREA


class Area:
    def __init__(self, area_id: AreaId, graph: AreaGraph, root: RouterId, suite: bool) -> None:
        self.id = area_id
        self.root = root
        self.settings = AreaSettings()
        self.graph = graph
        self.tree = Tree(self.graph, root, ())
        self.bypassed = False  # of the backbone: we may take a transit area in its place
        self._suite = suite
        self._loaded = False

    def update(self, attachments: tuple[Attachment, ...]) -> GraphChanges | None:
        """Catch up. None if nothing happened."""
        scope = self.graph.scope
        keys = list(scope.take_changes())
        if not self._loaded:
            keys = [key for lsas in scope.live.values() for key in lsas]
            self._loaded = True
        reattached = attachments != self.tree.attachments
        if not keys and not reattached:
            return None
        changes = GraphChanges()
        for key in keys:
            self.graph.apply(key, changes)
        changes.restated |= changes.prefixes
        if reattached or changes.edges:
            self._regrow(attachments, changes)
        if reattached or changes.topology:
            self.__dict__.pop("topology", None)
            self.__dict__.pop("folding", None)
        return changes

    def _regrow(self, attachments: tuple[Attachment, ...], changes: GraphChanges) -> None:
        reached = self.tree.distance
        moved: list[Vertex] = []
        if attachments != self.tree.attachments:
            moved = list(reached)
            self.tree = Tree(self.graph, self.root, attachments)
        for vertex in moved + self.tree.grow():
            changes.prefixes.update(self.graph.offered_by(vertex))
        for vertex in reached.keys() ^ self.tree.distance.keys():
            changes.restated.update(self.graph.offered_by(vertex))

    @cached_property
    def folding(self) -> Folding:
        return self.graph.folding(self.tree.distance)

    @cached_property
    def topology(self) -> Topology:
        return self.graph.topology(self.tree.distance, self.folding)

    @property
    def border(self) -> bool:
        """Whether we call ourselves a border router here."""
        own = self.graph.routers.get(self.root)
        return own is not None and own.border

    @property
    def transit(self) -> bool:
        """TransitCapability: whether other routers have a virtual link through this area."""
        ends = self.graph.virtual_link_ends & self.tree.distance.keys()
        return bool(ends) and self.id != BACKBONE and not self.settings.stub

    def prefixes(self) -> set[Prefix]:
        return self.graph.advertisers.keys() | self.graph.network_summaries.keys()

    def intra_area_route(self, prefix: Prefix) -> OspfRoute | None:
        best = None
        tree = self.tree
        for vertex, cost in self.graph.advertisers.get(prefix, {}).items():
            distance = tree.distance.get(vertex)
            if distance is None or (best and best.cost < distance + cost):
                continue
            hops = self._own_hops(prefix) if vertex == self.root else tree.hops(vertex)
            if hops:
                router = vertex if vertex >= 0 else self.graph.designated[vertex]
                best = nearer(
                    best, OspfRoute(_INTRA_AREA, self.id, distance + cost, hops, (router,))
                )
        return best

    def inter_area_route(self, prefix: Prefix) -> OspfRoute | None:
        return self._through_borders(self.graph.network_summaries.get(prefix, {}))

    def boundary_route(self, router: RouterId, summaries: bool) -> OspfRoute | None:
        """This area's route to an AS boundary router."""
        if self.settings.stub:
            return None
        if self.is_boundary(router):
            distance, hops = self.tree.distance[router], self.tree.hops(router)
            return OspfRoute(_INTRA_AREA, self.id, distance, hops, (router,))
        return self.summarized_boundary_route(router) if summaries else None

    def nssa_boundary_route(self, router: RouterId) -> OspfRoute | None:
        """The route to the originator of one of this area's NSSA-LSAs."""
        if not self.settings.nssa or router == self.root or not self.is_boundary(router):
            return None
        distance, hops = self.tree.distance[router], self.tree.hops(router)
        return OspfRoute(_INTRA_AREA, self.id, distance, hops, (router,))

    def place(self, changes: Iterable[ExternalChange]) -> list[ExternalChange]:
        """The graph's changes of NSSA-LSAs, with this area's ID. The backbone can have none."""
        return [
            (key, added, prefix, x._replace(nssa=self.id))
            for key, added, prefix, x in changes
            if self.id
        ]

    def withdrawals(self) -> list[ExternalChange]:
        return self.place((key, False, *said) for key, said in self.graph.externals.items())

    def summarized_boundary_route(self, router: RouterId) -> OspfRoute | None:
        return self._through_borders(self.graph.router_summaries.get(router, {}))

    def is_boundary(self, router: RouterId) -> bool:
        return router in self.tree.distance and self.graph.routers[router].boundary

    def boundary_routers(self) -> set[RouterId]:
        return set(filter(self.is_boundary, self.graph.routers)) | set(self.graph.router_summaries)

    def borders(self, summaries: Mapping[LsaKey, int]) -> Iterator[tuple[RouterId, int]]:
        """The router and metric of each summary that comes from a reachable border router."""
        for key, metric in summaries.items():
            router = key & 0xFFFFFFFF
            if router in self.tree.distance and self.graph.routers[router].border:
                yield router, metric

    def _through_borders(self, summaries: Mapping[LsaKey, int]) -> OspfRoute | None:
        best = None
        for router, metric in self.borders(summaries):
            cost = self.tree.distance[router] + metric
            if router == self.root and self._suite:
                return None  # by a range or another area, either of which may be unknown to us
            if router != self.root and cost < INFINITY:
                hops = self.tree.hops(router)
                best = nearer(best, OspfRoute(RouteType.INTER_AREA, self.id, cost, hops, (router,)))
        return best

    def _own_hops(self, prefix: Prefix) -> tuple[NextHop, ...]:
        costs = {x.ifindex: x.cost for x in self.tree.attachments if prefix in x.networks}
        least = min(costs.values(), default=0)
        return tuple(NextHop(index) for index in sorted(costs) if costs[index] == least)
