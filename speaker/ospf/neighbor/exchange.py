"""The exchange of database descriptions with one neighbour (RFC 2328 10.6 and 10.8)."""

import itertools
import math
import operator
from typing import TYPE_CHECKING

from lsa.instance import HEADER_SIZE, OPTION_OPAQUE, LsaKey
from speaker.ospf.clock import Timer
from speaker.ospf.neighbor.requests import RequestList
from speaker.ospf.packets import INIT, MASTER, MORE, BadPacket, Description
from speaker.ospf.states import State

if TYPE_CHECKING:
    from speaker.ospf.neighbor.state_machine import Neighbor

_TYPE_OF_HEADER = operator.itemgetter(3)
_OPENING = INIT | MORE | MASTER
_PAUSE = 1.0  # between attempts, so that a lasting fault cannot make two routers spin


class Exchange:
    def __init__(self, neighbor: "Neighbor") -> None:
        self._neighbor = neighbor
        self._interface = neighbor.interface
        self._context = neighbor.context
        self._clock = neighbor.context.clock
        self._timer = Timer(self._clock, self._transmit)
        self._sequence = int(self._clock.unix_time * 1000) & 0x7FFFFFFF
        self._first_sequence = 0
        self._opens = -math.inf
        self._master = True
        self._sent = Description(0, 0, _OPENING, 0)
        self._received: tuple[int, int, int] | None = None
        self.summary: list[LsaKey] = []  # yet to be described, last first
        self.deferred: set[LsaKey] = set()  # to be flooded, unless it turns out to have them
        self.requests: RequestList = RequestList(neighbor)

    @property
    def stuck(self) -> bool:
        """Whether a master with a smaller MTU ignores our answer, as it may for ever."""
        unanswered = not self._master and self._sequence == self._first_sequence
        return unanswered and 0 < self._neighbor.mtu < self._interface.binding.mtu

    def start(self) -> None:
        self._master = True
        self._advance()
        self._sent = self._describe(_OPENING)
        now = self._clock.now
        self._opens = max(now, min(self._opens, now) + _PAUSE)
        self._timer.start_at(self._opens)

    def stop(self) -> None:
        self._timer.stop()
        self._received = None
        self.summary = []
        self.deferred.clear()
        self.requests.clear()

    def receive(self, packet: Description) -> None:
        neighbor = self._neighbor
        self._check_mtu(packet.mtu)
        neighbor.two_way_received()
        if neighbor.state < State.EXSTART or self._clock.now < self._opens:
            return
        if neighbor.state is State.EXSTART:
            self._negotiate(packet)
        elif _identity(packet) == self._received:
            if not self._master:
                self._transmit()
        elif not self._is_straggler(packet):
            if fault := self._fault(packet):
                neighbor.start_exchange(fault)
            else:
                self._accept(packet)

    def _check_mtu(self, theirs: int) -> None:
        neighbor, ours = self._neighbor, self._interface.binding.mtu
        neighbor.mtu = theirs
        if theirs in (0, ours) or self._interface.settings.mtu_ignore:
            if neighbor.problem and neighbor.problem.startswith("MTU"):
                neighbor.problem = None
            return
        mismatch = BadPacket.mismatch("MTU", theirs, ours)
        # With the smaller MTU it is the neighbour that refuses, unless it was told not to.
        if neighbor.state is not State.FULL:
            neighbor.problem = str(mismatch)
        if theirs > ours:
            raise mismatch

    def _negotiate(self, packet: Description) -> None:
        neighbor = self._neighbor
        outranks_us = neighbor.router_id > self._context.settings.router_id
        opening = packet.flags & _OPENING == _OPENING and not packet.headers
        if opening and outranks_us:
            self._master = False
            self._sequence = packet.sequence
            self._timer.stop()
        elif opening:
            self._timer.within()  # it was not ready for our first one, but is now
            return
        elif outranks_us or packet.flags & (INIT | MASTER) or packet.sequence != self._sequence:
            return
        self._first_sequence = self._sequence
        neighbor.options = packet.options
        neighbor.enter(State.EXCHANGE)
        self._list_database()
        self._accept(packet)

    def _list_database(self) -> None:
        understands = self._neighbor.understands
        for kind, domain in self._interface.domains.items():
            if understands(kind << 64):
                self.summary += domain.scope.live[kind]
                flushing = [key for key in domain.scope.flushing if key >> 64 == kind]
                self._neighbor.retransmissions.add(flushing, delay=0)
        self.summary.reverse()

    def _is_straggler(self, packet: Description) -> bool:
        """A late copy of an earlier packet of this exchange, which is no reason to start again."""
        return not packet.flags & INIT and self._first_sequence <= packet.sequence < self._sequence

    def _fault(self, packet: Description) -> str | None:
        if packet.flags & INIT:
            return "it began the exchange anew"
        if self._neighbor.state is not State.EXCHANGE:
            return "a database description came after the last"
        if bool(packet.flags & MASTER) == self._master:
            return "we disagree on who is master"
        if packet.options != self._neighbor.options:
            return "its options changed"
        if packet.sequence != (self._sequence + (not self._master)) & 0xFFFFFFFF:
            return "a database description is out of sequence"
        return None

    def _accept(self, packet: Description) -> None:
        self._received = _identity(packet)
        if not self._note_headers(packet.headers):
            return
        if self._master:
            self._advance()
            done = not (self._sent.flags | packet.flags) & MORE
            if not done:
                self._send_next()
        else:
            self._sequence = packet.sequence
            self._send_next()
            done = not (self._sent.flags | packet.flags) & MORE
        if done:
            self._timer.stop()
            self._flood_deferred()
            self._neighbor.enter(State.LOADING)
        self.requests.proceed()

    def _flood_deferred(self) -> None:
        retransmissions = self._neighbor.retransmissions
        if keys := sorted(self.deferred.difference(retransmissions.due)):
            retransmissions.add(keys)
            self._interface.port.flood(keys)
        self.deferred.clear()

    def _note_headers(self, headers: tuple[bytes, ...]) -> bool:
        for kind, run in itertools.groupby(headers, _TYPE_OF_HEADER):
            domain = self._interface.domains.get(kind)
            if domain is None:
                self._neighbor.start_exchange(f"LSA type {kind} does not belong in this area")
                return False
            described = {int.from_bytes(header[3:12]): header for header in run}
            for lsa in domain.scope.get_all(kind, described.keys()):
                key = lsa.key
                order = lsa.compare_header(described[key], self._clock.now)
                if order <= 0:
                    self.deferred.discard(key)
                if order >= 0:
                    del described[key]
            self.requests.wanted.update(described)
        if len(self.requests.wanted) > self._context.settings.max_lsas:
            self.requests.trim()
        return True

    def _send_next(self) -> None:
        count = (self._interface.port.room - Description.FIXED.size) // HEADER_SIZE
        lsas = map(self._interface.find, reversed(self.summary[-count:]))
        headers = tuple([lsa.header(self._clock.now) for lsa in lsas if lsa])
        del self.summary[-count:]
        self._sent = self._describe(MASTER * self._master | MORE * bool(self.summary), headers)
        self._transmit()

    def _describe(self, flags: int, headers: tuple[bytes, ...] = ()) -> Description:
        options = self._interface.options | OPTION_OPAQUE
        return Description(0, options, flags, self._sequence, headers)

    def _transmit(self) -> None:
        interface, sent = self._interface, self._sent
        mtu = interface.binding.mtu  # as it is now, even in a retransmission
        packet = Description(mtu, sent.options, sent.flags, sent.sequence, sent.headers)
        interface.port.send(packet, self._neighbor.destination)
        if self._master:
            self._timer.start(interface.settings.retransmit)

    def _advance(self) -> None:
        self._sequence = (self._sequence + 1) & 0xFFFFFFFF


def _identity(packet: Description) -> tuple[int, int, int]:
    return packet.flags & _OPENING, packet.options, packet.sequence
