"""Table 1 of Yang and Wetherall, "Source Selectable Path Diversity via Routing Deflections"."""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice

import networkx as nx
import numpy as np

from manypath.study.network import Network
from manypath.study.results import Curve, Panel, Report, Row, Tally, named_rows
from manypath.study.tag_trials import PEERING_POINTS, TRIES, Outcome, Run, try_tags
from manypath.study.workers import Workers
from pathcalc.graph import Graph, Node
from pathcalc.hops.deflection import rule_sets
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Rule
from pathcalc.topology import Destination

PAPER_RULES = (Rule.ONE, Rule.TWO, Rule.THREE)
PEERING_SETS = 100  # of each size, as in the paper


def study_deflections(
    network: Network,
    rules: Sequence[Rule] = PAPER_RULES,
    runs: int = 10,
    sample: int = 25,
    seed: int = 0,
    workers: Workers | None = None,
) -> Report:
    """A run tries `sample` destinations, and peering sets of each size, from `sample` sources each.

    With 0 it tries them all, as the paper does. The neighbours are always counted in full.
    """
    network.check_size("a study")
    part = _largest_part(network)
    graph = Graph(part.topology())
    rules = list(dict.fromkeys(rules))
    drawn = _draw_runs(graph.size, runs, sample, random.Random(seed))
    parts = [(rule, run) for rule in rules for run in drawn]
    outcomes = {rule.value: Outcome() for rule in rules}
    results = (workers or Workers()).map(try_tags, graph, parts)
    for outcome, (rule, _) in zip(results, parts, strict=True):
        outcomes[rule].add(outcome)
    for rule in rules:
        outcomes[rule].tallies["neighbors"] = _set_sizes(graph, rule)
    document = {rule: _figures(outcome) for rule, outcome in outcomes.items()}
    notices = []
    if graph.size < len(network.ids):
        notices.append(f"only the largest connected part counts: {graph.size} routers")
    if 0 < sample < graph.size:
        notices.append("all but the neighbours are estimates from a sample; see --sample")
    return Report(document, named_rows("rule", document), _panels(outcomes), notices)


def _largest_part(network: Network) -> Network:
    whole = nx.Graph((cable.a, cable.b) for cable in network.cables)
    return network.only(max(nx.connected_components(whole), key=len))


def _draw_runs(size: int, runs: int, sample: int, rng: random.Random) -> list[Run]:
    """Destinations take turns, so that all are tried about equally often."""
    order = rng.sample(range(size), size)
    count = min(sample or size, size)
    sets = min(sample or PEERING_SETS, PEERING_SETS)
    return [
        Run(
            salt=run,
            seed=rng.getrandbits(64),
            destinations=[order[(run * count + at) % size] for at in range(count)],
            peerings=[x for points in PEERING_POINTS for x in _subsets(size, points, sets, rng)],
            sources=count,
        )
        for run in range(runs)
    ]


def _subsets(size: int, points: int, most: int, rng: random.Random) -> list[tuple[Node, ...]]:
    subsets: dict[tuple[Node, ...], None] = {}
    while points < size and len(subsets) < min(most, math.comb(size, points)):
        subsets[tuple(sorted(rng.sample(range(size), points)))] = None
    return list(subsets)


def _set_sizes(graph: Graph, rule: Rule) -> Tally:
    """Over every router, destination and way in, that of entering too, but for the empty sets."""
    targets = DestinationArrays(graph, [Destination.of(router) for router in graph.ids])
    tally = Tally()
    for node in range(graph.size):
        sizes = rule_sets(NeighborCosts(NeighborSpf(graph, node), targets), rule)[:, :-1].sum(
            axis=2
        )
        tally += Tally.of(sizes[sizes > 0])
    return tally


def _figures(outcome: Outcome) -> Row:
    tallies = outcome.tallies
    row = {
        "mean_neighbors": tallies["neighbors"].mean,
        "several_neighbors": tallies["neighbors"].share_above(1),
        "pairs": tallies["paths"].total,
        "mean_paths": tallies["paths"].mean,
        "median_paths": tallies["paths"].quantile(0.5),
        "mean_node_difference": tallies["difference"].mean,
        "median_node_difference": tallies["difference"].quantile(0.5),
    }
    for kind in ("node", "link", *(f"peering{points}" for points in PEERING_POINTS)):
        shares = outcome.bypassed(kind)
        row[f"{kind}_bypassed_in_10"] = shares[TRIES - 1] if shares else None
        row[f"{kind}_bypassed"] = shares[TRIES] if shares else None
    return row


def _panels(outcomes: dict[str, Outcome]) -> list[Panel]:
    """The paper's Figures 5 to 10."""
    curves: dict[str, dict[str, Curve]] = defaultdict(dict)
    for rule, outcome in outcomes.items():
        for key in ("neighbors", "paths", "difference"):
            curves[key][rule] = outcome.tallies[key].cdf()
        busiest = sorted(outcome.faults["node"].values(), key=lambda tries: -tries.sum())
        shares = [float(np.sum(tries[:TRIES]) / tries.sum()) for tries in busiest]
        curves["faults"][rule] = range(1, len(shares) + 1), shares
        by_try = list(islice(outcome.bypassed("node"), TRIES))
        curves["tries"][rule] = range(1, len(by_try) + 1), by_try
        found = {n: each for n in PEERING_POINTS if (each := outcome.bypassed(f"peering{n}"))}
        curves["peering"][rule] = list(found), [each[TRIES - 1] for each in found.values()]
    in_ten = "Share that get around it in ten tries"
    return [
        Panel("Neighbours in a deflection set", "Share of sets, at most", curves["neighbors"]),
        Panel("Deflection paths", "Share of pairs, at most", curves["paths"], logarithmic=True),
        Panel("Node difference", "Share of pairs, at most", curves["difference"]),
        Panel("Faulty router, the busiest first", in_ten, curves["faults"], stepped=False),
        Panel("Tags tried", "Share that get around a router", curves["tries"], stepped=False),
        Panel("Peering points", in_ten, curves["peering"], stepped=False),
    ]
