"""Which routers to upgrade first: greedily, by how many more links traffic could then avoid."""

import random
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

from manypath.study.avoidance import Avoidance, Cover, Tree
from manypath.study.network import Network
from manypath.study.results import Panel, Progress, Report, Row, quietly
from pathcalc.graph import Graph, Node

MAX_DESTINATIONS = 400  # a larger network is judged by a sample
RANDOM_ORDERS = 5

# Trying one router costs a sweep for each destination. Each step tries at least a few, and as many
# as add up to this number of pairs, which on a small network is all.
_PAIRS_PER_STEP = 60_000
_FEWEST_TRIED = 3
_RESTARTS = 3  # from a rival's first routers, where the plan falls behind it


def plan_upgrades(
    network: Network,
    budget: int,
    upgraded: Mapping[str, int] | None = None,
    k: int = 5,
    seed: int = 0,
    progress: Progress = quietly,
) -> Report:
    """`upgraded` gives the k of the routers that run manypath already, but for a database's own."""
    network.check_size("a plan")
    rng = random.Random(seed)
    graph = Graph(network.as_running(upgraded or {}))
    linked = [node for node in range(graph.size) if graph.neighbors[node]]
    sinks = rng.sample(linked, min(len(linked), MAX_DESTINATIONS))
    avoidance = Avoidance(graph, [Tree(graph, sink) for sink in sinks], k)
    legacy = [node for node in linked if not graph.routers[node].upgraded]
    steps = min(budget, len(legacy))
    by_degree = sorted(legacy, key=lambda node: -len(graph.neighbors[node]))[:steps]
    rivals = [by_degree, *(rng.sample(legacy, steps) for _ in range(RANDOM_ORDERS))]

    search = _Search(avoidance, rivals)
    order: list[Node] = []
    for step in range(steps):
        progress(step, steps)
        order = search.advance(order, legacy)
    progress(steps, steps)

    notices = [f"only {len(legacy)} routers are left to upgrade"] if steps < budget else []
    if len(sinks) < len(linked):
        notices.append(f"the shares are estimates from {len(sinks)} destinations")
    names = [network.names[router] for router in graph.ids]
    rows = [_step(search, names, order, step) for step in range(1, steps + 1)]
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
    """`rivals` are the orders to beat: that by degree, then the random ones."""

    def __init__(self, avoidance: Avoidance, rivals: list[list[Node]]) -> None:
        self._avoidance, self.rivals = avoidance, rivals
        pairs = len(avoidance.trees) * avoidance.graph.size
        self._tried = max(_PAIRS_PER_STEP // pairs, _FEWEST_TRIED)
        self._shares: dict[frozenset[Node], float] = {}

    def share(self, added: Collection[Node]) -> float:
        if frozenset(added) not in self._shares:
            self._cover(added)
        return self._shares[frozenset(added)]

    def baselines(self, step: int) -> tuple[float, float]:
        by_degree, *at_random = (self.share(rival[:step]) for rival in self.rivals)
        return by_degree, min(fmean(at_random), max(at_random))  # rounding can lift a mean

    def advance(self, order: list[Node], choices: Sequence[Node]) -> list[Node]:
        """An order with one router more, which ends no worse than either baseline."""
        longer = self._extend(order, choices)
        step = len(longer)
        bar = max(self.baselines(step))
        if self.share(longer) >= bar:
            return longer
        # Routers can be worth more together than apart, which a greedy choice overlooks. So go
        # back: follow a rival for some steps, or put its routers in a better order.
        rival = max((each[:step] for each in self.rivals), key=self.share)
        orders = [self._fill([], rival, step), rival]
        for kept in range(1, min(step, _RESTARTS + 1)):
            orders.append(self._fill(rival[:kept], choices, step))
        return max((each for each in orders if self.share(each) >= bar), key=self._merit)

    def _merit(self, order: list[Node]) -> tuple[int, list[float]]:
        """At how many steps it holds its own; then its shares, the last first."""
        shares = [self.share(order[:step]) for step in range(1, len(order) + 1)]
        held = (share >= max(self.baselines(step)) for step, share in enumerate(shares, 1))
        return sum(held), shares[::-1]

    def _fill(self, order: list[Node], choices: Sequence[Node], length: int) -> list[Node]:
        while len(order) < length:
            order = self._extend(order, choices)
        return order

    def _extend(self, order: list[Node], choices: Sequence[Node]) -> list[Node]:
        left = [node for node in choices if node not in order]
        if len(left) > self._tried:
            promise = self._avoidance.promise(self._cover(order))
            left = sorted(left, key=lambda node: -promise[node])[: self._tried]
        return max(([*order, node] for node in left), key=self.share)

    def _cover(self, added: Collection[Node]) -> Cover:
        cover = self._avoidance.cover(added)
        self._shares[frozenset(added)] = self._avoidance.share(cover)
        return cover


def _step(search: _Search, names: list[str], order: list[Node], step: int) -> Row:
    by_degree, at_random = search.baselines(step)
    share = search.share(order[:step])
    return {
        "step": step,
        "router": names[order[step - 1]],
        "share": share,
        "gain": share - search.share(order[: step - 1]),
        "by_degree": by_degree,
        "by_degree_router": names[search.rivals[0][step - 1]],
        "at_random": at_random,
    }
