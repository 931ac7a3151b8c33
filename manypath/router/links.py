"""Tells the data plane what each link leads to, and whose labels count."""

from collections.abc import Iterator

from fib.tables import Link, Role
from manypath.router.core import Core
from manypath.router.labels import Draft, LabelSource
from manypath.router.ospf.service import OspfService
from manypath.router.service import Service


class Links(Service, LabelSource):
    def __init__(self, core: Core, ospf: OspfService) -> None:
        self._core = core
        self._ospf = ospf
        core.interfaces_changed.connect(core.labels.refresh)
        ospf.neighbors_changed.connect(core.labels.refresh)

    def warnings(self) -> Iterator[str]:
        config = self._core.config
        lists = {"trust-labels": config.trust_labels, "distrust-labels": config.distrust_labels}
        for key, names in lists.items():
            for name in names:
                if name not in self._core.interfaces:
                    yield f"{key}: there is no interface {name}"

    def fill(self, draft: Draft) -> None:
        config = self._core.config
        in_ospf = config.ospf.interfaces if config.ospf else {}
        for name, interface in self._core.interfaces.items():
            neighbors = [n for n in self._ospf.neighbors if n.ifindex == interface.index]
            if neighbors:
                draft.links[interface.index] = Link(
                    Role.CORE,
                    trusted=name not in config.distrust_labels,
                    area=neighbors[0].area,
                    routers={neighbor.address: neighbor.router_id for neighbor in neighbors},
                    point_to_point=name in in_ospf and in_ospf[name].type == "point-to-point",
                )
            elif not interface.loopback and (name in in_ospf or name in config.trust_labels):
                draft.links[interface.index] = Link(Role.HOST, trusted=name in config.trust_labels)
