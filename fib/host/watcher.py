"""Follows the kernel's links, neighbours and routes, and says what others have changed."""

import asyncio
import contextlib
import logging
import socket
import struct
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TypeAlias

from fib.entries import IPV6, Address, Prefix, is_ipv6
from fib.host.foreign import Candidates, read_foreign_routes
from fib.host.picture import Host, HostChanges
from fib.host.settings import LinkSettings
from fib.netlink import links, nexthops, routes
from fib.netlink.channel import APPEND, REPLACE, Channel, Message
from fib.netlink.events import BACKLOG, EventsLost, Subscription, all_but_echoes
from fib.worker import in_slices

log = logging.getLogger("manypath.fib")

# RTNLGRP_LINK, NEIGH, TC, IPV4_IFADDR, IPV4_ROUTE, IPV4_RULE, IPV6_IFADDR, IPV6_ROUTE,
# IPV4_NETCONF, NEXTHOP
_GROUPS = (1, 3, 4, 5, 7, 8, 9, 11, 24, 32)
_LINK_EVENTS = (links.NEW_LINK, links.DELETE_LINK, links.DELETE_ADDRESS)
_RULE_EVENTS = (32, 33)  # RTM_NEWRULE, RTM_DELRULE
_FILTER_EVENTS = (37, 45)  # RTM_DELQDISC, RTM_DELTFILTER
_EVENTS_AT_ONCE = 500
_LINKS_READ_SINGLY = 4
_EVERY_LINK = 0
_SUITE_BACKLOG = 64 << 20  # bytes, taken only while a suite writes routes faster than we read

NeighborKey: TypeAlias = tuple[int, Address]


@dataclass(slots=True)
class KernelChanges:
    neighbors: bool = False
    nexthops: bool = False  # objects of ours may be gone, with their routes
    policy: bool = False  # rules or routes in our side tables may be gone
    filters: set[int] = field(default_factory=set)  # links whose tc filters may be gone
    lost: bool = False  # anything may be gone
    damaged: set[Prefix] = field(default_factory=set)  # our routes that others touched
    host: HostChanges = field(default_factory=HostChanges)


def _read_all_foreign_routes() -> Candidates:
    with contextlib.closing(Channel()) as channel:
        return read_foreign_routes(channel)


