"""The explicit paths of every router, beside igraph's k shortest paths with validation.

igraph breaks ties as it likes, so each cost gets a tiny random addition that leaves none. Then
`shortest` must give exactly igraph's paths, and `best`, the default, those and more. Each round
takes another share of the destinations, so that the rounds together cover them all once.
Neither side hashes its paths. Both pause the cycle collector, as the router does.

A tenth of the size is a tenth of the pairs of routers. Paths are longer in the whole map, so the
job grows by more than ten; `routers_listed`, the total length of the paths found, says how.
"""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from bench.measure import OURS, Comparison, Sample, Target, Unavailable, compare, timed
from bench.offline.maps import every_router, mesh, sprint, with_memory
from pathcalc.explicit.calculator import PathCalculator
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.garbage import without_collector
from pathcalc.graph import Graph
from pathcalc.topology import Algorithm, Destination, Topology

K = 5
Routes = set[tuple[int, ...]]


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    yield _whole_network(_without_ties(sprint(scale)), 40 if scale >= 1 else None, rounds or 7)
    yield _after_a_change(mesh(max(round(1000 * math.sqrt(scale)), 10)), rounds or 5)


def _without_ties(topology: Topology) -> Topology:
    rng = random.Random(1)
    links = (x._replace(cost=x.cost * 10**9 + rng.randrange(10**7)) for x in topology.links)
    return replace(topology, links=tuple(links))


def _whole_network(topology: Topology, bound: float | None, rounds: int) -> Comparison:
    size = len(topology.routers)
    shares = iter([range(first, size, rounds) for first in range(rounds)])
    targets: Sequence[int] = ()
    theirs: Routes = set()

    def peer() -> Sample:
        nonlocal targets, theirs
        targets = next(shares)
        sample = timed(lambda: _igraph(topology, targets))
        theirs = sample.result
        return sample

    def ours(algorithm: Algorithm) -> Sample:
        routers = tuple(replace(router, algorithm=algorithm) for router in topology.routers)

        listed = 0

        def digest(tables: list[Any]) -> Routes:
            nonlocal listed
            found = {rank[2] for table in tables for ranks in table for rank in ranks}
            listed = sum(map(len, found))
            return found & theirs if algorithm == Algorithm.BEST else found

        measure = with_memory if algorithm == Algorithm.BEST else timed
        sample = measure(lambda: _sweep(replace(topology, routers=routers), targets), digest)
        return Sample({**sample.figures, "routers_listed": listed}, sample.result)

    return compare(
        f"k={K} on {size} routers of Sprint, all upgraded; 1/{rounds} of the destinations a round",
        {
            "igraph": peer,
            OURS: lambda: ours(Algorithm.BEST),
            "manypath, shortest": lambda: ours(Algorithm.SHORTEST),
        },
        [
            Target("cpu_s", OURS, at_least=bound, side="igraph"),
            Target("cpu_s", "manypath, shortest", side="igraph"),
        ],
        rounds,
    )


@without_collector()
def _sweep(topology: Topology, targets: Sequence[int]) -> list[Any]:
    explicit = ExplicitPaths(topology)
    destinations = [Destination.of(topology.routers[node].id) for node in targets]
    return [explicit.sweep.run(*row).paths for row in explicit.rows(destinations)]


@without_collector()
def _igraph(topology: Topology, targets: Sequence[int]) -> Routes:
    try:
        import igraph
    except ImportError:
        raise Unavailable("igraph is not installed") from None
    graph = Graph(topology)
    peer, weights = igraph.Graph(graph.size, list(graph.links), directed=True), graph.costs.tolist()
    valid: Routes = set()
    for target in targets:
        found = [
            tuple(path)
            for source in range(graph.size)
            if source != target
            for path in peer.get_k_shortest_paths(source, target, K, weights=weights)
        ]
        for path in sorted(found, key=len):
            if len(path) == 2 or path[1:] in valid:
                valid.add(path)
    return valid


def _after_a_change(topology: Topology, rounds: int) -> Comparison:
    destinations = every_router(topology)
    rng = random.Random(1)
    calculator = PathCalculator(0)
    calculator.update(topology, destinations)

    def update() -> Sample:
        nonlocal topology
        failed = rng.choice(topology.links).key
        topology = replace(topology, links=tuple(x for x in topology.links if x.key != failed))
        sample = timed(lambda: calculator.update(topology, destinations))
        return Sample({**sample.figures, "destinations": calculator.computed}, sample.result)

    def afresh() -> Sample:
        sample = timed(lambda: PathCalculator(0).update(topology, destinations))
        return Sample({**sample.figures, "destinations": len(destinations)}, sample.result)

    return compare(
        f"one router's paths after a link fails; {len(destinations)} routers, a fifth upgraded",
        {OURS: update, "from scratch": afresh},
        [Target("cpu_s", "from scratch")],
        rounds,
    )
