"""The router's view of one session that ExaBGP holds. It does no I/O.

It takes ExaBGP's lines, and leaves `commands` for ExaBGP and `take_events` for the router.
"""

import logging
import pickle
from collections.abc import Iterable

from fib.entries import Address, format_address
from speaker.bgp.engine import Status
from speaker.bgp.established import RouteExchange
from speaker.bgp.events import Down, Event, Up, Update, Writable
from speaker.bgp.exabgp.outbox import Outbox
from speaker.bgp.exabgp.syntax import is_unicast, route_command
from speaker.bgp.negotiation import negotiate
from speaker.bgp.neighbor import Family, Neighbor
from speaker.bgp.wire.message import MessageError, Notification
from speaker.bgp.wire.open import decode_open
from speaker.bgp.wire.update import fits

log = logging.getLogger("manypath.bgp")


def _pickled(value: object) -> str:
    return pickle.dumps(value).hex()


class Session:
    def __init__(self, neighbor: Neighbor, restarted: bool) -> None:
        self.neighbor = neighbor
        self.name = format_address(neighbor.address)
        self.status = Status()
        self.commands: list[str] = []
        self.held = True  # ExaBGP starts no session with it until `release`
        self.ending = 0  # unanswered `end` commands; until the answer, its lines are out of date
        self._restarted = restarted
        self._events: list[Event] = []
        self._exchange: RouteExchange | None = None
        self._outbox = Outbox()
        self._sent_before = 0

    def take_events(self) -> list[Event]:
        events = self._events.copy()
        self._events.clear()
        return events

    def introduce(self) -> None:
        self.commands.append(f"control add {_pickled((self.neighbor, self._restarted))}")

    def release(self) -> None:
        self.held = False
        self.commands.append(f"control release {self.name}")
        self.status.state = "active"

    def refuse(self) -> None:
        self.commands.append(f"control refuse {self.name}")

    def end(self, notification: Notification, reason: str = "") -> None:
        self.ending += 1
        self.commands.append(f"control end {self.name} {_pickled(notification)}")
        self._down(f"we sent: {reason or notification}")

    def engine_died(self, reason: str) -> None:
        self._down(reason, engine_died=True)
        self.commands.clear()

    def message(self, kind: int, body: bytes) -> None:
        """An UPDATE or a ROUTE-REFRESH from the neighbour."""
        if self._exchange and not self.ending:
            try:
                self._exchange.receive(kind, body)
            except MessageError as error:
                self.end(error.notification, str(error))

    def report(self, verb: str, words: list[str]) -> None:
        """A line from the child."""
        if self.ending:
            self.ending -= verb == "ended"
        elif verb == "state":
            self.status.state = words[0]
        elif verb == "up":
            self._up(int(words[0]), bytes.fromhex(words[1]))
        elif verb == "flushed":
            self._flushed(int(words[0]))
        elif verb == "down":
            self._down(bytes.fromhex(words[0]).decode(), graceful=words[1] == "lost")
        elif verb == "failed":
            self._failed(bytes.fromhex(words[0]).decode())

    def _failed(self, reason: str) -> None:
        if reason != self.status.last_error:
            log.info("no session with %s: %s", self.name, reason)
        self.status.last_error = reason

    def _up(self, local_address: Address, their_open: bytes) -> None:
        """The child has accepted that OPEN by the same rules."""
        negotiated = negotiate(self.neighbor, decode_open(their_open), local_address)
        self._exchange = RouteExchange(self.neighbor, negotiated, self.status, self._events)
        self._restarted = True  # as any later child must tell the neighbour
        self._sent_before = self.status.updates_sent
        self.status.state = "established"
        self._events.append(Up(self.neighbor.address, negotiated))

    def _down(self, reason: str, graceful: bool = False, engine_died: bool = False) -> None:
        if self._exchange:
            graceful &= self._exchange.negotiated.may_restart
            self._events.append(Down(self.neighbor.address, reason, graceful, engine_died))
        self.status.state, self.status.last_error = "idle", reason
        self._exchange, self._outbox = None, Outbox()
        self.held = True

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
