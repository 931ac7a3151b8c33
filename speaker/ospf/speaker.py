"""One OSPF router, without I/O. A subclass for each version adds its addresses and its own LSAs.

Call `advance` with the time, then any of the inputs (`receive`, `configure`, `neighbor_down`...),
then `poll`, which returns what is to be sent and told. Do so again no later than `deadline`.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

from fib.entries import Address
from lsa.database import BACKBONE
from lsa.routing.calculator import Calculator
from lsa.routing.local import Attachment, LocalRouter
from speaker.ospf.clock import Clock, Timer
from speaker.ospf.interface import reception
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.interface.table import InterfaceTable
from speaker.ospf.restart import GracePeriod, Restart, ask_for_grace, has_settled
from speaker.ospf.router import Output, Router
from speaker.ospf.settings import Binding, Settings
from speaker.ospf.spf_throttle import Throttle
from speaker.ospf.version import Version


def _without_costs(local: LocalRouter) -> LocalRouter:
    return replace(local, attachments=tuple(replace(each, cost=0) for each in local.attachments))


def _attachment(interface: Interface) -> Attachment:
    link, bound = interface.link, interface.link.binding
    place = link.settings.area, bound.ifindex, bound.link_data
    return Attachment(*place, bound.networks, interface.adjacent(), interface.cost, link.dr)


class Speaker(ABC):
    def __init__(
        self,
        version: Version,
        settings: Settings,
        clock: Clock,
        grace: GracePeriod | None,
        routing: Calculator,
    ) -> None:
        """With `grace`, the routes of an earlier life still forward, and it restarts gracefully."""
        self._advertise_timer = Timer(clock, self._advertise)
        self._rebind_timer = Timer(clock, self._reconcile)
        self._throttle = Throttle(clock, self._calculate)
        grace = grace if settings.interfaces else None
        self.router = router = Router(
            version, settings, clock, self._advertise_timer.within, self._lsas_changed, bool(grace)
        )
        self._table = table = InterfaceTable(router)
        self.interfaces, self.unusable = table.interfaces, table.unusable
        self.areas, self.external, self.neighbors = table.areas, table.external, table.neighbors
        self._restart = grace and Restart(router, table, grace, self._finish_restart)
        self.routing = routing
        self.calculations = 0
        self._local: LocalRouter | None = None
        self._leaving = False
        self._reconcile()

    @abstractmethod
    def _bind(self, name: str, running: Interface | None) -> Binding:
        """How a configured interface is to sit on its link now. Raises Unusable."""

    @abstractmethod
    def _advertise_links(self, border: bool) -> None:
        """Bring up to date those of our LSAs that follow from the interfaces and neighbours."""

    @abstractmethod
    def _advertise_summaries(self) -> None:
        """And those that follow from the routes."""

    @property
    def deadline(self) -> float:
        return self.router.clock.deadline

    def advance(self, now: float, unix_time: float | None = None) -> None:
        self.router.clock.now = now
        if unix_time is not None:
            self.router.clock.unix_offset = unix_time - now

    def poll(self) -> Output:
        self.router.clock.fire_due()
        output, self.router.output = self.router.output, Output()
        return output

    def receive(self, ifindex: int, source: Address, destination: Address, data: bytes) -> None:
        """`data` is what follows the IP header."""
        if interface := self.interfaces.get(ifindex):
            reception.receive(self.router, interface, source, destination, data)

    def configure(self, settings: Settings) -> None:
        """Apply what differs. The router ID must be the same."""
        before, self.router.settings = self.router.settings, settings
        if settings != before:
            self._reconcile()
            if settings.areas != before.areas:
                self._advertise_summaries()

    def neighbor_down(self, ifindex: int, address: Address, reason: str) -> None:
        """End an adjacency ahead of its dead interval, as when BFD reports it down.

        A neighbour that we help to restart stays: its BFD may have stopped with it (RFC 5882 4.3).
        """
        for neighbor in list(self.neighbors()):
            place = neighbor.link.binding.ifindex, neighbor.address
            if place == (ifindex, address) and not neighbor.helper.active:
                neighbor.kill(reason)

    def withdraw(self) -> None:
        """Flush our LSAs. Once `acknowledged`, `close` ends the adjacencies."""
        self._leave()
        for flooder in self._table.flooders():
            flooder.withdraw_all()

    def prepare_restart(self, grace_period: int) -> None:
        """Ask the neighbours to await our next life. Once `acknowledged`, just fall silent."""
        self._leave()
        for flooder in (self.external, *self.areas.values()):
            flooder.pause()
        for interface in self.interfaces.values():
            if interface.speaks:
                ask_for_grace(self.router, interface, grace_period)

    def close(self) -> None:
        for interface in list(self.interfaces.values()):
            self._table.close(interface, "we are stopping", farewell=True)

    @property
    def acknowledged(self) -> bool:
        """Whether the neighbours have every LSA that we have for them."""
        unsent = any(flooder.originating for flooder in self._table.flooders())
        return not unsent and not any(each.retransmissions.due for each in self.neighbors())

    @property
    def busy(self) -> bool:
        return (
            self.router.restarting
            or self._throttle.timer.running
            or self._advertise_timer.running
            or any(neighbor.loading for neighbor in self.neighbors())
            or any(flooder.originating for flooder in self._table.flooders())
        )

    @property
    def settled(self) -> bool:
        """Whether the routing table is as whole as waiting for neighbours can make it."""
        return not self.busy and all(has_settled(self.router, x) for x in self.interfaces.values())

    def _leave(self) -> None:
        self._leaving = True
        self._rebind_timer.stop()
        for neighbor in self.neighbors():
            neighbor.retransmissions.rush()
        if self._restart:
            self._restart.timer.stop()

    def _reconcile(self) -> None:
        for interface in self._table.reconcile(self._bind):
            if self._restart and interface.speaks:
                self._restart.announce(interface)

    def _advertise(self) -> None:
        self.router.output.neighbors_changed = True
        if self._leaving:
            return
        settings, interfaces = self.router.settings, self.interfaces.values()
        active = {interface.link.settings.area for interface in interfaces}
        self._advertise_links(border=len(active) > 1 and BACKBONE in active)  # RFC 3509 2.1
        areas = {area: settings.area(area) for area in self.areas}
        attachments = tuple(map(_attachment, interfaces))
        local = LocalRouter(settings.router_id, areas, attachments, settings.stub_router)
        if local != self._local:
            # A new cost loses no traffic meanwhile, so it waits its turn like any LSA.
            urgent = self._local is None or _without_costs(local) != _without_costs(self._local)
            self._local = local
            self._throttle.trigger(settings.timers, urgent=urgent)

    def _lsas_changed(self) -> None:
        self._throttle.trigger(self.router.settings.timers)

    def _calculate(self) -> None:
        if self.router.restarting or self._leaving or self._local is None:
            return
        local = replace(self._local, addresses=self.router.addresses)
        update = self.routing.calculate(self.router.database, local)
        self.calculations += 1
        self.router.output.updates.append(update)
        if update.summaries:
            self._advertise_summaries()

    def _finish_restart(self, reason: str) -> None:
        """RFC 3623 2.3. Summaries are worked out first, or the old ones would be flushed."""
        self.router.inform("OSPF ends its graceful restart: %s", reason)
        self.router.restarting = False
        self._restart = None
        self._advertise()
        self._calculate()
        for flooder in self._table.flooders():
            flooder.resume()
