"""Gives the leaf its packets and the time, sends what it answers, and tells of what it learns."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

from fib.entries import Interface
from fib.host.picture import HostChanges
from lsa.isis.adjacency import HostAdjacency
from lsa.isis.database import Database
from manypath.router.core import Core
from manypath.router.isis.device import Device, address_for
from manypath.router.isis.listener import Listener
from speaker.isis.leaf import Leaf, system_id
from speaker.isis.overheard import Overheard, as_adjacency
from speaker.isis.packets import Hello

log = logging.getLogger("manypath.isis")

_STALL = 0.5  # seconds
_RETRY = 1.0


class Driver:
    """`publish` is called after every turn of the leaf."""

    def __init__(
        self, core: Core, name: str, database: Database, publish: Callable[[], None]
    ) -> None:
        self.leaf = Leaf(system_id(core.config.router_id), database, time.monotonic())
        self.device = Device(name, self.leaf.system.to_bytes(6), self._on_packets, self._on_loss)
        self.overheard = Overheard()
        self.neighbors: tuple[HostAdjacency, ...] = ()
        self.failure: str | None = None  # why there is no device
        self._core, self._publish = core, publish
        self._listener = Listener(self._on_hellos)
        self._alarm: asyncio.TimerHandle | None = None
        self._review_at = self._retry_at = math.inf  # of the neighbours, and of the device
        self._host: Hello | None = None  # as the neighbours were reviewed with
        self._running = False

    @property
    def link(self) -> Interface | None:
        return self._core.host.links.by_index.get(self.device.ifindex or 0)

    def open(self) -> None:
        """Raises OSError."""
        self._listener.open()
        self.device.open(self._address())
        self._core.host_changed.connect(self._on_host)
        self._running = True

    def close(self) -> None:
        self._running = False
        self._set_alarm(math.inf)
        self._listener.close()
        self.device.close()

    def wake(self) -> None:
        """The leaf gets a turn once the event loop has read the other sockets."""
        if self._running and not (self._alarm and self._alarm.when() <= time.monotonic()):
            self._set_alarm(-math.inf)

    def _address(self) -> int | None:
        return address_for(self._core.host, self._core.config.router_id, self.device.name)

    def _on_packets(self, packets: list[bytes]) -> None:
        for pdu in packets:
            self.leaf.receive(pdu, time.monotonic())
        self.wake()

    def _on_hellos(self, hellos: list[tuple[str, bytes]]) -> None:
        for name, pdu in hellos:
            link = self._core.interfaces.get(name)
            if not link or name == self.device.name:
                continue
            if self.overheard.receive(link.index, pdu, time.monotonic()):
                self._review_at = -math.inf
                self.wake()

    def _on_loss(self) -> None:
        log.warning("%s has been deleted, and is made again", self.device.name)
        self._retry_at = -math.inf
        self.wake()

    def _on_host(self, changes: HostChanges) -> None:
        if not changes.links:
            return
        self._review_at = -math.inf
        if self._is_amiss():  # not at once, as a new device's events may be still to come
            self._retry_at = min(self._retry_at, time.monotonic() + _RETRY)
        self.wake()

    def _is_amiss(self) -> bool:
        link, address = self.link, self._address()
        if link is None or link.name != self.device.name or address != self.device.address:
            return True
        return bool(
            address and not link.unfit and all(x.address != address for x in link.addresses)
        )

    def _set_alarm(self, deadline: float) -> None:
        loop = asyncio.get_running_loop()
        if self._alarm:
            self._alarm.cancel()
        deadline = max(deadline, loop.time())
        self._alarm = None if deadline == math.inf else loop.call_at(deadline, self._poll, deadline)

    def _poll(self, planned: float) -> None:
        if time.monotonic() - planned > _STALL:  # or our own stall would pass for their silence
            self.device.read()
            self._listener.read()
        now, adjacency = time.monotonic(), self.leaf.adjacency
        try:
            if now >= self._retry_at:
                self._make_device(now)
            if now >= self._review_at or adjacency.suite != self._host:
                self._review_neighbors(now)
            self.device.send(self.leaf.poll(now))
        finally:
            self._set_alarm(min(self.leaf.deadline, self._review_at, self._retry_at))
        self._publish()

    def _make_device(self, now: float) -> None:
        self.failure, self._retry_at = None, math.inf
        if self.device.ifindex and not self._is_amiss():
            return
        self.leaf.reset(now)
        try:
            self.device.open(self._address())
        except OSError as error:
            self.failure, self._retry_at = error.strerror, now + _RETRY

    def _review_neighbors(self, now: float) -> None:
        links, self._host = self._core.host.links.by_index, self.leaf.adjacency.suite
        self.overheard.expire(links, now)
        self._review_at, self.neighbors = self.overheard.deadline, ()
        if host := self._host:
            heard = list(self.overheard.two_way(host, links))
            self.leaf.attachment.hear(host, heard)
            found = (as_adjacency(host, x.hello, links[x.ifindex]) for x in heard)
            self.neighbors = tuple(filter(None, found))
