"""MARA's next hops of every router to every destination, beside all-pairs Dijkstra.

Our time includes building the graph's arrays; scipy is handed its matrix. Three destinations are
checked against the tests' reference. Memory is the peak that tracemalloc sees.
"""

import itertools
from collections.abc import Iterator

from bench.measure import OURS, Comparison, Sample, Target, compare
from bench.offline.maps import all_pairs, every_router, sprint, with_memory
from pathcalc.graph import Flags, Graph
from pathcalc.hops.multipath import next_hop_arcs
from pathcalc.hops.schemes import Mode
from pathcalc.topology import Topology
from tests.pathcalc.hops.reference import HopReference

CHECKED = 3  # destinations; the reference takes seconds for each


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    topology = sprint(scale)
    for mode, bound in ((Mode.MARA_MC, 3), (Mode.MARA_SPE, 8)):
        yield _compare(topology, mode, bound, rounds or 15)


def _compare(topology: Topology, mode: Mode, bound: float, rounds: int) -> Comparison:
    destinations = every_router(topology)
    rows = range(0, len(destinations), -(-len(destinations) // CHECKED))
    references = [HopReference(topology, destinations[row]).next_hops(mode) for row in rows]
    expected = [{(a, b) for a, hops in each.items() for b in hops} for each in references]
    graph = Graph(topology)
    arcs = [graph.named(arc) for arc in graph.links]

    def digest(table: Flags) -> list[set[tuple[int, ...]]]:
        return [set(itertools.compress(arcs, table[row])) for row in rows]

    def ours() -> Sample:
        return with_memory(lambda: next_hop_arcs(Graph(topology), destinations, mode), digest)

    return compare(
        f"{mode} on {len(destinations)} routers of Sprint, every destination",
        {OURS: ours, "dijkstra": all_pairs(topology, expected)},
        [Target("cpu_s", "dijkstra", at_most=bound)],
        rounds,
    )
