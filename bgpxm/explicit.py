"""Explicit AS paths: which routes get an e-PathID, and what becomes of it at the exit.

After Kaur et al., "BANANAS: An Evolutionary Framework for Explicit and Multipath Routing in the
Internet", section IV.
"""

import hashlib
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from bgpxm.aspath import AsPath, has_set
from bgpxm.entries import Entry
from bgpxm.routes import Learnt, Route


class ExplicitPath(NamedTuple):
    ases: tuple[int, ...]  # from the next AS to the origin, without prepending
    path_id: int  # selects it in our AS
    next_path_id: int  # on the packet as it leaves our AS; 0 for none
    route: Route


@lru_cache(maxsize=4096)
def e_path_id(ases: tuple[int, ...]) -> int:
    """The hash of a path, from the AS that reads it to the origin."""
    digest = hashlib.md5("".join(map(str, ases)).encode(), usedforsecurity=False)
    return zlib.crc32(digest.hexdigest().encode())


def without_prepending(path: AsPath) -> tuple[int, ...]:
    return tuple(asn for asn, _ in groupby(path) if isinstance(asn, int))


def followable(routes: Iterable[Learnt]) -> list[Learnt]:
    """The routes that a labelled packet can be held to, best first.

    An upgraded neighbour's plain route may be assembled, and a legacy exit drops stacked packets.
    """
    usable = [
        route
        for route in routes
        if route.gateway.reach
        and not route.refusal
        and not route.own
        and (route.label_only or not (route.peer.internal or route.source.add_path))
    ]
    return sorted(usable, key=_merit)


def explicit_paths(asn: int, entry: Entry) -> list[ExplicitPath]:
    """The distinct AS paths to a prefix, best first. Those whose hashes collide are left out."""
    if entry.selected and not entry.selected[0].attributes.as_path:
        return [ExplicitPath((), e_path_id((asn,)), 0, entry.selected[0])]
    paths: dict[tuple[int, ...], ExplicitPath] = {}
    for route in followable(entry.routes):
        if has_set(route.attributes.as_path):
            continue
        path = explicit_path(asn, route)
        known = paths.get(path.ases)
        # An exit takes its own link for a path that it has, since others stack toward it for that.
        if known is None or (known.route.peer.internal and not route.peer.internal):
            paths[path.ases] = path
    uses = Counter(path.path_id for path in paths.values())
    return [path for path in paths.values() if path.path_id and uses[path.path_id] == 1]


def explicit_path(asn: int, route: Route) -> ExplicitPath:
    ases = without_prepending(route.attributes.as_path)
    labelled = route.label_only and len(ases) > 1
    return ExplicitPath(ases, e_path_id((asn, *ases)), e_path_id(ases) if labelled else 0, route)


def exit_route(routes: Sequence[Learnt]) -> Route | None:
    """The external route by which a stacked packet without an e-PathID leaves this router."""
    external = [
        route
        for route in routes
        if route.gateway.reach and not (route.refusal or route.peer.internal or route.own)
    ]
    return min(external, key=lambda route: (route.label_only, _merit(route)), default=None)


def _merit(route: Route) -> tuple[int, ...]:
    return -route.local_pref, *route.rank[:2], route.peer.internal, route.distance, *route.rank[2:]
