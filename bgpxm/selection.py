"""Route selection: K-BESTRO, and with k = 1 the decision process of RFC 4271.

K-BESTRO is Table 2 of Camacho et al., "BGP-XM: BGP eXtended Multipath for transit Autonomous
Systems". Each process is a list of steps that narrow the ranked routes, and `losers` runs the
same list as `select`, so the reason that it gives is the step that really decided.
"""

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import NamedTuple

from bgpxm.assembler import fitting
from bgpxm.attributes import Attributes
from bgpxm.routes import BgpRoute
from bgpxm.settings import Multipath

_RANK = attrgetter("rank")
_SINGLE = Multipath()


class Step(NamedTuple):
    name: str
    rule: int | None  # its number in the paper's table
    reason: str
    keep: Callable[[list[BgpRoute], Multipath], list[BgpRoute]]


def _least(routes: list[BgpRoute], values: list[int]) -> list[BgpRoute]:
    least = min(values)
    if values.count(least) == len(values):
        return routes
    return [route for route, value in zip(routes, values, strict=True) if value == least]


def _own(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    for route in routes:
        if not route.peer.address:
            return [route]
    return routes


def _preferred(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    return _least(routes, [-route.local_pref for route in routes])


def _short(routes: list[BgpRoute], multipath: Multipath) -> list[BgpRoute]:
    shortest = routes[0].rank[0]
    # A prefix of our own AS is never sought outside it.
    longest = shortest + multipath.ulmp if shortest and multipath.k > 1 else shortest
    if routes[-1].rank[0] <= longest:
        return routes
    return [route for route in routes if route.rank[0] <= longest]


def _best_origin(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    return _least(routes, [route.attributes.origin for route in routes])


def _lowest_med(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    for route in routes:
        if route.attributes.med:
            break
    else:
        return routes
    lowest: dict[int, int] = {}
    for route in routes:
        med, asn = route.attributes.med or 0, route.neighbor_as
        lowest[asn] = min(med, lowest.get(asn, med))
    return [route for route in routes if (route.attributes.med or 0) == lowest[route.neighbor_as]]


def _external(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    return [route for route in routes if not route.peer.internal] or routes


def _nearest(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    return _least(routes, [route.distance for route in routes])


def _safe(routes: list[BgpRoute], multipath: Multipath) -> list[BgpRoute]:
    """Drop a remote exit that the routers on the way, running plain BGP, would not head for."""
    for route in routes:
        if route.peer.internal:
            break
    else:
        return routes
    best = routes[0].rank[:2]
    plain = [route for route in routes if route.rank[:2] == best]
    kept = [route for route in routes if route.rank[:2] == best or not route.remote]
    # Rule 3 can let a longer route displace the exit that plain BGP takes, and leave a farther one.
    chosen = _nearest(_external(_lowest_med(plain, multipath), multipath), multipath)
    if set(chosen).isdisjoint(_lowest_med(kept, multipath)):
        return [route for route in kept if not route.remote]
    return kept


def _lowest_router_id(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    return _least(routes, [route.router_id for route in routes])


def _least_reflected(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    return _least(routes, [route.rank[3] for route in routes])


def _same_med(routes: list[BgpRoute], multipath: Multipath) -> list[BgpRoute]:
    first = routes[0]
    if first.peer.internal:
        return routes
    none = (None, 0) if multipath.zero_med_is_none else (None,)
    med = first.attributes.med
    if med in none:
        return [route for route in routes if route.attributes.med in none]
    return [r for r in routes if r.attributes.med == med and r.neighbor_as == first.neighbor_as]


def _same_scope(routes: list[BgpRoute], multipath: Multipath) -> list[BgpRoute]:
    if multipath.beside:
        marks = _marks(routes[0].attributes)
        return [route for route in routes if _marks(route.attributes) == marks]
    equal = multipath.equal_communities
    for route in routes:
        if equal.any_on(route.attributes):
            scope = equal.those_on(routes[0].attributes)
            return [route for route in routes if equal.those_on(route.attributes) == scope]
    return routes


def _marks(route: Attributes) -> tuple[object, ...]:
    """All that tells a suite where a route may be exported."""
    communities = route.communities, route.large_communities, route.extended_communities
    return *communities, bool(route.only_to_customer)


def _distinct_exits(routes: list[BgpRoute], multipath: Multipath) -> list[BgpRoute]:
    """Two route reflectors give one exit twice, which must not fill two of the K places."""
    if not (routes[0].peer.internal or multipath.beside):
        return routes
    exits: dict[tuple[int, int], BgpRoute] = {}
    for route in routes:
        exits.setdefault((route.gateway.address, route.gateway.link_local), route)
    return list(exits.values())


def _first_k(routes: list[BgpRoute], multipath: Multipath) -> list[BgpRoute]:
    return routes[: multipath.k]


def _fitting(routes: list[BgpRoute], _: Multipath) -> list[BgpRoute]:
    return routes[: fitting([route.attributes for route in routes])]


_OWN = Step("own", None, "this router announces the prefix itself", _own)
_PREFERENCE = Step("local-preference", 1, "lower local preference", _preferred)
_MED = Step("med", 3, "higher MED than another route from its AS", _lowest_med)
_EXTERNAL = Step("external", 4, "internal, and there is an external route", _external)
_DISTANCE = Step("distance", 5, "its next hop is farther", _nearest)

_PLAIN_POLICY = (
    _OWN,
    _PREFERENCE,
    Step("as-path-length", 2, "longer AS path", _short),
    Step("origin", 6, "worse ORIGIN", _best_origin),
    _MED,
)
_PLAIN = (
    *_PLAIN_POLICY,
    _EXTERNAL,
    _DISTANCE,
    Step("router-id", 6, "higher router ID", _lowest_router_id),
    Step("cluster-list", 6, "longer cluster list", _least_reflected),
    Step("peer-address", 6, "higher peer address or path ID", _first_k),
)
_K_BESTRO = (
    _OWN,
    _PREFERENCE,
    Step("as-path-length", 2, "its AS path is longer than the shortest plus ULMP", _short),
    Step("remote-exit", None, "routers on the way to its exit would prefer another", _safe),
    _MED,
    _EXTERNAL,
    _DISTANCE,
    Step("med-mismatch", 7, "its MED cannot be merged with the first route's", _same_med),
    Step("community-mismatch", 8, "its export is limited unlike the first route's", _same_scope),
    Step("same-exit", None, "a better route has the same next hop", _distinct_exits),
    Step("k", 9, "ranked below the first K", _first_k),
    Step("size", None, "the assembled path would not fit in an AS_SET or an UPDATE", _fitting),
)


def _eligible(routes: Iterable[BgpRoute], first: BgpRoute | None = None) -> list[BgpRoute]:
    """The routes that unlabelled traffic could take, in the order of rule 6."""
    usable = [r for r in routes if r.gateway.reach and not r.refusal and not r.label_only]
    usable.sort(key=_RANK)
    if first:
        usable.remove(first)
        usable.insert(0, first)
    return usable


def select(
    routes: Iterable[BgpRoute], multipath: Multipath, first: BgpRoute | None = None
) -> tuple[BgpRoute, ...]:
    """The routes to forward on, best first. `first`, one of the `contenders`, wins their tie."""
    left = _eligible(routes, first)
    for step in _K_BESTRO if multipath.k > 1 else _PLAIN:
        if len(left) < 2:
            break
        left = step.keep(left, multipath)
    return tuple(left)


def standby(routes: Iterable[BgpRoute], selected: tuple[BgpRoute, ...]) -> BgpRoute | None:
    """If all selected routes are from one neighbour, the route to turn to when it fails."""
    address = selected[0].peer.address
    if selected[-1].peer.address != address:
        return None
    others = select([route for route in routes if route.peer.address != address], _SINGLE)
    return others[0] if others else None


def losers(
    routes: Iterable[BgpRoute], multipath: Multipath, first: BgpRoute | None = None
) -> dict[BgpRoute, Step]:
    """The step that removed each route that was eligible and is not selected."""
    left = _eligible(routes, first)
    lost: dict[BgpRoute, Step] = {}
    for step in _K_BESTRO if multipath.k > 1 else _PLAIN:
        if len(left) < 2:
            break
        kept = step.keep(left, multipath)
        lost.update((route, step) for route in left if route not in kept)
        left = kept
    return lost


def contenders(routes: Iterable[BgpRoute]) -> list[BgpRoute]:
    """The routes among which plain BGP lets each router of the AS take its nearest."""
    left = _eligible(routes)
    for step in _PLAIN_POLICY:
        if len(left) > 1:
            left = step.keep(left, _SINGLE)
    return left
