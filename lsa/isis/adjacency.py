"""The host's own neighbours. Its LSP names them, but not the link or the address of each."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from fib.entries import Address, NextHop, Prefix, enclosing, holds, host_prefix
from lsa.isis.contents import Neighbor
from lsa.isis.graph import LevelGraph
from lsa.isis.ids import NodeId, SystemId, is_pseudonode
from lsa.isis.view import claimed_id
from pathcalc.topology import Link

SuiteHops: TypeAlias = Callable[[Prefix], Iterable[NextHop]]
"""The next hops of the route that isisd has put into the kernel."""


class HostAdjacency(NamedTuple):
    interface: str
    ifindex: int
    system: SystemId
    levels: frozenset[int]
    address: Address
    local_address: Address
    lan: NodeId | None = None  # its pseudonode, which each level elects anew


class HostLinks:
    """Pairs the links of the host's LSP with its adjacencies. The tree grows from them."""

    def __init__(self, graph: LevelGraph) -> None:
        self.routers, self.edges = graph.routers, graph.edges
        self.paired: list[tuple[Link, HostAdjacency, NextHop]] = []
        """Each link is between system IDs, and has the host's metric and a topology's key."""
        self.unheard: set[SystemId] = set()  # the host has a link to each without an adjacency
        self.watched: set[Prefix] = set()  # the pairing follows the suite's routes to these
        self._graph = graph

    def pair(self, host: SystemId, adjacencies: Iterable[HostAdjacency], suite: SuiteHops) -> bool:
        """Whether that changes anything."""
        graph, before = self._graph, self.paired
        listed: defaultdict[tuple[SystemId, NodeId], list[Neighbor]] = defaultdict(list)
        for x in graph.links.get(host, ()):
            for target, metric in graph.across(host, x):
                lan = x.node if is_pseudonode(x.node) else 0
                listed[target, lan].append(x._replace(metric=metric))
        subnets = {p: x.metric for p, x in graph.prefixes.get(host, {}).items() if p & 0xFF}
        self.paired = []
        heard = [x for x in sorted(adjacencies, key=lambda x: x.ifindex) if graph.level in x.levels]
        choices = [(x, listed.get((x.system, x.lan or 0), []), _subnet(x, subnets)) for x in heard]
        for sure in True, False:
            for choice in choices[:]:
                adjacency, links, subnet = choice
                if link := _choose(links, adjacency, subnets.get(subnet or 0), sure):
                    links.remove(link)
                    choices.remove(choice)
                    found = Link(host, adjacency.system, link.metric, adjacency.lan or 0)
                    hop = NextHop(adjacency.ifindex, adjacency.address, onlink=subnet is None)
                    self.paired.append((found, adjacency, hop))
        self.unheard = {target for (target, _), links in listed.items() if links}
        self._follow_suite(suite)
        return self.paired != before

    def first_hops(self, root: SystemId, own: object) -> Iterator[tuple[Link, NextHop]]:
        return ((link, hop) for link, _, hop in self.paired)

    def _follow_suite(self, suite: SuiteHops) -> None:
        """FRR deals out the metrics of parallel links in the order in which the adjacencies came
        up, and so may take a dear link for the cheap one. Its route to the neighbour shows that."""
        parallel = defaultdict(list)
        for at, (link, _, _) in enumerate(self.paired):
            parallel[link.target].append(at)
        self.watched = set()
        for target, places in parallel.items():
            pairs = sorted((self.paired[at] for at in places), key=lambda pair: pair[0].cost)
            cheapest = sum(link.cost == pairs[0][0].cost for link, _, _ in pairs)
            if cheapest == len(pairs):
                continue
            self.watched.add(prefix := host_prefix(claimed_id(self.routers[target])))
            used = {(hop.ifindex, hop.gateway) for hop in suite(prefix)}
            ends = sorted(pairs, key=lambda pair: (pair[2].ifindex, pair[2].gateway) not in used)
            if sum((hop.ifindex, hop.gateway) in used for _, _, hop in pairs) == cheapest:
                for at, (link, _, _), (_, adjacency, hop) in zip(places, pairs, ends, strict=True):
                    self.paired[at] = link, adjacency, hop


def _subnet(adjacency: HostAdjacency, subnets: Mapping[Prefix, int]) -> Prefix | None:
    """The host's own prefix that holds the neighbour, as a peer address does too."""
    holding = (x for x in enclosing(adjacency.address) if x in subnets)
    return next((x for x in holding if x & 0xFF == 32 or holds(x, adjacency.local_address)), None)


def _choose(
    links: list[Neighbor], adjacency: HostAdjacency, metric: int | None, sure: bool
) -> Neighbor | None:
    """Which of parallel links it is: by its address, or as its subnet has the link's metric."""
    if not sure:
        return links[0] if links else None
    named = (x for x in links if x.address and x.address == adjacency.local_address)
    return next(named, None) or next((x for x in links if x.metric == metric), None)
