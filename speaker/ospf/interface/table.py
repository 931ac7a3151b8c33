"""Opens, changes and closes interfaces and areas to suit the settings and the kernel's links."""

from collections.abc import Iterator

from fib.entries import Address
from lsa.database import AreaId, Scope
from speaker.ospf.flooding import Domain
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.router import Context
from speaker.ospf.settings import InterfaceSettings
from speaker.ospf.v2.addresses import Binding, Unusable, bind


def _routers_heard(interface: Interface) -> list[Address]:
    """Those that are refused only for the subnet that we speak from, too."""
    refused = interface.refusals.current().values()
    return [
        *(neighbor.address for neighbor in interface.neighbors.values()),
        *(each.address for each in refused if each.reason.startswith(("subnet", "mask"))),
    ]


class Attachments:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.areas: dict[AreaId, Domain] = {}
        self.external = Domain(context, context.database.external)
        self.unusable: dict[str, str] = {}  # why each interface that is down is so

    def domains(self) -> Iterator[Domain]:
        yield from self.areas.values()
        yield self.external
        yield from (interface.link for interface in self._context.interfaces.values())

    def reconcile(self) -> list[Interface]:
        """Returns the interfaces that it opened."""
        context, settings = self._context, self._context.settings
        bindings = self._bind_all()
        for interface in list(context.interfaces.values()):
            name = interface.name
            if name not in settings.interfaces:
                self.close(interface, "the interface is no longer configured", farewell=True)
            elif name not in bindings:
                self.close(interface, self.unusable[name], farewell=False)
            elif self._survives(interface, settings.interfaces[name], bindings[name]):
                interface.update(settings.interfaces[name], bindings.pop(name))
            else:
                same_address = interface.binding.address == bindings[name].address
                self.close(interface, "the interface changed", farewell=same_address)
        wanted = {each.area for each in settings.interfaces.values()}
        for area in self.areas.keys() - wanted:
            self.areas.pop(area).close()
            del context.database.areas[area]
        for area in wanted - self.areas.keys():
            context.database.areas[area] = scope = Scope()
            self.areas[area] = Domain(context, scope)
        context.links_changed()
        return [self._open(settings.interfaces[name], each) for name, each in bindings.items()]

    def close(self, interface: Interface, reason: str, farewell: bool) -> None:
        interface.close(reason, farewell)
        del self._context.interfaces[interface.binding.ifindex]

    def _bind_all(self) -> dict[str, Binding]:
        settings, host = self._context.settings, self._context.host
        bindings = {}
        self.unusable.clear()
        running = {interface.name: interface for interface in self._context.interfaces.values()}
        for name, wanted in settings.interfaces.items():
            lent, current, heard = host.lent, None, []
            if interface := running.get(name):
                current, heard = interface.binding.primary, _routers_heard(interface)
                borrowed = current not in interface.binding.addresses
                lent = current.address if borrowed and current.address in host.addresses else lent
            try:
                bindings[name] = bind(host.links.get(name), wanted, lent, current, heard)
            except Unusable as error:
                self.unusable[name] = str(error)
        return bindings

    def _survives(self, interface: Interface, wanted: InterfaceSettings, binding: Binding) -> bool:
        old, bound = interface.settings, interface.binding
        return (
            (old.area, old.point_to_point, old.passive)
            == (wanted.area, wanted.point_to_point, wanted.passive)
            and (bound.ifindex, bound.primary) == (binding.ifindex, binding.primary)
            and self._context.settings.area(old.area).stub == (not interface.options)
        )

    def _open(self, wanted: InterfaceSettings, binding: Binding) -> Interface:
        context = self._context
        external = None if context.settings.area(wanted.area).stub else self.external
        interface = Interface(context, wanted, binding, self.areas[wanted.area], external)
        context.interfaces[binding.ifindex] = interface
        return interface
