"""The evaluation of Ohara, Imahori and Van Meter, "MARA: Maximum Alternative Routing Algorithm".

Each scheme gives a graph without cycles toward each destination. Its paths are counted by dynamic
programming, where the paper lists them.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from manypath.study.network import Network, NetworkError
from manypath.study.results import Panel, Progress, Report, Row, Tally, named_rows, quietly
from pathcalc.graph import Flags, Floats, Graph, Node
from pathcalc.hops.multipath import links_used, next_hop_arcs
from pathcalc.hops.schemes import Mode
from pathcalc.topology import Destination

_BATCH = 64  # destinations
_MOST_PATHS = 1e290  # their sum must fit a float
_MOST_FLOW = 2**30  # scipy's flows are 32-bit integers


def study_mara(
    network: Network, flow_pairs: int = 2000, seed: int = 0, progress: Progress = quietly
) -> Report:
    """A mean flow takes a run for each pair, so at most `flow_pairs` are drawn; 0 is for all."""
    network.check_size("a study")
    graph = Graph(network.topology())
    rated = all(link.capacity for links in graph.links.values() for link in links)
    modes = [mode for mode in Mode if rated or mode != Mode.MARA_MMMF]
    destinations = [Destination.of(router) for router in graph.ids]
    sources = _flow_sources(graph.reaches(destinations), flow_pairs, seed)
    schemes = {mode.value: _Scheme(graph, mode, rated) for mode in modes}
    for start in range(0, graph.size, _BATCH):
        for number, scheme in enumerate(schemes.values()):
            batch = next_hop_arcs(graph, destinations[start : start + _BATCH], scheme.mode)
            for sink, arcs in enumerate(batch, start):
                scheme.add(sink, arcs, sources[sink])
            progress(start * len(modes) + (number + 1) * len(batch), graph.size * len(modes))
    document = {name: scheme.figures() for name, scheme in schemes.items()}
    lack = "not every link has a capacity, so max-flow counts links and mara-mmmf is left out"
    panels = [
        Panel(label, "Share of pairs with more", curves, logarithmic=key == "paths")
        for key, label in _PLOTTED.items()
        for curves in [{name: each.tallies[key].ccdf() for name, each in schemes.items()}]
    ]
    return Report(document, named_rows("scheme", document), panels, [] if rated else [lack])


_PLOTTED = {
    "paths": "Paths",
    "length": "Mean length of the paths, in routers",
    "longest": "Longest path, in routers",
    "connectivity": "Connectivity: paths that share no link",
}


def _flow_sources(reaches: Flags, most: int, seed: int) -> dict[Node, list[Node]]:
    """For each destination, the sources whose flows are measured."""
    np.fill_diagonal(reaches, False)
    pairs = np.flatnonzero(reaches)
    if 0 < most < len(pairs):
        pairs = pairs[random.Random(seed).sample(range(len(pairs)), most)]
    sources = defaultdict(list)
    for pair in pairs.tolist():
        sources[pair // len(reaches)].append(pair % len(reaches))
    return sources


class _Scheme:
    def __init__(self, graph: Graph, mode: Mode, rated: bool) -> None:
        self.mode = mode
        self.tallies: dict[str, Tally] = defaultdict(Tally)
        self._graph, self._rated = graph, rated
        used = [links_used(graph, *arc, mode) for arc in graph.links]
        self._widths = {"connectivity": np.array([len(links) for links in used], float)}
        if rated:
            rates = [sum(link.capacity or 0 for link in links) for links in used]
            self._widths["max_flow"] = np.array(rates)

    def add(self, sink: Node, arcs: Flags, sources: Sequence[Node]) -> None:
        graph, tallies = self._graph, self.tallies
        tails, heads = graph.tails[arcs], graph.heads[arcs]
        if not len(tails):
            return
        counted = zip(*_count_paths(tails.tolist(), heads.tolist(), sink), strict=True)
        for key, values in zip(("paths", "length", "longest"), counted, strict=True):
            tallies[key] += Tally.of(values)
        routers, next_hops = np.unique(tails, return_counts=True)
        tallies["next_hops"] += Tally.of(next_hops)
        for key, widths in self._widths.items():
            out = np.bincount(tails, widths[arcs], graph.size).astype(float)
            # Without cycles, the narrowest cut of all is around one router: the paper's Lemma 4.1.
            tallies[f"min_{key}"] += Tally.of([out[routers].min()])
            matrix = csr_array((widths[arcs], (tails, heads)), (graph.size, graph.size))
            tallies[key] += Tally.of(list(_flows(matrix, out, sources, sink)))

    def figures(self) -> Row:
        tallies, flow = self.tallies, "max_flow" if self._rated else "connectivity"
        row: Row = {"pairs": tallies["paths"].total}
        for key in ("paths", "length", "longest"):
            row |= {f"mean_{key}": tallies[key].mean, f"std_{key}": tallies[key].deviation}
        return row | {
            "several_paths": tallies["paths"].share_above(1),
            "mean_next_hops": tallies["next_hops"].mean,
            "flow_pairs": tallies["connectivity"].total,
            "mean_connectivity": tallies["connectivity"].mean,
            "min_connectivity": tallies["min_connectivity"].mean,
            "mean_max_flow": tallies[flow].mean,
            "min_max_flow": tallies[f"min_{flow}"].mean,
            "flow_unit": "bit/s" if self._rated else "links",
        }


def _count_paths(
    tails: list[Node], heads: list[Node], sink: Node
) -> Iterator[tuple[int, float, int]]:
    """For each router: how many paths it has, their mean length, and that of the longest."""
    feeders: dict[Node, list[Node]] = defaultdict(list)
    waiting: dict[Node, int] = defaultdict(int)
    for tail, head in zip(tails, heads, strict=True):
        feeders[head].append(tail)
        waiting[tail] += 1
    known = {sink: (1, 1, 1)}  # paths, routers on them all, routers on the longest
    settled = [sink]
    for head in settled:
        paths, routers, longest = known[head]
        if paths > _MOST_PATHS:
            raise NetworkError(f"a pair has more than {_MOST_PATHS:g} paths, too many to average")
        if head != sink:
            yield paths, routers / paths, longest
        for tail in feeders[head]:
            so_far = known.get(tail, (0, 0, 0))
            known[tail] = (
                so_far[0] + paths,
                so_far[1] + routers + paths,
                max(so_far[2], longest + 1),
            )
            waiting[tail] -= 1
            if not waiting[tail]:
                settled.append(tail)


def _flows(matrix: csr_array, out: Floats, sources: Sequence[Node], sink: Node) -> Iterator[float]:
    widths = np.unique(matrix.data).tolist()
    divisor = math.gcd(*map(int, widths)) if all(x.is_integer() for x in widths) else 0
    unit = max(float(divisor), out.max() / _MOST_FLOW)
    whole = (matrix / unit).rint().astype(np.int32)
    for source in sources:
        yield maximum_flow(whole, source, sink).flow_value * unit
