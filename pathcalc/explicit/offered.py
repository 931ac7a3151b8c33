"""The explicit paths that routers offer: the way in for the daemon and the offline commands."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pathcalc.explicit.hashed import Labels
from pathcalc.explicit.indexed import indexed_paths
from pathcalc.explicit.path import Path
from pathcalc.explicit.pathid import Encoding, dotted
from pathcalc.explicit.stretches import Stretches
from pathcalc.explicit.sweep import Kept, Sweep
from pathcalc.graph import Floats, Graph, Node
from pathcalc.topology import Destination, RouterId, Topology

_BATCH = 256  # destinations whose distances are held at once


@dataclass(frozen=True, slots=True)
class Solution:
    paths: tuple[Path, ...]
    stretches: Stretches
    # For each node, the cost to the destination above which its candidates had no bearing.
    horizon: Sequence[float]


class ExplicitPaths:
    """Answers for any router and destination of one Topology."""

    def __init__(self, topology: Topology) -> None:
        self.graph = Graph(topology)
        self.sweep = Sweep(self.graph)
        self._upgraded = np.array([router.upgraded for router in topology.routers], bool)

    def offered(
        self, router: RouterId, destination: Destination, encoding: Encoding = Encoding.HASH
    ) -> tuple[Path, ...]:
        """The router's paths, in path order."""
        if router not in self.graph.nodes:
            return ()
        dist = self.graph.distances([destination])[0]
        return _chosen(self.solve(self.graph.nodes[router], destination, dist, encoding).paths)

    def tables(self, destination: Destination) -> dict[RouterId, tuple[Path, ...]]:
        """The hashed paths of every router."""
        labels = self.labels(self.sweep.run(destination, self.graph.distances([destination])[0]))
        return {router: _chosen(labels.offered(node)) for router, node in self.graph.nodes.items()}

    def among(
        self, destination: Destination, paths: Iterable[tuple[RouterId, ...]]
    ) -> set[tuple[RouterId, ...]]:
        """Those of the paths that their first routers offer by hashed PathIDs."""
        nodes = self.graph.nodes
        kept = self.sweep.run(destination, self.graph.distances([destination])[0])
        labels = self.labels(kept)
        routes = (tuple(map(nodes.__getitem__, x)) for x in paths if nodes.keys() >= set(x))
        return {
            self.graph.named(route)
            for route in routes
            if labels.path_id(route) and labels.path_ids(route)
            if kept.stretches.drained_at(route) is None
        }

    def solve(
        self, source: Node, destination: Destination, dist: Floats, encoding: Encoding
    ) -> Solution:
        if encoding == Encoding.HASH:
            kept = self.sweep.run(destination, dist)
            return Solution(self.labels(kept).offered(source), kept.stretches, kept.horizon)
        stretches = Stretches(self.graph, self._upgraded, self.graph.ends(destination), dist)
        paths, limit = indexed_paths(stretches, source)
        horizon = [-math.inf] * self.graph.size
        horizon[source] = limit
        return Solution(paths, stretches, horizon)

    def rows(self, destinations: Sequence[Destination]) -> Iterator[tuple[Destination, Floats]]:
        """Each destination with its distances."""
        for start in range(0, len(destinations), _BATCH):
            batch = destinations[start : start + _BATCH]
            yield from zip(batch, self.graph.distances(batch), strict=True)

    def labels(self, kept: Kept) -> Labels:
        return Labels(kept, self._dotted)

    @cached_property
    def _dotted(self) -> list[str]:
        return [dotted(router) for router in self.graph.ids]


def _chosen(paths: tuple[Path, ...]) -> tuple[Path, ...]:
    return tuple(path for path in paths if not path.drained)
