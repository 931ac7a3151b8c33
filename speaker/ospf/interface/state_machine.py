"""An interface that is up: its state machine (RFC 2328 9.3), its hellos and its neighbours."""

import math
from collections.abc import Callable, Iterator

from fib.entries import Address
from lsa.database import Scope
from lsa.instance import OPTION_NSSA, LsaType
from pathcalc.topology import RouterId
from speaker.ospf.clock import Timer
from speaker.ospf.flooding import Flooder
from speaker.ospf.interface.election import Candidate, elect
from speaker.ospf.interface.refusals import Refusals
from speaker.ospf.link import InterfaceState, Link
from speaker.ospf.neighbor.state_machine import Neighbor, State
from speaker.ospf.packets import Hello
from speaker.ospf.router import Router
from speaker.ospf.settings import Binding, InterfaceSettings
from speaker.ospf.updates import UpdateReceiver

_ELECTED = (InterfaceState.DR, InterfaceState.BACKUP, InterfaceState.DR_OTHER)
_HELLO_GAP = 0.1  # the least time between two hellos


class Interface:
    def __init__(
        self,
        router: Router,
        link: Link,
        area: Flooder,
        external: Flooder | None,  # None in a stub area
        all_neighbors: Callable[[], Iterator[Neighbor]],  # on any link
    ) -> None:
        self._router, self._all_neighbors = router, all_neighbors
        self.link, self.name = link, link.binding.name
        self.neighbors: dict[int, Neighbor] = {}  # by `Neighbor.id`
        self.updates: dict[Neighbor, UpdateReceiver] = {}
        self.refusals = Refusals(router.clock)
        self.area, self.local = area, Flooder(router, Scope())
        router.link_scopes.add(self.local.scope)
        self._flooders = dict.fromkeys(router.version.link_types, self.local)
        self._flooders |= dict.fromkeys(router.version.area_types, area)
        if external:
            self._flooders |= dict.fromkeys(router.version.as_types, external)
        if link.options & OPTION_NSSA:
            self._flooders[LsaType.NSSA] = area
        for kind, flooder in self._flooders.items():
            link.scopes[int(kind)], flooder.links[link] = flooder.scope, self.neighbors.values()
        self._next_hello = self.silent_until = -math.inf
        self._hello_timer = Timer(router.clock, self._send_hello)
        self._election_timer = Timer(router.clock, self._elect)
        self.started = router.clock.now
        self.was_alone = False  # before a graceful restart
        if self.speaks:
            self._hello_timer.start()
        if self.waiting:
            self._election_timer.start(link.settings.dead)

    @property
    def speaks(self) -> bool:
        return self.link.state not in (InterfaceState.LOOPBACK, InterfaceState.PASSIVE)

    @property
    def waiting(self) -> bool:
        return self.link.state is InterfaceState.WAITING

    @property
    def cost(self) -> int:
        default = 0 if self.link.binding.loopback else 10
        return default if self.link.settings.cost is None else self.link.settings.cost

    def adjacent(self) -> dict[RouterId, Address]:
        return {x.router_id: x.address for x in self.neighbors.values() if x.adjacent}

    def update(self, settings: InterfaceSettings, binding: Binding) -> None:
        """Take on changes that adjacencies can outlive."""
        before, self.link.settings, self.link.binding = self.link.settings, settings, binding
        if settings != before and self.speaks:
            self.hello_soon()
        if settings.priority != before.priority:
            self.neighbor_change()
        if settings.dead != before.dead and self.waiting:
            self._election_timer.start_at(self.started + settings.dead)

    def close(self, reason: str, farewell: bool) -> None:
        """With `farewell`, a hello that lists nobody spares the neighbours their dead interval."""
        for neighbor in list(self.neighbors.values()):
            neighbor.kill(reason)
        if farewell and self.speaks:
            self.link.dr = self.link.bdr = 0
            self._send_hello()
        self._hello_timer.stop()
        self._election_timer.stop()
        self.link.close()
        self.local.close()
        self._router.link_scopes.remove(self.local.scope)
        for flooder in set(self._flooders.values()):
            del flooder.links[self.link]

    def add_neighbor(self, router_id: RouterId, address: Address) -> Neighbor:
        router, everyone = self._router, self._all_neighbors
        new = Neighbor(
            router, self.link, router_id, address, everyone, self.neighbor_change, self._torn_down
        )
        self.neighbors[new.id] = new
        self.updates[new] = UpdateReceiver(router, new, self._flooders)
        self.hello_soon()
        return new

    def _torn_down(self, neighbor: Neighbor) -> None:
        self.updates[neighbor].clear()
        if neighbor.state is State.DOWN:
            del self.neighbors[neighbor.id], self.updates[neighbor]
            self.link.neighbor_mtus.pop(neighbor.id, None)

    def keep_silent(self, seconds: float) -> None:
        """Put off the first hello, and ignore the neighbours until then."""
        self.silent_until = self._next_hello = self._router.clock.now + seconds
        self._hello_timer.start(seconds)
        if self._election_timer.running:
            self._election_timer.start(seconds + self.link.settings.dead)

    def hello_soon(self) -> None:
        """Tell the neighbours of a change without waiting for the hello interval."""
        self._hello_timer.within(max(self._next_hello - self._router.clock.now, 0))

    def _send_hello(self) -> None:
        link, settings = self.link, self.link.settings
        heard = tuple(x.router_id for x in self.neighbors.values() if x.state >= State.INIT)
        terms = settings.hello, link.options, settings.priority, settings.dead
        hello = Hello(link.binding.mask_or_id, *terms, link.dr, link.bdr, heard)
        link.send(hello, self._router.version.all_spf_routers)
        self._next_hello = self._router.clock.now + _HELLO_GAP
        self._hello_timer.start(settings.hello)

    def backup_seen(self) -> None:
        if self.waiting:
            self._election_timer.within()

    def neighbor_change(self) -> None:
        if self.link.state in _ELECTED:
            self._election_timer.within()

    def _elect(self) -> None:
        link, router_id = self.link, self._router.settings.router_id
        us = link.identify(router_id, link.binding.address)
        own = Candidate(link.settings.priority, router_id, us, link.dr, link.bdr)
        heard = (x for x in self.neighbors.values() if x.bidirectional)
        dr, bdr = elect(own, (Candidate(x.priority, x.router_id, x.id, x.dr, x.bdr) for x in heard))
        state = {bdr: InterfaceState.BACKUP, dr: InterfaceState.DR}.get(us, InterfaceState.DR_OTHER)
        if (dr, bdr, state) == (link.dr, link.bdr, link.state):
            return
        if state is not link.state:
            self._router.inform("OSPF interface %s is %s", self.name, state)
        link.dr, link.bdr, link.state = dr, bdr, state
        self.hello_soon()
        for neighbor in self.neighbors.values():
            neighbor.review_adjacency()
        self._router.links_changed()
