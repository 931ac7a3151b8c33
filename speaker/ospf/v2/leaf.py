"""The leaf: a neighbour that a suite floods one area to, and that leads nowhere.

It lives for one adjacency. A new one starts empty, so it never hands stale LSAs to the suite.
"""

import hashlib
from typing import NamedTuple, Self

from fib.entries import Address
from lsa.database import AreaId, Scope
from lsa.instance import (
    INITIAL_SEQUENCE,
    MAX_LINK_METRIC,
    OPTION_EXTERNAL,
    OPTION_NSSA,
    Lsa,
    LsaType,
    make_key,
)
from lsa.routing.local import AreaSettings
from lsa.v2.bodies import LinkType, RouterLink, RouterLsa
from lsa.v2.calculator import create_calculator
from lsa.v2.settings_link import LeafSettings
from pathcalc.topology import RouterId
from speaker.ospf.clock import Clock
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.neighbor.state_machine import Neighbor, State
from speaker.ospf.packets import Hello
from speaker.ospf.settings import Binding, InterfaceSettings, Settings, Timers
from speaker.ospf.speaker import Speaker
from speaker.ospf.v2.version import Version2

_FIRST_BYTE, _FIRST_BYTES = 240, 15  # 240.0.0.0/4 is reserved, so nobody has these addresses
_TIMERS = Timers(lsa_arrival=0)  # the suite has limited the rate already
_QUIET = 2.5  # hello intervals


def leaf_id(host: RouterId, clashes: int = 0) -> RouterId:
    """At first the host's, with another first byte: 10.255.0.1 gives 250.255.0.1."""
    if clashes:
        host = int.from_bytes(hashlib.sha256(host.to_bytes(4) + clashes.to_bytes(4)).digest()[:4])
    return (_FIRST_BYTE + (host >> 24) % _FIRST_BYTES) << 24 | host & 0xFFFFFF


class Terms(NamedTuple):
    """What the suite's hello lays down."""

    host: RouterId
    area: AreaId
    hello: int
    dead: int
    settings: AreaSettings

    @classmethod
    def of(cls, host: RouterId, area: AreaId, hello: Hello) -> Self:
        stub, nssa = not hello.options & OPTION_EXTERNAL, bool(hello.options & OPTION_NSSA)
        return cls(host, area, hello.interval, hello.dead, AreaSettings(stub or nssa, nssa=nssa))


