"""Routes for the router's own traffic, which leave room in the MTU for a label.

They copy the main table's route. A prefix under a copied one gets a `throw`, so that it is not
caught by that copy when it has none of its own.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from fib.entries import Prefix
from fib.groups import Groups
from fib.netlink import routes
from fib.netlink.channel import Channel
from fib.plane.slots import OWN_TABLE, SLOT_METRIC

_COPY_METRIC, _THROW_METRIC = 2, 3
_THROW = routes.throw(OWN_TABLE, _THROW_METRIC)
_REMOVE_THROW = routes.removal(OWN_TABLE, _THROW_METRIC)
_REMOVE_COPY = routes.removal(OWN_TABLE, _COPY_METRIC)


class OwnRoute(NamedTuple):
    group_id: int = 0  # of the main table's route; 0: no copy
    mtu: int = 0
    throw: bool | None = False


NO_ROUTE = OwnRoute()
_UNKNOWN = OwnRoute(-1, 0, None)


class OwnRoutes:
    def __init__(self, channel: Channel, groups: Groups) -> None:
        self._channel = channel
        self._groups = groups
        self._copy_ids: dict[tuple[int, int], int] = {}  # by the original group and the MTU
        self._users: Counter[tuple[int, int]] = Counter()
        self.installed: dict[Prefix, OwnRoute] = {}

    def read_kernel(self) -> None:
        """Afterwards, whatever is there is written again or removed when it is next set."""
        found = map(
            routes.decode_route, routes.dump_routes(self._channel, OWN_TABLE, routes.PROTOCOL)
        )
        self._users.clear()
        self.installed = {
            prefix: _UNKNOWN
            for _, prefix, route in filter(None, found)
            if route.metric != SLOT_METRIC
        }

    def set(self, wanted: Iterable[tuple[Prefix, OwnRoute]]) -> None:
        messages = []
        for prefix, route in wanted:
            before = self.installed.pop(prefix, NO_ROUTE)
            if route != NO_ROUTE:
                self.installed[prefix] = route
            if route.throw != before.throw:
                messages.append((_THROW if route.throw else _REMOVE_THROW).message(prefix))
            if route[:2] != before[:2]:
                self._users[before[:2]] -= 1
                self._users[route[:2]] += 1
                copy_id = self._copy_id(route.group_id, route.mtu)
                copy = routes.route_by(copy_id, OWN_TABLE, _COPY_METRIC, route.mtu)
                messages.append((copy if copy_id else _REMOVE_COPY).message(prefix))
        # A copy fails only if its group has just gone, and is then set again with its route.
        self._channel.send(messages)

    def _copy_id(self, group_id: int, mtu: int) -> int:
        if group_id and (group_id, mtu) not in self._copy_ids:
            self._copy_ids[group_id, mtu] = self._groups.copy(group_id, mtu)
        return self._copy_ids.get((group_id, mtu), 0)

    def repair_groups(self) -> bool:
        """True if one had to be made anew, and so has lost its routes."""
        before = self._copy_ids
        self._copy_ids = {key: self._groups.copy(*key) for key in before}
        return any(now not in (0, before[key]) for key, now in self._copy_ids.items())

    def prune(self) -> None:
        self._users = +self._users
        for key in self._copy_ids.keys() - self._users.keys():
            del self._copy_ids[key]
            self._groups.retire_copy(*key)

    def remove(self) -> None:
        self.read_kernel()
        self.set([(prefix, NO_ROUTE) for prefix in self.installed])
        self.prune()
