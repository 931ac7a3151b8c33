"""Which routers to upgrade first: greedily, by how many more links traffic could then avoid."""

import random
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

from manypath.study.avoidance import Avoidance, Cover, Tree
from manypath.study.network import Network, NetworkError
from manypath.study.results import Panel, Progress, Report, Row, quietly
from pathcalc.graph import Graph, Node

MAX_ROUTERS = 2000
MAX_DESTINATIONS = 400  # a larger network is judged by a sample
RANDOM_ORDERS = 5

# Trying one router costs a sweep for each destination. Each step tries at least a few, and as many
# as add up to this number of pairs, which on a small network is all.
_PAIRS_PER_STEP = 60_000
_FEWEST_TRIED = 3


def plan_upgrades(
    network: Network,
    budget: int,
    upgraded: Mapping[str, int] | None = None,
    k: int = 5,
    seed: int = 0,
    progress: Progress = quietly,
) -> Report:
    """`upgraded` gives the k of the routers that run manypath already, but for a database's own."""
    if len(network.ids) > MAX_ROUTERS:
        raise NetworkError(f"{len(network.ids):,} routers are more than a plan's {MAX_ROUTERS:,}")
    rng = random.Random(seed)
    graph = Graph(network.as_running(upgraded or {}))
    linked = [node for node in range(graph.size) if graph.neighbors[node]]
    sinks = rng.sample(linked, min(len(linked), MAX_DESTINATIONS))
    avoidance = Avoidance(graph, [Tree(graph, sink) for sink in sinks], k)
    legacy = [node for node in linked if not graph.routers[node].upgraded]
    steps = min(budget, len(legacy))
    by_degree = sorted(legacy, key=lambda node: -len(graph.neighbors[node]))[:steps]
    rivals = [by_degree, *(rng.sample(legacy, steps) for _ in range(RANDOM_ORDERS))]

    search = _Search(avoidance)
    order: list[Node] = []
    for step in range(1, steps + 1):
        progress(step - 1, steps)
        order = search.extend(order, legacy)
        # Routers can be worth more together than apart, which a greedy choice may overlook.
        rival = max((each[:step] for each in rivals), key=search.share)
        if search.share(rival) > search.share(order):
            order = search.arrange(rival)
    progress(steps, steps)

    notices = [f"only {len(legacy)} routers are left to upgrade"] if steps < budget else []
    if len(sinks) < len(linked):
        notices.append(f"the shares are estimates from {len(sinks)} destinations")
    names = [network.names[router] for router in graph.ids]
    rows = [_step(search, names, order, rivals, step) for step in range(1, steps + 1)]
    start = search.share(())
    document = {"cases": avoidance.cases, "start": start, "ceiling": avoidance.ceiling}
    curves = {
        label: (range(steps + 1), [start, *(row[key] for row in rows)])
        for key, label in (
            ("share", "plan"),
            ("by_degree", "by degree"),
            ("at_random", "at random"),
        )
    }
    panel = Panel(
        "Routers upgraded", "Share of cases that can avoid the link", curves, False, False
    )
    return Report(document | {"steps": rows}, rows, [panel], notices)


class _Search:
    def __init__(self, avoidance: Avoidance) -> None:
        self._avoidance = avoidance
        pairs = len(avoidance.trees) * avoidance.graph.size
        self._tried = max(_PAIRS_PER_STEP // pairs, _FEWEST_TRIED)
        self._shares: dict[frozenset[Node], float] = {}

    def share(self, added: Collection[Node]) -> float:
        if frozenset(added) not in self._shares:
            self._cover(added)
        return self._shares[frozenset(added)]

    def extend(self, order: list[Node], choices: Sequence[Node]) -> list[Node]:
        left = [node for node in choices if node not in order]
        if len(left) > self._tried:
            promise = self._avoidance.promise(self._cover(order))
            left = sorted(left, key=lambda node: -promise[node])[: self._tried]
        return max(([*order, node] for node in left), key=self.share)

    def arrange(self, chosen: Sequence[Node]) -> list[Node]:
        order: list[Node] = []
        for _ in chosen:
            order = self.extend(order, chosen)
        return order

    def _cover(self, added: Collection[Node]) -> Cover:
        cover = self._avoidance.cover(added)
        self._shares[frozenset(added)] = self._avoidance.share(cover)
        return cover


def _step(
    search: _Search, names: list[str], order: list[Node], rivals: list[list[Node]], step: int
) -> Row:
    by_degree, *at_random = (search.share(rival[:step]) for rival in rivals)
    share = search.share(order[:step])
    return {
        "step": step,
        "router": names[order[step - 1]],
        "share": share,
        "gain": share - search.share(order[: step - 1]),
        "by_degree": by_degree,
        "by_degree_router": names[rivals[0][step - 1]],
        "at_random": min(fmean(at_random), max(at_random)),  # rounding can lift a mean of equals
    }
