"""A neighbour and its state machine (RFC 2328 10.3). Each event is a method."""

import math
from typing import TYPE_CHECKING

from fib.entries import Address, format_address
from lsa.instance import OPTION_OPAQUE, Lsa, LsaKey, LsaType
from pathcalc.topology import RouterId
from speaker.ospf.clock import Timer
from speaker.ospf.interface.election import Candidate
from speaker.ospf.neighbor.exchange import Exchange
from speaker.ospf.neighbor.restart_helper import Helper
from speaker.ospf.neighbor.retransmission import RetransmissionList
from speaker.ospf.packets import ALL_SPF_ROUTERS
from speaker.ospf.states import State
from speaker.ospf.updates import UpdateReceiver

if TYPE_CHECKING:
    from speaker.ospf.interface.state_machine import Interface


class Neighbor:
    def __init__(self, interface: "Interface", router_id: RouterId, address: Address) -> None:
        self.interface = interface
        self.context = interface.context
        self.router_id = router_id
        self.address = address
        self.state = State.DOWN
        self.since = self.context.clock.now
        self.without_dr_since = self.since
        self.priority = 0
        self.dr: Address = 0
        self.bdr: Address = 0
        self.options = 0  # this and the MTU come from its database descriptions
        self.mtu = 0
        self.cryptographic_sequence = 0
        self.problem: str | None = None  # why the adjacency is stuck
        self.served = -math.inf  # when we last answered a request
        self.inactivity = Timer(self.context.clock, self._fall_silent)
        self.retransmissions = RetransmissionList(self)
        self.exchange: Exchange = Exchange(self)
        self.updates = UpdateReceiver(self)
        self.helper = Helper(self)

    def __str__(self) -> str:
        return f"{format_address(self.router_id)} on {self.interface.name}"

    @property
    def destination(self) -> Address:
        return ALL_SPF_ROUTERS if self.interface.settings.point_to_point else self.address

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
    def candidate(self) -> Candidate:
        return Candidate(self.priority, self.router_id, self.address, self.dr, self.bdr)

    def understands(self, key: LsaKey) -> bool:
        return key >> 64 < LsaType.OPAQUE_LINK or bool(self.options & OPTION_OPAQUE)

    def hello_received(self) -> None:
        self.inactivity.start(self.interface.settings.dead)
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
        wanted = self.interface.wants_adjacency(self)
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

    def kill(self, reason: str) -> None:
        self.helper.abandon()
        self.inactivity.stop()
        self.enter(State.DOWN, reason)
        self.interface.remove(self)

    def _fall_silent(self) -> None:
        if not self.helper.active:
            self.kill(f"no hello for {self.interface.settings.dead} s")

    def enter(self, state: State, reason: str = "") -> None:
        before, self.state = self.state, state
        self.since = self.context.clock.now
        if state <= State.EXSTART:
            self.exchange.stop()
            self.retransmissions.clear()
            self.updates.clear()
        if state is State.FULL or state <= State.TWO_WAY:
            self.problem = None
        if state is State.FULL:
            self.context.inform("OSPF neighbour %s is full", str(self))
        elif (before is State.FULL and not self.helper.active) or state is State.DOWN:
            text = "OSPF neighbour %s went from %s to %s: %s"
            self.context.warn(text, str(self), str(before), str(state), reason)
        if (before >= State.TWO_WAY) != (state >= State.TWO_WAY):
            self.interface.neighbor_change()
        self.context.links_changed()

    def offer(self, lsas: list[Lsa], old_news: bool) -> list[LsaKey]:
        """RFC 2328 13.3, step 1: list those of the new LSAs that it may lack, and return them.

        What we have only just loaded from another neighbour, this one is likely to describe yet.
        """
        if self.state < State.EXCHANGE:
            return []
        if self.exchange.requests.wanted:
            lsas = self.exchange.requests.strike(lsas)
            self.exchange.requests.proceed()
        keys = [lsa.key for lsa in lsas]
        if not self.options & OPTION_OPAQUE:
            keys = [key for key in keys if self.understands(key)]
        if old_news and self.state is State.EXCHANGE:
            self.exchange.deferred.update(keys)
            return []
        self.retransmissions.add(keys)
        return keys
