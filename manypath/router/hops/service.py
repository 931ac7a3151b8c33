"""Keeps multipath routes, alternates and deflections current, as far as the area agrees."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fib.entries import Address, Prefix
from fib.label import tag_label
from fib.tables import Choice, Forward
from manypath.config.model import Config
from manypath.config.steer import SteerRule
from manypath.errors import UserError
from manypath.router.core import Core
from manypath.router.hops.agreement import configured, describe, drains_ignored, held_back
from manypath.router.hops.tables import HopTables, Translator
from manypath.router.paths.labels import Draft, LabelSource, Steering
from manypath.router.process.recalculation import Recalculation
from manypath.router.process.worker import WorkerFailed
from manypath.router.routes.link_state import LinkState
from manypath.router.routes.nearest_exits import nearest_exits
from manypath.router.service import Json, Metric, Service
from pathcalc.hops.forwarding import HopPlan, TaggedPath
from pathcalc.hops.schemes import Agreement, Mode, Rule, Settings, blind_to_drains
from pathcalc.topology import Destination, RouterId, Topology


class _Job(NamedTuple):
    """What a plan is made from."""

    router: RouterId
    topology: Topology
    destinations: tuple[Destination, ...]
    named: dict[RouterId, Settings]
    alternates: bool


class HopByHop(Service, LabelSource):
    def __init__(self, core: Core, state: LinkState) -> None:
        self._core, self._state = core, state
        self._bgp_next_hops: Mapping[Hashable, Sequence[Address]] = {}
        self._exits_of: dict[Hashable, Destination] = {}
        self._jobs: dict[int, _Job] = {}
        self._plans: dict[int, HopPlan] = {}
        self._tables = HopTables()
        self._computed = 0
        self._work = Recalculation("multipath", self._compute)
        state.changed.connect(self._work.request)
        state.settings_changed.connect(self._work.request)

    def set_bgp_next_hops(self, next_hops: Mapping[Hashable, Sequence[Address]]) -> None:
        """By label key of BGP routes, the internal next hops that only IGP distance tells apart."""
        self._bgp_next_hops = next_hops
        self._work.request()

    async def start(self) -> None:
        self._core.spawn(self._work.serve())

    def configure(self, previous: Config) -> None:
        self._work.request()

    @property
    def busy(self) -> bool:
        return self._work.busy

    def fill(self, draft: Draft) -> None:
        draft.shortest |= self._tables.shortest
        draft.held |= self._tables.held
        draft.reads_empty = self._reads_empty
        draft.deflections |= self._tables.deflections
        draft.areas |= {key: x.area for key, x in self._exits_of.items()}
        draft.ip_id = self._own_settings().ip_id

    def steer(self, rule: SteerRule) -> Steering | None:
        if not rule.use.tag:
            return None
        choices = (Choice(Forward(label=tag_label(rule.use.tag))),)
        table = self._state.destinations
        remote = filter(table.is_remote, table.matching(rule.match.to))
        return Steering(dict.fromkeys([*remote, *self._bgp_next_hops], choices))

    async def predict_tag(self, prefix: Prefix, tag: int) -> Sequence[Sequence[int]]:
        return await self._predict("tagged_ways", prefix, tag)

    async def tagged_paths(self, prefix: Prefix) -> list[TaggedPath]:
        return await self._predict("tagged_paths", prefix)

    def status(self) -> Json:
        name = self._state.name_area
        return {
            "hop_by_hop": [describe(name(x), plan.agreement) for x, plan in self._plans.items()]
        }

    def warnings(self) -> Iterator[str]:
        if self._work.failure:
            yield f"multipath routes and deflections are out of date: {self._work.failure}"
        if not self._core.upgraded and (mode := Mode(self._core.config.multipath)) != Mode.ECMP:
            yield f"{mode} is not in effect: a plain router must keep to ecmp"
        for area, plan in self._plans.items():
            name, job = self._state.name_area(area), self._jobs[area]
            yield from held_back(name, plan.agreement)
            yield from drains_ignored(
                name, plan.agreement, blind_to_drains(job.topology, job.named)
            )

    def metrics(self) -> Iterator[Metric]:
        yield Metric("hop_calculations_total", "Destinations computed", self._computed)

    @property
    def _reads_empty(self) -> bool:
        config = self._core.config
        return not config.paths.k and Mode(config.multipath).extends_ecmp

    def _own_settings(self) -> Settings:
        """The others take a router without the MPC bit to follow shortest paths, so it must."""
        return configured(self._core.config) if self._core.upgraded else Settings()

    async def _predict(self, function: str, prefix: Prefix, *arguments: int) -> list[Any]:
        key = self._core.rib.destination(prefix)
        destination = key if isinstance(key, Destination) else self._exits_of.get(key)
        if destination is None or not (job := self._jobs.get(destination.area)):
            return []
        named = job.named
        if not isinstance(key, Destination):  # BGP routes take shortest paths in every mode
            named = {router: replace(each, mode=Mode.ECMP) for router, each in named.items()}
        try:
            found: list[Any] = await self._core.worker.call(
                f"pathcalc.hops.prediction:{function}",
                *(job.topology, job.router, destination, named, *arguments),
            )
        except WorkerFailed as error:
            raise UserError(f"the prediction failed: {str(error).splitlines()[-1]}") from None
        return found

    async def _compute(self) -> None:
        core, state = self._core, self._state
        found = ((key, nearest_exits(core, state, x)) for key, x in self._bgp_next_hops.items())
        exits_of = {key: exits for key, exits in found if exits}
        jobs = {area: self._job(area, exits_of) for area in self._state.areas}
        try:
            plans = {area: await self._plan(area, job) for area, job in jobs.items()}
        except WorkerFailed:
            # Plain ECMP is safer than next hops that were chosen for another topology.
            self._jobs, self._plans = {}, {}
            self._install()
            raise
        self._jobs, self._plans, self._exits_of = jobs, plans, exits_of
        self._install()

    async def _plan(self, area: int, job: _Job) -> HopPlan:
        if job == self._jobs.get(area):
            return self._plans[area]
        plain = job.named[job.router] == Settings() and not job.alternates
        none_spreads = all(each.mode == Mode.ECMP for each in job.named.values())
        if not job.topology.links or (plain and none_spreads):
            return HopPlan(Agreement(Mode.ECMP, Rule.OFF), (), {}, {}, {})  # needs no worker
        result: tuple[HopPlan, int] = await self._core.worker.call(
            "manypath.router.hops.worker:hop_plan", area, *job
        )
        plan, computed = result
        self._computed += computed
        return plan

    def _job(self, area: int, exits_of: Mapping[Hashable, Destination]) -> _Job:
        config, graph = self._core.config, self._state.areas[area]
        named = {**self._state.settings.get(area, {}), config.router_id: self._own_settings()}
        exits = dict.fromkeys(x for x in exits_of.values() if x.area == area)
        destinations = (*graph.destinations, *exits)
        alternates = config.alternates and not config.beside
        return _Job(config.router_id, graph.topology, destinations, named, alternates)

    def _install(self) -> None:
        self._tables = HopTables()
        for area in self._plans.keys() & self._state.areas:
            graph = self._state.areas[area]
            translator = Translator(self._plans[area], graph, self._tables)
            for destination in graph.destinations:
                translator.add_route(destination)
                translator.add_held(destination, self._reads_empty)
                translator.add_deflections(destination, destination)
            for key, destination in self._exits_of.items():
                if destination.area == area:
                    translator.add_deflections(key, destination)
        self._state.overridden.emit(self._tables.overrides)
        self._core.labels.refresh()
