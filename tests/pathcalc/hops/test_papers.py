"""Figures that the MARA and deflection papers print, on the maps that they used."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from manypath.study.readers import load
from pathcalc.graph import Graph
from pathcalc.hops.deflection import rule_sets
from pathcalc.hops.multipath import next_hop_arcs
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Mode, Rule
from pathcalc.topology import Destination
from tests.shared_data import shared


def mean_paths(graph, mode):
    counts = []
    table = next_hop_arcs(graph, [Destination.of(router) for router in graph.ids], mode)
    for sink, flags in enumerate(table):
        dag, paths = nx.DiGraph(itertools.compress(graph.links, flags)), {}
        for node in reversed(list(nx.topological_sort(dag))):
            paths[node] = 1 if node == sink else sum(paths[hop] for hop in dag[node])
        counts += [count for node, count in paths.items() if node != sink]
    return round(sum(counts) / len(counts), 2)


@pytest.mark.parametrize(
    ("system", "printed"),
    [
        (1221, [1.37, 16.18, 26.27]),
        (1755, [2.07, 48.04, 872.53]),
        (3257, [2.14, 3743.34, 10176.30]),
        (3967, [1.89, 32.52, 42.08]),
    ],
)
def test_mara_table_two(system, printed):
    graph = Graph(load(shared(f"rocketfuel/{system}/weights.intra")).topology())
    assert [mean_paths(graph, mode) for mode in (Mode.ECMP, Mode.MARA_SPE, Mode.MARA_MC)] == printed


def test_downhill_counts_the_direct_links_that_the_mara_paper_leaves_out():
    graph = Graph(load(shared("rocketfuel/3967/weights.intra")).topology())
    assert mean_paths(graph, Mode.DOWNHILL) == 78.83


@pytest.mark.parametrize(
    ("rule", "mean"), [(Rule.ONE, 1.195), (Rule.TWO, 1.59), (Rule.THREE, 1.587)]
)
def test_deflection_neighbors_on_abilene(rule, mean):
    graph = Graph(load(Path(__file__).parents[2] / "examples" / "abilene.txt").topology())
    sinks = DestinationArrays(graph, [Destination.of(router) for router in graph.ids])
    sets = (
        rule_sets(NeighborCosts(NeighborSpf(graph, node), sinks), rule)[:, :-1]
        for node in range(graph.size)
    )
    sizes = np.concatenate([each.sum(axis=2).ravel() for each in sets])
    assert round(sizes[sizes > 0].mean(), 3) == mean