class Watcher:
    def __init__(
        self,
        channel: Channel,
        host: Host,
        report: Callable[[KernelChanges], None],
        beside: bool = False,
    ) -> None:
        self._channel = channel
        self.host = host
        self._report = report
        self._events = Subscription(
            _GROUPS, all_but_echoes(channel), backlog=_SUITE_BACKLOG if beside else BACKLOG
        )
        self._unknown_objects: set[int] = set()  # ours, or ones that were gone when we looked
        self._decode_route = routes.RouteDecoder().decode
        self._fallen: set[int] = set()  # links whose next-hop objects may have gone with no event
        self._resync: asyncio.Task[None] | None = None
        self._doubted: set[int] = set()  # links whose routes may have gone with no event
        self.macs: dict[NeighborKey, bytes] = {}
        self.neighbor_states: dict[NeighborKey, links.NeighborState] = {}  # of those in `macs`
        self.on_neighbors: Callable[[Collection[NeighborKey] | None], object] = lambda keys: None
        """Called with the entries that the kernel has announced; None if any may have changed."""
        self._announced: set[NeighborKey] = set()
        self.settings = LinkSettings()
        self._foreign = host.routes
        self._read_objects()
        self._foreign.replace_all(read_foreign_routes(channel))
        self._read_links()
        host.settle()
        asyncio.get_running_loop().add_reader(self._events, self.poll)

    def close(self) -> None:
        if self._resync:
            self._resync.cancel()
        asyncio.get_running_loop().remove_reader(self._events)
        self._events.close()

    def poll(self) -> None:
        """Take in the events that are waiting."""
        if self._resync:
            return
        try:
            messages = self._events.read(_EVENTS_AT_ONCE)
        except EventsLost:
            log.warning("netlink events were lost; reading the kernel's state again")
            asyncio.get_running_loop().remove_reader(self._events)
            self._resync = asyncio.create_task(self._read_everything())
            return
        if messages:
            changes = KernelChanges()
            for message in messages:
                self._digest(message, changes)
            if any(message.kind in _LINK_EVENTS for message in messages):
                links.await_change(self._channel)
            self._read_doubted_objects()
            self._read_doubted_routes()
            self._publish(changes)

    def _digest(self, message: Message, changes: KernelChanges) -> None:
        match message.kind:
            case routes.NEW_ROUTE | routes.DELETE_ROUTE:
                self._on_route(message, changes)
            case links.NEW_NEIGHBOR | links.DELETE_NEIGHBOR:
                changes.neighbors |= self._on_neighbor(message)
            case links.NEW_LINK | links.DELETE_LINK:
                self._on_link(message)
            case links.NEW_ADDRESS | links.DELETE_ADDRESS:
                self._on_address(message)
            case links.NEW_SETTINGS | links.DELETE_SETTINGS:
                self._on_settings(message)
            case nexthops.NEW_NEXTHOP | nexthops.DELETE_NEXTHOP:
                changes.nexthops |= nexthops.may_be_ours(message)
                self._on_nexthop(message)
            case kind if kind in _RULE_EVENTS:
                changes.policy = True
            case kind if kind in _FILTER_EVENTS:
                changes.filters.add(struct.unpack_from("=4xi", message.body)[0])

    def _publish(self, changes: KernelChanges) -> None:
        changes.host = self.host.settle()
        self._report(changes)
        announced, self._announced = self._announced, set()
        if announced or changes.lost:
            self.on_neighbors(None if changes.lost else announced)

    def _on_link(self, message: Message) -> None:
        if (link := links.decode_link(message)) is None:
            return
        if message.kind == links.DELETE_LINK or not link.up:
            self._fallen.add(link.ifindex)  # a next-hop object goes even with the carrier
        if message.kind == links.DELETE_LINK:
            self.host.links.remove_link(link.ifindex)
            self._doubted.add(link.ifindex)
            return
        self.host.links.set_link(link)
        if not link.enabled and self._foreign.by_link(link.ifindex):
            self._doubted.add(link.ifindex)

    def _on_nexthop(self, message: Message) -> None:
        nexthop_id, found = nexthops.decode_nexthop(message)
        objects, gone = self._foreign.objects, message.kind == nexthops.DELETE_NEXTHOP
        affected = objects.remove(nexthop_id) if gone else objects.put(nexthop_id, found)
        self._foreign.follow_objects(affected)

    def _on_address(self, message: Message) -> None:
        if (found := links.decode_address(message)) is None:
            return
        if message.kind == links.NEW_ADDRESS:
            self.host.links.set_address(found)
            return
        self.host.links.remove_address(found)
        if found.own.address < IPV6:
            self._doubted.add(found.ifindex)  # all of a link's routes go with its last address
            self._doubted.update(self._foreign.links_sourced_by(found.own.address))

    def _on_route(self, message: Message, changes: KernelChanges) -> None:
        decoded = self._decode_route(message)
        if decoded is None:
            return
        table, prefix, route = decoded
        hops = route.route.hops
        if table != routes.MAIN_TABLE:
            changes.policy |= route.protocol == routes.PROTOCOL
        elif route.protocol == routes.PROTOCOL:
            changes.damaged.add(prefix)
        elif message.kind == routes.NEW_ROUTE:
            if route.nexthop_id and route.nexthop_id not in self._foreign.objects:
                self._unknown_objects.add(route.nexthop_id)
            first = not (is_ipv6(prefix) or message.flags & APPEND)
            self._foreign.add(prefix, route, bool(message.flags & REPLACE), first)
            # It may have swallowed routes of one hop.
            if is_ipv6(prefix) and len(hops) > 1 and self._foreign.holds(prefix, route.metric) > 1:
                self._doubted.update(hop.ifindex for hop in hops)
        elif not self._foreign.remove(prefix, route):
            self._doubted.update([hop.ifindex for hop in hops] or [_EVERY_LINK])

    def _read_objects(self) -> None:
        found = nexthops.dump_nexthops(self._channel)
        self._foreign.follow_objects(self._foreign.objects.replace_all(found))

    def _read_doubted_objects(self) -> None:
        """Only those: the kernel is ahead of its events, which will tell of the others in order."""
        foreign, objects = self._foreign, self._foreign.objects
        fallen, self._fallen = self._fallen, set()
        unknown, self._unknown_objects = self._unknown_objects, set()
        doubted = unknown.union(*map(objects.by_link, fallen))
        if not doubted:
            return
        found = nexthops.dump_nexthops(self._channel)
        doubted.update(n for group in doubted & found.keys() for n, _ in found[group].members)
        affected = (objects.put(n, found[n]) if n in found else objects.remove(n) for n in doubted)
        foreign.follow_objects(set().union(*affected))
        # One that is there may have gone with its routes, and have been made again.
        self._doubted.update(filter(foreign.by_objects, fallen))

    def _read_doubted_routes(self) -> None:
        """Each reading makes the kernel walk its whole table, so there are few."""
        foreign, channel = self._foreign, self._channel
        doubted, self._doubted = self._doubted, set()
        known = [found for ifindex in doubted for found in foreign.by_link(ifindex)]
        affected = {hop.ifindex for found in known for hop in found.route.hops}
        for ifindex in doubted:
            if by_objects := foreign.by_objects(ifindex):
                known += by_objects
                affected.add(ifindex)
        if _EVERY_LINK in doubted or len(affected) > _LINKS_READ_SINGLY:
            foreign.replace_all(read_foreign_routes(channel, foreign.protocols()))
            return
        protocols = {found.protocol for found in known}
        for ifindex in affected:
            wanted = protocols | foreign.protocols(ifindex)
            foreign.replace_by_link(ifindex, read_foreign_routes(channel, wanted, ifindex))

    def _on_settings(self, message: Message) -> None:
        if message.body[0] != socket.AF_INET:
            return
        ifindex, values = links.decode_settings(message)
        if message.kind == links.DELETE_SETTINGS:
            self.settings.forget(ifindex)
        elif ifindex == links.FUTURE_LINKS:  # links that never had a value of their own follow it
            self._read_settings()
        else:
            self.settings.update(ifindex, values)

    def _on_neighbor(self, message: Message) -> bool:
        decoded = links.decode_neighbor(message)
        if decoded is None:
            return False
        key, mac = decoded[:2], decoded[2]
        self._announced.add(key)
        if message.kind == links.DELETE_NEIGHBOR or not mac:
            self.macs.pop(key, None)
            self.neighbor_states.pop(key, None)
            return False
        news = self.macs.get(key) != mac
        self.macs[key] = mac
        self.neighbor_states[key] = links.neighbor_state(message)
        return news and key[1] < IPV6

    def _read_settings(self) -> None:
        for message in links.dump_settings(self._channel):
            self.settings.update(*links.decode_settings(message))

    def _read_links(self) -> None:
        channel = self._channel
        self.host.links.replace_all(links.dump_links(channel), links.dump_addresses(channel))
        self._read_settings()
        self.macs.clear()
        self.neighbor_states.clear()
        for family in (socket.AF_INET, socket.AF_INET6):
            for message in links.dump_neighbors(channel, family):
                self._on_neighbor(message)

    async def _read_everything(self) -> None:
        try:
            self._read_objects()
            found = await asyncio.to_thread(_read_all_foreign_routes)
            await in_slices(self._foreign.replace_in_steps(found))
        finally:
            self._resync = None
        asyncio.get_running_loop().add_reader(self._events, self.poll)
        self._read_links()
        self._publish(KernelChanges(neighbors=True, nexthops=True, policy=True, lost=True))
