from collections import defaultdict
from itertools import combinations, islice, pairwise, permutations
from statistics import fmean

import pytest

from manypath.sockets import search_tags
from manypath.study import tag_trials
from manypath.study.deflections import study_deflections
from manypath.study.readers import load
from manypath.study.workers import Workers
from pathcalc.graph import Graph
from pathcalc.hops.deflection import deflection_table
from pathcalc.hops.forwarding import ENTERING
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Rule
from pathcalc.topology import Destination
from tests.manypath.study.networks import ABILENE, random_network

TEN = list(islice(search_tags(1), 10))


def ways(graph, rule, exits, source):
    """The routers that each tag's packet passes, by asking one router's table at a time."""
    sinks = DestinationArrays(graph, [Destination(tuple((router, 0) for router in exits))])
    tables = {
        router: deflection_table(NeighborCosts(NeighborSpf(graph, node), sinks), rule)
        for router, node in graph.nodes.items()
    }
    found = []
    for tag in range(1024):
        way = [ENTERING, source]
        while way[-1] not in exits:
            way.append(tables[way[-1]].choose(0, way[-2], tag))
        found.append(tuple(way[1:]))
    return found


def one_packet_at_a_time(graph, rule):
    counts, differences, faults = [], [], defaultdict(lambda: defaultdict(list))

    def record(kind, fault, avoids):
        faults[f"{kind}_bypassed_in_10"][fault].append(any(avoids[tag] for tag in TEN))
        faults[f"{kind}_bypassed"][fault].append(any(avoids))

    for source, target in permutations(graph.ids, 2):
        tagged = ways(graph, rule, [target], source)
        between = set(tagged[0][1:-1])
        counts.append(len(set(tagged)) - 1)
        differences.append(max(len(between - set(way)) for way in tagged) / (len(between) or 1))
        for router in between:
            record("node", router, [router not in way for way in tagged])
        links = {way: set(map(frozenset, pairwise(way))) for way in set(tagged)}
        for link in links[tagged[0]]:
            record("link", link, [link not in links[way] for way in tagged])
    for exits in combinations(graph.ids, 2):
        for source in set(graph.ids) - set(exits):
            tagged = ways(graph, rule, exits, source)
            record("peering2", exits, [way[-1] != tagged[0][-1] for way in tagged])
    shares = {key: fmean(map(fmean, cases.values())) for key, cases in faults.items()}
    return shares | {"mean_paths": fmean(counts), "mean_node_difference": fmean(differences)}


@pytest.mark.parametrize("seed", range(6))
def test_every_column_equals_that_of_following_single_packets(seed, monkeypatch):
    monkeypatch.setattr(tag_trials, "search_tags", lambda _: TEN)
    network, rule = random_network(seed, (5, 6)), [Rule.ONE, Rule.TWO, Rule.THREE][seed % 3]
    figures = study_deflections(network, [rule], runs=1, sample=0).document[rule]
    expected = one_packet_at_a_time(Graph(network.topology()), rule)
    assert {key: figures[key] for key in expected} == pytest.approx(expected)


def test_abilenes_row_of_the_papers_table():
    figures = study_deflections(load(ABILENE), [Rule.TWO]).document["rule2"]
    printed = {
        "mean_node_difference": 0.68,
        "node_bypassed_in_10": 0.90,
        "node_bypassed": 0.95,
        "link_bypassed_in_10": 0.93,
        "link_bypassed": 0.95,
        "peering2_bypassed_in_10": 0.77,
        "peering2_bypassed": 0.81,
        "peering5_bypassed": 0.98,
    }
    assert {key: figures[key] for key in printed} == pytest.approx(printed, abs=0.02)
    assert (round(figures["mean_neighbors"], 3), round(figures["mean_paths"])) == (1.59, 5)


def test_the_figures_do_not_depend_on_the_number_of_processes():
    network = random_network(1, (9, 9))
    alone, spread = (
        study_deflections(network, runs=2, sample=4, workers=Workers(jobs)) for jobs in (1, 2)
    )
    assert alone.document == spread.document
    assert "estimates from a sample" in alone.notices[0]


def test_a_tiny_part_leaves_columns_empty(read):
    report = study_deflections(read("a b 1\nc d 1"), runs=1)
    assert report.notices == ["only the largest connected part counts: 2 routers"]
    assert report.document["rule2"]["node_bypassed"] is None
