"""The routes that all ASes settle on toward one, found without passing messages.

Where customers' routes are preferred to peers', and those to providers', BGP has one stable state,
and each AS can be settled once: routes climb to the origin's providers, cross one peering, and
descend. The routes among which an AS then chooses differ only in length, so K-BESTRO comes down to
its rules 2, 6 and 9. The router's own assembler merges them. ASes without customers, five in six
of the Internet's, only select, and do so all at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgpxm.aspath import SEGMENT_LIMIT, AsPath
from bgpxm.assembler import assemble_path, fitting
from bgpxm.attributes import Attributes
from bgpxm.settings import Encoding, Multipath
from manypath.study.internet.relationships import AsGraph
from pathcalc.graph import Flags, Node, Nodes


@dataclass(frozen=True)
class Deployment:
    ases: Flags  # those that run BGP-XM
    multipath: Multipath
    encoding: Encoding


@dataclass(frozen=True)
class Routing:
    """Each AS forwards from `tails` to `heads`. An AS's arcs are together, the best first."""

    tails: Nodes
    heads: Nodes
    advertised: dict[Node, AsPath]  # by the origin, and by every AS that has customers
    lengths: Nodes  # of each AS's advertised path; 0 for none
    named: Nodes  # how many ASes that path names


def converge(graph: AsGraph, origin: Node, deployment: Deployment) -> Routing:
    core = _Core(graph, origin, deployment)
    climbed = core.climb()
    core.descend(climbed)
    lengths, named = np.zeros((2, graph.size), np.intp)
    lengths[list(core.paths)] = list(map(len, core.paths.values()))
    named[list(core.named)] = list(core.named.values())
    tails, heads = _stubs(graph, origin, deployment, lengths, climbed)
    fits = np.ones(len(tails), bool)
    crowded = np.flatnonzero(np.bincount(tails, named[heads]) > SEGMENT_LIMIT)
    for start, stop in np.searchsorted(tails, [crowded, crowded + 1]).T.tolist():
        fits[start + core.fitting(heads[start:stop].tolist()) : stop] = False
    return Routing(
        np.concatenate([np.array(core.tails, np.intp), tails[fits]]),
        np.concatenate([np.array(core.heads, np.intp), heads[fits]]),
        core.paths,
        lengths,
        named,
    )


class _Core:
    """Settles the ASes that have customers."""

    def __init__(self, graph: AsGraph, origin: Node, deployment: Deployment) -> None:
        self._graph, self._origin, self._deployment = graph, origin, deployment
        self._multipath = (deployment.ases & (deployment.multipath.k > 1)).tolist()
        self.paths: dict[Node, AsPath] = {origin: (graph.numbers[origin],)}
        self.named = {origin: 1}
        self.tails: list[Node] = []
        self.heads: list[Node] = []
        self._ranks = {origin: (1, origin)}
        # Many ASes buy from the same providers, and merge the same paths.
        self._merges: dict[tuple[Node, ...], tuple[int, AsPath, int]] = {}

    def climb(self) -> list[Node]:
        """Returns the ASes that tell everybody of their route: it is their own or a customer's."""
        graph = self._graph
        offers = {node: [self._origin] for node in graph.providers[self._origin]}
        for node in reversed(graph.top_down):
            if node in offers:
                self._settle(node, offers[node])
                for provider in graph.providers[node]:
                    offers.setdefault(provider, []).append(node)
        return list(self.paths)

    def descend(self, climbed: list[Node]) -> None:
        graph, paths = self._graph, self.paths
        from_peers: dict[Node, list[Node]] = {}
        for node in climbed:
            for peer in graph.transit_peers[node]:
                from_peers.setdefault(peer, []).append(node)
        for node in graph.top_down:
            if node not in paths:
                offers = from_peers.get(node)
                if offers := offers or [x for x in graph.providers[node] if x in paths]:
                    self._settle(node, offers)

    def fitting(self, heads: Sequence[Node]) -> int:
        """How many of these neighbours' paths, from the first, an AS_SET can hold."""
        if sum([self.named[head] for head in heads]) <= SEGMENT_LIMIT:
            return len(heads)
        return fitting([Attributes(self.paths[head]) for head in heads])

    def _settle(self, node: Node, offers: list[Node]) -> None:
        """The offers are all from one kind of neighbour, so their local preference is equal."""
        ranks, multipath = self._ranks, self._deployment.multipath
        offers.sort(key=ranks.__getitem__)
        count, path, named = 1, self.paths[offers[0]], self.named[offers[0]]
        if len(offers) > 1 and self._multipath[node]:
            longest = len(path) + multipath.ulmp
            short = [head for head in offers[: multipath.k] if ranks[head][0] <= longest]
            if len(short) > 1:
                count, path, named = self._merge(tuple(short))
        self.tails += [node] * count
        self.heads += offers[:count]
        self.paths[node] = (self._graph.numbers[node], *path)
        self.named[node], ranks[node] = named + 1, (len(path) + 1, node)

    def _merge(self, heads: tuple[Node, ...]) -> tuple[int, AsPath, int]:
        """How many of the paths are merged, the result, and how many ASes it names."""
        if heads not in self._merges:
            paths = [self.paths[head] for head in heads[: self.fitting(heads)]]
            path = assemble_path(paths, self._deployment.encoding)
            named = sum([1 if isinstance(hop, int) else len(hop) for hop in path])
            self._merges[heads] = len(paths), path, named
        return self._merges[heads]


def _stubs(
    graph: AsGraph, origin: Node, deployment: Deployment, lengths: Nodes, climbed: list[Node]
) -> tuple[Nodes, Nodes]:
    """The arcs of the ASes without customers, in order."""
    tells_peers = np.zeros(graph.size, bool)
    tells_peers[climbed] = True
    peered = graph.peer_links.compress(tells_peers[graph.peer_links[1]], axis=1)
    has_peer = np.bincount(peered[0], minlength=graph.size) > 0
    providers, customers = graph.transit_links
    bought = graph.transit_links.compress((lengths[providers] > 0) & ~has_peer[customers], axis=1)
    tails, heads = np.hstack([peered, bought[::-1]])
    offered = ~graph.has_customers[tails] & (tails != origin)
    tails, heads = tails[offered], heads[offered]

    span = (lengths.max() + 1) * graph.size
    tails, ranks = np.divmod(np.sort(tails * span + lengths[heads] * graph.size + heads), span)
    heads, offers = ranks % graph.size, np.bincount(tails)
    firsts = (offers.cumsum() - offers)[tails]
    room = np.where(deployment.ases[tails], deployment.multipath.k, 1)
    kept = np.arange(len(tails)) - firsts < room
    kept &= lengths[heads] <= lengths[heads[firsts]] + deployment.multipath.ulmp
    return tails[kept], heads[kept]
