"""The exchange of database descriptions with one neighbour (RFC 2328 10.6 and 10.8)."""

import itertools
import math
import operator

from fib.entries import Address
from lsa.instance import HEADER_SIZE, LsaKey
from speaker.ospf.clock import Timer
from speaker.ospf.link import Link
from speaker.ospf.packets import INIT, MASTER, MORE, Description
from speaker.ospf.router import Router

_TYPE_OF_HEADER = operator.itemgetter(3)
_OPENING = INIT | MORE | MASTER
_PAUSE = 1.0  # between attempts, so that a lasting fault cannot make two routers spin


class Mismatch(Exception):
    """The event SeqNumberMismatch: why the exchange must start again."""


class Exchange:
    def __init__(self, router: Router, link: Link, destination: Address) -> None:
        self._clock, self._version = router.clock, router.version
        self._link = link
        self._destination = destination
        self._timer = Timer(self._clock, self._transmit)
        self._sequence = int(self._clock.unix_time * 1000) & 0x7FFFFFFF
        self._first_sequence = 0
        self._opens = -math.inf
        self._master = True
        self._flags = _OPENING  # these two are of our last packet
        self._headers: tuple[bytes, ...] = ()
        self._received: tuple[int, int, int] | None = None
        self._options = 0  # the neighbour's
        self._summary: list[LsaKey] = []  # yet to be described, last first
        self.deferred: set[LsaKey] = set()  # to be flooded, unless it turns out to have them
        self.withheld_types: frozenset[int] = frozenset()  # that the neighbour does not understand
        self._held = self._withheld = False

    @property
    def pausing(self) -> bool:
        return self._clock.now < self._opens

    @property
    def unanswered(self) -> bool:
        """Whether the master has yet to follow up our first answer."""
        return not self._master and self._sequence == self._first_sequence

    def hold(self) -> None:
        """Go no further than Exchange, in which the neighbour answers requests and floods to us."""
        self._held = True

    def release(self) -> None:
        self._held = False
        if self._withheld:
            self._transmit()

    def start(self) -> None:
        self._master = True
        self._advance()
        self._flags, self._headers = _OPENING, ()
        now = self._clock.now
        self._opens = max(now, min(self._opens, now) + _PAUSE)
        self._timer.start_at(self._opens)

    def stop(self) -> None:
        self._timer.stop()
        self._received, self._withheld = None, False
        self._summary = []
        self.deferred.clear()

    def negotiate(self, packet: Description, outranks_us: bool) -> bool:
        """Whether the packet settles who is master."""
        opening = packet.flags & _OPENING == _OPENING and not packet.headers
        if opening and outranks_us:
            self._master = False
            self._sequence = packet.sequence
            self._timer.stop()
        elif opening:
            self._timer.within()  # it was not ready for our first one, but is now
            return False
        elif outranks_us or packet.flags & (INIT | MASTER) or packet.sequence != self._sequence:
            return False
        self._first_sequence, self._options = self._sequence, packet.options
        able = packet.options & self._version.optional_types_bit
        self.withheld_types = frozenset() if able else self._version.optional_types
        return True

    def list_database(self) -> list[LsaKey]:
        """Returns the LSAs at MaxAge, which are sent and not described."""
        flushing = []
        for kind, scope in self._link.scopes.items():
            if kind not in self.withheld_types:
                self._summary += scope.live[kind]
                flushing += [key for key in scope.flushing if key >> 64 == kind]
        self._summary.reverse()
        return flushing

    def is_next(self, packet: Description, over: bool) -> bool:
        """False for a duplicate, or a late copy of an earlier packet. Raises Mismatch."""
        if _identity(packet) == self._received:
            if not self._master:
                self._transmit()
            return False
        if packet.flags & INIT:
            raise Mismatch("it began the exchange anew")
        if self._first_sequence <= packet.sequence < self._sequence:
            return False
        if over:
            raise Mismatch("a database description came after the last")
        if bool(packet.flags & MASTER) == self._master:
            raise Mismatch("we disagree on who is master")
        if packet.options != self._options:
            raise Mismatch("its options changed")
        if packet.sequence != (self._sequence + (not self._master)) & 0xFFFFFFFF:
            raise Mismatch("a database description is out of sequence")
        return True

    def note_headers(self, headers: tuple[bytes, ...], wanted: dict[LsaKey, bytes]) -> None:
        """Add to `wanted` those that are newer than ours. Raises Mismatch."""
        for kind, run in itertools.groupby(headers, _TYPE_OF_HEADER):
            if (scope := self._link.scopes.get(kind)) is None:
                raise Mismatch(f"LSA type {kind} does not belong in this area")
            described = {int.from_bytes(header[3:12]): header for header in run}
            for lsa in scope.get_all(kind, described.keys()):
                key = lsa.key
                order = lsa.compare_header(described[key], self._clock.now)
                if order <= 0:
                    self.deferred.discard(key)
                if order >= 0:
                    del described[key]
            wanted.update(described)

    def answer(self, packet: Description) -> bool:
        """Returns whether both sides have now described everything."""
        self._received = _identity(packet)
        if self._master:
            self._advance()
        else:
            self._sequence = packet.sequence
            self._send_next()
        done = not (self._flags | packet.flags) & MORE
        if done:
            self._timer.stop()
        elif self._master:
            self._send_next()
        return done

    def _send_next(self) -> None:
        count = (self._link.room - self._version.description_size) // HEADER_SIZE
        lsas = map(self._link.find, reversed(self._summary[-count:]))
        self._headers = tuple([lsa.header(self._clock.now) for lsa in lsas if lsa])
        del self._summary[-count:]
        self._flags = MASTER * self._master | MORE * bool(self._summary)
        self._transmit()

    def _transmit(self) -> None:
        self._withheld = self._held and self._flags != _OPENING and not self.unanswered
        if self._withheld:
            return
        link, options = self._link, self._link.options | self._version.optional_types_bit
        packet = Description(link.binding.mtu, options, self._flags, self._sequence, self._headers)
        link.send(packet, self._destination)
        if self._master:
            self._timer.start(link.settings.retransmit)

    def _advance(self) -> None:
        self._sequence = (self._sequence + 1) & 0xFFFFFFFF


def _identity(packet: Description) -> tuple[int, int, int]:
    return packet.flags & _OPENING, packet.options, packet.sequence
