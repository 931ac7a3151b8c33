"""The router's view of one session that ExaBGP holds. It does no I/O.

It takes ExaBGP's lines, and leaves `commands` for ExaBGP and `take_events` for the router.
"""

import logging
import os
import re
from collections.abc import Iterable

from fib.entries import format_address, parse_address
from speaker.bgp.engine import Status
from speaker.bgp.events import Down, Event, Up, Update, Writable
from speaker.bgp.exabgp.outbox import Outbox
from speaker.bgp.exabgp.syntax import is_unicast, neighbor_section, route_command
from speaker.bgp.exchange import Exchange
from speaker.bgp.negotiation import negotiate, offer
from speaker.bgp.neighbor import Family, Neighbor
from speaker.bgp.wire.message import (
    NOTIFICATION,
    OPEN,
    ROUTE_REFRESH,
    UPDATE,
    MessageError,
    Notification,
    decode_notification,
)
from speaker.bgp.wire.open import decode_open
from speaker.bgp.wire.update import fits

log = logging.getLogger("manypath.bgp")


class Session:
    def __init__(self, neighbor: Neighbor, restarted: bool) -> None:
        self.neighbor = neighbor
        self.name = format_address(neighbor.address)
        self.status = Status()
        self.commands: list[str] = []
        self.held = True  # ExaBGP neither calls nor answers it until `release`
        self.ending = 0  # unanswered `end` commands; until the answer, its lines are out of date
        self._restarted = restarted
        self._was_up = False
        self._events: list[Event] = []
        self._exchange: Exchange | None = None
        self._outbox = Outbox()
        self._open = b""
        self._notified: Notification | None = None
        self._sent_before = 0

    def take_events(self) -> list[Event]:
        self._collect()
        events, self._events = self._events, []
        return events

    def introduce(self) -> None:
        self.commands.append(f"control add {neighbor_section(self.neighbor).encode().hex()}")

    def release(self) -> None:
        self.held = False
        restart = offer(self.neighbor, self._restarted, self._was_up).restart
        flags = f"{restart.restarted:d} {bool(restart.forwarding):d}" if restart else "0 0"
        self.commands.append(f"control release {self.name} {flags}")
        self.status.state = "active"

    def end(self, notification: Notification, reason: str = "") -> None:
        self.ending += 1
        self.commands.append(f"control end {self.name} {notification.code} {notification.subcode}")
        self._down(f"we sent: {reason or notification}")

    def engine_died(self, reason: str) -> None:
        self._down(reason, engine_died=True)
        self._restarted, self._was_up = self._restarted or self._was_up, False
        self.commands.clear()

    def message(self, kind: int, body: bytes) -> None:
        """A message from the neighbour."""
        if self.ending:
            return
        if kind == OPEN:
            self._open = body
        elif kind == NOTIFICATION:
            self._notified = decode_notification(body)
        elif kind in (UPDATE, ROUTE_REFRESH) and self._exchange:
            try:
                self._exchange.receive(kind, body)
            except MessageError as error:
                self.end(error.notification, str(error))

    def report(self, verb: str, words: list[str]) -> None:
        """A line from `peer`."""
        if self.ending:
            self.ending -= verb == "ended"
        elif verb == "state":
            self.status.state = words[0]
        elif verb == "up":
            self._up(words[0])
        elif verb == "flushed":
            self._flushed(int(words[0]))
        elif verb == "down":
            self._down(self._reason(words), graceful=words[0] == "lost")
        elif verb == "failed":
            self._failed(self._reason(words))

    def _reason(self, words: list[str]) -> str:
        notified, self._notified = self._notified, None
        if words[0] == "sent":
            return f"we sent: {Notification(int(words[1]), int(words[2]))}"
        if words[0] == "lost":
            text = " ".join(words[1:])
            if error := re.search(r"\[Errno (\d+)\]", text):
                what = "cannot connect" if text.startswith("cannot connect") else "connection lost"
                return f"{what}: {os.strerror(int(error[1])).lower()}"
            return "it closed the connection" if "closed by the remote" in text else text
        return f"it sent: {notified}" if notified else "an error in ExaBGP"

    def _failed(self, reason: str) -> None:
        if reason != self.status.last_error:
            log.info("no session with %s: %s", self.name, reason)
        self.status.last_error = reason

    def _up(self, local_address: str) -> None:
        try:
            theirs = decode_open(self._open)
            negotiated = negotiate(self.neighbor, theirs, parse_address(local_address))
        except MessageError as error:
            self._failed(f"we sent: {error}")
            self.end(error.notification, str(error))
            return
        self._exchange = Exchange(self.neighbor, negotiated, self.status)
        self._was_up = True
        self._sent_before = self.status.updates_sent
        self.status.state = "established"
        self._events.append(Up(self.neighbor.address, negotiated))

    def _down(self, reason: str, graceful: bool = False, engine_died: bool = False) -> None:
        if self._exchange:
            self._collect()
            graceful &= self._exchange.negotiated.may_restart
            self._events.append(Down(self.neighbor.address, reason, graceful, engine_died))
        self.status.state, self.status.last_error = "idle", reason
        self._exchange, self._outbox = None, Outbox()
        self.held = True

    def _collect(self) -> None:
        if self._exchange:
            self._events += self._exchange.take_events()

    @property
    def writable(self) -> bool:
        return self._exchange is not None and not self._outbox.full

    def send(self, updates: Iterable[Update]) -> None:
        if not (exchange := self._exchange):
            return
        for update in filter(exchange.carries, updates):
            # ExaBGP would acknowledge an oversized route, and never send it.
            if update.attributes and not fits(update.attributes, exchange.negotiated.four_byte_as):
                update = exchange.instead_of_oversized(update)
            prefixes = list(filter(is_unicast, update.prefixes))
            self._outbox.add(Update(update.attributes, prefixes, update.path_id))
        self._send_batch()

    def send_end_of_rib(self, family: Family) -> None:
        if self._exchange and family in self._exchange.negotiated.families:
            self._outbox.add_end_of_rib(family)
            self._send_batch()

    def _flushed(self, updates_sent: int) -> None:
        self.status.updates_sent = self._sent_before + updates_sent
        was_full = self._outbox.full
        self._outbox.in_flight = False
        self._send_batch()
        if was_full and self.writable:
            self._collect()
            self._events.append(Writable(self.neighbor.address))

    def _send_batch(self) -> None:
        if not self._exchange or not (batch := self._outbox.next_batch()):
            return
        four_byte_as = self._exchange.negotiated.four_byte_as
        self.commands += (
            route_command(self.name, item, four_byte_as)
            if isinstance(item, Update)
            else f"neighbor {self.name} announce eor {item} unicast"
            for item in batch
        )
        self.commands.append(f"control flush {self.name}")
