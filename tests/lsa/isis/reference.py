"""Routes from the domain itself, with no LSPs, by trying every first hop. Slow and plain."""

import math

import networkx as nx


def _onward(domain, level):
    """Distances for a packet that a router has received, and so forwards only if it may."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(domain.routers)
    for segment in domain.segments:
        for source, metric in segment.metrics.items():
            if not domain.routers[source].overload:
                for target in domain.members(segment, source, level):
                    graph.add_edge(source, target, weight=metric)
    return dict(nx.all_pairs_dijkstra_path_length(graph))


def _offers(domain, host, level):
    offers = {}
    for number, router in domain.routers.items():
        for x in domain.prefixes(number, level) if level in router.levels else ():
            offers.setdefault(x.prefix, []).append((number, x.metric))
    yield offers
    in_level_2 = any(domain.members(x, host, 2) for _, x in domain.ports(host))
    own = domain.routers[host]
    if level == 1 and not in_level_2 and not (own.leaf and 2 in own.levels):
        yield {0: [(x, 0) for x, router in domain.routers.items() if router.attached and x != host]}


def tables(domain):
    """{router: {prefix: (level, cost, {(interface, neighbour)})}}; its own have no next hops."""
    onward = {level: _onward(domain, level) for level in (1, 2)}
    found = {host: {} for host in domain.routers}
    for host, table in found.items():
        for level in domain.routers[host].levels:
            first = [
                (n + 1, other, x.metrics[host])
                for n, x in domain.ports(host)
                for other in domain.members(x, host, level)
            ]
            for offers in _offers(domain, host, level):
                for prefix, exits in offers.items():
                    ways = {
                        (cost + onward[level][other].get(exit, math.inf) + metric, link, other)
                        for link, other, cost in first
                        for exit, metric in exits
                    }
                    least = min((way[0] for way in ways), default=math.inf)
                    if host in dict(exits):
                        table.setdefault(prefix, (level, 0, set()))
                    elif least < math.inf:
                        hops = {way[1:] for way in ways if way[0] == least}
                        table.setdefault(prefix, (level, least, hops))
    return found


def promised(topology, destination):
    """The next routers that a destination foretells, of each router that a path may cross."""
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from((x.target, x.source, x.cost) for x in topology.links)
    graph.add_weighted_edges_from(("end", router, cost) for router, cost in destination.exits)
    left = nx.single_source_dijkstra_path_length(graph, "end")
    ends = destination.stops | dict(destination.exits).keys()
    crossed = {x.id for x in topology.routers if x.transit and left[x.id] < 1 << 32} - ends
    nexts = {router: set() for router in crossed}
    for x in topology.links:
        if x.source in crossed and x.cost + left[x.target] == left[x.source]:
            nexts[x.source].add(x.target)
    return nexts
