"""One OSPFv2 router, without I/O.

Call `advance` with the time, then any of the inputs (`receive`, `configure`, `set_links`...), then
`poll`, which returns what is to be sent and told. Do so again no later than `deadline`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from fib import entries
from fib.entries import Address, Prefix, holds
from lsa.database import BACKBONE
from lsa.routing.calculator import Calculator, Update
from lsa.routing.local import LocalRouter
from lsa.routing.summaries import Summaries
from lsa.v2.calculator import create_calculator
from speaker.ospf.clock import Clock, Timer
from speaker.ospf.interface import reception
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.interface.table import Attachments
from speaker.ospf.restart import GracePeriod, Restart, ask_for_grace, has_settled
from speaker.ospf.router import Context, Notice, Transmit
from speaker.ospf.settings import External, Settings
from speaker.ospf.spf_throttle import Throttle
from speaker.ospf.v2 import own_lsas
from speaker.ospf.v2.externals import Externals


@dataclass(frozen=True, slots=True)
class Output:
    packets: list[Transmit]
    notices: list[Notice]
    updates: list[Update]  # of `Speaker.routing`
    neighbors_changed: bool


def _without_costs(local: LocalRouter) -> LocalRouter:
    return replace(local, attachments=tuple(replace(each, cost=0) for each in local.attachments))


class Speaker:
    def __init__(
        self,
        settings: Settings,
        now: float,
        unix_time: float,
        grace: GracePeriod | None = None,
        routing: Calculator | None = None,
    ) -> None:
        """With `grace`, the routes of an earlier life still forward, and it restarts gracefully."""
        self._clock = clock = Clock(now, unix_time)
        self._advertise_timer = Timer(clock, self._advertise)
        self._rebind_timer = Timer(clock, self._reconcile)
        self._throttle = Throttle(clock, self._calculate)
        self.context = Context(settings, clock, self._advertise_timer.within, self._lsas_changed)
        grace = grace if settings.interfaces else None
        self.context.restarting = grace is not None
        self._restart = grace and Restart(self.context, grace, self._finish_restart)
        self.routing = routing or create_calculator()
        self.calculations = 0
        self._attachments = Attachments(self.context)
        self.areas = self._attachments.areas
        self.external = self._attachments.external
        self.unusable = self._attachments.unusable
        self._externals = Externals(self.external)
        self._local: LocalRouter | None = None
        self._updates: list[Update] = []
        self._neighbors_changed = False
        self._leaving = False
        self._reconcile()

    @property
    def deadline(self) -> float:
        return self._clock.deadline

    def advance(self, now: float, unix_time: float | None = None) -> None:
        self._clock.now = now
        if unix_time is not None:
            self._clock.unix_offset = unix_time - now

    def poll(self) -> Output:
        self._clock.fire_due()
        context = self.context
        output = Output(context.packets, context.notices, self._updates, self._neighbors_changed)
        context.packets, context.notices = [], []
        self._updates, self._neighbors_changed = [], False
        return output

    def receive(self, ifindex: int, source: Address, destination: Address, data: bytes) -> None:
        """`data` is what follows the IP header."""
        if interface := self.context.interfaces.get(ifindex):
            reception.receive(interface, source, destination, data)
            if interface.binding.other_subnets:
                self._notice_subnet(interface, source)

    def configure(self, settings: Settings) -> None:
        """Apply what differs. The router ID must be the same."""
        before, self.context.settings = self.context.settings, settings
        if settings != before:
            self._reconcile()
            if settings.areas != before.areas:
                self._advertise_summaries()

    def set_links(self, links: Mapping[str, entries.Interface]) -> None:
        """All the host's links, whether OSPF runs on them or not."""
        host, settings = self.context.host, self.context.settings
        lent, addresses = host.lent, host.addresses
        if not host.update(links).isdisjoint(settings.interfaces) or host.lent != lent:
            self._reconcile()
        if host.addresses is not addresses and any(
            (x in addresses) != (x in host.addresses) for x in self.routing.forwarding_addresses
        ):
            self._throttle.trigger(settings.timers, urgent=True)

    def redistribute(self, externals: Mapping[Prefix, External]) -> None:
        known = self._externals.routes
        if externals is not known and externals != known and not self._leaving:
            self._externals.advertise(externals, self._externals.lans)

    def neighbor_down(self, ifindex: int, address: Address, reason: str) -> None:
        """End an adjacency ahead of its dead interval, as when BFD reports it down.

        A neighbour that we help to restart stays: its BFD may have stopped with it (RFC 5882 4.3).
        """
        for neighbor in list(self.context.neighbors()):
            place = neighbor.interface.binding.ifindex, neighbor.address
            if place == (ifindex, address) and not neighbor.helper.active:
                neighbor.kill(reason)

    def withdraw(self) -> None:
        """Flush our LSAs. Once `acknowledged`, `close` ends the adjacencies."""
        self._leave()
        for domain in self._attachments.domains():
            domain.withdraw_all()

    def prepare_restart(self, grace_period: int) -> None:
        """Ask the neighbours to await our next life. Once `acknowledged`, just fall silent."""
        self._leave()
        for domain in (self.external, *self.areas.values()):
            domain.pause()
        for interface in self.context.interfaces.values():
            if interface.speaks:
                ask_for_grace(interface, grace_period)
                interface.link.resume()

    def close(self) -> None:
        for interface in list(self.context.interfaces.values()):
            self._attachments.close(interface, "we are stopping", farewell=True)

    @property
    def acknowledged(self) -> bool:
        """Whether the neighbours have every LSA that we have for them."""
        return not any(domain.originating for domain in self._attachments.domains()) and not any(
            neighbor.retransmissions.due for neighbor in self.context.neighbors()
        )

    @property
    def busy(self) -> bool:
        return (
            self.context.restarting
            or self._throttle.pending
            or self._advertise_timer.running
            or self.context.loading()
            or any(domain.originating for domain in self._attachments.domains())
        )

    @property
    def settled(self) -> bool:
        """Whether the routing table is as whole as waiting for neighbours can make it."""
        return not self.busy and all(map(has_settled, self.context.interfaces.values()))

    def _leave(self) -> None:
        self._leaving = True
        self._rebind_timer.stop()
        for neighbor in self.context.neighbors():
            neighbor.retransmissions.rush()
        if self._restart:
            self._restart.cancel()

    def _notice_subnet(self, interface: Interface, source: Address) -> None:
        """If the routers are all on another of the link's subnets, move there.

        The wait lets one that speaks on several be heard on ours, and one of two like us go first.
        """
        binding = interface.binding
        if any(holds(subnet, source) for subnet in binding.other_subnets) and not any(
            holds(binding.primary.network, each.address) for each in interface.neighbors.values()
        ):
            hellos = 1.5 if source > binding.address else 3.5
            self._rebind_timer.within(hellos * interface.settings.hello)

    def _reconcile(self) -> None:
        for interface in self._attachments.reconcile():
            if self._restart and interface.speaks:
                self._restart.announce(interface)

    def _advertise(self) -> None:
        self._neighbors_changed = True
        if self._leaving:
            return
        settings, interfaces = self.context.settings, self.context.interfaces.values()
        active = {interface.settings.area for interface in interfaces}
        border = len(active) > 1 and BACKBONE in active  # RFC 3509 2.1
        for area, domain in self.areas.items():
            own_lsas.advertise_links(settings, area, domain, border)
        lans = [
            interface.binding.primary.network
            for interface in self.external.interfaces
            if not (interface.settings.point_to_point or interface.binding.loopback)
        ]
        if lans != self._externals.lans:
            self._externals.advertise(self._externals.routes, lans)
        local = LocalRouter(
            settings.router_id,
            {area: settings.area(area) for area in self.areas},
            tuple(map(own_lsas.attachment, interfaces)),
            settings.stub_router,
        )
        if local != self._local:
            # A new cost loses no traffic meanwhile, so it waits its turn like any LSA.
            urgent = self._local is None or _without_costs(local) != _without_costs(self._local)
            self._local = local
            self._throttle.trigger(settings.timers, urgent=urgent)

    def _lsas_changed(self) -> None:
        self._throttle.trigger(self.context.settings.timers)

    def _calculate(self) -> None:
        if self.context.restarting or self._leaving or self._local is None:
            return
        local = replace(self._local, addresses=self.context.host.addresses)
        update = self.routing.calculate(self.context.database, local)
        self.calculations += 1
        self._updates.append(update)
        if update.summaries:
            self._advertise_summaries()

    def _advertise_summaries(self) -> None:
        for area, domain in self.areas.items():
            summaries = self.routing.summaries.get(area) or Summaries()
            own_lsas.advertise_summaries(self.context.settings, area, domain, summaries)

    def _finish_restart(self, reason: str) -> None:
        """RFC 3623 2.3. Summaries are worked out first, or the old ones would be flushed."""
        self.context.inform("OSPF ends its graceful restart: %s", reason)
        self.context.restarting = False
        self._restart = None
        self._advertise()
        self._calculate()
        for domain in self._attachments.domains():
            domain.resume()
