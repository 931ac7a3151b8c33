"""The best-connected router's whole Rule 3 table, beside all-pairs Dijkstra.

The table has an ordered set for each destination and previous router. Our time includes building
the graph's arrays; scipy is handed its matrix. Six sets are checked against the tests' reference.
"""

from collections.abc import Iterator

from bench.measure import OURS, Comparison, Target, compare
from bench.offline.maps import all_pairs, every_router, sprint, with_memory
from pathcalc.graph import Graph
from pathcalc.hops.deflection import DeflectionTable, deflection_table
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Rule
from tests.pathcalc.hops.reference import HopReference


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    topology = sprint(scale)
    destinations = every_router(topology)
    graph = Graph(topology)
    node = max(range(graph.size), key=lambda node: len(graph.neighbors[node]))
    neighbors = graph.named(graph.neighbors[node])
    # The reference takes a second for each set, so it checks a sample.
    rows = [row for row in range(0, graph.size, graph.size // 6 + 1) if row != node]
    checked = list(zip(rows, neighbors, strict=False))
    expected = [
        HopReference(topology, destinations[row]).deflections(Rule.THREE, graph.ids[node], previous)
        for row, previous in checked
    ]

    def compute() -> DeflectionTable:
        fresh = Graph(topology)
        return deflection_table(
            NeighborCosts(NeighborSpf(fresh, node), DestinationArrays(fresh, destinations)),
            Rule.THREE,
        )

    def digest(table: DeflectionTable) -> list[set[int]]:
        return [set(table.members(row, previous)) for row, previous in checked]

    yield compare(
        f"Rule 3 on {graph.size} routers of Sprint, at one with {len(neighbors)} neighbours",
        {OURS: lambda: with_memory(compute, digest), "dijkstra": all_pairs(topology, expected)},
        [Target("cpu_s", "dijkstra", at_most=5)],
        rounds or 15,
    )
