"""External routes (RFC 2328 16.4, RFC 3101 2.5), worked out once for all prefixes advertised alike.

Preferences are those of 16.4.1, with RFC1583Compatibility off, as FRR and BIRD have it by default.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from fib.entries import Address, NextHop, Prefix
from lsa.database import BACKBONE, AreaId
from lsa.instance import INFINITY, LsaKey
from lsa.routing.martians import is_martian
from lsa.routing.table import (
    Advertisement,
    ExternalChange,
    ExternalGroup,
    Gateway,
    OspfRoute,
    RouteType,
)

Resolver: TypeAlias = Callable[[Gateway], OspfRoute | None]


def is_preferred(route: OspfRoute) -> bool:
    """16.4.1: a path inside an area other than the backbone beats any other, at any cost."""
    return route.type == RouteType.INTRA_AREA and route.area != BACKBONE


def through(route: OspfRoute, forwarding: Address) -> OspfRoute:
    """The route to a forwarding address, given that to its network."""
    hops = {hop if hop.gateway else NextHop(hop.ifindex, forwarding) for hop in route.hops}
    return route._replace(hops=tuple(sorted(hops)))


class Externals:
    def __init__(self, group_of: dict[Prefix, ExternalGroup]) -> None:
        self.groups: dict[tuple[Advertisement, ...], ExternalGroup] = {}
        self.martians: dict[tuple[AreaId, LsaKey], Prefix] = {}  # or the forwarding address
        self._group_of = group_of
        self._users: dict[Gateway, set[ExternalGroup]] = {}
        self._routes: dict[Gateway, OspfRoute | None] = {}
        self._fresh: set[ExternalGroup] = set()

    @property
    def gateways(self) -> Iterable[Gateway]:
        return self._users.keys()

    def apply(self, changes: Iterable[ExternalChange]) -> dict[Prefix, OspfRoute | None]:
        """Regroup the prefixes of changed LSAs. Return the external route that each had."""
        group_of = self._group_of
        before: dict[Prefix, OspfRoute | None] = {}
        left: set[ExternalGroup] = set()
        for key, added, prefix, advert in changes:
            gateway = advert.forwarding and advert.forwarding << 8 | 32
            martian = gateway if gateway and is_martian(gateway) else 0
            if martian or is_martian(prefix):
                if added:
                    self.martians[advert.nssa, key] = martian or prefix
                else:
                    del self.martians[advert.nssa, key]
                continue
            group = group_of.pop(prefix, None)
            if prefix not in before:
                before[prefix] = group.route if group else None
            if group:
                group.prefixes.remove(prefix)
                left.add(group)
            if adverts := _amend(group.adverts, advert, added) if group else (advert,):
                group = self.groups.get(adverts) or self._create(adverts)
                group.prefixes.add(prefix)
                group_of[prefix] = group
        for group in left:
            if not group.prefixes:
                self._delete(group)
        return before

    def withdrawals(self) -> list[ExternalChange]:
        """The changes that would take away every AS-external-LSA."""
        self.martians = {name: prefix for name, prefix in self.martians.items() if name[0]}
        return [
            (0, False, prefix, advert)
            for group in self.groups.values()
            for advert in group.adverts
            if not advert.nssa
            for prefix in group.prefixes
        ]

    def reroute(self, resolve: Resolver, moved: bool) -> dict[ExternalGroup, OspfRoute | None]:
        """Bring the groups' routes up to date. Return the old route of each that differs.

        `moved` tells whether the routes inside the AS, or our addresses, may have changed.
        """
        stale, self._fresh = self._fresh, set()
        for gateway in self._users if moved else self._users.keys() - self._routes.keys():
            route = resolve(gateway)
            if route != self._routes.get(gateway):
                stale |= self._users[gateway]
            self._routes[gateway] = route
        before = {}
        for group in stale:
            route = self._select(group.adverts)
            if route != group.route:
                before[group], group.route = group.route, route
        return before

    def _select(self, adverts: Iterable[Advertisement]) -> OspfRoute | None:
        best, best_rank = None, None
        for advert in adverts:
            way = self._routes[advert.gateway]
            if way is None or advert.metric >= INFINITY:
                continue
            if advert.metric_type == 1:
                kind, cost, type2_cost = RouteType.EXTERNAL_1, way.cost + advert.metric, 0
            else:
                kind, cost, type2_cost = RouteType.EXTERNAL_2, way.cost, advert.metric
            rank = (kind, type2_cost, not is_preferred(way), cost)
            route = OspfRoute(
                kind, way.area, cost, way.hops, (advert.router,), type2_cost, advert.tag
            )
            if best_rank is None or rank < best_rank:
                best, best_rank = route, rank
            elif best and rank == best_rank:
                best = best.merge(route)
        return best

    def _create(self, adverts: tuple[Advertisement, ...]) -> ExternalGroup:
        group = self.groups[adverts] = ExternalGroup(adverts)
        self._fresh.add(group)
        for advert in adverts:
            self._users.setdefault(advert.gateway, set()).add(group)
        return group

    def _delete(self, group: ExternalGroup) -> None:
        del self.groups[group.adverts]
        self._fresh.discard(group)
        for gateway in {advert.gateway for advert in group.adverts}:
            self._users[gateway].remove(group)
            if not self._users[gateway]:
                del self._users[gateway]
                self._routes.pop(gateway, None)


def _amend(
    adverts: tuple[Advertisement, ...], advert: Advertisement, add: bool
) -> tuple[Advertisement, ...]:
    """Equal ones are kept apart: two Link State IDs can name one prefix (RFC 2328 E)."""
    if add:
        return tuple(sorted((*adverts, advert)))
    place = adverts.index(advert)
    return adverts[:place] + adverts[place + 1 :]
