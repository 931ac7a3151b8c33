"""This router's explicit paths: keeps them current, and makes label tables of them."""

from collections.abc import Iterator
from dataclasses import dataclass

from fib.entries import Prefix, format_address
from fib.host.settings import name_some
from fib.label import Kind, Label
from fib.tables import BY_OPTION, Forward, Hops
from manypath.config.model import Config
from manypath.router.core import Core
from manypath.router.paths.labels import Draft, LabelSource, OfferedPath
from manypath.router.paths.landings import Landings
from manypath.router.process.recalculation import Recalculation
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Json, Metric, Service
from pathcalc.explicit.path import Path
from pathcalc.explicit.pathid import Encoding, index_table
from pathcalc.topology import Destination, Topology, undrained

_Job = tuple[int, Encoding]


@dataclass(frozen=True, slots=True)
class LivePath:
    """A path whose first link is alive."""

    path: Path
    forward: Forward
    label: Label  # selects it here


class Explicit(Service, LabelSource):
    def __init__(self, core: Core, state: LinkState, landings: Landings) -> None:
        self._core = core
        self._state = state
        self._landings = landings
        self._paths: dict[_Job, dict[Destination, tuple[Path, ...]]] = {}
        self._inputs: dict[_Job, tuple[Topology, tuple[Destination, ...]]] = {}
        self._work = Recalculation("path", self._compute)
        self._computed = 0
        state.changed.connect(self._work.request)
        state.changed.connect(core.labels.refresh)

    async def start(self) -> None:
        self._core.spawn(self._work.serve())

    def configure(self, previous: Config) -> None:
        if previous.paths != self._core.config.paths:
            self._work.request()

    @property
    def busy(self) -> bool:
        return self._work.busy

    @property
    def encoding(self) -> Encoding:
        return Encoding(self._core.config.paths.encoding)

    def paths(self, destination: Destination) -> list[LivePath]:
        """What this router offers as a source, in path order."""
        graph = self._state.areas.get(destination.area)
        kind = Kind.INDEX if self.encoding is Encoding.INDEX else Kind.HASH
        return [
            self._live(destination.area, path, hops, kind)
            for path in self._paths.get((destination.area, self.encoding), {}).get(destination, ())
            if not (path.drained or destination.may_return(path.routers[-1]))
            if graph and (hops := graph.hops(path.links))
        ]

    def _live(self, area: int, path: Path, hops: Hops, kind: Kind) -> LivePath:
        landing = self._landings.of(area, path) if kind is Kind.HASH else BY_OPTION
        forward = Forward(hops, Label(kind, path.next_path_id), landing=landing)
        return LivePath(path, forward, Label(kind, path.path_id))

    def offers(self, prefix: Prefix) -> list[OfferedPath]:
        destination = self._core.rib.destination(prefix)
        if not isinstance(destination, Destination):
            return []
        base = self._state.base_cost(prefix, destination)
        return [
            OfferedPath(self._facts(live, base), live.forward, live.label)
            for live in self.paths(destination)
        ]

    def fill(self, draft: Draft) -> None:
        router_id = self._core.config.router_id
        for area, graph in self._state.areas.items():
            # Whatever `encoding` says, the others rely on our hashed paths and on our indexes.
            hashed = self._paths.get((area, Encoding.HASH), {})
            for destination in () if self._core.config.index_table_only else graph.destinations:
                draft.areas[destination] = area
                for path in hashed.get(destination, ()):
                    if hops := graph.hops(path.links):
                        draft.paths[destination, path.path_id] = hops, path.next_path_id
                        if landing := self._landings.of(area, path):
                            draft.landings[destination, path.path_id] = landing
            indexed = []
            for neighbor in index_table(graph.topology, router_id):
                links = [link for link in graph.next_hops if link.target == neighbor]
                least = min((link.cost for link in links), default=0)
                cheapest = [link for link in links if link.cost == least]
                indexed.append(graph.hops(undrained(cheapest, graph.topology.drained)))
            draft.indexes[area] = tuple(indexed)

    def status(self) -> Json:
        settings = self._core.config.paths
        offered = [
            count
            for (_, encoding), found in self._paths.items()
            for paths in found.values()
            if encoding is self.encoding and (count := sum(not path.drained for path in paths))
        ]
        return {
            "paths": {
                "k": settings.k,
                "algorithm": settings.algorithm,
                "encoding": settings.encoding,
                "carrier": settings.carrier,
                "destinations": len(offered),
                "offered": sum(offered),
                "destinations_computed": self._computed,
            }
        }

    def warnings(self) -> Iterator[str]:
        if self._work.failure:
            yield f"explicit paths are out of date: {self._work.failure}"
        for area, routers in self._state.cannot_fold.items():
            if routers:
                names = name_some([*map(format_address, routers)])
                yield (
                    f"area {self._state.name_area(area)}: routers with manypath beside a suite "
                    f"count as legacy, until the earlier release on {names} is upgraded"
                )

    def metrics(self) -> Iterator[Metric]:
        yield Metric("paths", "Explicit paths on offer", self.status()["paths"]["offered"])
        yield Metric("path_calculations_total", "Destinations computed", self._computed)

    def _facts(self, live: LivePath, base_cost: int) -> Json:
        names = {link.index: name for name, link in self._core.interfaces.items()}
        return {
            "routers": [format_address(router) for router in live.path.routers],
            "cost": live.path.cost + base_cost,
            "path_id": live.path.path_id,
            "next_path_id": live.path.next_path_id,
            "loose": live.path.loose,
            "on_some_branches": list(map(format_address, sorted(live.path.optional))),
            "interfaces": [names.get(hop.ifindex) for hop in live.forward.hops],
        }

    async def _compute(self) -> None:
        core = self._core
        inputs = {
            (area, encoding): (graph.topology, graph.destinations)
            for area, graph in self._state.areas.items()
            for encoding in {Encoding.HASH, self.encoding}
            if core.upgraded and core.config.paths.k and graph.topology.links
        }
        if inputs == self._inputs:
            return
        changes, computed = await core.worker.call(
            "manypath.router.paths.worker:changed_paths", core.config.router_id, inputs
        )
        self._computed += computed
        merged = {job: self._paths.get(job, {}) | changes[job] for job in inputs}
        self._paths = {job: {key: merged[job][key] for key in inputs[job][1]} for job in inputs}
        self._inputs = inputs
        core.labels.refresh()
