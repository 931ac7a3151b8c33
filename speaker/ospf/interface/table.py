"""Opens, changes and closes interfaces and areas to suit the settings and the kernel's links."""

from collections.abc import Callable, Iterator

from lsa.database import AreaId, Scope
from speaker.ospf.flooding import Flooder
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.link import Link
from speaker.ospf.neighbor.state_machine import Neighbor
from speaker.ospf.router import Router
from speaker.ospf.settings import Binding, InterfaceSettings
from speaker.ospf.version import Unusable


class InterfaceTable:
    def __init__(self, router: Router) -> None:
        self._router = router
        self.interfaces: dict[int, Interface] = {}  # those that are up, by ifindex
        self.unusable: dict[str, str] = {}  # why each of the others is down
        self.areas: dict[AreaId, Flooder] = {}
        self.external = Flooder(router, router.database.external)

    def neighbors(self) -> Iterator[Neighbor]:
        for interface in self.interfaces.values():
            yield from interface.neighbors.values()

    def flooders(self) -> list[Flooder]:
        return [*self.areas.values(), self.external, *(x.local for x in self.interfaces.values())]

    def reconcile(self, bind: Callable[[str, Interface | None], Binding]) -> list[Interface]:
        """Returns the interfaces that it opened."""
        router, settings = self._router, self._router.settings
        running = {interface.name: interface for interface in self.interfaces.values()}
        bindings = {}
        self.unusable.clear()
        for name in settings.interfaces:
            try:
                bindings[name] = bind(name, running.get(name))
            except Unusable as error:
                self.unusable[name] = str(error)
        for name, interface in running.items():
            if name not in settings.interfaces:
                self.close(interface, "the interface is no longer configured", farewell=True)
            elif name not in bindings:
                self.close(interface, self.unusable[name], farewell=False)
            elif self._survives(interface.link, settings.interfaces[name], bindings[name]):
                interface.update(settings.interfaces[name], bindings.pop(name))
            else:
                same_address = interface.link.binding.address == bindings[name].address
                self.close(interface, "the interface changed", farewell=same_address)
        wanted = {each.area for each in settings.interfaces.values()}
        for area in self.areas.keys() - wanted:
            self.areas.pop(area).close()
            del router.database.areas[area]
        for area in wanted - self.areas.keys():
            router.database.areas[area] = scope = Scope()
            self.areas[area] = Flooder(router, scope)
        router.links_changed()
        return [self._open(settings.interfaces[name], each) for name, each in bindings.items()]

    def close(self, interface: Interface, reason: str, farewell: bool) -> None:
        interface.close(reason, farewell)
        del self.interfaces[interface.link.binding.ifindex]

    def _survives(self, link: Link, wanted: InterfaceSettings, binding: Binding) -> bool:
        old, bound = link.settings, link.binding
        return (
            (old.area, old.point_to_point, old.passive)
            == (wanted.area, wanted.point_to_point, wanted.passive)
            and (bound.ifindex, bound.primary) == (binding.ifindex, binding.primary)
            and self._router.settings.options(old.area) == link.options
        )

    def _open(self, wanted: InterfaceSettings, binding: Binding) -> Interface:
        router, link = self._router, Link(self._router, wanted, binding)
        external = None if router.settings.area(wanted.area).stub else self.external
        interface = Interface(router, link, self.areas[wanted.area], external, self.neighbors)
        self.interfaces[binding.ifindex] = interface
        return interface
