"""The routes that all ASes settle on toward one, found without passing messages.

Where customers' routes are preferred to peers', and those to providers', BGP has one stable state,
and each AS can be settled once: routes climb to the origin's providers, cross one peering, and
descend. Upgraded ASes that pass routes on run the router's own selection and assembler. Those
without customers, five in six of the Internet's, only select, and do so all at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from bgpxm.aspath import SEGMENT_LIMIT, AsPath
from bgpxm.assembler import assemble_path, fitting
from bgpxm.attributes import Attributes
from bgpxm.routes import Route
from bgpxm.selection import select
from bgpxm.settings import Encoding, Multipath
from manypath.study.internet.relationships import AsGraph
from pathcalc.graph import Flags, Node, Nodes

_RANK = attrgetter("rank")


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


def converge(graph: AsGraph, origin: Node, deployment: Deployment) -> Routing:
    core = _Core(graph, origin, deployment)
    climbed = core.climb()
    core.descend(climbed)
    tails, heads = _stubs(graph, origin, deployment, core.routes, climbed)
    return Routing(
        np.concatenate([np.array(core.tails, np.intp), tails]),
        np.concatenate([np.array(core.heads, np.intp), heads]),
        {node: route.attributes.as_path for node, route in core.routes.items()},
    )


class _Core:
    """Settles the ASes that have customers."""

    def __init__(self, graph: AsGraph, origin: Node, deployment: Deployment) -> None:
        self._graph, self._origin, self._deployment = graph, origin, deployment
        self.routes: dict[Node, Route] = {}  # each AS's, as its neighbours hold it
        self.tails: list[Node] = []
        self.heads: list[Node] = []
        self._multipath = (deployment.ases & (deployment.multipath.k > 1)).tolist()
        self._choices: dict[tuple[Route, ...], tuple[list[Node], AsPath]] = {}
        self._advertise(origin, ())

    def climb(self) -> list[Node]:
        """Returns the ASes that tell everybody of their route: it is their own or a customer's."""
        graph = self._graph
        offers = {node: [self.routes[self._origin]] for node in graph.providers[self._origin]}
        for node in reversed(graph.top_down):
            if node in offers:
                self._settle(node, offers[node])
                for provider in graph.providers[node]:
                    offers.setdefault(provider, []).append(self.routes[node])
        return list(self.routes)

    def descend(self, climbed: list[Node]) -> None:
        graph, routes = self._graph, self.routes
        from_peers: dict[Node, list[Route]] = {}
        for node in climbed:
            for peer in graph.transit_peers[node]:
                from_peers.setdefault(peer, []).append(routes[node])
        for node in graph.top_down:
            if node not in routes:
                offers = from_peers.get(node)
                if offers := offers or [routes[x] for x in graph.providers[node] if x in routes]:
                    self._settle(node, offers)

    def _settle(self, node: Node, offers: Sequence[Route]) -> None:
        """The offers are all from one kind of neighbour, so their local preference is equal."""
        if len(offers) > 1 and self._multipath[node]:
            heads, path = self._merged(tuple(offers))
        else:
            best = min(offers, key=_RANK)
            heads, path = [best.peer.address - 1], best.attributes.as_path
        self.tails += [node] * len(heads)
        self.heads += heads
        self._advertise(node, path)

    def _merged(self, offers: tuple[Route, ...]) -> tuple[list[Node], AsPath]:
        """Many ASes buy from the same providers, and come to the same choice."""
        if offers not in self._choices:
            selected = select(offers, self._deployment.multipath)
            paths = [route.attributes.as_path for route in selected]
            path = assemble_path(paths, self._deployment.encoding) if paths[1:] else paths[0]
            self._choices[offers] = [route.peer.address - 1 for route in selected], path
        return self._choices[offers]

    def _advertise(self, node: Node, path: AsPath) -> None:
        gateway = self._graph.gateways[node]
        self.routes[node] = Route(gateway, Attributes((gateway.peer.asn, *path)), gateway.peer.asn)


def _stubs(
    graph: AsGraph, origin: Node, deployment: Deployment, routes: dict[Node, Route], up: list[Node]
) -> tuple[Nodes, Nodes]:
    """K-BESTRO for the ASes without customers. Their routes differ only in kind and length."""
    lengths = np.zeros(graph.size, np.intp)
    lengths[list(routes)] = [route.rank[0] for route in routes.values()]
    tells_peers = np.zeros(graph.size, bool)
    tells_peers[up] = True
    peered = graph.peer_links[:, tells_peers[graph.peer_links[1]]]
    bought = graph.transit_links[::-1, lengths[graph.transit_links[0]] > 0]
    has_peer = np.bincount(peered[0], minlength=graph.size) > 0
    tails, heads = np.hstack([peered, bought[:, ~has_peer[bought[0]]]])
    offered = ~graph.has_customers[tails] & (tails != origin)
    tails, heads = tails[offered], heads[offered]

    order = np.argsort((tails * (lengths.max() + 1) + lengths[heads]) * graph.size + heads)
    tails, heads = tails[order], heads[order]
    firsts = np.searchsorted(tails, np.arange(graph.size))[tails]
    room = np.where(deployment.ases[tails], deployment.multipath.k, 1)
    kept = np.arange(len(tails)) - firsts < room
    kept &= lengths[heads] <= lengths[heads[firsts]] + deployment.multipath.ulmp
    tails, heads = tails[kept], heads[kept]
    if deployment.multipath.k == 1:
        return tails, heads
    fits = _fitting(tails, heads, routes, graph.size)
    return tails[fits], heads[fits]


def _fitting(tails: Nodes, heads: Nodes, routes: dict[Node, Route], size: int) -> Flags:
    """Where the routes may name more ASes than an AS_SET holds, ask the assembler."""
    named = np.zeros(size)
    named[list(routes)] = [ases_named(route.attributes.as_path) for route in routes.values()]
    crowded = np.flatnonzero(np.bincount(tails, named[heads], size) > SEGMENT_LIMIT)
    fits = np.ones(len(tails), bool)
    for start, stop in np.searchsorted(tails, [crowded, crowded + 1]).T.tolist():
        chosen = [routes[head].attributes for head in heads[start:stop].tolist()]
        fits[start + fitting(chosen) : stop] = False
    return fits


def ases_named(path: AsPath) -> int:
    return sum([1 if isinstance(hop, int) else len(hop) for hop in path])
