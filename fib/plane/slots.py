"""Slots: for each set of next hops, a route that the programs look up to find a live one.

The routes are in the table `local`. Linux reads it with no policy rule, and routing suites ignore
it. When the hops are dead the route goes, and the lookup ends in an unreachable one.

Beside a suite they name their hops themselves, as zebra keeps track of every next-hop object.
"""

from collections import Counter
from collections.abc import Iterator, Mapping

from fib.bpf.layout import MAX_SLOT, SLOT_ADDRESSES
from fib.entries import IPV6, NextHop, Prefix
from fib.groups import Group, Groups
from fib.host.links import Links
from fib.netlink import routes
from fib.netlink.channel import Channel, Message
from fib.tables import Hops

_METRIC = 1
_MAX_WEIGHT = 256
_NETWORK = SLOT_ADDRESSES << 8 | 16
_REMOVE = routes.removal(routes.LOCAL_TABLE, _METRIC)


def _address(number: int) -> Prefix:
    return (SLOT_ADDRESSES | number) << 8 | 32


def installed_slots(channel: Channel) -> dict[int, Message]:
    """Each slot that has a route, with that."""
    slots = {}
    for message in routes.dump_routes(channel, routes.LOCAL_TABLE, routes.PROTOCOL):
        found = routes.decode_route(message)
        if found and found[1] == _address(number := found[1] >> 8 & MAX_SLOT):
            slots[number] = message
    return slots


class Slots:
    def __init__(self, channel: Channel, groups: Groups) -> None:
        self._channel = channel
        self._groups = groups
        self._group_of = {number: Group() for number in installed_slots(channel)}
        self._ways: dict[int, bytes] = {}
        self._written: dict[int, bytes] = {}
        self._in_doubt = True
        self.refused: dict[int, str] = {}

    def occupied(self) -> set[int]:
        """Numbers in use in the kernel, an earlier process's included."""
        return set(self._group_of)

    def way(self, number: int) -> bytes:
        """Empty while all of the slot's hops are dead."""
        return self._ways[number]

    def doubt(self) -> None:
        self._in_doubt = True

    def install(self, slots: Mapping[Hops, int]) -> Iterator[None]:
        if self._in_doubt:
            self._channel.request(routes.unreachable(routes.LOCAL_TABLE, _METRIC).message(_NETWORK))
            self._in_doubt = False
            self._written.clear()
        self.refused = {}
        for hops, number in slots.items():
            group = self._group_of.setdefault(number, Group())
            way = self._ways[number] = self._make_way(group, hops)
            if way and self._written.get(number) != way:
                route = routes.route_along(way, routes.LOCAL_TABLE, _METRIC)
                if failures := self._channel.send([route.message(_address(number))]):
                    self._note_refusal(number, failures[0])
                else:
                    self._written[number] = way
            yield

    def _make_way(self, group: Group, hops: Hops) -> bytes:
        self._groups.write(group, hops, ipv6=False)
        return routes.way_by_group(group.id) if group.id else b""

    def _note_refusal(self, number: int, error: OSError) -> None:
        """The group has just gone, and `Groups` tells of any next hop that is refused."""

    def prune(self, slots: Mapping[Hops, int]) -> None:
        for number in self.occupied() - set(slots.values()):
            self._channel.send([_REMOVE.message(_address(number))])
            self._ways.pop(number, None)
            self._written.pop(number, None)
            self._groups.retire(self._group_of.pop(number))

    def remove(self) -> None:
        self.prune({})
        self._channel.send([_REMOVE.message(_NETWORK)])
        self._in_doubt, self.refused = True, {}


class PlainSlots(Slots):
    """Linux skips a hop without carrier only under `ignore_routes_with_linkdown`. It removes a
    route whose links are all disabled, and sends no event: call `doubt` when a link changes.
    """

    def __init__(self, channel: Channel, groups: Groups, links: Links) -> None:
        super().__init__(channel, groups)
        self._links = links

    def _make_way(self, group: Group, hops: Hops) -> bytes:
        weights: Counter[NextHop] = Counter()
        for hop in hops:
            if self._links.is_up(hop.ifindex):
                # The suite has found it to be a neighbour, whatever routes its link has.
                weights[hop._replace(weight=1, onlink=0 < hop.gateway < IPV6)] += hop.weight
        live = [hop._replace(weight=max(1, min(n, _MAX_WEIGHT))) for hop, n in weights.items()]
        return routes.way_by_hops(live) if live else b""

    def _note_refusal(self, number: int, error: OSError) -> None:
        self.refused[number] = str(error.strerror)
