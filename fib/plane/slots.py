"""Slots: for each set of next hops, a route that the programs look up to find a live one.

The routes are in the table `local`. Linux reads it with no policy rule, and routing suites ignore
it. When the hops are dead the route goes, and the lookup ends in an unreachable one.
"""

from collections.abc import Iterator, Mapping

from fib.bpf.layout import MAX_SLOT, SLOT_ADDRESSES
from fib.entries import Prefix
from fib.groups import Group, Groups
from fib.netlink import routes
from fib.netlink.channel import Channel
from fib.tables import Hops

_METRIC = 1
_NETWORK = SLOT_ADDRESSES << 8 | 16
_REMOVE = routes.removal(routes.LOCAL_TABLE, _METRIC)


def _address(number: int) -> Prefix:
    return (SLOT_ADDRESSES | number) << 8 | 32


def installed_slots(channel: Channel) -> dict[int, int]:
    """Each slot that has a route, with the ID of its group."""
    slots = {}
    for message in routes.dump_routes(channel, routes.LOCAL_TABLE, routes.PROTOCOL):
        found = routes.decode_route(message)
        if found and found[1] == _address(number := found[1] >> 8 & MAX_SLOT):
            slots[number] = routes.route_group(message)
    return slots


class Slots:
    def __init__(self, channel: Channel, groups: Groups) -> None:
        self._channel = channel
        self._groups = groups
        self._group_of = {number: Group() for number in installed_slots(channel)}
        self._written: dict[int, int] = {}
        self._in_doubt = True

    def occupied(self) -> set[int]:
        """Numbers in use in the kernel, an earlier process's included."""
        return set(self._group_of)

    def group_id(self, number: int) -> int:
        """0 while all of the slot's hops are dead."""
        return self._group_of[number].id

    def doubt(self) -> None:
        self._in_doubt = True

    def install(self, slots: Mapping[Hops, int]) -> Iterator[None]:
        if self._in_doubt:
            self._channel.request(routes.unreachable(routes.LOCAL_TABLE, _METRIC).message(_NETWORK))
            self._in_doubt = False
            self._written.clear()
        for hops, number in slots.items():
            group = self._group_of.setdefault(number, Group())
            self._groups.write(group, hops, ipv6=False)
            if group.id and self._written.get(number) != group.id:
                route = routes.route_by(group.id, routes.LOCAL_TABLE, _METRIC)
                if not self._channel.send([route.message(_address(number))]):
                    self._written[number] = group.id
            yield

    def prune(self, slots: Mapping[Hops, int]) -> None:
        for number in self.occupied() - set(slots.values()):
            self._channel.send([_REMOVE.message(_address(number))])
            self._written.pop(number, None)
            self._groups.retire(self._group_of.pop(number))

    def remove(self) -> None:
        self.prune({})
        self._channel.send([_REMOVE.message(_NETWORK)])
