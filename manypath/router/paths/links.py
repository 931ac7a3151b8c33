"""Tells the data plane what each link leads to, and whose labels count."""

from collections.abc import Iterator

from fib.entries import Interface
from fib.host.picture import HostChanges
from fib.tables import Link, Role
from manypath.router.core import Core
from manypath.router.paths.labels import Draft, LabelSource
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Service


class Links(Service, LabelSource):
    def __init__(self, core: Core, state: LinkState) -> None:
        self._core = core
        self._state = state
        self._filled: dict[str, Interface] = {}
        core.host_changed.connect(self._on_host)
        state.neighbors_changed.connect(core.labels.refresh)

    def _on_host(self, changes: HostChanges) -> None:
        if changes.links and (named := self._named()) != self._filled:
            self._filled = named
            self._core.labels.refresh()

    def _named(self) -> dict[str, Interface]:
        config, links = self._core.config, self._core.interfaces
        names = (*self._state.interfaces(), *config.trust_labels)
        return {name: links[name] for name in names if name in links and not links[name].unfit}

    def warnings(self) -> Iterator[str]:
        config = self._core.config
        lists = {"trust-labels": config.trust_labels, "distrust-labels": config.distrust_labels}
        for key, names in lists.items():
            for name in names:
                if name not in self._core.interfaces:
                    yield f"{key}: there is no interface {name}"
                elif unfit := self._core.interfaces[name].unfit:
                    yield f"{key}: {name} is left out: {unfit}"

    def fill(self, draft: Draft) -> None:
        config = self._core.config
        point_to_point = self._state.interfaces()
        self._filled = self._named()
        for name, interface in self._filled.items():
            neighbors = [n for n in self._state.neighbors if n.ifindex == interface.index]
            if areas := {neighbor.area for neighbor in neighbors}:
                draft.links[interface.index] = Link(
                    Role.CORE,
                    trusted=name not in config.distrust_labels,
                    area=areas.pop() if len(areas) == 1 else None,
                    routers={neighbor.address: neighbor.router_id for neighbor in neighbors},
                    point_to_point=point_to_point.get(name, False),
                )
            elif not interface.loopback:
                draft.links[interface.index] = Link(Role.HOST, trusted=name in config.trust_labels)
