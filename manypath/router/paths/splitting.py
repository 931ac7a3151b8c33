"""`use: {splits: FILE}`: gives this router's paths the shares that the file has for them."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from fib.bpf.layout import FLOWS
from fib.entries import Address, Prefix
from fib.tables import Choice, Forward
from manypath.config.model import Config
from manypath.config.steer import SteerRule
from manypath.router.core import Core
from manypath.router.paths.allotments import Allotments
from manypath.router.paths.explicit import Explicit
from manypath.router.paths.flow_ranges import USUAL, Ranges, Routers
from manypath.router.paths.labels import LabelSource, Split, StalePath, Steering
from manypath.router.routes.link_state import AreaState, LinkState
from manypath.router.service import Service
from manypath.splits import SplitsFile
from pathcalc.topology import Algorithm, Destination, RouterId

MAX_WARNINGS = 5  # for one rule
_NO_SPLIT = "no split here is toward a router that alone delivers it, or is its upgraded exit"


class Toward(NamedTuple):
    """Where the paths of a split lead."""

    destination: Destination
    exit: Address = 0  # for a BGP route: its packets are addressed to this


class Splitting(Service, LabelSource):
    def __init__(
        self,
        core: Core,
        state: LinkState,
        explicit: Explicit,
        bgp_routes: Callable[[], Mapping[Hashable, Toward]],
    ) -> None:
        """`bgp_routes` gives the label keys of the BGP routes that leave by one upgraded exit."""
        self._core = core
        self._state = state
        self._explicit = explicit
        self._bgp_routes = bgp_routes
        self._allotments = Allotments(core.run_dir / "flow-ranges.json")
        self._allotments.restore()
        self._allotments.follow(core.config)

    def configure(self, previous: Config) -> None:
        if previous.steer != self._core.config.steer:
            self._allotments.follow(self._core.config)

    def steer(self, rule: SteerRule) -> Steering | None:
        if not rule.use.splits:
            return None
        file, own = rule.use.splits.file, self._allotments.of(rule)
        matching = self._state.destinations.matching(rule.match.to)
        keys = {each: Toward(each) for each in matching if each.sole_exit in own}
        bgp = {k: x for k, x in self._bgp_routes().items() if x.destination.sole_exit in own}
        compiled = {x: self._compile(x, own, file) for x in {*keys.values(), *bgp.values()}}
        results = {key: compiled[x] for key, x in (*keys.items(), *bgp.items())}
        unsatisfied: list[Prefix] = [p for x in keys if results[x][1].stale for p in matching[x]]
        # A rule narrowed to an OSPF prefix is not concerned with the paths to BGP's exits.
        wide = rule.match.to is None or not matching
        concerned = [results[key][1] for key in (results if wide else keys)]
        return Steering(
            {key: choices for key, (choices, _) in results.items()},
            tuple(unsatisfied),
            _NO_SPLIT,
            {key: split for key, (_, split) in results.items()},
            _first_few([*self._lacking(own, file), *_stale(concerned, file)]),
        )

    def _compile(
        self, toward: Toward, own: Mapping[RouterId, Ranges], file: SplitsFile
    ) -> tuple[tuple[Choice, ...], Split]:
        """A path that is not on offer keeps its ranges, so no other path's flows move."""
        to = toward.destination.sole_exit
        assert to is not None
        graph = self._state.areas.get(toward.destination.area)
        offered = {
            live.path.routers: replace(live.forward, exit=toward.exit)
            for live in self._explicit.paths(toward.destination)
            # The worker may still be at it, while a legacy router already sends the flows back.
            if graph and all(ends in graph.joined for ends in pairwise(live.path.routers))
        }
        runs = groupby(own[to], key=lambda each: offered.get(each.path, Forward()))
        choices = tuple(Choice(forward, sum(x.size for x in run)) for forward, run in runs)
        missing: Counter[Routers] = Counter()
        for path, size in own[to]:
            if path != USUAL and path not in offered:
                missing[path] += size
        stale = tuple(
            StalePath(path, size / FLOWS, _why_not(path, graph, file))
            for path, size in sorted(missing.items())
        )
        return choices, Split(to, stale)

    def _lacking(self, own: Mapping[RouterId, Ranges], file: SplitsFile) -> Iterator[str]:
        delivering = {each.sole_exit for each in self._state.destinations.prefixes}
        for to in sorted(own.keys() - delivering):
            yield (
                f"the split toward {file.name(to)} is idle: no {self._state.protocol} route "
                "leads to a prefix that only that router delivers"
            )


def _why_not(path: Routers, graph: AreaState | None, file: SplitsFile) -> str:
    if graph is None:
        return "the area is not known yet"
    for hop in path:
        if hop not in graph.routers:
            return f"{file.name(hop)} is not in the area"
    for ends in pairwise(path):
        if ends not in graph.joined:
            return f"there is no link from {file.name(ends[0])} to {file.name(ends[1])}"
        if graph.joined[ends] in graph.topology.drained:
            return f"the link from {file.name(ends[0])} to {file.name(ends[1])} is drained"
    for router in map(graph.routers.__getitem__, path[:-1]):
        name = file.name(router.id)
        k = file.k.get(name, 0)
        if not router.transit and router.id != path[0]:
            return f"{name} is in stub-router mode"
        if k and not router.upgraded:
            return f"{name} is a legacy router"
        if router.k < k:
            return f"{name} has paths.k {router.k}, and needs {k}"
        if k and router.algorithm != Algorithm.BEST:
            return f"{name} has another paths.algorithm than best"
    for name, most in file.max_k.items():
        other = graph.routers.get(file.router_ids[name])
        if other and other.k > most:
            return f"{name} has paths.k {other.k}, and the splits allow for {most} at most"
    return "the costs or the upgraded routers are not those that the splits were made for"


def _stale(splits: list[Split], file: SplitsFile) -> Iterator[str]:
    """A router may deliver in two areas, and a path lies in only one."""
    missing: dict[RouterId, dict[Routers, StalePath]] = {}
    for split in splits:
        here = {each.routers: each for each in split.stale}
        missing[split.to] = {k: x for k, x in missing.get(split.to, here).items() if k in here}
    every = [each for paths in missing.values() for each in paths.values()]
    for routers, share, reason in sorted(every, key=lambda each: (-each.share, each.routers)):
        yield (
            f"the path {' > '.join(map(file.name, routers))} is not on offer, as {reason}; "
            f"its share of {share * 100:.3g}% takes the usual route"
        )


def _first_few(warnings: list[str]) -> tuple[str, ...]:
    if (more := len(warnings) - MAX_WARNINGS) > 1:
        rest = f"the shares of {more} more paths or splits take the usual route; see `show paths`"
        return (*warnings[:MAX_WARNINGS], rest)
    return tuple(warnings)
