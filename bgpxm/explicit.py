"""Explicit AS paths: which routes get an e-PathID, and what becomes of it at the exit.

After Kaur et al., "BANANAS: A Connectionless Framework for Explicit, Multipath Routing in the
Internet", section IV.
"""

import hashlib
import zlib
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from bgpxm.aspath import AsPath, format_path, has_set, names
from bgpxm.attributes import Attributes
from bgpxm.candidates import Entry
from bgpxm.communities import LabelOnly
from bgpxm.export import NextHopSelf, export
from bgpxm.routes import BgpRoute
from bgpxm.settings import Peer
from fib.entries import Prefix


class ExplicitPath(NamedTuple):
    ases: tuple[int, ...]  # from the next AS to the origin, without prepending
    path_id: int  # selects it in our AS
    routes: list[BgpRoute]  # that follow it; the e-PathID takes the first


class Rivals(NamedTuple):
    """The prefixes that the router also reaches by other means than BGP."""

    local: frozenset[Prefix] = frozenset()  # these beat any BGP route
    igp: frozenset[Prefix] = frozenset()  # these beat an internal one

    def beat(self, prefix: Prefix, selected: BgpRoute) -> bool:
        return prefix in self.local or (selected.peer.internal and prefix in self.igp)


@lru_cache(maxsize=4096)
def e_path_id(ases: tuple[int, ...]) -> int:
    """The hash of a path, from the AS that reads it to the origin."""
    digest = hashlib.md5("".join(map(str, ases)).encode(), usedforsecurity=False)
    return zlib.crc32(digest.hexdigest().encode())


def without_prepending(path: AsPath) -> tuple[int, ...]:
    return tuple(asn for asn, _ in groupby(path) if isinstance(asn, int))


def explicit_paths(asn: int, entry: Entry) -> list[ExplicitPath]:
    """The distinct AS paths to a prefix, best first. Those whose hashes collide are left out."""
    if entry.selected and not entry.selected[0].attributes.as_path:
        return [ExplicitPath((), e_path_id((asn,)), [entry.selected[0]])]
    routes: dict[tuple[int, ...], list[BgpRoute]] = {}
    for route in _followable(entry):
        routes.setdefault(without_prepending(route.attributes.as_path), []).append(route)
    paths = [
        ExplicitPath(ases, e_path_id((asn, *ases)), sorted(ways, key=_directness))
        for ases, ways in routes.items()
    ]
    uses = Counter(path.path_id for path in paths)
    return [path for path in paths if path.path_id and uses[path.path_id] == 1]


def next_path_id(route: BgpRoute) -> int:
    """The e-PathID on a packet that leaves by this external route; 0 for none."""
    ases = without_prepending(route.attributes.as_path)
    return e_path_id(ases) if route.label_only and len(ases) > 1 else 0


def exit_route(routes: Sequence[BgpRoute]) -> BgpRoute | None:
    """The external route by which a stacked packet without an e-PathID leaves this router."""
    external = [route for route in _usable(routes) if not route.peer.internal]
    return min(external, key=lambda route: (bool(route.label_only), _merit(route)), default=None)


def label_only_routes(
    asn: int, peer: Peer, next_hop: NextHopSelf, entry: Entry
) -> dict[int, Attributes]:
    """The extra routes that a neighbour with explicit paths is offered, by ADD-PATH identifier."""
    offers: dict[int, Attributes] = {}

    def offer(route: BgpRoute, kind: LabelOnly) -> None:
        path = route.attributes.as_path
        if len(offers) < peer.explicit_paths and not names(path, peer.asn):
            sent = export(asn, peer, next_hop, [route], entry.profile.lists, label_only=kind)
            if not isinstance(sent, str):
                # An identifier that follows the path spares the others when one comes or goes.
                offers.setdefault(zlib.crc32(format_path(path).encode()) or 1, sent)

    if not entry.selected:
        return offers  # without a plain route, the prefix is not in our label tables
    for path in explicit_paths(asn, entry):
        if path.ases or not peer.internal:
            offer(path.routes[0], LabelOnly.PATH)
    forwards = not entry.selected[0].own
    if peer.internal and forwards and not offers and (route := exit_route(entry.routes)):
        offer(route, LabelOnly.EXIT)
    return offers


def _usable(routes: Sequence[BgpRoute]) -> list[BgpRoute]:
    return [route for route in routes if route.gateway.reach and not (route.refusal or route.own)]


def _followable(entry: Entry) -> list[BgpRoute]:
    """The routes that a labelled packet can be held to, best first.

    The plain route of a neighbour with explicit paths may be assembled. A legacy exit drops stacked
    packets, so its route counts only if unlabelled ones are sure to follow it.
    """
    usable = _usable(entry.routes)
    inside = [route for route in usable if route.peer.internal and not route.label_only]
    unanimous = all(
        route.attributes.as_path == inside[0].attributes.as_path
        and not route.attributes.cluster_list  # a reflector hides other exits
        for route in inside
    )

    def holds(route: BgpRoute) -> bool:
        if route.label_only or route.peer.explicit_paths:
            return route.label_only is LabelOnly.PATH
        return not route.peer.internal or (unanimous and route in entry.selected)

    followable = [r for r in usable if holds(r) and not has_set(r.attributes.as_path)]
    return sorted(followable, key=_merit)


def _directness(route: BgpRoute) -> int:
    """An exit takes its own link for a path that it has, since others stack toward it for that."""
    return 0 if not route.peer.internal else 1 if route.label_only else 2


def _merit(route: BgpRoute) -> tuple[int, ...]:
    return -route.local_pref, *route.rank[:2], route.peer.internal, route.distance, *route.rank[2:]