class LeafSpeaker(Speaker):
    """It keeps the suite short of Full until the host's router-LSA shows a real neighbour.

    A border router that is Full with any backbone router, even this one, takes itself to be
    joined to the backbone, and ignores the summaries of its other areas.
    """

    def __init__(
        self,
        router_id: RouterId,
        terms: Terms,
        binding: Binding,
        said: LeafSettings,
        now: float,
        unix_time: float,
    ) -> None:
        self.terms, self._binding, self._said = terms, binding, said
        self.admitted = False  # the host was seen to have a real neighbour
        self.clashed = False  # another router has our ID
        self._exchanged = False
        self._heard = now
        interface = InterfaceSettings(
            terms.area, True, False, MAX_LINK_METRIC, terms.hello, terms.dead, 1, mtu_ignore=True
        )
        areas = {terms.area: terms.settings}
        settings = Settings(router_id, {binding.name: interface}, areas, timers=_TIMERS)
        super().__init__(Version2(), settings, Clock(now, unix_time), None, create_calculator())
        self._area = self.areas[terms.area]
        for flooder in self._table.flooders():
            flooder.pause()  # until we know that nobody else has our ID

    @property
    def scope(self) -> Scope:
        return self._area.scope

    @property
    def host(self) -> Neighbor | None:
        return next(self.neighbors(), None)

    @property
    def host_links(self) -> tuple[RouterLink, ...] | None:
        """None while we do not have its router-LSA."""
        lsa = self.scope.router(self.terms.host)
        return lsa.read(RouterLsa.decode).links if lsa else None

    @property
    def host_is_attached(self) -> bool:
        return any(x.type != LinkType.STUB and not self._is_leaf(x) for x in self.host_links or ())

    @property
    def host_is_border(self) -> bool:
        lsa = self.scope.router(self.terms.host)
        return lsa is not None and lsa.read(RouterLsa.decode).border

    @property
    def holding(self) -> bool:
        """Whether the host has turned out to have no real neighbour in the area yet."""
        return not self.admitted and self.host_links is not None

    @property
    def loaded(self) -> bool:
        """Whether we have the whole area, though the suite may be restarting gracefully."""
        return self.admitted and (host := self.host) is not None and host.adjacent

    @property
    def in_step(self) -> bool:
        if not (self.loaded and (host := self.host)):
            return False
        return not (self.quiet or host.helper.active or self.overflowed)

    @property
    def overflowed(self) -> bool:
        return any(host.overflow.running for host in self.neighbors())

    @property
    def quiet(self) -> bool:
        return self.router.clock.now - self._heard > _QUIET * self.terms.hello

    @property
    def lapsed(self) -> bool:
        """Whether the adjacency has ended, so that the database may have missed something."""
        host = self.host
        if host is None:
            return True
        return self._exchanged and host.state < State.EXCHANGE and not host.helper.active

    def say(self, said: LeafSettings, urgent: bool = False) -> None:
        self._said = said
        if urgent and (host := self.host):
            host.retransmissions.rush()
        self.router.links_changed()

    def receive(self, ifindex: int, source: Address, destination: Address, data: bytes) -> None:
        self._heard = self.router.clock.now
        super().receive(ifindex, source, destination, data)
        returned = self.router.output.returned
        if any(not (lsa.flushed or self._is_ours(lsa)) for lsa in returned):
            self.clashed = True
            self._area.pause()
        returned.clear()
        if host := self.host:
            self._guide(host)

    def _guide(self, host: Neighbor) -> None:
        if not self.admitted and self.host_is_attached:
            self.admitted = True
            host.exchange.release()
            self.router.links_changed()
        elif not self.admitted:
            host.exchange.hold()
        if host.state >= State.EXCHANGE and not self._exchanged:
            self._exchanged = True
            self._ask_for_host_lsa(host)

    def _ask_for_host_lsa(self, host: Neighbor) -> None:
        """It may be described only in a part of the exchange that we are holding up."""
        key = make_key(LsaType.ROUTER, host.router_id, host.router_id)
        oldest = bytes(3) + key.to_bytes(9) + INITIAL_SEQUENCE.to_bytes(4, signed=True) + bytes(4)
        host.requests.wanted.setdefault(key, oldest)
        host.load_more()

    def _is_leaf(self, link: RouterLink) -> bool:
        """By the device, as the host's LSA may still name a leaf with an earlier ID."""
        device = self._binding.ifindex, self._binding.primary.peer
        return link.data in device or link.id == self.router.settings.router_id

    def _is_ours(self, lsa: Lsa) -> bool:
        """From an earlier life, that is."""
        if lsa.type != LsaType.ROUTER:
            return False
        body = lsa.read(RouterLsa.decode)
        return bool(LeafSettings.of(body)) and [x.id for x in body.links] == [self.terms.host]

    def _bind(self, name: str, running: Interface | None) -> Binding:
        return self._binding

    def _advertise_links(self, border: bool) -> None:
        if self.clashed or not self.loaded:
            return
        us = self.router.settings.router_id
        link = RouterLink(LinkType.POINT_TO_POINT, self.terms.host, us, MAX_LINK_METRIC)
        body = RouterLsa((link,), settings_links=self._said.encode(us))
        options = self.router.settings.options(self.terms.area) & OPTION_EXTERNAL
        self._area.want(LsaType.ROUTER, {us: body.encode()}, options)
        self._area.resume()

    def _advertise_summaries(self) -> None:
        """A leaf is in one area."""

    def _calculate(self) -> None:
        self.router.output.database_changed = True
