"""The single link failure that loads some other link most, while the splits stay as they are.

A failure moves only the traffic that crossed the link, and the traffic on paths that it may take
off offer. That bounds each failure's harm, so many need no closer look. Finding which paths stay
on offer is slow, so the rest are taken in the order of an estimate, as far as the work allows.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pathcalc.balance.ecmp import Ecmp
from pathcalc.balance.loads import SplitFlow, on_offer
from pathcalc.balance.splits import Splits
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.graph import Flags, Floats
from pathcalc.topology import Destination, Link, Topology

_FEWEST = 3  # failures that are worked out, however little work is allowed

_Survivors = Callable[[ExplicitPaths, Splits], Splits]


@dataclass(frozen=True, slots=True)
class Failure:
    key: int  # that both directions of the failed link have
    busiest: Link
    utilization: float  # the highest under any matrix
    undelivered: float  # the rate that has no way left, likewise
    certain: bool = True  # that no other is worse; otherwise the work ran out


def worst_failure(
    topology: Topology, ecmp: Ecmp, entering: Floats, splits: Splits, work: int
) -> Failure | None:
    """None if no failure leaves a link. All paths of the splits are on offer before it."""
    failures = _Failures(topology, ecmp, entering, splits)
    bounds = failures.bounds()
    if len(bounds) < 2:
        return None
    order: list[int] = np.argsort(-bounds, kind="stable").tolist()
    estimates = np.zeros(len(bounds))
    for cable in order if splits else ():
        if bounds[cable] > estimates.max() and failures.work < work * 2 // 3:
            estimates[cable] = failures.fail(cable, _walkable).utilization
    order.sort(key=lambda cable: -estimates[cable])
    worst = failures.fail(order[0], failures.offered)
    for count, cable in enumerate(order[1:], 1):
        if bounds[cable] <= worst.utilization:
            continue
        if failures.work > work and count >= _FEWEST and estimates[cable] <= worst.utilization:
            return replace(worst, certain=False)
        failure = failures.fail(cable, failures.offered)
        if failure.utilization > worst.utilization * (1 + 1e-9):
            worst = failure
    return worst


class _Failures:
    def __init__(self, topology: Topology, ecmp: Ecmp, entering: Floats, splits: Splits) -> None:
        self._topology = topology
        self._ecmp = ecmp
        self._entering = entering
        self._splits = splits
        self._keys, self._cables = np.unique([x.key for x in ecmp.links], return_inverse=True)
        self._flow = SplitFlow(ecmp, topology.routers, splits)
        self._at_risk = self._bearings()
        self.work = 0  # as `Program.work` counts it

    def bounds(self) -> Floats:
        """For each cable, a utilization that its failure cannot exceed."""
        flow, ecmp, bounds = self._flow, self._ecmp, np.zeros(len(self._keys))
        crossings = 2 if flow.paths else 1  # of one link: before it is labelled, and after
        for row in self._entering:
            moved = np.bincount(self._cables, ecmp.loads(row)) + flow.labelled(row) @ self._at_risk
            loads = flow.loads(row)
            peaks = [((loads + crossings * rate) / ecmp.capacities).max() for rate in moved]
            bounds = np.maximum(bounds, peaks)
        return bounds

    def offered(self, explicit: ExplicitPaths, splits: Splits) -> Splits:
        routers = self._topology.routers
        sweep = 200 + 2 * len(routers) + 6 * sum(router.k for router in routers)
        self.work += sweep * len({to for _, to in splits})
        return on_offer(explicit, splits)

    def fail(self, cable: int, survivors: _Survivors) -> Failure:
        key, whole, doubtful = int(self._keys[cable]), self._topology, self._doubtful(cable)
        links = tuple(link for link in whole.links if link.key != key)
        explicit = ExplicitPaths(Topology(whole.routers, links, whole.drained.intersection(links)))
        splits = {pair: paths for pair, paths in self._splits.items() if pair not in doubtful}
        splits.update(survivors(explicit, doubtful))
        ecmp = Ecmp(explicit.graph, self._ecmp.sinks)
        flow = SplitFlow(ecmp, whole.routers, splits)
        utilization = np.max([flow.loads(row) for row in self._entering], axis=0) / ecmp.capacities
        undelivered = (self._entering @ np.isinf(ecmp.dist.ravel())).max()
        self.work += 2000 + 8 * len(links) + self._entering.size // 2 + 25 * len(flow.paths)
        busiest = int(utilization.argmax())
        return Failure(key, ecmp.links[busiest], float(utilization[busiest]), float(undelivered))

    def _doubtful(self, cable: int) -> Splits:
        paths = itertools.compress(self._flow.paths, self._at_risk[:, cable])
        return {(path[0], path[-1]): self._splits[path[0], path[-1]] for path in paths}

    def _bearings(self) -> Flags:
        """For each path, the cables on any walk between its ends that costs no more than it does.

        Routers keep paths in the order of cost, so no other cable has a bearing on it.
        """
        ecmp, flow, graph = self._ecmp, self._flow, self._ecmp.graph
        bearings = np.zeros((len(flow.paths), len(self._keys)), bool)
        sources = sorted({graph.nodes[path[0]] for path in flow.paths})
        outward = dict(zip(sources, graph.distances_from(sources), strict=True))
        for row, path, start in zip(bearings, flow.paths, flow.starts.tolist(), strict=True):
            sink, source = divmod(start, graph.size)
            through = outward[source][ecmp.tails] + ecmp.costs + ecmp.dist[sink, ecmp.heads]
            row[self._cables[through <= graph.cost_of(path)]] = True
        return bearings


def _walkable(explicit: ExplicitPaths, splits: Splits) -> Splits:
    """The estimate: a path stays if its links do, and its legacy routers still lead that way."""
    graph, turns = explicit.graph, explicit.sweep.upgraded.tolist()
    sinks = {to for _, to in splits}
    rows = graph.distances([Destination.of(to) for to in sinks]).tolist()
    toward = dict(zip(sinks, rows, strict=True))

    def stays(path: tuple[int, ...]) -> bool:
        dist = toward[path[-1]]
        return all(
            (cost := graph.neighbors[a].get(b)) and (turns[a] or cost + dist[b] == dist[a])
            for a, b in itertools.pairwise(graph.nodes[router] for router in path)
        )

    return {pair: {x: paths[x] for x in paths if stays(x)} for pair, paths in splits.items()}
