"""Finds the links that an operator has costed out, at either end (RFC 5286 3.5)."""

from collections.abc import Mapping

from fib.entries import holds
from lsa.instance import MAX_LINK_METRIC
from lsa.routing.graph import AreaGraph
from lsa.v2.bodies import LinkType, RouterLsa
from pathcalc.topology import Link, RouterId

_Bodies = Mapping[RouterId, RouterLsa]


def drained_links(graph: AreaGraph, bodies: _Bodies, links: list[Link]) -> frozenset[Link]:
    costed_out = [link for link in links if link.cost == MAX_LINK_METRIC]
    if not costed_out:
        return frozenset()
    between: dict[tuple[int, int], list[Link]] = {(x.target, x.source): [] for x in costed_out}
    for link in links:
        if (link.source, link.target) in between:
            between[link.source, link.target].append(link)
    drained = set(costed_out)
    for link in costed_out:
        ways_back = _ways_back(graph, bodies, link, between[link.target, link.source])
        # Where several could be its other half, one that is costed out too is taken to be it.
        if all(back.cost != MAX_LINK_METRIC for back in ways_back):
            drained.update(ways_back)
    return frozenset(drained)


def _ways_back(graph: AreaGraph, bodies: _Bodies, link: Link, opposite: list[Link]) -> list[Link]:
    """Those that may be the link's other direction. LSAs pair links only by their subnets."""
    if not link.twin:
        lans = _lans(bodies, link)
        return [back for back in opposite if not back.twin and lans & _lans(bodies, back)]
    opposite = [back for back in opposite if back.twin]
    subnets = (x for x in graph.stubs.get(link.source, ()) if x & 0xFF < 32 and holds(x, link.key))
    for subnet in sorted(subnets, key=lambda prefix: -(prefix & 0xFF)):
        if inside := [back for back in opposite if holds(subnet, back.key)]:
            return inside
    return opposite


def _lans(bodies: _Bodies, link: Link) -> set[int]:
    links = bodies[link.source].links
    return {x.id for x in links if x.type == LinkType.TRANSIT and x.data == link.key}
