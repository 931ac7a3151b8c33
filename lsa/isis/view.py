"""One level as all its routers see it, for the algorithms that must agree without signalling."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from lsa.isis.contents import MAX_WIDE_METRIC
from lsa.isis.graph import OVERLOAD_COST, LevelGraph, Node
from lsa.isis.ids import SystemId, is_pseudonode
from lsa.isis.leaf import LeafSettings
from lsa.routing.graph import Vertex
from pathcalc.topology import Link, Router, RouterId, Topology

DRAINED = MAX_WIDE_METRIC - 1  # the greatest metric that every router uses (RFC 5305 3)
_STAND_INS = 1 << 24  # IDs below this are in 0/8, and so no router's address


class LevelView:
    """The routers that two-way links join to the root. Others' LSPs linger for differing times."""

    def __init__(self, graph: LevelGraph, root: SystemId) -> None:
        self.level = graph.level
        vertices = connected(graph, root, lambda _: True) if root in graph.routers else set()
        self.nodes: dict[SystemId, Node] = {x: graph.routers[x] for x in sorted(vertices) if x >= 0}
        self.claims = _claims(self.nodes)
        """By router ID, the routers that give it as theirs. Those that give none are under 0."""
        self.ids = _assign_ids(self.claims)
        self.settings = {
            host: said for host, said in _speaking_leaves(graph) if self.has_own_id(host)
        }
        self.one_way = {
            (source, target)
            for source in vertices
            for target, cost in graph.edges[source].items()
            if source not in graph.edges.get(target, (source,))
            and target in vertices
            and cost < OVERLOAD_COST
        }
        styles = {frozenset(node.styles) for node in self.nodes.values()}
        self.narrow = {False} in styles  # some router knows only narrow metrics
        self.mixed_styles = self.narrow and {True} in styles
        self.topology = self._topology(graph)
        self.free_link = any(link.cost % OVERLOAD_COST == 0 for link in self.topology.links)

    def has_own_id(self, system: SystemId) -> bool:
        return self.ids.get(system, 0) >= _STAND_INS

    def _topology(self, graph: LevelGraph) -> Topology:
        """A LAN's links have its pseudonode as their key. Other links are told apart by number."""
        routers, links, ids = [], [], self.ids
        for system, node in self.nodes.items():
            router, transit = ids[system], not node.overload
            if said := self.settings.get(system):
                routers.append(Router(router, True, said.k, said.algorithm, transit))
            else:
                routers.append(Router(router, transit=transit))
            toll, twins = 0 if transit else OVERLOAD_COST, dict[tuple[int, int], int]()
            for x in sorted(graph.links[system], key=lambda x: (x.node, x.bandwidth or 0)):
                key = x.node if is_pseudonode(x.node) else 0
                for target, metric in graph.across(system, x):
                    twin = 0
                    if not key:
                        twin = twins[target, metric] = twins.get((target, metric), 0) + 1
                    links.append(Link(router, ids[target], metric + toll, key, x.bandwidth, twin))
        routers.sort(key=lambda router: router.id)
        return Topology(tuple(routers), tuple(links), _drained(links))


def connected(graph: LevelGraph, root: Vertex, within: Callable[[Vertex], bool]) -> set[Vertex]:
    edges, found, pending = graph.edges, {root}, [root]
    while pending:
        vertex = pending.pop()
        for target in edges[vertex]:
            if target not in found and vertex in edges.get(target, ()) and within(target):
                found.add(target)
                pending.append(target)
    return found


def claimed_id(node: Node) -> RouterId:
    """Its TE router ID, or else its first address; 0 if it gives neither."""
    given = node.contents.router_id or 0, *node.contents.addresses
    return next((x for x in given if x >= _STAND_INS), 0)


def _claims(nodes: dict[SystemId, Node]) -> dict[RouterId, list[SystemId]]:
    claims = defaultdict(list)
    for system, node in nodes.items():
        claims[claimed_id(node)].append(system)
    return dict(claims)


def _assign_ids(claims: dict[RouterId, list[SystemId]]) -> dict[SystemId, RouterId]:
    """A router without an ID of its own gets the end of its system ID, or the next that is free."""
    ids = {systems[0]: router for router, systems in claims.items() if router and len(systems) == 1}
    rest = (x for systems in claims.values() for x in systems if x not in ids)
    last = 0
    for wanted, system in sorted((x % (_STAND_INS // 2), x) for x in rest):
        ids[system] = last = max(wanted, last + 1)
    return ids


def _speaking_leaves(graph: LevelGraph) -> Iterator[tuple[SystemId, LeafSettings]]:
    """Each with its host. Of several on one host, that with the lowest ID comes last and counts."""
    for leaf, node in sorted(graph.leaves.items(), reverse=True):
        said, hosts = node.contents.leaf, {x.node for x in node.contents.neighbors}
        if said and said.speaks and len(hosts) == 1:
            host = hosts.pop()
            if not is_pseudonode(host) and leaf in graph.edges.get(host >> 8, ()):
                yield host >> 8, said


def _drained(links: list[Link]) -> frozenset[Link]:
    """Those costed out at either end.

    LSPs do not pair parallel links, so the ways back count only if all the ways there do.
    """
    costed_out = {x for x in links if x.cost >= DRAINED and x.cost % OVERLOAD_COST >= DRAINED}
    if not costed_out:
        return frozenset()
    usable = {(x.source, x.target, x.key) for x in links if x not in costed_out}
    return frozenset(
        costed_out.union(x for x in links if (x.target, x.source, x.key) not in usable)
    )
