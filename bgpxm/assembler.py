"""The assembler: one advertisement that stands for all the selected routes.

Every encoding names every AS of every path, which is what keeps routing free of loops. `set` is
Table 1 of the BGP-XM paper; the other two exist because peers may refuse AS_SETs (RFC 9774) and
validate the origin (RFC 6811). Routes are given best first, so the first path is a shortest.
"""

from collections.abc import Sequence
from typing import TypeVar

from bgpxm.aspath import SEGMENT_LIMIT, AsPath, first_as, has_set, members, origin_as
from bgpxm.attributes import Attributes
from bgpxm.settings import Encoding

_T = TypeVar("_T")

# An UPDATE's 4,096 bytes, less its header, the fixed attributes, a prefix and what export adds.
_ROOM = 4096 - 400


def assemble(
    routes: Sequence[Attributes], encoding: Encoding, internal: bool = False
) -> Attributes:
    """Merge the routes. The result has no next hop, and our AS is not yet prepended."""
    first = routes[0]
    if len(routes) == 1:
        return first
    path = assemble_path([route.as_path for route in routes], encoding, internal)
    _, origin, _, _, med, _, standard, large, extended, _, _, atomic, aggregator, unknown = first
    for other in routes[1:]:
        origin = max(origin, other.origin)
        atomic = atomic or other.atomic_aggregate  # RFC 4271 9.2.2.2
        if other.med != med:
            med = None
        if other.aggregator != aggregator:
            aggregator = None
        standard = standard and _common(standard, other.communities)
        large = large and _common(large, other.large_communities)
        extended = extended and _common(extended, other.extended_communities)
        unknown = unknown and _common(unknown, other.unknown)
    return Attributes(
        path,
        origin,
        0,
        0,
        med,
        None,
        standard,
        large,
        extended,
        None,
        (),
        atomic,
        aggregator,
        unknown,
    )


def assemble_path(paths: Sequence[AsPath], encoding: Encoding, internal: bool = False) -> AsPath:
    """With `internal`, the neighbouring AS stays leftmost, as the comparison of MEDs needs it."""
    shortest = paths[0]
    known = members(shortest)
    extra = [asn for asn in members(sum(paths[1:], ())) if asn not in known]
    if not extra:
        return shortest
    origin = next(filter(None, map(origin_as, paths)), None)
    if encoding == "sequence":
        path = _as_sequence(shortest, extra, origin)
    elif encoding == "set-origin-last" and origin:
        path = _as_set_before_origin(shortest, extra, origin)
    else:
        path = _as_set(shortest, extra)
    neighbor = first_as(shortest)
    if not internal or neighbor is None or path[0] == neighbor:
        return path
    if isinstance(path[0], frozenset) and len(path[0]) > 1:
        return (neighbor, path[0] - {neighbor}, *path[1:])
    return (neighbor, *path)


def fitting(routes: Sequence[Attributes]) -> int:
    """How many of these, from the first, can be assembled in any encoding without overflow."""
    first = routes[0]
    room = _ROOM - 4 * len(first.communities) - 12 * len(first.large_communities)
    room -= 8 * len(first.extended_communities)
    for attribute in first.unknown:
        room -= 4 + len(attribute.value)
    room //= 6  # toward a peer with 2-byte numbers, an AS is in both AS_PATH and AS4_PATH
    hops = sum([route.as_path for route in routes], ())
    if len(hops) <= min(room, SEGMENT_LIMIT) and not has_set(hops):
        return len(routes)
    named = set(members(first.as_path))
    repeats = len(_flat(first.as_path)) - len(named)
    for count, route in enumerate(routes[1:], 1):
        named.update(members(route.as_path))
        if len(named) > min(SEGMENT_LIMIT, room - repeats):
            return count
    return len(routes)


def _as_set(shortest: AsPath, extra: list[int]) -> AsPath:
    for index in reversed(range(len(shortest))):
        if isinstance(hop := shortest[index], frozenset):
            return (*shortest[:index], hop.union(extra), *shortest[index + 1 :])
    return (*shortest[:-1], frozenset(members(shortest[-1:]) + extra))


def _as_set_before_origin(shortest: AsPath, extra: list[int], origin: int) -> AsPath:
    pooled = frozenset(members(shortest[-2:]) + extra) - {origin}
    return (*shortest[:-2], pooled or frozenset({origin}), origin)


def _as_sequence(shortest: AsPath, extra: list[int], origin: int | None) -> AsPath:
    if origin is None:
        # Every path ends in a set. Flattening that would invent an origin.
        return (*_flat(shortest[:-1]), *extra, *shortest[-1:])
    hops = _flat(shortest)
    if shortest[-1:] != (origin,):
        others = [asn for asn in (*hops, *extra) if asn != origin]
        return (*others, *[origin] * max(1, len(shortest) - len(others)))
    cut = len(hops) - 1
    while cut and hops[cut - 1] == origin:
        cut -= 1
    return (*hops[:cut], *extra, *hops[cut:])


def _flat(path: AsPath) -> AsPath:
    if not has_set(path):
        return path
    return tuple(asn for hop in path for asn in members((hop,)))


def _common(ours: tuple[_T, ...], theirs: tuple[_T, ...]) -> tuple[_T, ...]:
    if ours == theirs:
        return ours
    return tuple(filter(frozenset(theirs).__contains__, ours))
