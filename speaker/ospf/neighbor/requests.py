"""The LSAs that we ask a neighbour for, and those that it asks of us (RFC 2328 10.7 and 10.9)."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

from lsa.instance import Lsa, LsaKey
from speaker.ospf.clock import Timer
from speaker.ospf.packets import Request
from speaker.ospf.states import State

if TYPE_CHECKING:
    from speaker.ospf.neighbor.state_machine import Neighbor

_SHARED_WAIT = 0.2  # for what another neighbour was asked for, before we ask this one too


class RequestList:
    def __init__(self, neighbor: "Neighbor") -> None:
        self._neighbor = neighbor
        self._interface = neighbor.interface
        self._clock = neighbor.context.clock
        self._timer = Timer(self._clock, self._time_out)
        self._shares = True
        self._asked: tuple[LsaKey, ...] = ()
        self._awaited: tuple[LsaKey, ...] = ()  # asked of this neighbour or of another
        self.wanted: dict[LsaKey, bytes] = {}  # each with the header that the neighbour described

    def clear(self) -> None:
        self._timer.stop()
        self._asked = self._awaited = ()
        self._shares = True
        self.wanted.clear()

    def trim(self) -> None:
        """Give up on what the database could never hold."""
        while len(self.wanted) > self._neighbor.context.settings.max_lsas:
            self.wanted.popitem()
            self._neighbor.updates.note_refusal()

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

    def proceed(self) -> None:
        """Ask for more once the last request is answered. With nothing left, loading is done."""
        if not self.wanted:
            self.clear()
            if self._neighbor.state is State.LOADING:
                self._neighbor.enter(State.FULL)
        elif self.wanted.keys().isdisjoint(self._awaited):
            if self._shares and (shared := self._asked_elsewhere(next(iter(self.wanted)))):
                self._asked, self._awaited = (), shared
                self._timer.start(_SHARED_WAIT)
            else:
                self._ask()

    def _asked_elsewhere(self, key: LsaKey) -> tuple[LsaKey, ...]:
        """At a start every neighbour describes the same LSAs, and one copy of each is enough."""
        for other in self._neighbor.context.neighbors():
            requests: RequestList = other.exchange.requests
            if key in requests.wanted and key in requests._asked:
                return requests._asked
        return ()

    def _time_out(self) -> None:
        self._shares = False
        self._ask()

    def _ask(self) -> None:
        port = self._interface.port
        self._asked = tuple(itertools.islice(self.wanted, port.room // Request.ENTRY_SIZE))
        self._awaited = self._asked
        port.send(Request(self._asked), self._neighbor.destination)
        self._timer.start(self._interface.settings.retransmit)


def answer(neighbor: "Neighbor", request: Request) -> None:
    lsas = [lsa for key in request.keys if (lsa := neighbor.interface.find(key))]
    if len(lsas) < len(request.keys):
        neighbor.start_exchange("it asked for an LSA that we do not have")
        return
    neighbor.served = neighbor.context.clock.now
    neighbor.interface.port.send_lsas(lsas, neighbor.destination)
