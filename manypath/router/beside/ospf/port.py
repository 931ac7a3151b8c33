"""One device and its leaf: when the device is up, and when a leaf begins and ends.

An interface that is up can make the host a border router, and a neighbour there can make it
ignore routes. So the device is up only while the host has a real neighbour in its area, but for a
short look to learn which area that is.
"""

import logging
import math
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from fib.entries import Interface, format_address
from lsa.database import AreaId
from lsa.v2.settings_link import LeafSettings
from manypath.router.beside.ospf.device import Device
from manypath.router.ospf.driver import Driver
from manypath.router.ospf.transport import Datagram
from pathcalc.topology import RouterId
from speaker.ospf.packets import BadPacket, Hello
from speaker.ospf.router import Output
from speaker.ospf.v2.leaf import LeafSpeaker, Terms, leaf_id
from speaker.ospf.v2.packets import Header, decode_packet

log = logging.getLogger("manypath.ospf")

LOOK = 3.0  # seconds that the suite gets to send its first hello on a device
_RETRY = 1.0  # between attempts to make the device


class Greeting(NamedTuple):
    """The suite's latest hello on the device."""

    terms: Terms
    authenticated: bool
    point_to_point: bool


class Surroundings(Protocol):
    host: RouterId
    clashes: int  # how many IDs the leaves have found to be taken

    def announcement(self) -> LeafSettings: ...

    def has_neighbor(self, port: "Port") -> bool:
        """Whether the host seems to have one in the port's area, which may be unknown yet."""

    def doubt(self, area: AreaId) -> None:
        """Let `has_neighbor` wait for new signs."""

    def is_frr(self) -> bool: ...

    def rival(self, port: "Port", area: AreaId) -> "Port | None":
        """Another port that serves the area."""


