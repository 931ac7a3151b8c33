"""The session with one neighbour (RFC 4271 8): which connection wins, and when to try again.

It does no I/O. Its owner reports bytes, connections and the time, and after each call collects
`take_events`, the output of each connection, and the next `deadline`.
"""

import contextlib
import math
from collections.abc import Iterable

from fib.entries import Address
from speaker.bgp.backoff import Backoff
from speaker.bgp.engine import Cease, Status
from speaker.bgp.established import RouteExchange
from speaker.bgp.events import Down, Event, Up, Update, Writable
from speaker.bgp.fsm_rules import COLLISION, REJECTED, STATES, check_turn, wins_collision
from speaker.bgp.native.connection import Connection
from speaker.bgp.negotiation import negotiate, offer
from speaker.bgp.neighbor import Family, Negotiated, Neighbor
from speaker.bgp.wire.message import (
    CEASE,
    KEEPALIVE,
    NOTIFICATION,
    OPEN,
    MessageError,
    Notification,
    decode_notification,
)
from speaker.bgp.wire.open import decode_open, encode_open
from speaker.bgp.wire.update import encode_end_of_rib, encode_update


class Session:
    def __init__(self, neighbor: Neighbor, restarted: bool, backoff: Backoff) -> None:
        self.neighbor = neighbor
        self.connections: list[Connection] = []
        self._status = Status()
        self._restarted = restarted
        self._backoff = backoff
        self._events: list[Event] = []
        self._established: tuple[Connection, RouteExchange] | None = None
        self._up_since: float | None = None  # of the latest session, even if it has ended
        self._dialling = False
        self._next_dial = -math.inf
        self._idle_until = -math.inf

    def status(self, now: float) -> Status:
        if self.connections:
            state = max((each.state for each in self.connections), key=STATES.index)
        elif now < self._idle_until:
            state = "idle"
        else:
            state = "connect" if self._dialling else "active"
        self._status.state = state
        return self._status

    def take_events(self) -> list[Event]:
        events = self._events.copy()
        self._events.clear()
        return events

    def deadline(self) -> float:
        return min([self._dial_time(), *(each.deadline() for each in self.connections)])

    def tick(self, now: float) -> bool:
        """Run the timers. If the result is true, dial; then call `connected` or `dial_failed`."""
        for connection in self.connections[:]:
            if expired := connection.tick(now):
                self._notify(connection, expired, now)
        if now < self._dial_time():
            return False
        self._dialling = True
        return True

    def _dial_time(self) -> float:
        if self.neighbor.passive or self._dialling or self.connections:
            return math.inf
        return max(self._next_dial, self._idle_until)

    def dial_failed(self, reason: str, now: float, reached: bool = True) -> None:
        self._dialling = False
        if not self.connections:
            self._status.last_error = f"cannot connect: {reason}"
            self._next_dial = now + self._backoff.after_dial(reached)

    def refused(self, reason: str) -> None:
        """Its call was turned away before it got here."""
        if not self.connections:
            self._status.last_error = reason

    def connected(self, outgoing: bool, local_address: Address, now: float) -> Connection:
        connection = Connection(self.neighbor, outgoing, local_address, now)
        self._dialling &= not outgoing
        if now < self._idle_until:
            connection.notify(REJECTED)
            connection.state = "idle"
            return connection
        for other in self.connections[:]:  # it has given up on its earlier attempt
            if other.outgoing == outgoing and other.state != "established":
                self._notify(other, COLLISION, now)
        self.connections.append(connection)
        was_up = self._up_since is not None
        connection.write(encode_open(offer(self.neighbor, self._restarted, was_up)))
        return connection

    def lost(self, connection: Connection, reason: str, now: float, unread: bytes = b"") -> None:
        """A write can fail before the NOTIFICATION that explains it has been read."""
        if connection.closed:
            return
        with contextlib.suppress(MessageError):
            for kind, body in connection.framer.feed(unread):
                if kind == NOTIFICATION:
                    self._handle(connection, kind, body, now)
                    return
        self._close(connection, reason, now, silent=True)

    def reset(self, why: Cease, now: float, idle: float = 0.0) -> None:
        for connection in self.connections[:]:
            self._notify(connection, Notification(CEASE, why), now)
        self._idle_until = now + idle

    def receive(self, connection: Connection, data: bytes, now: float) -> None:
        if connection.closed:
            return
        try:
            for kind, body in connection.framer.feed(data):
                connection.heard(now)
                self._handle(connection, kind, body, now)
                if connection.closed:
                    return
        except MessageError as error:
            connection.notify(error.notification)
            self._close(connection, f"we sent: {error}", now)

    def _handle(self, connection: Connection, kind: int, body: bytes, now: float) -> None:
        check_turn(kind, connection.state)
        if kind == NOTIFICATION:
            self._close(connection, f"it sent: {decode_notification(body)}", now)
        elif kind == OPEN:
            self._opened(connection, body, now)
        elif connection.state == "openconfirm" and connection.negotiated:
            self._establish(connection, connection.negotiated, now)
        elif kind != KEEPALIVE and self._established:
            self._established[1].receive(kind, body)

    def _opened(self, connection: Connection, body: bytes, now: float) -> None:
        negotiated = negotiate(self.neighbor, decode_open(body), connection.local_address)
        for other in [each for each in self.connections if each is not connection]:
            established = other.negotiated if other.state == "established" else None
            if not wins_collision(self.neighbor, negotiated, connection.outgoing, established):
                return self._notify(connection, COLLISION, now)
            if established:
                self._close(other, "it has restarted", now, silent=True)
            else:
                self._notify(other, COLLISION, now)
        return connection.confirm(negotiated, now)

    def _establish(self, connection: Connection, negotiated: Negotiated, now: float) -> None:
        for other in [each for each in self.connections if each is not connection]:
            self._notify(other, COLLISION, now)
        connection.establish(negotiated)
        exchange = RouteExchange(self.neighbor, negotiated, self._status, self._events)
        self._established = connection, exchange
        self._up_since = now
        self._events.append(Up(self.neighbor.address, negotiated))

    def _notify(self, connection: Connection, notification: Notification, now: float) -> None:
        connection.notify(notification)
        self._close(connection, f"we sent: {notification}", now)

    def _close(self, connection: Connection, reason: str, now: float, silent: bool = False) -> None:
        if connection.closed:
            return
        self.connections.remove(connection)
        lasted = 0.0
        if connection.state == "established":
            self._established = None
            lasted = now - (self._up_since or 0.0)
            graceful = silent and _may_restart(connection)
            self._events.append(Down(self.neighbor.address, reason, graceful))
        connection.state = "idle"
        if not self.connections:
            self._status.last_error = reason
            self._next_dial = now + self._backoff.next(lasted)

    @property
    def writable(self) -> bool:
        return self._established is not None and self._established[0].blocked_since is None

    def set_blocked(self, connection: Connection, blocked: bool, now: float) -> None:
        connection.blocked_since = now if blocked else None
        if not blocked and connection.state == "established":
            self._events.append(Writable(self.neighbor.address))

    def send(self, updates: Iterable[Update]) -> None:
        if not self._established:
            return
        connection, exchange = self._established
        for update in filter(exchange.carries, updates):
            try:
                messages = encode_update(update, exchange.negotiated)
            except OverflowError:
                messages = encode_update(exchange.instead_of_oversized(update), exchange.negotiated)
            connection.write(*messages)
            self._status.updates_sent += len(messages)

    def send_end_of_rib(self, family: Family) -> None:
        if self._established and family in self._established[1].negotiated.families:
            self._established[0].write(encode_end_of_rib(family))
            self._status.updates_sent += 1


def _may_restart(connection: Connection) -> bool:
    return connection.negotiated is not None and connection.negotiated.may_restart
