"""Section 6 of Camacho et al., "BGP-XM: BGP eXtended Multipath for transit Autonomous Systems".

Each AS is one router. A pair's *best path* is the one that it has where every AS runs plain BGP.
"""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bgpxm.settings import Encoding, Multipath
from manypath.study.internet.relationships import AsGraph
from manypath.study.internet.routing import PLAIN, Deployment, Routing, ases_named, converge
from manypath.study.results import Panel, Report, Row, Tally
from manypath.study.workers import Workers
from pathcalc.graph import Flags, Floats, Node, Nodes

DISJOINT_SOURCES = 250  # for each destination, as every source needs a count of its own

Tallies = dict[str, Tally]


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


def _toward(setup: _Setup, origin: Node) -> list[Tallies]:
    graph = setup.graph
    plain = converge(graph, origin, replace(setup.deployments[0], multipath=PLAIN))
    best = np.full(graph.size, origin)  # each AS's next hop
    best[plain.tails] = plain.heads
    sources = plain.tails.tolist()
    rng = random.Random(setup.seed << 32 | graph.numbers[origin])
    drawn = rng.sample(sources, min(len(sources), DISJOINT_SOURCES))
    return [
        _measure(converge(graph, origin, deployment), origin, best, drawn)
        for deployment in setup.deployments
    ]


def _measure(routing: Routing, origin: Node, best: Nodes, drawn: Sequence[Node]) -> Tallies:
    paths, has_best, shortest, longest = _follow(routing, origin, best)
    sources, entries = np.unique(routing.tails, return_counts=True)
    advertised = [path for node, path in routing.advertised.items() if node != origin]
    return {
        "paths": Tally.of(paths[sources]),
        # No shortcut within the best path is ever selected, or plain BGP would have taken it. So
        # every other path has an AS that the best lacks, which is the paper's "alternative".
        "alternatives": Tally.of((paths - has_best)[sources]),
        "disjoint": Tally.of(list(_disjoint(routing, origin, best.tolist(), drawn))),
        "stretch": Tally.of((longest - shortest)[sources]),
        "entries": Tally.of(entries),
        "length": Tally.of(list(map(len, advertised))),
        "named": Tally.of(list(map(ases_named, advertised))),
    }


def _follow(routing: Routing, origin: Node, best: Nodes) -> Floats:
    """Four rows. By AS: its paths, 1 if its best is among them, and their least and most hops."""
    table = np.zeros((4, len(best)))
    table[:2, origin] = 1
    passes_on = np.bincount(routing.heads, minlength=len(best))[routing.tails] > 0
    for arcs in (passes_on, ~passes_on):  # the first must settle; the others then need one step
        tails, heads = routing.tails[arcs], routing.heads[arcs]
        starts = np.flatnonzero(np.diff(tails, prepend=-1))
        ases, is_best = tails[starts], best[tails] == heads
        settled = not len(tails)
        while not settled:
            onward = table.take(heads, axis=1)
            step = [
                np.add.reduceat(onward[0], starts),
                np.add.reduceat(onward[1] * is_best, starts),
                np.minimum.reduceat(onward[2], starts) + 1,
                np.maximum.reduceat(onward[3], starts) + 1,
            ]
            settled = arcs is not passes_on or np.array_equal(table[:, ases], step)
            table[:, ases] = step
    return table


def _disjoint(
    routing: Routing, origin: Node, best: list[Node], sources: Sequence[Node]
) -> Iterator[int]:
    """For each source, how many of its paths share neither an AS nor a link with its best."""
    first = np.zeros(len(best), np.intp)
    starts = np.flatnonzero(np.diff(routing.tails, prepend=-1))
    first[routing.tails[starts]] = starts
    counts = np.bincount(routing.tails, minlength=len(best))

    def next_hops(node: Node) -> list[Node]:
        return list(routing.heads[first[node] : first[node] + counts[node]].tolist())

    for source in sources:
        paths, node = {origin: 1}, best[source]
        while node != origin:
            paths[node], node = 0, best[node]
        hops = [hop for hop in next_hops(source) if hop != best[source]]
        stack = hops.copy()
        while stack:
            if (node := stack.pop()) not in paths:
                onward = next_hops(node)
                if unknown := [hop for hop in onward if hop not in paths]:
                    stack += [node, *unknown]
                else:
                    paths[node] = sum([paths[hop] for hop in onward])
        yield sum([paths[hop] for hop in hops])
