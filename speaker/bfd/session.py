"""One session in asynchronous mode and the active role (RFC 5880 6.8).

Times are in seconds and intervals in microseconds, as on the wire.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

from speaker.bfd.packet import Diagnostic, Packet, State

_SLOW = 1_000_000  # 6.8.3: the least interval while a session is not up

# 6.2: (our state, the state in the packet) -> our next state
_TRANSITIONS = {
    (State.DOWN, State.DOWN): State.INIT,
    (State.DOWN, State.INIT): State.UP,
    (State.INIT, State.INIT): State.UP,
    (State.INIT, State.UP): State.UP,
    (State.INIT, State.ADMIN_DOWN): State.DOWN,
    (State.UP, State.DOWN): State.DOWN,
    (State.UP, State.ADMIN_DOWN): State.DOWN,
}


class Timers(NamedTuple):
    interval: int  # both the desired transmit and the required receive interval
    multiplier: int


class Session:
    def __init__(self, discriminator: int, timers: Timers, random: Random, now: float) -> None:
        self.discriminator = discriminator
        self.state = State.DOWN
        self.since = now
        self.diagnostic = Diagnostic.NONE
        self.remote: Packet | None = None
        """The neighbour's last packet, until a detection time has passed."""
        self.failures = 0
        """How often the path failed. A shutdown by the neighbour is no failure (RFC 5882 3.2)."""
        self.sent = self.received = 0
        self._timers = timers
        self._random = random
        self._advertised = self._in_force = (max(timers.interval, _SLOW), timers.interval)
        self._polling = self._final_owed = False
        self._urgent = True
        self._last_sent = self._last_heard = now
        self._jitter = 1.0

    @property
    def transmit_interval(self) -> float:
        return max(self._in_force[0], self.remote.required_receive if self.remote else 0) / 1e6

    @property
    def detection_time(self) -> float | None:
        if self.remote is None:
            return None
        return self.remote.multiplier * max(self._in_force[1], self.remote.desired_transmit) / 1e6

    @property
    def deadline(self) -> float:
        return -math.inf if self._final_owed else min(self._next_send, self._expiry)

    def configure(self, timers: Timers) -> None:
        self._timers = timers
        self._retime()

    def shut_down(self, now: float) -> None:
        """One whose neighbour fell silent stays Down, so that it too takes this as a failure."""
        if (self.state, self.diagnostic) != (State.DOWN, Diagnostic.DETECTION_TIME_EXPIRED):
            self._enter(State.ADMIN_DOWN, Diagnostic.ADMINISTRATIVELY_DOWN, now)

    def suspend(self) -> Packet:
        """Our last packet before a restart. It stretches the neighbour's detection time."""
        slow = max(self._timers.interval, _SLOW)
        return replace(self._packet(final=False), multiplier=255, desired_transmit=slow, poll=True)

    def resume(self, remote_discriminator: int) -> None:
        """Take up a suspended session. Init suits the neighbour, whether it is still Up or not."""
        self.state = State.INIT
        self.remote = Packet(State.UP, 3, remote_discriminator, self.discriminator, _SLOW, _SLOW)

    def receive(self, packet: Packet, now: float) -> None:
        self.received += 1
        self.remote, self._last_heard = packet, now
        if packet.final and self._polling:
            self._polling, self._in_force = False, self._advertised
            self._retime()
        if self.state == State.ADMIN_DOWN:
            return
        self._final_owed |= packet.poll
        state = _TRANSITIONS.get((self.state, packet.state))
        if state == State.DOWN:
            self.failures += self.state == State.UP and packet.state != State.ADMIN_DOWN
            self._enter(state, Diagnostic.NEIGHBOR_SIGNALED_DOWN, now)
        elif state is not None:
            self._enter(state, Diagnostic.NONE if state == State.UP else self.diagnostic, now)

    def advance(self, now: float) -> Iterator[Packet]:
        """Run the timers, and yield what must be sent now."""
        if now >= self._expiry:
            self.remote = None
            if self.state in (State.INIT, State.UP):
                self.failures += self.state == State.UP
                self._enter(State.DOWN, Diagnostic.DETECTION_TIME_EXPIRED, now)
        if self._final_owed:
            self._final_owed = False
            yield self._packet(final=True)
        if now >= self._next_send:
            # 6.8.7: with a multiplier of 1, a packet must come well before the interval ends.
            self._jitter = self._random.uniform(0.75, 0.9 if self._timers.multiplier == 1 else 1)
            self._last_sent, self._urgent = now, False
            yield self._packet(final=False)

    @property
    def _expiry(self) -> float:
        return self._last_heard + (self.detection_time or math.inf)

    @property
    def _next_send(self) -> float:
        if self._urgent:
            return -math.inf
        if remote := self.remote:
            demanded = remote.demand and remote.state == self.state == State.UP
            if not remote.required_receive or (demanded and not self._polling):
                return math.inf
        return self._last_sent + self.transmit_interval * self._jitter

    def _enter(self, state: State, diagnostic: Diagnostic, now: float) -> None:
        self.state, self.diagnostic, self.since = state, diagnostic, now
        self._urgent, self._polling = True, False
        self._retime()

    def _retime(self) -> None:
        """6.8.3: a change that could cause a false alarm waits for the neighbour's Final."""
        interval = self._timers.interval
        if self.state != State.UP:
            self._advertised = self._in_force = (max(interval, _SLOW), interval)
        elif not self._polling and self._advertised != (interval, interval):
            self._advertised, self._polling = (interval, interval), True
            self._in_force = (min(self._in_force[0], interval), max(self._in_force[1], interval))

    def _packet(self, final: bool) -> Packet:
        self.sent += 1
        return Packet(
            self.state,
            self._timers.multiplier,
            self.discriminator,
            self.remote.my_discriminator if self.remote else 0,
            *self._advertised,
            self.diagnostic,
            poll=self._polling and not final,
            final=final,
        )
