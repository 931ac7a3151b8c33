"""Brings the main table to the wanted routes: prefix to group key, and group key to next hops.

The setters only queue. `work` does the writing, and pauses often so that its caller can serve
timers. A backup is a second route with the next metric.
"""

import errno
from collections.abc import Callable, Hashable, Iterable, Iterator, KeysView
from dataclasses import dataclass, field

from fib.entries import FIRST_IPV6_PREFIX, Prefix, Route, format_prefix
from fib.groups import Group, Groups
from fib.host.foreign import ForeignRoutes
from fib.netlink.channel import Channel
from fib.netlink.routes import (
    DELETE_ROUTE,
    MAIN_TABLE,
    PROTOCOL,
    RouteTemplate,
    decode_route,
    dump_routes,
    removal,
    route_by,
)

METRIC = 30
BACKUP_METRIC = 31

_ROUTES_AT_ONCE = 512
_SCANNED_AT_ONCE = 20_000
_REMOVE = removal(MAIN_TABLE, METRIC)
_REMOVE_BACKUP = removal(MAIN_TABLE, BACKUP_METRIC)


def remove_own_routes(channel: Channel) -> Iterator[None]:
    """All that any process of ours has put in the main table, one by one."""
    found = filter(None, map(decode_route, dump_routes(channel, MAIN_TABLE, PROTOCOL)))
    removals = {METRIC: _REMOVE, BACKUP_METRIC: _REMOVE_BACKUP}
    messages = [removals[x.metric].message(p) for _, p, x in found if x.metric in removals]
    for start in range(0, len(messages), _ROUTES_AT_ONCE):
        channel.send(messages[start : start + _ROUTES_AT_ONCE])
        yield


@dataclass(eq=False, slots=True)
class _Bundle:
    """The prefixes of one family that share a group key."""

    key: Hashable
    ipv6: bool
    users: int = 0
    written: bool = False  # some prefix has left the queue, and will not see a new ID by itself
    primary: Group = field(default_factory=Group)
    backup: Group = field(default_factory=Group)
    route: RouteTemplate = _REMOVE
    backup_route: RouteTemplate | None = None


