from statistics import fmean, pstdev

import networkx as nx
import pytest

from manypath.study.mara import study_mara
from manypath.study.readers import load
from pathcalc.topology import Destination
from tests.manypath.study.networks import random_network
from tests.pathcalc.hops.reference import HopReference
from tests.shared_data import shared


def by_listing(topology, mode):
    """Lists every path and runs networkx's max-flow for every pair."""
    pairs, worst = [], []
    for sink in topology.routers:
        reference = HopReference(topology, Destination.of(sink.id))
        hops, dag = reference.next_hops(mode), nx.DiGraph()
        for link in topology.links:
            ends = link.source, link.target
            cheapest = link.cost == reference.graph.edges[ends]["weight"]
            if link.target in hops.get(link.source, ()) and (cheapest or mode != "ecmp"):
                old = dag.get_edge_data(*ends, {"links": 0, "rate": 0})
                dag.add_edge(*ends, links=old["links"] + 1, rate=old["rate"] + link.capacity)
        rows = []
        for source in hops:
            lengths = [len(path) for path in nx.all_simple_paths(dag, source, sink.id)]
            flows = [nx.maximum_flow_value(dag, source, sink.id, key) for key in ("links", "rate")]
            rows.append((len(lengths), fmean(lengths), max(lengths), *flows))
        pairs += rows
        worst.append([min(column) for column in zip(*rows, strict=True)])
    paths, length, longest, links, rate = zip(*pairs, strict=True)
    return {
        "mean_paths": fmean(paths),
        "std_paths": pstdev(paths),
        "mean_length": fmean(length),
        "mean_longest": fmean(longest),
        "mean_connectivity": fmean(links),
        "mean_max_flow": fmean(rate),
        "min_connectivity": fmean(row[3] for row in worst),
        "min_max_flow": fmean(row[4] for row in worst),
    }


@pytest.mark.parametrize("seed", range(8))
def test_every_figure_equals_that_of_listing_the_paths(seed):
    network = random_network(seed, rated=True)
    document = study_mara(network).document
    assert list(document) == ["ecmp", "downhill", "mara-spe", "mara-mc", "mara-mmmf"]
    for mode, figures in document.items():
        expected = by_listing(network.topology(), mode)
        assert {key: figures[key] for key in expected} == pytest.approx(expected), mode


def test_the_papers_table_two_for_as1221():
    document = study_mara(load(shared("rocketfuel/1221/weights.intra")), flow_pairs=1).document
    keys = [f"{kind}_{key}" for key in ("paths", "length", "longest") for kind in ("mean", "std")]
    assert [[round(figures[key], 2) for key in keys] for figures in document.values()] == [
        [1.37, 0.62, 5.79, 1.78, 5.93, 1.87],
        [3.37, 3.91, 6.03, 1.85, 6.35, 2.01],
        [16.18, 22.63, 6.96, 2.37, 8.27, 3.18],
        [26.27, 31.47, 8.24, 2.99, 10.60, 4.30],
    ]


def test_only_pairs_that_reach_each_other_count(read):
    figures = study_mara(read("a b 1\nc d 1\nd e 1")).document["mara-mc"]
    assert (figures["pairs"], figures["mean_paths"], figures["flow_unit"]) == (8, 1, "links")


@pytest.mark.parametrize("rates", [(2.5, 10), (0.155, 0.622), (1e30, 4e30)])
def test_flows_are_right_whatever_the_unit_of_the_capacities(read, rates):
    network = read("from,to,cost,capacity\na,b,1,{}\nb,c,1,{}".format(*rates))
    flow = study_mara(network).document["ecmp"]["mean_max_flow"]
    assert flow == pytest.approx((2 * rates[0] + rates[1]) / 3)
