"""Follows the kernel's links, neighbours and routes, and says what others have changed."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from fib.entries import Address, Interface, Prefix
from fib.foreign import Candidates, ForeignRoutes, read_foreign_routes
from fib.netlink import links, nexthops, routes
from fib.netlink.channel import REPLACE, Channel, Message
from fib.netlink.events import EventsLost, Subscription

log = logging.getLogger("manypath.fib")

# RTNLGRP_LINK, NEIGH, TC, IPV4_IFADDR, IPV4_ROUTE, IPV4_RULE, IPV6_IFADDR, IPV6_ROUTE, NEXTHOP
_GROUPS = (1, 3, 4, 5, 7, 8, 9, 11, 32)
_LINK_EVENTS = (links.NEW_LINK, links.DELETE_LINK, links.NEW_ADDRESS, links.DELETE_ADDRESS)
_POLICY_EVENTS = (32, 33, 37, 45)  # RTM_NEWRULE, RTM_DELRULE, RTM_DELQDISC, RTM_DELTFILTER
_EVENTS_AT_ONCE = 500


@dataclass(slots=True)
class Changes:
    interfaces: bool = False
    neighbors: bool = False
    nexthops: bool = False  # objects of ours may be gone, with their routes
    policy: bool = False  # rules, tc filters or routes in our side tables may be gone
    lost: bool = False  # anything may be gone
    foreign: set[Prefix] = field(default_factory=set)
    damaged: set[Prefix] = field(default_factory=set)  # our routes that others touched


def _read_all_foreign_routes() -> Candidates:
    with contextlib.closing(Channel()) as channel:
        return read_foreign_routes(channel)


class Watcher:
    def __init__(self, channel: Channel, report: Callable[[Changes], None]) -> None:
        self._channel = channel
        self._report = report
        self._events = Subscription(_GROUPS, ignored=channel)
        self._resync: asyncio.Task[None] | None = None
        self.interfaces: dict[str, Interface] = links.read_interfaces(channel)
        self.macs: dict[tuple[int, Address], bytes] = {}
        self.foreign = ForeignRoutes()
        self.foreign.replace_all(read_foreign_routes(channel))
        self.foreign.changed.clear()
        self._read_neighbors()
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
            self._digest(messages)

    def _digest(self, messages: list[Message]) -> None:
        changes = Changes()
        doubt = False
        for message in messages:
            if message.kind in (routes.NEW_ROUTE, routes.DELETE_ROUTE):
                doubt |= not self._on_route(message, changes)
            elif message.kind in (links.NEW_NEIGHBOR, links.DELETE_NEIGHBOR):
                changes.neighbors |= self._on_neighbor(message)
            elif message.kind in (nexthops.NEW_NEXTHOP, nexthops.DELETE_NEXTHOP):
                ours = nexthops.may_be_ours(message)
                changes.nexthops |= ours
                doubt |= not ours
            elif message.kind in _POLICY_EVENTS:
                changes.policy = True
        if any(message.kind in _LINK_EVENTS for message in messages):
            # A link that goes down takes next hops and routes with it, and no event says so.
            # That holds even if it is up again by now.
            changes.interfaces = self._read_interfaces()
            changes.nexthops = True
            doubt = doubt or self._may_remove_routes(messages)
        if doubt:
            self.foreign.replace_all(read_foreign_routes(self._channel, self.foreign.protocols()))
        self._publish(changes)

    def _may_remove_routes(self, messages: list[Message]) -> bool:
        """Reading the foreign routes again makes the kernel walk a full table, so it is rare."""
        kinds = (links.NEW_LINK, links.DELETE_LINK)
        states = [links.link_state(message) for message in messages if message.kind in kinds]
        return (
            any(message.kind == links.DELETE_ADDRESS for message in messages)
            or not all(enabled for _, enabled, _ in states)
            or self.foreign.need_carrier({index for index, _, carrier in states if not carrier})
        )

    def _publish(self, changes: Changes) -> None:
        changes.foreign, self.foreign.changed = self.foreign.changed, set()
        self._report(changes)

    def _on_route(self, message: Message, changes: Changes) -> bool:
        """False if the event does not fit what is known."""
        decoded = routes.decode_route(message)
        if decoded is None:
            return True
        table, prefix, route = decoded
        if table != routes.MAIN_TABLE:
            changes.policy |= route.protocol == routes.PROTOCOL
        elif route.protocol == routes.PROTOCOL:
            changes.damaged.add(prefix)
        elif message.kind == routes.NEW_ROUTE:
            self.foreign.add(prefix, route, replacing=bool(message.flags & REPLACE))
        else:
            return self.foreign.remove(prefix, route)
        return True

    def _on_neighbor(self, message: Message) -> bool:
        decoded = links.decode_neighbor(message)
        if decoded is None:
            return False
        key, mac = decoded[:2], decoded[2]
        if message.kind == links.DELETE_NEIGHBOR or not mac:
            self.macs.pop(key, None)
            return False
        news = self.macs.get(key) != mac
        self.macs[key] = mac
        return news

    def _read_interfaces(self) -> bool:
        before, self.interfaces = self.interfaces, links.read_interfaces(self._channel)
        return before != self.interfaces

    def _read_neighbors(self) -> None:
        self.macs.clear()
        for message in links.dump_neighbors(self._channel):
            self._on_neighbor(message)

    async def _read_everything(self) -> None:
        try:
            self.foreign.replace_all(await asyncio.to_thread(_read_all_foreign_routes))
        finally:
            self._resync = None
        asyncio.get_running_loop().add_reader(self._events, self.poll)
        self._read_neighbors()
        interfaces = self._read_interfaces()
        self._publish(Changes(interfaces, neighbors=True, nexthops=True, policy=True, lost=True))
