"""One TCP connection to a neighbour, from OpenSent on (RFC 4271 8.2.2). It does no I/O."""

import math

from fib.entries import Address
from speaker.bgp.fsm_rules import send_hold_time
from speaker.bgp.neighbor import Negotiated, Neighbor
from speaker.bgp.wire import message


class Connection:
    """Its owner sends what `take_output` gives, and closes the socket once it is `closed`."""

    def __init__(
        self, neighbor: Neighbor, outgoing: bool, local_address: Address, now: float
    ) -> None:
        self.outgoing = outgoing
        self.local_address = local_address
        self.state = "opensent"
        self.negotiated: Negotiated | None = None
        self.framer = message.Framer()
        self.blocked_since: float | None = None  # while the neighbour takes no more bytes
        self.notified = False
        self._neighbor = neighbor
        self._output: list[bytes] = []
        self._hold_time: float = neighbor.open_wait
        self._send_hold_time = math.inf
        self._heard = now
        self._next_keepalive = math.inf

    @property
    def closed(self) -> bool:
        return self.state == "idle"

    def write(self, *messages: bytes) -> None:
        self._output += messages

    def notify(self, notification: message.Notification) -> None:
        self.write(message.encode_notification(notification))
        self.notified = True

    def take_output(self) -> bytes:
        output, self._output = self._output, []
        return b"".join(output)

    def heard(self, now: float) -> None:
        self._heard = now

    def confirm(self, negotiated: Negotiated, now: float) -> None:
        self.state = "openconfirm"
        self.negotiated = negotiated
        self._hold_time = negotiated.hold_time or self._neighbor.open_wait
        self._send_hold_time = send_hold_time(self._neighbor, negotiated)
        self._send_keepalive(now)

    def establish(self, negotiated: Negotiated) -> None:
        self.state = "established"
        self._hold_time = negotiated.hold_time or math.inf

    def deadline(self) -> float:
        return min(self._heard + self._hold_time, self._next_keepalive, self._send_deadline())

    def tick(self, now: float) -> message.Notification | None:
        """Run the timers; the result is the one that has expired."""
        if now >= self._heard + self._hold_time:
            return message.Notification(message.HOLD_EXPIRED)
        if now >= self._send_deadline():
            return message.Notification(message.SEND_HOLD_EXPIRED)
        if now >= self._next_keepalive:
            self._send_keepalive(now)
        return None

    def _send_deadline(self) -> float:
        return math.inf if self.blocked_since is None else self.blocked_since + self._send_hold_time

    def _send_keepalive(self, now: float) -> None:
        self.write(message.frame(message.KEEPALIVE))
        if self.negotiated and self.negotiated.hold_time:
            self._next_keepalive = now + self.negotiated.hold_time / 3