class Port:
    def __init__(
        self, name: str, position: int, around: Surroundings, changed: Callable[[], None]
    ) -> None:
        self.name, self.position, self._around, self._changed = name, position, around, changed
        self.device: Device | None = None
        self.driver: Driver[LeafSpeaker] | None = None
        self.failure: str | None = None  # why there is no device
        self.greeting: Greeting | None = None
        self.served = False  # a leaf has had the whole of the area that the greeting names
        self.moved = time.monotonic()  # when it last rose or began to wait for the suite
        self._greeted = self._look_until = self._next_attempt = -math.inf
        self._loaded = False

    @property
    def leaf(self) -> LeafSpeaker | None:
        return self.driver.wind() if self.driver else None

    @property
    def area(self) -> AreaId | None:
        return self.greeting.terms.area if self.greeting else None

    @property
    def up(self) -> bool:
        return bool(self.device and self.device.up)

    @property
    def refuses(self) -> bool:
        """Whether the greeting is one that a leaf cannot or must not answer."""
        if not (greeting := self.greeting):
            return False
        terms = greeting.terms
        fit = greeting.point_to_point and not greeting.authenticated and terms.hello and terms.dead
        rival = self._around.rival(self, terms.area)
        return not fit or terms.host != self._around.host or rival is not None

    @property
    def silent(self) -> bool:
        """Whether the suite has had time to send a hello, and has not."""
        patience = max(self.greeting.terms.dead, LOOK) if self.greeting else LOOK
        return self.up and time.monotonic() > max(self.moved, self._greeted) + patience

    @property
    def identified(self) -> bool:
        """Whether we know its area, or that it has none."""
        return self.greeting is not None or self.silent

    def open(self) -> None:
        """Raises OSError."""
        place = self.name, self.position, self._around.host
        self.device = Device(*place, self._receive, self._on_desertion, self._on_deletion)
        self.failure = None

    def close(self) -> None:
        self.end()
        if self.device:
            self.device.close()
            self.device = None

    def look(self) -> None:
        """Be up until the suite has said which area this is."""
        self._look_until = time.monotonic() + LOOK

    def review(self) -> None:
        """Follow what has happened. Called at each event, and often enough for the time."""
        if self.device is None and not self._open_again():
            return
        self._review_leaf()
        leaf = self.leaf
        wanted = (
            (self.up and leaf is not None and not leaf.holding)
            or time.monotonic() < self._look_until
            or self._around.has_neighbor(self)
        )
        if wanted != self.up:
            if not wanted:
                self.end()
            self._set_up(wanted)

    def repair(self, link: Interface | None) -> None:
        """Somebody may have set the device down, or have taken its address."""
        device = self.device
        if device and device.up and not (link and link.up and device.is_intact(link.addresses)):
            self._set_up(True)

    def end(self, reason: str = "") -> None:
        driver, self.driver = self.driver, None
        if driver:
            if reason and self._loaded:
                log.warning("OSPF: the leaf on %s ends: %s", self.name, reason)
            driver.wind().close()
            driver.close()
            self._loaded, self.moved = False, time.monotonic()
            self._changed()

    def _review_leaf(self) -> None:
        if not (leaf := self.leaf):
            return
        if leaf.clashed and leaf.router.settings.router_id == self._leaf_id:
            taken = format_address(self._leaf_id)
            self._around.clashes += 1
            text = "OSPF: another router has the ID %s, so the leaf takes %s"
            log.warning(text, taken, format_address(self._leaf_id))
        if leaf.clashed or (leaf.lapsed and leaf.host):
            self.end("" if leaf.clashed else "the suite has begun anew")
            self.look()
        elif leaf.lapsed or (leaf.admitted and not leaf.host_is_attached and not _helping(leaf)):
            self.end("" if leaf.lapsed else "the host has no other neighbour in the area")
            self._around.doubt(leaf.terms.area)
        elif leaf.loaded != self._loaded:
            self._loaded = self.served = leaf.loaded
            self._changed()

    @property
    def _leaf_id(self) -> RouterId:
        return leaf_id(self._around.host, self._around.clashes)

    def _open_again(self) -> bool:
        if time.monotonic() >= self._next_attempt:
            self._next_attempt = time.monotonic() + _RETRY
            try:
                self.open()
            except OSError as error:
                self.failure = error.strerror
        return self.device is not None

    def _on_desertion(self) -> None:
        """Be down before the suite is back: FRR might make our address a forwarding address."""
        if not (leaf := self.leaf):
            return
        if not _helping(leaf):
            self.end("the suite no longer listens")
        elif not (leaf.terms.settings.nssa and self._around.is_frr()):
            return  # BIRD gives up a graceful restart if an interface is missing
        self._around.doubt(leaf.terms.area)
        self._look_until = -math.inf
        self._set_up(False)

    def _on_deletion(self) -> None:
        log.warning("OSPF: the device %s was deleted, and is made again", self.name)
        if self.driver and self.driver.speaker.admitted:
            self.look()
        self.close()

    def _set_up(self, up: bool) -> None:
        assert self.device
        if up != self.device.up:
            self.moved = time.monotonic()
        try:
            self.device.set_up(up)
        except OSError as error:
            self.close()
            self.failure = error.strerror

    def _receive(self, datagram: Datagram) -> None:
        greeting = _greeting(datagram[2])
        if greeting:
            if self.greeting and self.area != greeting.terms.area:
                self.served = False
            if greeting != self.greeting:
                self.greeting = greeting
                self.end("the suite's hello has changed")
            self._greeted = time.monotonic()
        self._deliver(datagram)
        if greeting and not self.driver:
            self._look_until = -math.inf
            if not self.refuses:
                self._begin(greeting.terms)
                self._deliver(datagram)

    def _deliver(self, datagram: Datagram) -> None:
        if self.driver and self.device:
            self.driver.receive(self.device.binding.ifindex, [datagram])
            self._review_leaf()

    def _begin(self, terms: Terms) -> None:
        assert self.device
        said, now = self._around.announcement(), time.monotonic()
        leaf = LeafSpeaker(self._leaf_id, terms, self.device.binding, said, now, time.time())
        self.driver = Driver(leaf, self.device, self._publish)

    def _publish(self, output: Output) -> None:
        self.review()
        if self._loaded and (output.database_changed or output.settings_changed):
            self._changed()


def _helping(leaf: LeafSpeaker) -> bool:
    return leaf.host is not None and leaf.host.helper.active


def _greeting(data: bytes) -> Greeting | None:
    try:
        header = Header.decode(data)
        hello = decode_packet(header, data) if header.type == Hello.TYPE else None
    except BadPacket:
        return None
    if not isinstance(hello, Hello):
        return None
    terms = Terms.of(header.router_id, header.area, hello)
    return Greeting(terms, bool(header.auth_type), not (hello.dr or hello.bdr))
