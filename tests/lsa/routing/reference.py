"""Every router's routes, straight from a network's description: no LSAs, no tree, no increments."""

from functools import cache
from itertools import permutations
from math import inf
from typing import NamedTuple

import networkx

from fib.entries import covers, holds


class Entry(NamedTuple):
    kind: str
    cost: int
    hops: frozenset  # of (ifindex, gateway)
    area: int
    type2_cost: int = 0


def best(entries, rank=lambda entry: entry.cost):
    entries = [entry for entry in entries if entry]
    if not entries:
        return None
    winners = [entry for entry in entries if rank(entry) == min(map(rank, entries))]
    return winners[0]._replace(hops=frozenset().union(*(entry.hops for entry in winners)))


def preferred(entry):
    return entry.kind == "intra-area" and entry.area != 0


class Reference:
    def __init__(self, network):
        self.network = network
        self.distances = cache(self._distances)
        self.detours = cache(self._detours)
        self.intra_area = cache(self._intra_area)
        self.transit_areas = cache(self._transit_areas)
        self.in_backbone = cache(self._in_backbone)
        self.said = {}
        """(border router, area) -> {("net", prefix) or ("asbr", router): metric}"""
        before = None
        while self.said != before:  # into the backbone, out of it, and across transit areas
            before = self.said
            self.said = {
                (router, area): self.summaries(router, area)
                for router in filter(network.is_border, network.routers)
                for area in network.areas(router)
            }

    def link_cost(self, port):
        return 0xFFFF if port.router in self.network.stub_routers else port.cost

    def virtual_cost(self, area, router, other):
        return min(self.distances(area)[router][other], 0xFFFF)

    def _distances(self, area, without=frozenset()):
        graph = networkx.MultiDiGraph()
        graph.add_nodes_from(self.network.members(area))
        for segment in self.network.segments:
            if segment.up and segment.area == area:
                for here, there in permutations(segment.ports, 2):
                    if (here.router, here.ifindex) not in without:
                        graph.add_edge(here.router, there.router, weight=self.link_cost(here))
        for transit, *ends in self.network.live_virtual_links() if area == 0 else ():
            for here, there in permutations(ends):
                graph.add_edge(here, there, weight=self.virtual_cost(transit, here, there))
        return dict(networkx.all_pairs_dijkstra_path_length(graph))

    def _detours(self, router, area):
        """Others' ports on the router's own LANs that are no cheaper a way onto them."""
        distances = self.distances(area)[router]
        return frozenset(
            (other.router, other.ifindex)
            for segment, own in self.network.ports(router)
            for other in segment.ports
            if segment.kind == "lan" and segment.area == area and other is not own
            if distances[other.router] + self.link_cost(other) == self.link_cost(own)
        )

    def toward(self, router, area, target, extra, kind="intra-area"):
        distances = self.distances(area, self.detours(router, area))
        if target == router or target not in distances[router]:
            return None
        hops = frozenset(
            (here.ifindex, there.address)
            for segment, here in self.network.ports(router)
            for there in segment.ports
            if segment.area == area and there is not here
            if self.link_cost(here) + distances[there.router].get(target, inf)
            == distances[router][target]
        )
        return Entry(kind, distances[router][target] + extra, hops, area)

    def improved(self, router, name, entry):
        """RFC 2328 16.3. What only a virtual link of the router's own reaches has no hops yet."""
        if not entry or entry.area != 0 or not self.in_backbone(router):
            return entry
        others = [
            self.toward(router, area, border, said[name], entry.kind)
            for (border, area), said in self.said.items()
            if name in said and area in self.transit_areas(router)
        ]
        entry = best([entry, *others])._replace(area=0)
        return entry if entry.hops else None

    def _transit_areas(self, router):
        return [x for x in self.network.areas(router) if self.network.is_transit(x, router)]

    def _in_backbone(self, router):
        ports = self.network.ports(router)
        virtual = any(router in ends for _, *ends in self.network.live_virtual_links())
        return virtual or any(segment.area == 0 and len(segment.ports) > 1 for segment, _ in ports)

    def own_areas(self, router):
        table = self.intra_area(router).items()
        improved = {prefix: self.improved(router, ("net", prefix), x) for prefix, x in table}
        return {prefix: entry for prefix, entry in improved.items() if entry}

    def _intra_area(self, router):
        offers = {}
        for segment in sorted(self.network.segments, key=lambda segment: segment.area):
            if not segment.up or segment.area not in self.network.areas(router):
                continue
            for port in segment.ports if segment.kind != "unnumbered" else ():
                far = segment.ports[0] if port is segment.ports[-1] else segment.ports[-1]
                cost = self.link_cost(port) if segment.kind == "lan" else port.cost
                entry = self.toward(router, segment.area, port.router, cost)
                if port.router == router:
                    entry = Entry("intra-area", cost, frozenset({(port.ifindex, 0)}), segment.area)
                offers.setdefault(segment.prefix or far.address << 8 | 32, []).append(entry)
        return {prefix: best(entries) for prefix, entries in offers.items() if any(entries)}

    def active_ranges(self, router):
        for (owner, area), (prefix, advertise, cost) in self.network.ranges.items():
            held = self.own_areas(router).items() if owner == router else ()
            costs = [entry.cost for p, entry in held if entry.area == area and covers(prefix, p)]
            if costs and self.network.is_border(router):
                yield area, prefix, advertise, cost or max(costs)

    def through_borders(self, router, area, name):
        if area != 0 and self.in_backbone(router):
            return None
        return best(
            self.toward(router, area, border, said[name], "inter-area")
            for (border, into), said in self.said.items()
            if into == area and name in said
        )

    def internal(self, router):
        table, areas = {}, self.network.areas(router)
        for name in {name for said in self.said.values() for name in said if name[0] == "net"}:
            entry = best(self.through_borders(router, area, name) for area in areas)
            table[name[1]] = self.improved(router, name, entry)
        for area, prefix, advertise, cost in self.active_ranges(router):
            table[prefix] = Entry("discard", cost, frozenset(), area) if advertise else None
        return {prefix: x for prefix, x in (table | self.own_areas(router)).items() if x}

    def boundary(self, router, asbr):
        entries = [
            self.toward(router, area, asbr, 0) or self.through_borders(router, area, ("asbr", asbr))
            for area in self.network.areas(router)
            if area not in self.network.stub_areas and asbr != router
        ]
        entries = [self.improved(router, ("asbr", asbr), entry) for entry in entries]
        ranked = sorted(filter(None, entries), key=lambda x: (not preferred(x), x.cost, -x.area))
        return ranked[0] if ranked else None

    def summaries(self, router, area):
        network = self.network
        routes = {("net", prefix): entry for prefix, entry in self.internal(router).items()}
        if area not in network.stub_areas:
            for asbr in filter(network.is_boundary, network.routers):
                routes["asbr", asbr] = self.boundary(router, asbr)
        inside = {port.ifindex for segment, port in network.ports(router) if segment.area == area}
        floor = 0xFF0000 if router in network.stub_routers else 0
        whole = 0 if area in self.transit_areas(router) else None  # the area that is not condensed
        said = {}
        for name, entry in routes.items():
            if not entry or entry.area == area or inside & {ifindex for ifindex, _ in entry.hops}:
                continue
            held = entry.area != whole and network.ranges.get((router, entry.area))
            if (
                entry.kind == "intra-area"
                and name[0] == "net"
                and held
                and covers(held[0], name[1])
            ):
                continue
            if entry.kind == "intra-area" or (entry.kind == "inter-area" and entry.area == 0):
                own = any(gateway == 0 for _, gateway in entry.hops)
                said[name] = entry.cost if own else max(entry.cost, floor)
        for source, prefix, advertise, cost in self.active_ranges(router):
            if advertise and source not in (area, whole):
                said["net", prefix] = max(cost, floor)
        if area in network.nssas and network.stub_areas[area]:
            return said
        if area in network.stub_areas:
            said = (said if network.stub_areas[area] else {}) | {("net", 0): max(1, floor)}
        return said

    def in_nssa(self, router, external):
        """RFC 3101 2.5, step 3."""
        ignored = self.network.is_border(router) and not (external.prefix or external.propagate)
        if ignored or external.nssa not in self.network.areas(router):
            return None
        return self.toward(router, external.nssa, external.router, 0)

    def table(self, router):
        internal = self.internal(router)
        offers = {}
        for external in self.network.externals:
            way = self.boundary(router, external.router)
            if external.nssa:
                way = self.in_nssa(router, external)
            if way and external.forwarding:
                matches = [prefix for prefix in internal if holds(prefix, external.forwarding)]
                way = internal[max(matches, key=lambda prefix: prefix & 0xFF)] if matches else None
            if way and external.nssa and (way.kind, way.area) != ("intra-area", external.nssa):
                continue
            if any(port.address == external.forwarding for _, port in self.network.ports(router)):
                continue
            if way and way.hops:
                hops = frozenset((i, gateway or external.forwarding) for i, gateway in way.hops)
                first = external.metric_type == 1
                cost, type2_cost = way.cost + first * external.metric, (not first) * external.metric
                entry = Entry(f"external-{external.metric_type}", cost, hops, way.area, type2_cost)
                rank = (entry.kind, type2_cost, not preferred(way), cost)
                offers.setdefault(external.prefix, []).append((rank, entry))
        return {
            prefix: best(entry for rank, entry in ranked if rank == min(r for r, _ in ranked))
            for prefix, ranked in offers.items()
        } | internal
