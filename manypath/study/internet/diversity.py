"""Section 6 of Camacho et al., "BGP-XM: BGP eXtended Multipath for transit Autonomous Systems".

Each AS is one router. A pair's *best path* is the one that it has where every AS runs plain BGP.
"""

import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bgpxm.settings import Encoding, Multipath
from manypath.study.internet.measures import Tallies, measure
from manypath.study.internet.relationships import AsGraph
from manypath.study.internet.routing import Deployment, converge
from manypath.study.results import Panel, Report, Row, Tally
from manypath.study.workers import Workers
from pathcalc.garbage import without_collector
from pathcalc.graph import Flags, Node

DISJOINT_SOURCES = 250  # for each destination, as every source needs a count of its own


@dataclass(frozen=True)
class _Setup:
    graph: AsGraph
    deployments: Sequence[Deployment]
    seed: int


def study_bgp_xm(
    graph: AsGraph,
    origins: Sequence[Node],
    deploying: Flags,
    settings: Sequence[Multipath],
    encodings: Sequence[Encoding],
    seed: int = 0,
    workers: Workers | None = None,
) -> Report:
    """A result for each setting in each encoding, over all sources and these destinations."""
    deployments = [Deployment(deploying, *each) for each in product(settings, encodings)]
    totals: list[Tallies] = [defaultdict(Tally) for _ in deployments]
    setup = _Setup(replace(graph), deployments, seed)  # without its caches, which are slow to send
    for results in (workers or Workers()).map(_toward, setup, origins):
        for total, tallies in zip(totals, results, strict=True):
            for key, tally in tallies.items():
                total[key] += tally
    rows = [_figures(*each) for each in zip(deployments, totals, strict=True)]
    document = {
        "ases": graph.size,
        "deploying": int(deploying.sum()),
        "destinations": [graph.numbers[origin] for origin in origins],
        "pairs_without_route": len(origins) * (graph.size - 1) - rows[0]["pairs"],
        "results": rows,
    }
    names = [f"K={row['k']}, ULMP={row['ulmp']}, {row['encoding']}" for row in rows]
    panels = [
        Panel(label, "Share of pairs, at most", curves, logarithmic=key in ("paths", "disjoint"))
        for key, label in _PLOTTED.items()
        for curves in [{name: each[key].cdf() for name, each in zip(names, totals, strict=True)}]
    ]
    return Report(document, rows, panels, graph.notices)


_PLOTTED = {
    "paths": "End-to-end paths",
    "disjoint": "Paths disjoint from the best",
    "stretch": "Longest path less the shortest, in ASes",
    "entries": "Next hops in the source's table",
}


def draw_origins(graph: AsGraph, count: int, seed: int) -> list[Node]:
    """With 0, or more than there are, every AS."""
    return sorted(
        random.Random(seed).sample(range(graph.size), min(count or graph.size, graph.size))
    )


def _figures(deployment: Deployment, tallies: Tallies) -> Row:
    return {
        "encoding": deployment.encoding,
        "k": deployment.multipath.k,
        "ulmp": deployment.multipath.ulmp,
        "pairs": tallies["paths"].total,
        "with_alternative": tallies["alternatives"].share_above(0),
        "with_100_alternatives": tallies["alternatives"].share_above(99),
        "mean_paths": tallies["paths"].mean,
        "median_paths": tallies["paths"].quantile(0.5),
        "p90_paths": tallies["paths"].quantile(0.9),
        "with_disjoint": tallies["disjoint"].share_above(0),
        "mean_disjoint": tallies["disjoint"].mean,
        "mean_stretch": tallies["stretch"].mean,
        "stretch_above_5": tallies["stretch"].share_above(5),
        "table_growth": tallies["entries"].mean,
        "max_next_hops": tallies["entries"].greatest,
        "mean_advertised_length": tallies["length"].mean,
        "mean_advertised_ases": tallies["named"].mean,
    }


@without_collector()
def _toward(setup: _Setup, origin: Node) -> list[Tallies]:
    graph = setup.graph
    plain = converge(graph, origin, replace(setup.deployments[0], multipath=Multipath()))
    best = np.full(graph.size, origin)  # each AS's next hop
    best[plain.tails] = plain.heads
    sources = plain.tails.tolist()
    rng = random.Random(setup.seed << 32 | graph.numbers[origin])
    drawn = rng.sample(sources, min(len(sources), DISJOINT_SOURCES))
    return [
        measure(converge(graph, origin, deployment), origin, best, drawn)
        for deployment in setup.deployments
    ]
