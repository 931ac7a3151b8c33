"""All of a router's sessions: which one a packet is for (RFC 5881 3), and whose timer is next."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from heapq import heappop, heappush
from random import Random
from typing import NamedTuple

from fib.entries import Address
from speaker.bfd.packet import Packet, Rejected, State
from speaker.bfd.session import Session, Timers

HOP_LIMIT = 255
_LINGER = 3.0  # seconds for which a session that is no longer wanted goes on saying so


class Peer(NamedTuple):
    """A neighbour on a link. Protocols that name the same one share a session (RFC 5882 8)."""

    ifindex: int
    address: Address


class Suspended(NamedTuple):
    """What the next life needs to take up a session."""

    discriminator: int
    remote_discriminator: int


class Transition(NamedTuple):
    peer: Peer
    state: State
    diagnostic: int
    failed: bool


@dataclass(slots=True)
class _Entry:
    peer: Peer
    session: Session
    wakes: float = math.inf
    ends: float = math.inf
    reported: tuple[State, int] = (State.DOWN, 0)


class Speaker:
    """After each call, send and clear `outbox`, and take `transitions`."""

    def __init__(self, random: Random, suspended: Mapping[Peer, Suspended] | None = None) -> None:
        self._suspended = dict(suspended or {})
        self.outbox: list[tuple[Peer, bytes]] = []
        self.transitions: list[Transition] = []
        self.rejected: Counter[str] = Counter()
        self._random = random
        self._by_peer: dict[Peer, _Entry] = {}
        self._by_discriminator: dict[int, _Entry] = {}
        self._wakes: list[tuple[float, int]] = []

    def __contains__(self, peer: Peer) -> bool:
        """Whether packets may yet be sent to it."""
        return peer in self._by_peer

    @property
    def sessions(self) -> dict[Peer, Session]:
        return {peer: x.session for peer, x in self._by_peer.items() if x.ends == math.inf}

    @property
    def deadline(self) -> float:
        return self._wakes[0][0] if self._wakes else math.inf

    def configure(self, wanted: Mapping[Peer, Timers], now: float) -> None:
        for peer, session in self.sessions.items():
            if peer not in wanted:
                session.shut_down(now)
                self._by_peer[peer].ends = now + _LINGER
                self._run(self._by_peer[peer], now)
        for peer, timers in wanted.items():
            entry = self._by_peer.get(peer)
            if entry is None or entry.ends < math.inf:
                entry = self._open(peer, timers, now)
            entry.session.configure(timers)
            self._run(entry, now)

    def suspend(self) -> dict[Peer, Suspended]:
        """End this speaker's life without the neighbours seeing their sessions go down."""
        suspended = dict(self._suspended)
        for peer, session in self.sessions.items():
            if session.remote and session.state != State.DOWN:
                suspended[peer] = Suspended(session.discriminator, session.remote.my_discriminator)
                self.outbox.append((peer, session.suspend().encode()))
        return suspended

    def receive(self, peer: Peer, hop_limit: int, data: bytes, now: float) -> None:
        try:
            if hop_limit != HOP_LIMIT:  # RFC 5881 5: it has crossed a router
                raise Rejected("TTL is not 255")
            packet = Packet.decode(data)
            wanted = packet.your_discriminator
            entry = self._by_discriminator.get(wanted) if wanted else self._by_peer.get(peer)
            if entry is None or entry.peer.ifindex != peer.ifindex:
                raise Rejected("no such session")
        except Rejected as reason:
            self.rejected[str(reason)] += 1
            return
        if entry.ends == math.inf:
            entry.session.receive(packet, now)
            self._run(entry, now)

    def advance(self, now: float) -> None:
        while self._wakes and self._wakes[0][0] <= now:
            wakes, discriminator = heappop(self._wakes)
            entry = self._by_discriminator.get(discriminator)
            if entry and entry.wakes == wakes:
                entry.wakes = math.inf
                self._run(entry, now)

    def _open(self, peer: Peer, timers: Timers, now: float) -> _Entry:
        if peer in self._by_peer:
            self._close(self._by_peer[peer])
        suspended = self._suspended.pop(peer, None)
        discriminator = suspended.discriminator if suspended else 0
        while not discriminator or discriminator in self._by_discriminator:
            discriminator = self._random.getrandbits(32)
        entry = _Entry(peer, Session(discriminator, timers, self._random, now))
        if suspended:
            entry.session.resume(suspended.remote_discriminator)
        self._by_peer[peer] = self._by_discriminator[discriminator] = entry
        return entry

    def _close(self, entry: _Entry) -> None:
        del self._by_peer[entry.peer], self._by_discriminator[entry.session.discriminator]

    def _run(self, entry: _Entry, now: float) -> None:
        if now >= entry.ends:
            self._close(entry)
            return
        session = entry.session
        self.outbox.extend((entry.peer, packet.encode()) for packet in session.advance(now))
        if entry.reported != (session.state, session.failures) and entry.ends == math.inf:
            failed = session.failures > entry.reported[1]
            self.transitions.append(
                Transition(entry.peer, session.state, session.diagnostic, failed)
            )
            entry.reported = session.state, session.failures
        # A wake that comes too early does no harm, so only an earlier one is queued.
        wakes = min(session.deadline, entry.ends)
        if wakes < entry.wakes:
            entry.wakes = wakes
            heappush(self._wakes, (wakes, session.discriminator))
