"""The routes that other programs keep in the main table."""

from collections.abc import Iterable
from typing import TypeAlias

from fib.entries import Prefix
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


def read_foreign_routes(channel: Channel, protocols: Iterable[int] = (0,)) -> Candidates:
    """Protocol 0 means all. Naming them spares reading a full table of our own."""
    found: Candidates = {}
    shared: dict[KernelRoute, KernelRoute] = {}
    for protocol in protocols:
        for message in dump_routes(channel, MAIN_TABLE, protocol):
            if route_protocol(message) != PROTOCOL and (decoded := decode_route(message)):
                _, prefix, route = decoded
                found[prefix] = (*found.get(prefix, ()), shared.setdefault(route, route))
    return found


class ForeignRoutes:
    def __init__(self) -> None:
        self.all: Candidates = {}
        self.best: dict[Prefix, KernelRoute] = {}
        self.changed: set[Prefix] = set()

    def protocols(self) -> set[int]:
        found = {route.protocol for routes in self.all.values() for route in routes}
        return {0} if 0 in found else found

    def need_carrier(self, ifindexes: set[int]) -> bool:
        """Whether a route may go with those links' carrier, as one on a next-hop object does."""
        return bool(ifindexes) and any(
            hop.ifindex in ifindexes
            for routes in self.all.values()
            for found in routes
            if not found.connected
            for hop in found.route.hops
        )

    def holds(self, prefix: Prefix, metric: int) -> bool:
        return any(route.metric == metric for route in self.all.get(prefix, ()))

    def add(self, prefix: Prefix, route: KernelRoute, replacing: bool) -> None:
        kept = tuple(
            other
            for other in self.all.get(prefix, ())
            if other != route and not (replacing and other.metric == route.metric)
        )
        self._set(prefix, (*kept, route))

    def remove(self, prefix: Prefix, route: KernelRoute) -> bool:
        """False if the route was not known in that form, as when one of several hops goes."""
        before = self.all.get(prefix, ())
        self._set(prefix, tuple(other for other in before if other != route))
        return route in before

    def replace_all(self, found: Candidates) -> None:
        for prefix in self.all.keys() | found.keys():
            self._set(prefix, found.get(prefix, ()))

    def _set(self, prefix: Prefix, routes: tuple[KernelRoute, ...]) -> None:
        if routes == self.all.get(prefix, ()):
            return
        self.changed.add(prefix)
        if routes:
            self.all[prefix] = routes
            self.best[prefix] = min(routes, key=lambda route: route.metric)
        else:
            del self.all[prefix], self.best[prefix]
