"""The routes that other programs keep in the main table.

A suite's full table has a million prefixes and few distinct routes. So the prefixes that have the
same routes share one record, and whatever befalls a link or a next-hop object is worked out once.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from fib.entries import Address, Prefix, Route, is_link_local
from fib.host.index import reindex
from fib.host.objects import NexthopObjects
from fib.netlink.channel import Channel
from fib.netlink.routes import (
    MAIN_TABLE,
    PROTOCOL,
    KernelRoute,
    RouteDecoder,
    dump_routes,
    route_protocol,
)

Candidates: TypeAlias = dict[Prefix, tuple[KernelRoute, ...]]


def read_foreign_routes(
    channel: Channel, protocols: Iterable[int] = (0,), ifindex: int = 0
) -> Candidates:
    """Protocol 0 means all. Naming them spares reading a full table of our own."""
    found: Candidates = {}
    decode = RouteDecoder().decode
    alone: tuple[KernelRoute, ...] = ()
    for protocol in protocols:
        for message in dump_routes(channel, MAIN_TABLE, protocol, ifindex):
            if route_protocol(message) != PROTOCOL and (decoded := decode(message)):
                _, prefix, route = decoded
                if not is_link_local(prefix >> 8):
                    alone = alone if alone and alone[0] is route else (route,)
                    found[prefix] = found.get(prefix, ()) + alone
    return found


def _links_of(routes: Iterable[KernelRoute]) -> set[int]:
    return {hop.ifindex for found in routes for hop in found.route.hops}


def _sources_of(routes: Iterable[KernelRoute]) -> set[Address]:
    return {found.source for found in routes if found.source}


def _objects_of(routes: Iterable[KernelRoute]) -> set[int]:
    return {found.nexthop_id for found in routes if found.nexthop_id}


@dataclass(eq=False, slots=True)
class _Record:
    routes: tuple[KernelRoute, ...]  # in the kernel's order among equal metrics
    usable: list[KernelRoute] = field(default_factory=list)
    prefixes: set[Prefix] = field(default_factory=set)


_NONE = _Record(())


class ForeignRoutes:
    """Every link has a route for fe80::/64, which says nothing, so those are left out.

    A route by a next-hop object is kept without hops, and has the object's in `usable` and `best`.
    """

    def __init__(self, is_up: Callable[[int], bool] = lambda ifindex: True) -> None:
        self.best: dict[Prefix, KernelRoute] = {}  # of those that can forward, with the live hops
        self.changed: set[Prefix] = set()
        self.connected: set[Prefix] = set()  # those with a usable route that is `connected`
        self.objects = NexthopObjects()
        self._is_up = is_up
        self._record_of: dict[Prefix, _Record] = {}
        self._records: dict[tuple[KernelRoute, ...], _Record] = {}
        self._latest = _NONE  # the next prefix most likely has it too, and hashing routes is slow
        self._by_link: dict[int, set[_Record]] = {}
        self._by_source: dict[Address, set[_Record]] = {}
        self._by_object: dict[int, set[_Record]] = {}

    @property
    def all(self) -> Collection[Prefix]:
        return self._record_of.keys()

    def protocols(self, ifindex: int = 0) -> set[int]:
        """Those of all routes, or of the prefixes that have one by that link."""
        records = self._records_by(ifindex) if ifindex else self._records.values()
        found = {route.protocol for record in records for route in record.routes}
        return {0} if 0 in found else found

    def by_link(self, ifindex: int) -> list[KernelRoute]:
        """The distinct routes that name the link themselves."""
        records = self._by_link.get(ifindex, ())
        return [x for record in records for x in record.routes if ifindex in _links_of([x])]

    def by_objects(self, ifindex: int) -> list[KernelRoute]:
        """The distinct routes whose next-hop objects lead by the link."""
        objects = self.objects.by_link(ifindex)
        records = self._records_using(objects)
        return [x for record in records for x in record.routes if x.nexthop_id in objects]

    def links_sourced_by(self, address: Address) -> set[int]:
        records = self._by_source.get(address, ())
        return _links_of(self._resolved(x) for record in records for x in record.routes)

    def holds(self, prefix: Prefix, metric: int) -> int:
        """How many of the prefix's routes have that metric."""
        return sum(route.metric == metric for route in self._routes_of(prefix))

    def usable(self, prefix: Prefix) -> list[KernelRoute]:
        """The best first. The kernel keeps routes whose links have no carrier, but skips them."""
        return self._record_of.get(prefix, _NONE).usable

    def add(self, prefix: Prefix, route: KernelRoute, replacing: bool, first: bool = False) -> None:
        if is_link_local(prefix >> 8):
            return
        if prefix not in self._record_of:
            self._set(prefix, (route,))
            return
        routes = list(self._routes_of(prefix))
        equals = [n for n, other in enumerate(routes) if other.metric == route.metric]
        if replacing and equals:
            if not (route.nexthop_id and route in routes):  # else only its object has changed
                routes[equals[0]] = route
        else:  # if it is known already, it went with no event and may now have another place
            others = [other for other in routes if other != route]
            routes = [route, *others] if first else [*others, route]
        self._set(prefix, tuple(routes))

    def remove(self, prefix: Prefix, route: KernelRoute) -> bool:
        """False if the route was not known in that form, as when one of several hops goes."""
        before = self._routes_of(prefix)
        self._set(prefix, tuple(x for x in before if x is not route and x != route))
        return route in before or not before or bool(route.nexthop_id)

    def replace_all(self, found: Candidates) -> None:
        for _ in self.replace_in_steps(found):
            pass

    def replace_in_steps(self, found: Candidates) -> Iterator[None]:
        for prefix in self._record_of.keys() - found.keys():
            self._set(prefix, ())
            yield
        for prefix, routes in found.items():
            self._set(prefix, routes)
            yield

    def replace_by_link(self, ifindex: int, found: Candidates) -> None:
        """These are all the routes that the kernel has by that link."""
        objects = self.objects.by_link(ifindex)

        def is_by_link(route: KernelRoute) -> bool:
            return route.nexthop_id in objects or ifindex in _links_of([route])

        for record in self._records_by(ifindex):
            kept = tuple(route for route in record.routes if not is_by_link(route))
            self._move(record.prefixes - found.keys(), record, kept)
        for prefix, now in found.items():
            if now != (before := self._routes_of(prefix)):
                kept = tuple(x for x in before if x in now or not is_by_link(x))
                self._set(prefix, tuple(dict.fromkeys((*kept, *now))))

    def follow_link(self, ifindex: int) -> None:
        """Its carrier may have come or gone."""
        for record in self._records_by(ifindex):
            self._choose_again(record)

    def follow_objects(self, nexthop_ids: Iterable[int]) -> None:
        """These have changed. The routes of one that is gone have gone with it, with no event."""
        nexthop_ids = set(nexthop_ids)
        gone = {n for n in nexthop_ids if n not in self.objects}
        for record in self._records_using(nexthop_ids):
            kept = tuple(route for route in record.routes if route.nexthop_id not in gone)
            if kept != record.routes:
                self._move(set(record.prefixes), record, kept)
        for record in self._records_using(nexthop_ids):
            self._choose_again(record)

    def _routes_of(self, prefix: Prefix) -> tuple[KernelRoute, ...]:
        return self._record_of.get(prefix, _NONE).routes

    def _records_using(self, nexthop_ids: Iterable[int]) -> set[_Record]:
        return {record for n in nexthop_ids for record in self._by_object.get(n, ())}

    def _records_by(self, ifindex: int) -> set[_Record]:
        using = self._records_using(self.objects.by_link(ifindex))
        return using.union(self._by_link.get(ifindex, ()))

    def _set(self, prefix: Prefix, routes: tuple[KernelRoute, ...]) -> None:
        old = self._record_of.get(prefix, _NONE)
        if routes != old.routes:
            self._move({prefix}, old, routes)

    def _move(self, prefixes: set[Prefix], old: _Record, routes: tuple[KernelRoute, ...]) -> None:
        if not prefixes:
            return
        new = self._record_for(routes) if routes else _NONE
        if old is not _NONE:
            old.prefixes -= prefixes
        if routes:
            new.prefixes |= prefixes
            self._record_of.update(dict.fromkeys(prefixes, new))
        else:
            for prefix in prefixes:
                del self._record_of[prefix]
        if old is not _NONE and not old.prefixes:
            del self._records[old.routes]
            self._index(old, old.routes, ())
        self._announce(prefixes, new.usable)

    def _record_for(self, routes: tuple[KernelRoute, ...]) -> _Record:
        if not (self._latest.prefixes and routes == self._latest.routes):
            if (record := self._records.get(routes)) is None:
                record = self._records[routes] = _Record(routes, self._usable(routes))
                self._index(record, (), routes)
            self._latest = record
        return self._latest

    def _index(
        self, record: _Record, old: tuple[KernelRoute, ...], new: tuple[KernelRoute, ...]
    ) -> None:
        reindex(self._by_link, record, _links_of(old), _links_of(new))
        reindex(self._by_source, record, _sources_of(old), _sources_of(new))
        reindex(self._by_object, record, _objects_of(old), _objects_of(new))

    def _resolved(self, found: KernelRoute) -> KernelRoute:
        if not found.nexthop_id:
            return found
        return replace(found, route=Route(self.objects.hops(found.nexthop_id)))

    def _usable(self, routes: Iterable[KernelRoute]) -> list[KernelRoute]:
        usable = []
        for found in map(self._resolved, routes):
            live = tuple(hop for hop in found.route.hops if self._is_up(hop.ifindex))
            if live == found.route.hops:
                usable.append(found)
            elif live:
                usable.append(replace(found, route=Route(live)))
        return sorted(usable, key=lambda found: found.metric)

    def _choose_again(self, record: _Record) -> None:
        before, record.usable = record.usable, self._usable(record.routes)
        # What a link's subnet comes to also depends on the link's addresses.
        if record.usable != before or any(found.on_link for found in before):
            self._announce(record.prefixes, record.usable)

    def _announce(self, prefixes: set[Prefix], usable: list[KernelRoute]) -> None:
        self.changed |= prefixes
        if usable:
            self.best.update(dict.fromkeys(prefixes, usable[0]))
        else:
            for prefix in prefixes:
                self.best.pop(prefix, None)
        self.connected -= prefixes
        for found in usable:
            if found.connected:
                self.connected |= prefixes
