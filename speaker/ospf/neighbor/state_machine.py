"""A neighbour and its state machine (RFC 2328 10.3). Each event is a method."""

import enum
import math
from collections.abc import Callable, Iterator

from fib.entries import Address, format_address
from lsa.instance import Lsa, LsaKey
from pathcalc.topology import RouterId
from speaker.ospf.clock import Timer
from speaker.ospf.link import Link
from speaker.ospf.neighbor.exchange import Exchange, Mismatch
from speaker.ospf.neighbor.requests import RequestList
from speaker.ospf.neighbor.restart_helper import Helper
from speaker.ospf.neighbor.retransmission import RetransmissionList
from speaker.ospf.packets import BadPacket, Description, Request
from speaker.ospf.router import Router

_ROOM_CHECK = 10.0


class State(enum.IntEnum):
    DOWN = 0
    INIT = 1
    TWO_WAY = 2
    EXSTART = 3
    EXCHANGE = 4
    LOADING = 5
    FULL = 6

    def __str__(self) -> str:
        return "2-way" if self is State.TWO_WAY else self.name.lower()


class Neighbor:
    def __init__(
        self,
        router: Router,
        link: Link,
        router_id: RouterId,
        address: Address,
        all_neighbors: Callable[[], Iterator["Neighbor"]],  # on any link
        neighbor_change: Callable[[], None],  # the interface's event of that name
        torn_down: Callable[["Neighbor"], None],  # it has entered ExStart or a state below
    ) -> None:
        self._router, self.link = router, link
        self.router_id, self.address = router_id, address
        self._all_neighbors = all_neighbors
        self._neighbor_change = neighbor_change
        self._torn_down = torn_down
        self.id = link.identify(router_id, address)
        self.name = f"{format_address(router_id)} on {link.binding.name}"
        lan = not link.settings.point_to_point
        self.destination = address if lan else router.version.all_spf_routers
        self.state = State.DOWN
        self.since = self.without_dr_since = router.clock.now
        self.priority = self.dr = self.bdr = 0  # as its hellos give them
        self.cryptographic_sequence = 0
        self.problem: str | None = None  # why the adjacency is stuck
        self.served = -math.inf  # when we last answered a request
        self.inactivity = Timer(router.clock, self._fall_silent)
        self.overflow = Timer(router.clock, self._check_room)  # runs while we lack refused LSAs
        self.exchange = Exchange(router, link, self.destination)
        self.requests = RequestList(router.clock, link, self.destination)
        self.retransmissions = RetransmissionList(router.clock, link, self.destination)
        self.helper = Helper(router, router_id, self.name, self._help_ended)

    @property
    def adjacent(self) -> bool:
        """Whether our LSAs list it: it is Full, or we are helping it to restart."""
        return self.state is State.FULL or self.helper.active

    @property
    def bidirectional(self) -> bool:
        return self.state >= State.TWO_WAY or self.helper.active

    @property
    def exchanging(self) -> bool:
        return State.EXCHANGE <= self.state <= State.LOADING

    @property
    def loading(self) -> bool:
        """Whether its exchange is worth waiting for. A master with a smaller MTU may ignore us."""
        smaller = 0 < self.link.neighbor_mtus.get(self.id, 0) < self.link.binding.mtu
        return self.exchanging and not (smaller and self.exchange.unanswered)

    @property
    def designated(self) -> bool:
        return self.id in (self.link.dr, self.link.bdr)

    def hello_received(self) -> None:
        self.inactivity.start(self.link.settings.dead)
        if self.state is State.DOWN:
            self.enter(State.INIT)

    def two_way_received(self) -> None:
        if self.state is State.INIT:
            self.enter(State.TWO_WAY)
            self.review_adjacency()

    def one_way_received(self) -> None:
        if self.state >= State.TWO_WAY:
            self.enter(State.INIT, "its hellos no longer list us")

    def review_adjacency(self) -> None:
        """The event AdjOK?."""
        wanted = self.link.settings.point_to_point or self.link.designated or self.designated
        if self.state is State.TWO_WAY and wanted:
            self.start_exchange()
        elif self.state >= State.EXSTART and not wanted:
            self.enter(State.TWO_WAY, "neither of us is DR or backup")

    def start_exchange(self, reason: str = "") -> None:
        """Also the events SeqNumberMismatch and BadLSReq."""
        self.enter(State.EXSTART, reason)
        self.exchange.start()
        if reason:
            self.problem = f"exchange: {reason}"

    def description_received(self, packet: Description) -> None:
        """Leads to the events NegotiationDone and ExchangeDone (RFC 2328 10.6)."""
        exchange, settings = self.exchange, self._router.settings
        self._check_mtu(packet.mtu)
        self.two_way_received()
        if self.state < State.EXSTART or exchange.pausing:
            return
        try:
            if self.state is State.EXSTART:
                if not exchange.negotiate(packet, self.router_id > settings.router_id):
                    return
                self.enter(State.EXCHANGE)
                self.retransmissions.add(exchange.list_database(), delay=0)
            elif not exchange.is_next(packet, over=self.state is not State.EXCHANGE):
                return
            exchange.note_headers(packet.headers, self.requests.wanted)
        except Mismatch as error:
            self.start_exchange(str(error))
            return
        while len(self.requests.wanted) > settings.max_lsas:  # the database could never hold them
            self.refuse(self.requests.wanted.popitem()[0])
        if exchange.answer(packet):
            if keys := sorted(exchange.deferred.difference(self.retransmissions.due)):
                self.retransmissions.add(keys)
                self.link.flood(keys)
            exchange.deferred.clear()
            self.enter(State.LOADING)
        self.load_more()

    def _check_mtu(self, theirs: int) -> None:
        self.link.neighbor_mtus[self.id], ours = theirs, self.link.binding.mtu
        if theirs in (0, ours) or self.link.settings.mtu_ignore:
            if self.problem and self.problem.startswith("MTU"):
                self.problem = None
            return
        mismatch = BadPacket.mismatch("MTU", theirs, ours)
        # With the smaller MTU it is the neighbour that refuses, unless it was told not to.
        if self.state is not State.FULL:
            self.problem = str(mismatch)
        if theirs > ours:
            raise mismatch

    def load_more(self) -> None:
        """With nothing left to ask for, this is the event LoadingDone."""
        self.requests.proceed(each.requests for each in self._all_neighbors())
        if self.state is State.LOADING and not self.requests.wanted:
            self.enter(State.FULL)

    def request_received(self, request: Request) -> None:
        lsas = [lsa for key in request.keys if (lsa := self.link.find(key))]
        if len(lsas) < len(request.keys):
            self.start_exchange("it asked for an LSA that we do not have")
        else:
            self.served = self._router.clock.now
            self.link.send_lsas(lsas, self.destination)

    def refuse(self, key: LsaKey) -> None:
        """Do without one of its LSAs, because of the limit."""
        self.requests.wanted.pop(key, None)
        self._router.refused_lsas += 1
        self.overflow.within(_ROOM_CHECK)

    def _check_room(self) -> None:
        """A refused LSA was acknowledged, so only a new exchange brings it before its refresh."""
        if self._router.lsa_count() <= self._router.settings.max_lsas * 0.8:
            self.start_exchange("there is room again for the LSAs that were refused")
        else:
            self.overflow.start(_ROOM_CHECK)

    def _help_ended(self) -> None:
        if not self.inactivity.running:
            self.inactivity.start()
        self._neighbor_change()
        self._router.links_changed()

    def kill(self, reason: str) -> None:
        self.helper.abandon()
        self.inactivity.stop()
        self.enter(State.DOWN, reason)

    def _fall_silent(self) -> None:
        if not self.helper.active:
            self.kill(f"no hello for {self.link.settings.dead} s")

    def enter(self, state: State, reason: str = "") -> None:
        before, exchanged, self.state = self.state, self.exchanging, state
        self._router.exchanges += self.exchanging - exchanged
        self.since = self._router.clock.now
        if state <= State.EXSTART:
            self.exchange.stop()
            self.retransmissions.clear()
            self.requests.clear()
            self.overflow.stop()
            self._torn_down(self)
        if state is State.FULL or state <= State.TWO_WAY:
            self.problem = None
        if state is State.FULL:
            self._router.inform("OSPF neighbour %s is full", self.name)
        elif (before is State.FULL and not self.helper.active) or state is State.DOWN:
            text = "OSPF neighbour %s went from %s to %s: %s"
            self._router.warn(text, self.name, str(before), str(state), reason)
        if (before >= State.TWO_WAY) != (state >= State.TWO_WAY):
            self._neighbor_change()
        self._router.links_changed()

    def offer(self, lsas: list[Lsa], old_news: bool) -> list[LsaKey]:
        """RFC 2328 13.3, step 1: list those of the new LSAs that it may lack, and return them.

        What we have only just loaded from another neighbour, this one is likely to describe yet.
        """
        if self.state < State.EXCHANGE:
            return []
        if self.requests.wanted:
            lsas = self.requests.strike(lsas)
            self.load_more()
        keys = [lsa.key for lsa in lsas]
        if withheld := self.exchange.withheld_types:
            keys = [key for key in keys if key >> 64 not in withheld]
        if old_news and self.state is State.EXCHANGE:
            self.exchange.deferred.update(keys)
            return []
        self.retransmissions.add(keys)
        return keys
