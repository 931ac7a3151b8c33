"""The neighbours' MAC addresses, and the kernel's entries for our gateways.

A packet reaches egress, where it is steered, only if its usual next hop has a valid entry. So that
entry must outlive a neighbour that has gone silent. It stays dynamic, and the kernel goes on
asking, so a new MAC address replaces the old one.
"""

import asyncio
from collections.abc import Collection, Mapping

from fib.entries import IPV6, Interface, NextHop
from fib.host.watcher import NeighborKey, Watcher
from fib.netlink.channel import Channel
from fib.netlink.links import NeighborState, resolve_neighbor, suggest_neighbor
from fib.sysctls import Sysctls, read_sysctl
from fib.tables import Link, Role

_BROADCASTS = 60  # one a second, after the unicast probes, before the kernel gives an entry up
_PATIENCE = 0.02  # seconds for a live neighbour to answer; the kernel queues packets meanwhile


class Neighbors:
    def __init__(self, channel: Channel, watcher: Watcher, sysctls: Sysctls) -> None:
        self._channel = channel
        self._watcher = watcher
        self._sysctls = sysctls
        self._senders: dict[NeighborKey, bytes] = {}
        self._gateways: dict[NeighborKey, bytes] = {}  # the last MAC address, or b""
        self._asked: dict[NeighborKey, asyncio.TimerHandle] = {}
        self._prolonged: set[tuple[int, str]] = set()
        watcher.on_neighbors = self._tend

    def update(
        self,
        links: Mapping[int, Link],
        handled: Mapping[int, Interface],
        gateways: Collection[NextHop],
    ) -> dict[NeighborKey, bytes]:
        """Returns the MAC addresses that tell routers apart on links that have several."""
        ethernet = {n: link for n, link in links.items() if n in handled and handled[n].mac}
        routed = {n for n, link in ethernet.items() if link.role in (Role.CORE, Role.EXTERNAL)}
        keys = {
            (hop.ifindex, hop.gateway)
            for hop in gateways
            if hop.gateway and hop.ifindex in routed and handled[hop.ifindex].up
        }
        families = {(n, "ipv4") for n in routed} | {(n, "ipv6") for n, x in keys if x >= IPV6}
        for ifindex, family in families - self._prolonged:
            name = f"{family}/neigh/{handled[ifindex].name}/mcast_resolicit"
            if (read_sysctl(name) or 0) < _BROADCASTS:
                self._sysctls.set(name, _BROADCASTS)
        self._prolonged = families
        if keys != self._gateways.keys():
            new = keys - self._gateways.keys()
            self._gateways = {key: self._gateways.get(key, b"") for key in keys}
            self._channel.send(
                [resolve_neighbor(*key) for key in new if key not in self._watcher.macs]
            )
            self._tend(new)
        return self._learn_senders(ethernet)

    def close(self) -> None:
        self._gateways = {}
        while self._asked:
            self._asked.popitem()[1].cancel()

    def _learn_senders(self, links: Mapping[int, Link]) -> dict[NeighborKey, bytes]:
        """A neighbour that only sends drops out of the ARP cache, so its last address is kept."""
        keys = [
            (ifindex, address)
            for ifindex, link in links.items()
            if not link.point_to_point
            for address in (*link.routers, *link.peers)
            if address < IPV6
        ]
        known = {key: self._watcher.macs.get(key) or self._senders.get(key) for key in keys}
        self._channel.send([resolve_neighbor(*key) for key, mac in known.items() if not mac])
        self._senders = {key: mac for key, mac in known.items() if mac}
        return self._senders

    def _tend(self, keys: Collection[NeighborKey] | None) -> None:
        """Ask for the entries that are gone, and for stale ones: eBPF's lookups confirm none."""
        due = []
        for key in list(self._gateways) if keys is None else self._gateways.keys() & keys:
            state = self._watcher.neighbor_states.get(key)
            if state is NeighborState.FOREIGN:
                self._gateways[key] = b""
            elif state:
                self._gateways[key] = self._watcher.macs[key]
                if state is NeighborState.STALE:
                    due.append(key)
            elif self._gateways[key] and key not in self._asked:
                due.append(key)
                loop = asyncio.get_running_loop()
                self._asked[key] = loop.call_later(_PATIENCE, self._write_back, key)
        self._channel.send([resolve_neighbor(*key) for key in due])

    def _write_back(self, key: NeighborKey) -> None:
        self._watcher.poll()
        del self._asked[key]
        mac = self._gateways.get(key)
        if mac and key not in self._watcher.macs and self._watcher.host.links.is_up(key[0]):
            self._channel.send([suggest_neighbor(*key, mac), resolve_neighbor(*key)])
