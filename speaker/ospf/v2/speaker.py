"""One OSPFv2 router: the shared speaker, on the host's IPv4 addresses and with OSPFv2's LSAs."""

from collections.abc import Mapping

from fib import entries
from fib.entries import Address, Prefix, holds
from lsa.routing.calculator import Calculator
from lsa.routing.summaries import Summaries
from lsa.v2.calculator import create_calculator
from speaker.ospf.clock import Clock
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.restart import GracePeriod
from speaker.ospf.settings import Binding, External, Settings
from speaker.ospf.speaker import Speaker
from speaker.ospf.v2 import addresses, own_lsas
from speaker.ospf.v2.externals import Externals
from speaker.ospf.v2.host import Host
from speaker.ospf.v2.version import Version2


class SpeakerV2(Speaker):
    def __init__(
        self,
        settings: Settings,
        now: float,
        unix_time: float,
        grace: GracePeriod | None = None,
        routing: Calculator | None = None,
    ) -> None:
        self._host = Host(settings.router_id)
        clock = Clock(now, unix_time)
        super().__init__(Version2(), settings, clock, grace, routing or create_calculator())
        self._externals = Externals(self.external)

    def set_links(self, links: Mapping[str, entries.Interface]) -> None:
        """All the host's links, whether OSPF runs on them or not."""
        host, settings, lent = self._host, self.router.settings, self._host.lent
        if not host.update(links).isdisjoint(settings.interfaces) or host.lent != lent:
            self._reconcile()
        before, self.router.addresses = self.router.addresses, host.addresses
        if host.addresses is not before and any(
            (x in before) != (x in host.addresses) for x in self.routing.forwarding_addresses
        ):
            self._throttle.trigger(settings.timers, urgent=True)

    def redistribute(self, externals: Mapping[Prefix, External]) -> None:
        known = self._externals.routes
        if externals is not known and externals != known and not self._leaving:
            self._externals.advertise(externals, self._externals.lans)

    def receive(self, ifindex: int, source: Address, destination: Address, data: bytes) -> None:
        """If the routers turn out to be all on another of the link's subnets, move there.

        The wait lets one that speaks on several be heard on ours, and one of two like us go first.
        """
        super().receive(ifindex, source, destination, data)
        if (interface := self.interfaces.get(ifindex)) and interface.link.binding.other_subnets:
            binding, neighbors = interface.link.binding, interface.neighbors.values()
            if any(holds(subnet, source) for subnet in binding.other_subnets) and not any(
                holds(binding.primary.network, each.address) for each in neighbors
            ):
                hellos = 1.5 if source > binding.address else 3.5
                self._rebind_timer.within(hellos * interface.link.settings.hello)

    def _bind(self, name: str, running: Interface | None) -> Binding:
        host, wanted = self._host, self.router.settings.interfaces[name]
        if running is None:
            return addresses.bind(host.links.get(name), wanted, host.lent)
        current = running.link.binding.primary
        borrowed = current not in running.link.binding.addresses
        lent = current.address if borrowed and current.address in host.addresses else host.lent
        refused = running.refusals.current().values()  # some only for the subnet that we speak from
        heard = [neighbor.address for neighbor in running.neighbors.values()]
        heard += [each.address for each in refused if each.reason.startswith(("subnet", "mask"))]
        return addresses.bind(host.links.get(name), wanted, lent, current, heard)

    def _advertise_links(self, border: bool) -> None:
        in_order = sorted(self.interfaces.values(), key=lambda interface: interface.name)
        for area, flooder in self.areas.items():
            inside = [interface for interface in in_order if interface.area is flooder]
            own_lsas.advertise_links(self.router.settings, area, flooder, inside, border)
        links = (x for x in self.external.links if not x.settings.point_to_point)
        lans = [link.binding.primary.network for link in links if not link.binding.loopback]
        if lans != self._externals.lans:
            self._externals.advertise(self._externals.routes, lans)

    def _advertise_summaries(self) -> None:
        for area, flooder in self.areas.items():
            summaries = self.routing.summaries.get(area) or Summaries()
            own_lsas.advertise_summaries(self.router.settings, area, flooder, summaries)
