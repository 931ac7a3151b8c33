"""The routes that other programs keep in the main table."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

from fib.entries import Address, Prefix, Route, is_link_local
from fib.host.index import reindex
from fib.netlink.channel import Channel
from fib.netlink.routes import (
    MAIN_TABLE,
    PROTOCOL,
    KernelRoute,
    decode_route,
    dump_routes,
    route_protocol,
)

Candidates: TypeAlias = dict[Prefix, tuple[KernelRoute, ...]]


def read_foreign_routes(
    channel: Channel, protocols: Iterable[int] = (0,), ifindex: int = 0
) -> Candidates:
    """Protocol 0 means all. Naming them spares reading a full table of our own."""
    found: Candidates = {}
    shared: dict[KernelRoute, KernelRoute] = {}
    for protocol in protocols:
        for message in dump_routes(channel, MAIN_TABLE, protocol, ifindex):
            if route_protocol(message) != PROTOCOL and (decoded := decode_route(message)):
                _, prefix, route = decoded
                if not is_link_local(prefix >> 8):
                    found[prefix] = (*found.get(prefix, ()), shared.setdefault(route, route))
    return found


def _links_of(routes: Iterable[KernelRoute]) -> set[int]:
    return {hop.ifindex for found in routes for hop in found.route.hops}


def _sources_of(routes: Iterable[KernelRoute]) -> set[Address]:
    return {found.source for found in routes if found.source}


class ForeignRoutes:
    """Every link has a route for fe80::/64, which says nothing, so those are left out."""

    def __init__(self, is_up: Callable[[int], bool] = lambda ifindex: True) -> None:
        self.all: Candidates = {}  # in the kernel's order among equal metrics
        self.best: dict[Prefix, KernelRoute] = {}  # of those that can forward, with the live hops
        self.changed: set[Prefix] = set()
        self._is_up = is_up
        self._by_link: dict[int, set[Prefix]] = {}
        self._by_source: dict[Address, set[Prefix]] = {}

    def protocols(self, ifindex: int = 0) -> set[int]:
        """Those of all routes, or of the prefixes that have one by that link."""
        prefixes = self._by_link.get(ifindex, ()) if ifindex else self.all
        found = {route.protocol for prefix in prefixes for route in self.all[prefix]}
        return {0} if 0 in found else found

    def by_link(self, ifindex: int) -> list[KernelRoute]:
        return [
            found
            for prefix in self._by_link.get(ifindex, ())
            for found in self.all[prefix]
            if ifindex in _links_of([found])
        ]

    def links_sourced_by(self, address: Address) -> set[int]:
        return _links_of(x for prefix in self._by_source.get(address, ()) for x in self.all[prefix])

    def holds(self, prefix: Prefix, metric: int) -> bool:
        return any(route.metric == metric for route in self.all.get(prefix, ()))

    def usable(self, prefix: Prefix) -> list[KernelRoute]:
        """The best first. The kernel keeps routes whose links have no carrier, but skips them."""
        routes = []
        for found in self.all.get(prefix, ()):
            live = tuple(hop for hop in found.route.hops if self._is_up(hop.ifindex))
            if live == found.route.hops:
                routes.append(found)
            elif live:
                routes.append(replace(found, route=Route(live)))
        return sorted(routes, key=lambda found: found.metric)

    def add(self, prefix: Prefix, route: KernelRoute, replacing: bool, first: bool = False) -> None:
        if is_link_local(prefix >> 8):
            return
        routes = list(self.all.get(prefix, ()))
        equals = [n for n, other in enumerate(routes) if other.metric == route.metric]
        if replacing and equals:
            routes[equals[0]] = route
        else:  # if it is known already, it went with no event and may now have another place
            others = [other for other in routes if other != route]
            routes = [route, *others] if first else [*others, route]
        self._set(prefix, tuple(routes))

    def remove(self, prefix: Prefix, route: KernelRoute) -> bool:
        """False if the route was not known in that form, as when one of several hops goes."""
        before = self.all.get(prefix, ())
        self._set(prefix, tuple(other for other in before if other != route))
        return route in before or not before

    def replace_all(self, found: Candidates) -> None:
        for prefix in self.all.keys() | found.keys():
            self._set(prefix, found.get(prefix, ()))

    def replace_by_link(self, ifindex: int, found: Candidates) -> None:
        """These are all the routes that the kernel has by that link."""
        for prefix in found.keys() | self._by_link.get(ifindex, ()):
            now, before = found.get(prefix, ()), self.all.get(prefix, ())
            kept = (x for x in before if x in now or ifindex not in _links_of([x]))
            self._set(prefix, tuple(dict.fromkeys((*kept, *now))))

    def follow_link(self, ifindex: int) -> None:
        """Its carrier may have come or gone."""
        for prefix in self._by_link.get(ifindex, ()):
            self._choose(prefix)

    def _set(self, prefix: Prefix, routes: tuple[KernelRoute, ...]) -> None:
        before = self.all.get(prefix, ())
        if routes == before:
            return
        reindex(self._by_link, prefix, _links_of(before), _links_of(routes))
        reindex(self._by_source, prefix, _sources_of(before), _sources_of(routes))
        if routes:
            self.all[prefix] = routes
        else:
            del self.all[prefix]
        self._choose(prefix)

    def _choose(self, prefix: Prefix) -> None:
        self.changed.add(prefix)
        if usable := self.usable(prefix):
            self.best[prefix] = usable[0]
        else:
            self.best.pop(prefix, None)
