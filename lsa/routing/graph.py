"""One area's LSAs, indexed for route calculation. A subclass reads those of one OSPF version."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias, TypeVar

from fib.entries import NextHop, Prefix
from lsa.database import Scope
from lsa.instance import LsaKey
from lsa.routing.folding import Folding
from lsa.routing.local import Attachment
from lsa.routing.table import Advertisement, ExternalChange
from pathcalc.topology import Link, RouterId, Topology

Vertex: TypeAlias = int
"""A router's ID, or the complement of a LAN's Link State ID.

LANs are thus negative, and come first among candidates at one distance (RFC 2328 16.1, step 3).
"""

_Value = TypeVar("_Value")


@dataclass(slots=True)
class GraphChanges:
    edges: bool = False  # the shortest-path tree may differ
    topology: bool = False  # something that a Topology holds may differ
    prefixes: set[Prefix] = field(default_factory=set)  # their routes may differ
    restated: set[Prefix] = field(default_factory=set)  # their destinations may differ
    externals: list[ExternalChange] = field(default_factory=list)  # of NSSA-LSAs


class RouterFlags(Protocol):
    @property
    def border(self) -> bool: ...
    @property
    def boundary(self) -> bool: ...


class AreaGraph(ABC):
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.routers: Mapping[RouterId, RouterFlags] = {}
        self.edges: dict[Vertex, dict[Vertex, int]] = {}
        """The least cost to each neighbour, whether or not that has a link back."""
        self.stubs: dict[Vertex, dict[Prefix, int]] = {}
        self.advertisers: dict[Prefix, dict[Vertex, int]] = {}
        self.designated: dict[Vertex, RouterId] = {}
        self.network_summaries: dict[Prefix, dict[LsaKey, int]] = {}
        self.router_summaries: dict[RouterId, dict[LsaKey, int]] = {}
        self.summarized_by: dict[RouterId, dict[LsaKey, Prefix]] = {}
        self.externals: dict[LsaKey, tuple[Prefix, Advertisement]] = {}  # of NSSA-LSAs
        self.virtual_link_ends: set[RouterId] = set()
        self.martians: dict[LsaKey, Prefix] = {}  # one from each LSA that names any

    @abstractmethod
    def apply(self, key: LsaKey, changes: GraphChanges) -> None:
        """Take in the present state of one LSA."""

    @abstractmethod
    def first_hops(
        self, root: RouterId, own: Sequence[Attachment]
    ) -> Iterator[tuple[Link, NextHop]]:
        """Each link of our own, with its next hop. Its target is a vertex, so it may be a LAN.

        A link that our router-LSA still lists but whose neighbour is gone yields nothing, so
        routes move at once, and do not wait for MinLSInterval.
        """

    @abstractmethod
    def folding(self, reachable: Collection[Vertex]) -> Folding: ...

    @abstractmethod
    def topology(self, reachable: Collection[Vertex], folding: Folding) -> Topology: ...

    @abstractmethod
    def is_regular(self, router: RouterId) -> bool:
        """False if it has a virtual link, or a link of cost 0."""

    @abstractmethod
    def has_link_in(self, router: RouterId, prefix: Prefix) -> bool:
        """Whether it has a point-to-point link from an address in the prefix."""

    def two_way(self, source: Vertex, target: Vertex) -> bool:
        return target in self.edges.get(source, ()) and source in self.edges.get(target, ())

    def offered_by(self, vertex: Vertex) -> Iterator[Prefix]:
        yield from self.stubs.get(vertex, ())
        if vertex in self.summarized_by:
            yield from self.summarized_by[vertex].values()

    def _set_vertex(
        self,
        vertex: Vertex,
        edges: dict[Vertex, int],
        stubs: dict[Prefix, int],
        changes: GraphChanges,
    ) -> None:
        lans = (x for x in (*self.edges.pop(vertex, ()), *edges) if x < 0)
        changes.restated.update(stubs, *(self.stubs.get(lan, ()) for lan in lans))
        if edges:
            self.edges[vertex] = edges
        old = self.stubs.pop(vertex, {})
        if stubs:
            self.stubs[vertex] = stubs
        for prefix in old.keys() - stubs.keys():
            discard(self.advertisers, prefix, vertex)
            changes.prefixes.add(prefix)
        for prefix, cost in stubs.items():
            if old.get(prefix) != cost:
                self.advertisers.setdefault(prefix, {})[vertex] = cost
                changes.prefixes.add(prefix)


def discard(index: dict[int, dict[int, _Value]], outer: int, inner: int) -> None:
    entries = index.get(outer)
    if entries and entries.pop(inner, None) is not None and not entries:
        del index[outer]
