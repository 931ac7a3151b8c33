"""Reads one area's LSAs into its graph, one change at a time."""

from collections.abc import Collection, Iterator, Sequence

from fib.entries import NextHop, Prefix, holds
from lsa.database import Scope
from lsa.instance import INFINITY, OPTION_NSSA, Lsa, LsaKey, LsaType, split_key
from lsa.routing.folding import Folding, Leaf, fold
from lsa.routing.graph import AreaGraph, GraphChanges, Vertex, discard
from lsa.routing.local import Attachment
from lsa.routing.martians import is_martian
from lsa.routing.table import Advertisement
from lsa.v2.bodies import ExternalLsa, LinkType, NetworkLsa, RouterLsa, SummaryLsa, masked_prefix
from lsa.v2.own_links import pair_links
from lsa.v2.settings_link import Role
from lsa.v2.topology import build_topology
from pathcalc.topology import Link, RouterId, Topology


class GraphV2(AreaGraph):
    routers: dict[RouterId, RouterLsa]

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self._network_lsas: dict[Vertex, dict[LsaKey, Lsa]] = {}
        self._leaves: dict[RouterId, Leaf] = {}
        self._own: dict[RouterId, bool] = {}  # whether each is unable to fold

    def apply(self, key: LsaKey, changes: GraphChanges) -> None:
        kind, link_state_id, advertiser = split_key(key)
        lsa = self.scope.live[kind].get(key)
        self.martians.pop(key, None)
        if kind == LsaType.ROUTER:
            self._apply_router(advertiser, lsa, changes)
        elif kind == LsaType.NETWORK:
            self._apply_network(~link_state_id, key, lsa, changes)
        elif kind == LsaType.SUMMARY:
            self._apply_summary(advertiser, key, lsa, changes)
        elif kind == LsaType.ASBR_SUMMARY:
            discard(self.router_summaries, link_state_id, key)
            if lsa and (metric := lsa.read(SummaryLsa.decode).metric) < INFINITY:
                self.router_summaries.setdefault(link_state_id, {})[key] = metric
        elif kind == LsaType.NSSA:
            self._apply_external(key, lsa, changes)
        else:
            changes.topology = True  # a TE LSA holds a link's capacity

    def first_hops(
        self, root: RouterId, own: Sequence[Attachment]
    ) -> Iterator[tuple[Link, NextHop]]:
        links = self.routers[root].links if root in self.routers else ()
        for (kind, target, key, cost), attachment in pair_links(links, own):
            if kind == LinkType.POINT_TO_POINT:
                if self.two_way(root, target):
                    hop = attachment.next_hop(attachment.neighbors[target])
                    yield Link(root, target, cost, key, twin=1), hop
            elif self.two_way(root, lan := ~target):
                yield Link(root, lan, cost, key), NextHop(attachment.ifindex)
                for router in self.edges[lan]:
                    if router != root and self.two_way(lan, router):
                        for link in self.routers[router].links:
                            if link.id == target and link.type == LinkType.TRANSIT:
                                yield Link(root, router, cost, key), attachment.next_hop(link.data)

    def folding(self, reachable: Collection[Vertex]) -> Folding:
        unable = (router for router, old in self._own.items() if old and router in reachable)
        return fold(self._leaves, self._attached(reachable), self._own, unable)

    def topology(self, reachable: Collection[Vertex], folding: Folding) -> Topology:
        if folding.cannot_fold:  # a tree that is rooted at a host does not reach its own leaf
            reachable = {*reachable, *self._attached(reachable)}
        return build_topology(self, self.routers, reachable, folding)

    def is_regular(self, router: RouterId) -> bool:
        return not any(
            link.type == LinkType.VIRTUAL or (link.metric == 0 and link.type != LinkType.STUB)
            for link in self.routers[router].links
        )

    def has_link_in(self, router: RouterId, prefix: Prefix) -> bool:
        return any(x.type == 1 and holds(prefix, x.data) for x in self.routers[router].links)

    def _attached(self, reachable: Collection[Vertex]) -> Iterator[RouterId]:
        for router, leaf in self._leaves.items():
            if leaf.host is not None and leaf.host in reachable and self.two_way(router, leaf.host):
                yield router

    def _apply_router(self, router: RouterId, lsa: Lsa | None, changes: GraphChanges) -> None:
        old = self.routers.pop(router, None)
        self.virtual_link_ends.discard(router)
        self._leaves.pop(router, None)
        self._own.pop(router, None)
        edges: dict[Vertex, int] = {}
        stubs: dict[Prefix, int] = {}
        if lsa:
            new = self.routers[router] = lsa.read(RouterLsa.decode)
            role = Role.of(new, lsa.upgraded)
            if role.leaf:
                self._leaves[router] = role.leaf
            elif role.own:
                self._own[router] = role.unable
            if new.virtual:
                self.virtual_link_ends.add(router)
            for kind, link_id, data, metric in new.links:
                if kind == 3:  # plain numbers, as an enum member is slow to look up
                    costs, target = stubs, masked_prefix(link_id, data)
                    if is_martian(target):
                        self.martians[lsa.key] = target
                        continue
                elif 1 <= kind <= 4:
                    costs, target = edges, ~link_id if kind == 2 else link_id
                else:
                    continue
                costs[target] = min(metric, costs.get(target, metric))
        changes.topology = True
        changes.edges |= not (old and lsa) or _transit_links(old) != _transit_links(new)
        if old and lsa and old.border != new.border:
            changes.prefixes.update(self.summarized_by.get(router, {}).values())
        self._set_vertex(router, edges, stubs, changes)

    def _apply_network(
        self, lan: Vertex, key: LsaKey, lsa: Lsa | None, changes: GraphChanges
    ) -> None:
        discard(self._network_lsas, lan, key)
        if lsa:
            self._network_lsas.setdefault(lan, {})[key] = lsa
        changes.edges = changes.topology = True
        self.designated.pop(lan, None)
        if lan not in self._network_lsas:
            self._set_vertex(lan, {}, {}, changes)
            return
        # A DR that comes back under a new router ID leaves its old LSA behind.
        newest = max(self._network_lsas[lan].values(), key=lambda lsa: (lsa.born, lsa.key))
        network = newest.read(NetworkLsa.decode)
        prefix = masked_prefix(~lan, network.mask)
        self.designated[lan] = newest.advertiser
        changes.prefixes.add(prefix)
        if martian := is_martian(prefix):
            self.martians[newest.key] = prefix
        stubs = {} if martian else {prefix: 0}
        self._set_vertex(lan, dict.fromkeys(network.routers, 0), stubs, changes)

    def _apply_summary(
        self, router: RouterId, key: LsaKey, lsa: Lsa | None, changes: GraphChanges
    ) -> None:
        old = self.summarized_by.get(router, {}).get(key)
        if old is not None:
            discard(self.summarized_by, router, key)
            discard(self.network_summaries, old, key)
            changes.prefixes.add(old)
        if lsa and (summary := lsa.read(SummaryLsa.decode)).metric < INFINITY:
            prefix = masked_prefix(lsa.id, summary.mask)
            if is_martian(prefix):
                self.martians[key] = prefix
                return
            self.summarized_by.setdefault(router, {})[key] = prefix
            self.network_summaries.setdefault(prefix, {})[key] = summary.metric
            changes.prefixes.add(prefix)

    def _apply_external(self, key: LsaKey, lsa: Lsa | None, changes: GraphChanges) -> None:
        if old := self.externals.pop(key, None):
            changes.externals.append((key, False, *old))
        if lsa:
            x = lsa.read(ExternalLsa.decode)
            prefix = masked_prefix(lsa.id, x.mask)
            said = lsa.advertiser, x.metric_type, x.metric, x.forwarding, x.tag
            propagate = bool(lsa.options & OPTION_NSSA)
            advert = Advertisement(*said, default=not prefix, propagate=propagate)
            self.externals[key] = prefix, advert
            changes.externals.append((key, True, prefix, advert))


def _transit_links(router: RouterLsa) -> list[tuple[int, ...]]:
    return [link for link in router.links if link.type != LinkType.STUB]
