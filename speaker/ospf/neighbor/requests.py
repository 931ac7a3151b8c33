"""A neighbour's request list: the LSAs that we ask it for (RFC 2328 10.9)."""

import itertools
from collections.abc import Iterable

from fib.entries import Address
from lsa.instance import Lsa, LsaKey
from speaker.ospf.clock import Clock, Timer
from speaker.ospf.link import Link
from speaker.ospf.packets import Request

_SHARED_WAIT = 0.2  # for what another neighbour was asked for, before we ask this one too


class RequestList:
    def __init__(self, clock: Clock, link: Link, destination: Address) -> None:
        self._clock = clock
        self._link = link
        self._destination = destination
        self._timer = Timer(clock, self._time_out)
        self._shares = True
        self._asked: tuple[LsaKey, ...] = ()
        self._awaited: tuple[LsaKey, ...] = ()  # asked of this neighbour or of another
        self.wanted: dict[LsaKey, bytes] = {}  # each with the header that the neighbour described

    def clear(self) -> None:
        self._timer.stop()
        self._asked = self._awaited = ()
        self._shares = True
        self.wanted.clear()

    def strike(self, lsas: Iterable[Lsa]) -> list[Lsa]:
        """Stop wanting what is no newer than these. Returns those that the neighbour may lack."""
        wanted, now = self.wanted, self._clock.now
        lacking = []
        for lsa in lsas:
            header = wanted.pop(lsa.key, None)
            order = 1 if header is None else lsa.compare_header(header, now)
            if order > 0:
                lacking.append(lsa)
            elif order and header:
                wanted[lsa.key] = header
        return lacking

    def proceed(self, others: Iterable["RequestList"]) -> None:
        """Ask for more once the last request is answered, unless one of the others was asked.

        At a start every neighbour describes the same LSAs, and one copy of each is enough.
        """
        if not self.wanted:
            self.clear()
        elif self.wanted.keys().isdisjoint(self._awaited):
            key = next(iter(self.wanted))
            elsewhere = (x._asked for x in others if key in x.wanted and key in x._asked)
            if self._shares and (shared := next(elsewhere, None)):
                self._asked, self._awaited = (), shared
                self._timer.start(_SHARED_WAIT)
            else:
                self._ask()

    def _time_out(self) -> None:
        self._shares = False
        self._ask()

    def _ask(self) -> None:
        self._asked = tuple(itertools.islice(self.wanted, self._link.room // Request.ENTRY_SIZE))
        self._awaited = self._asked
        self._link.send(Request(self._asked), self._destination)
        self._timer.start(self._link.settings.retransmit)
