"""One level's LSPs, indexed for route calculation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from fib.entries import Prefix
from lsa.isis.contents import Contents, Neighbor, Reach
from lsa.isis.ids import NodeId, SystemId, is_pseudonode
from lsa.isis.lsp import Flagged, Lsp
from lsa.isis.tlvs import IPV4
from lsa.routing.graph import Vertex, discard
from lsa.routing.martians import is_martian

MAX_WIDE_PATH, MAX_NARROW_PATH = 0xFE000000, 1023
OVERLOAD_COST = 10**10
"""Added to each link out of an overloaded router. It is more than any path may cost."""


def vertex_of(node: NodeId) -> Vertex:
    """A router's system ID. LANs are negative, as the shortest-path tree needs."""
    return ~node if is_pseudonode(node) else node >> 8


@dataclass(frozen=True, slots=True)
class Node(Flagged):
    """What a router or a LAN says in all its fragments."""

    contents: Contents
    flags: int  # of the first

    @classmethod
    def of(cls, fragments: Sequence[Lsp]) -> "Node | None":
        if not fragments:
            return None
        return cls(Contents.join([lsp.contents for lsp in fragments]), fragments[0].flags)

    @property
    def styles(self) -> set[bool]:
        """Whether its metrics are wide: both answers in transition."""
        return {neighbor.wide for neighbor in self.contents.neighbors}

    def links(self) -> list[Neighbor]:
        """A router in transition lists each link twice, and the wide entry counts."""
        wide = {x.node for x in self.contents.neighbors if x.wide}
        return [x for x in self.contents.neighbors if x.wide or x.node not in wide]

    def shape(self) -> "Node":
        """All that bears on the topology."""
        return Node(replace(self.contents, prefixes=()), self.flags)


@dataclass(slots=True)
class Changes:
    shape: bool = False
    prefixes: set[Prefix] = field(default_factory=set)  # somebody advertises them differently


class LevelGraph:
    def __init__(self, level: int) -> None:
        self.level = level
        self.routers: dict[SystemId, Node] = {}  # that route IPv4, and are no leaves
        self.leaves: dict[SystemId, Node] = {}
        self.links: dict[Vertex, list[Neighbor]] = {}
        self.edges: dict[Vertex, dict[Vertex, int]] = {}
        """The least cost to each neighbour, whether or not that has a link back."""
        self.prefixes: dict[SystemId, dict[Prefix, Reach]] = {}
        self.advertisers: dict[Prefix, dict[SystemId, Reach]] = {}
        self._shapes: dict[NodeId, Node] = {}

    def set(self, name: NodeId, node: Node | None, changes: Changes) -> None:
        vertex = vertex_of(name)
        old, shape = self._shapes.pop(name, None), node.shape() if node else None
        if shape:
            self._shapes[name] = shape
        changes.shape |= shape != old
        for table in self.routers, self.leaves, self.links, self.edges:
            table.pop(vertex, None)
        if node and vertex < 0:
            self._set_links(vertex, [x for x in node.links() if not is_pseudonode(x.node)], 0)
        elif node and node.contents.leaf:
            self.leaves[vertex] = node
        elif node and IPV4 in node.contents.protocols:
            self.routers[vertex] = node
            self._set_links(vertex, node.links(), node.overload * OVERLOAD_COST)
        router = self.routers.get(vertex)
        self._set_prefixes(vertex, router.contents.prefixes if router else (), changes)

    def two_way(self, source: Vertex, target: Vertex) -> bool:
        return target in self.edges.get(source, ()) and source in self.edges.get(target, ())

    def across(self, router: SystemId, link: Neighbor) -> Iterator[tuple[SystemId, int]]:
        """The routers at the other end of a two-way link, and the metric to each."""
        target = vertex_of(link.node)
        if router not in self.edges.get(target, ()) or target == router:
            return
        if target >= 0:
            yield target, link.metric
            return
        for member, metric in self.edges[target].items():
            if member != router and target in self.edges.get(member, ()):
                yield member, link.metric + metric

    def _set_links(self, vertex: Vertex, links: list[Neighbor], toll: int) -> None:
        self.links[vertex] = links
        dearest_first = sorted(links, key=lambda link: -link.metric)
        self.edges[vertex] = {vertex_of(x.node): x.metric + toll for x in dearest_first}

    def _set_prefixes(self, router: SystemId, listed: Sequence[Reach], changes: Changes) -> None:
        old, new = self.prefixes.pop(router, {}), dict[Prefix, Reach]()
        for reach in listed:
            if reach.metric <= MAX_WIDE_PATH and not is_martian(reach.prefix):
                other = new.get(reach.prefix)
                if other is None or (other.wide, reach.metric) < (reach.wide, other.metric):
                    new[reach.prefix] = reach
        if new:
            self.prefixes[router] = new
        for prefix in old.keys() - new.keys():
            discard(self.advertisers, prefix, router)
            changes.prefixes.add(prefix)
        for prefix, reach in new.items():
            if old.get(prefix) != reach:
                self.advertisers.setdefault(prefix, {})[router] = reach
                changes.prefixes.add(prefix)