class RouteWriter:
    def __init__(
        self, channel: Channel, groups: Groups, foreign: ForeignRoutes, wake: Callable[[], None]
    ) -> None:
        self._channel = channel
        self._groups = groups
        self._foreign = foreign
        self._wake = wake
        self._routes: dict[Hashable, Route] = {}
        self._bundles: dict[tuple[Hashable, bool], _Bundle] = {}
        self._wanted: dict[Prefix, _Bundle] = {}
        self._backed: set[Prefix] = set()
        self._queue: dict[Prefix, None] = {}
        self._changed: set[_Bundle] = set()
        self._emptied: set[_Bundle] = set()
        self._refill: set[_Bundle] = set()
        self._scan: list[Prefix] = []
        self._scanning: set[_Bundle] = set()
        self.has_ipv6 = False
        self.refused: dict[Prefix, str] = {}
        self.on_written: Callable[[list[Prefix]], None] = lambda prefixes: None

    def __len__(self) -> int:
        return len(self._wanted)

    def prefixes(self) -> KeysView[Prefix]:
        return self._wanted.keys()

    def group_id(self, prefix: Prefix) -> int:
        """The kernel's next-hop object for the prefix, or 0."""
        bundle = self._wanted.get(prefix)
        return bundle.primary.id if bundle else 0

    def set_group(self, key: Hashable, route: Route) -> None:
        if self._routes.get(key) != route:
            self._routes[key] = route
            self._touch_group(key)

    def remove_group(self, key: Hashable) -> None:
        """Prefixes that still name it have no route until it is set again."""
        if self._routes.pop(key, None) is not None:
            self._touch_group(key)

    def _touch_group(self, key: Hashable) -> None:
        self._changed.update(filter(None, (self._bundles.get((key, v6)) for v6 in (False, True))))
        self._wake()

    def _bundle(self, key: Hashable, ipv6: bool) -> _Bundle:
        bundle = self._bundles.get((key, ipv6))
        if bundle is None:
            bundle = self._bundles[key, ipv6] = _Bundle(key, ipv6)
            self._changed.add(bundle)
            self.has_ipv6 |= ipv6
        return bundle

    def set_routes(self, prefixes: Iterable[Prefix], key: Hashable) -> None:
        wanted, queue = self._wanted, self._queue
        bundle = None
        for prefix in prefixes:
            ipv6 = prefix >= FIRST_IPV6_PREFIX
            if bundle is None or bundle.ipv6 is not ipv6:
                bundle = self._bundle(key, ipv6)
            before = wanted.get(prefix)
            if before is not bundle:
                if before:
                    self._leave(before)
                wanted[prefix] = bundle
                bundle.users += 1
                queue[prefix] = None
        self._wake()

    def remove_routes(self, prefixes: Iterable[Prefix]) -> None:
        for prefix in prefixes:
            if bundle := self._wanted.pop(prefix, None):
                self._leave(bundle)
                self._queue[prefix] = None
        self._wake()

    def _leave(self, bundle: _Bundle) -> None:
        bundle.users -= 1
        if not bundle.users:
            self._emptied.add(bundle)

    def repair(self, prefixes: Iterable[Prefix]) -> None:
        self._queue.update((prefix, None) for prefix in prefixes if prefix in self._wanted)

    def repair_groups(self) -> None:
        self._changed.update(self._bundles.values())
        self.repair(self.refused)

    def repair_all(self) -> None:
        self._refill.update(self._bundles.values())

    def work(self) -> bool:
        """Do a few milliseconds of writing. False if nothing was left.

        Groups come first, since one of them can move a million prefixes.
        """
        if self._changed:
            self._write_groups(self._changed.pop())
        elif self._queue:
            take = self._queue.popitem  # newest first: a change overtakes a table being loaded
            self._write_routes([take()[0] for _ in range(min(len(self._queue), _ROUTES_AT_ONCE))])
            if not self._queue:
                self._queue.clear()  # gives the memory back
        elif self._scan or self._refill:
            self._scan_some()
        elif self._emptied:
            self._drop(self._emptied.pop())
        else:
            return False
        return True

    def _write_groups(self, bundle: _Bundle) -> None:
        route = self._routes.get(bundle.key)
        if route is None and not bundle.users:
            return  # its routes are being moved, and need their hops until then
        created = False
        if route:
            created |= self._groups.write(bundle.primary, route.hops, bundle.ipv6)
        else:
            self._groups.retire(bundle.primary)
        if route and route.backup:
            created |= self._groups.write(bundle.backup, route.backup, bundle.ipv6)
        else:
            self._groups.retire(bundle.backup)
        primary, backup = bundle.primary.id, bundle.backup.id
        bundle.route = route_by(primary, MAIN_TABLE, METRIC) if primary else _REMOVE
        bundle.backup_route = route_by(backup, MAIN_TABLE, BACKUP_METRIC) if backup else None
        if created and bundle.written:
            self._refill.add(bundle)

    def _scan_some(self) -> None:
        """Queue the prefixes of groups that were made anew. An index would double the memory."""
        if not self._scan:
            self._scan, self._scanning, self._refill = list(self._wanted), self._refill, set()
        part = self._scan[-_SCANNED_AT_ONCE:]
        del self._scan[-_SCANNED_AT_ONCE:]
        find, bundles = self._wanted.get, self._scanning
        self._queue.update(dict.fromkeys(prefix for prefix in part if find(prefix) in bundles))

    def _drop(self, bundle: _Bundle) -> None:
        if not bundle.users:
            self._groups.retire(bundle.primary)
            self._groups.retire(bundle.backup)
            del self._bundles[bundle.key, bundle.ipv6]

    def _write_routes(self, prefixes: list[Prefix]) -> None:
        messages, subjects = [], []
        find, contested, backed = self._wanted.get, self._foreign.all, self._backed
        for prefix in self.refused.keys() & prefixes:
            del self.refused[prefix]
        for prefix in prefixes:
            route, backup = _REMOVE, None
            if bundle := find(prefix):
                bundle.written = True
                route, backup = bundle.route, bundle.backup_route
                if prefix in contested:
                    route, backup = self._give_way(prefix, route, backup)
            if backup:
                backed.add(prefix)
            elif prefix in backed:
                backed.remove(prefix)
                backup = _REMOVE_BACKUP
            messages.append(route.message(prefix))
            subjects.append(prefix)
            if backup:
                messages.append(backup.message(prefix))
                subjects.append(prefix)
        for position, error in self._channel.send(messages).items():
            if messages[position][0] != DELETE_ROUTE or error.errno != errno.ESRCH:
                self.refused[subjects[position]] = str(error.strerror)
        self.on_written(prefixes)

    def _give_way(
        self, prefix: Prefix, route: RouteTemplate, backup: RouteTemplate | None
    ) -> tuple[RouteTemplate, RouteTemplate | None]:
        """The kernel would replace another program's route of the same metric."""
        if self._foreign.holds(prefix, METRIC):
            self.refused[prefix] = f"another program has a route with metric {METRIC}"
            route = _REMOVE
        return route, None if self._foreign.holds(prefix, BACKUP_METRIC) else backup

    def complaints(self) -> Iterator[str]:
        for prefix, reason in self.refused.items():
            others = f" (and {len(self.refused) - 1} more)" if len(self.refused) > 1 else ""
            yield f"the route to {format_prefix(prefix)}{others} is not installed: {reason}"
            return
