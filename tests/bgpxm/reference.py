"""Slow selection, written from the paper's Table 2 and RFC 4271 with no code of bgpxm's."""

from dataclasses import dataclass

NO_EXPORT, NO_ADVERTISE, NO_EXPORT_SUBCONFED = 0xFFFFFF01, 0xFFFFFF02, 0xFFFFFF03


@dataclass(frozen=True)
class Candidate:
    address: int
    router_id: int
    peer_as: int
    path: tuple
    origin: int = 0
    med: int | None = None
    local_pref: int = 100
    communities: tuple = ()
    internal: bool = False
    distance: int = 0
    direct: bool = True


def undominated(routes, beats):
    return [route for route in routes if not any(beats(other, route) for other in routes)]


def neighbor(route):
    """RFC 4271 9.1.2.2 c: it is read from the path, wherever the path tells."""
    match route.path:
        case (int(asn), *_):
            return asn
    return "the local AS" if route.internal else route.peer_as


def lower_med(a, b):
    return neighbor(a) == neighbor(b) and (a.med or 0) < (b.med or 0)


def plain_ties(routes):
    """RFC 4271 9.1.2.2, a to e."""
    routes = undominated(routes, lambda a, b: a.local_pref > b.local_pref)
    routes = undominated(routes, lambda a, b: len(a.path) < len(b.path))
    routes = undominated(routes, lambda a, b: a.origin < b.origin)
    routes = undominated(routes, lower_med)
    routes = undominated(routes, lambda a, b: b.internal and not a.internal)
    return undominated(routes, lambda a, b: a.distance < b.distance)


def select(routes, k, ulmp):
    if not routes:
        return []
    if k == 1:
        return [min(plain_ties(routes), key=lambda route: (route.router_id, route.address))]
    plain = plain_ties(routes)
    routes = undominated(routes, lambda a, b: a.local_pref > b.local_pref)
    routes = undominated(routes, lambda a, b: len(a.path) + ulmp < len(b.path))
    routes = undominated(routes, lambda a, b: b.path and not a.path)

    def remote(route):
        return route.internal and not route.direct

    routes = undominated(
        routes, lambda a, b: remote(b) and (len(a.path), a.origin) < (len(b.path), b.origin)
    )
    if not any(route in plain for route in undominated(routes, lower_med)):
        routes = [route for route in routes if not remote(route)]
    routes = undominated(routes, lower_med)
    routes = undominated(routes, lambda a, b: b.internal and not a.internal)
    routes = undominated(routes, lambda a, b: a.distance < b.distance)
    routes.sort(key=lambda route: (len(route.path), route.origin, route.router_id, route.address))
    first = routes[0]
    if not first.internal and first.med is not None:
        routes = [r for r in routes if r.med == first.med and neighbor(r) == neighbor(first)]
    elif not first.internal:
        routes = [route for route in routes if route.med is None]
    for limit in NO_EXPORT, NO_ADVERTISE, NO_EXPORT_SUBCONFED:
        routes = [r for r in routes if (limit in r.communities) == (limit in first.communities)]
    return routes[:k]
