"""The maps that the path benchmarks run on, and what those benchmarks share."""

import math
import random
import tracemalloc
from collections.abc import Callable
from typing import Any

from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from bench.measure import Sample, data_set, timed
from manypath.study.readers import load
from pathcalc.graph import Graph
from pathcalc.topology import Destination, Link, Router, Topology

SPRINT = "rocketfuel/1239/weights.intra"


def sprint(scale: float) -> Topology:
    """Rocketfuel's Sprint, all upgraded with k=5; or a connected part with `scale` of its pairs."""
    network = load(data_set(SPRINT))
    whole = network.topology(network.upgrades(["all"]))
    graph = Graph(whole)
    order = breadth_first_order(matrix(graph), 0, return_predecessors=False)
    kept = set(graph.named(order[: max(round(graph.size * math.sqrt(scale)), 2)]))
    return Topology(
        tuple(router for router in whole.routers if router.id in kept),
        tuple(link for link in whole.links if {link.source, link.target} <= kept),
    )


def mesh(size: int) -> Topology:
    """A ring with a random chord from each router, and every fifth router upgraded."""
    rng = random.Random(1)
    links = []
    for a in range(size):
        for b in ((a + 1) % size, (a + rng.randrange(2, size - 1)) % size):
            cost = rng.randint(1, 20)
            links += [Link(a, b, cost, len(links)), Link(b, a, cost, len(links))]
    routers = (Router(i, True, 5) if i % 5 == 0 else Router(i) for i in range(size))
    return Topology(tuple(routers), tuple(links))


def every_router(topology: Topology) -> list[Destination]:
    return [Destination.of(router.id) for router in topology.routers]


def matrix(graph: Graph) -> csr_array:
    return csr_array((graph.costs, (graph.tails, graph.heads)), (graph.size, graph.size))


def all_pairs(topology: Topology, expected: Any) -> Callable[[], Sample]:
    """The yardstick. It solves another problem, so it passes on a slow reference's result."""
    ready = matrix(Graph(topology))
    return lambda: with_memory(lambda: dijkstra(ready), lambda _: expected)


def with_memory(call: Callable[[], Any], digest: Callable[[Any], Any]) -> Sample:
    """Time a call; then run it again for its peak of memory, as tracing slows it down."""
    sample = timed(call, digest)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Sample({**sample.figures, "memory_mb": peak / 1e6}, sample.result)
