"""The splits for given routers: the least peak, and then the least labelled traffic near it."""

from collections.abc import Sequence

import numpy as np

from pathcalc.balance.catalog import Catalog
from pathcalc.balance.loads import SplitFlow, on_offer
from pathcalc.balance.problem import Problem, mix_of
from pathcalc.balance.program import LEAST_PEAK, Goal, OfferedProgram
from pathcalc.balance.splits import Splits
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.ranking import Walk
from pathcalc.graph import Flags, Floats
from pathcalc.topology import Algorithm, RouterId

_SLACK = 1.004  # with the rounding of shares, within 0.5% of the least peak
_UNITS = 100_000  # in a whole: a share has five decimals
_PROHIBITIVE = 1e7  # the cost of a higher peak, against a toll of 1
_ROUNDS = 12


def best_splits(problem: Problem, catalog: Catalog, explicit: ExplicitPaths) -> Splits:
    """`explicit` has the same routers as the catalog, and the last word on what they offer."""
    barred = np.zeros(len(catalog.routes), bool)
    while True:
        splits = _Rounds(problem, catalog, barred).best()
        offered = on_offer(explicit, splits)
        if offered == splits:
            return splits
        # Kept, but with a PathID that is of no use. That is too rare to hash every path for.
        barred[catalog.numbers(set(_routes(catalog, splits)) - set(_routes(catalog, offered)))] = 1


def needed_k(catalog: Catalog, splits: Splits) -> dict[RouterId, int]:
    """For each upgraded router, the k under which it keeps its part of every path.

    A lower k elsewhere only takes candidates away, so each router may run any k from this one up
    to the catalog's. That holds for `best` alone. Beside another algorithm all keep their k.
    """
    upgraded = [router for router in catalog.routers if router.upgraded]
    if any(router.k and router.algorithm != Algorithm.BEST for router in upgraded):
        return {router.id: router.k for router in upgraded}
    graph = catalog.ecmp.graph
    parts = catalog.suffixes[catalog.numbers(_routes(catalog, splits))].indices
    needed = np.ones(graph.size, np.intp)
    np.maximum.at(needed, catalog.at[parts] % graph.size, catalog.positions[parts] + 1)
    return {router.id: min(int(needed[graph.nodes[router.id]]), router.k) for router in upgraded}


class _Rounds:
    """With one matrix, the first round is exact.

    With several, a split changes the mix of matrices that reaches the splits downstream, and that
    is not linear. So each round solves for the mix that the round before left, and the splits
    that truly do best are taken.
    """

    def __init__(self, problem: Problem, catalog: Catalog, barred: Flags) -> None:
        self._problem = problem
        self._catalog = catalog
        self._barred = barred

    def best(self) -> Splits:
        problem, mix = self._problem, self._problem.mix
        found: list[tuple[float, float, Splits]] = [(1, 0, {})]
        used: list[Walk] = []
        for _ in range(_ROUNDS):
            lowest = self._solved(LEAST_PEAK, used, mix)
            goal = Goal(lowest.peak * _SLACK, peak=_PROHIBITIVE, toll=1)
            leanest = self._solved(goal, lowest.used(), mix)
            used, splits = leanest.used(), self._splits(leanest)
            flow = SplitFlow(problem.ecmp, self._catalog.routers, splits)
            peak = max((flow.loads(row) / problem.capacities).max() for row in problem.entering)
            found.append((peak, leanest.rates.sum(), splits))
            if peak <= goal.target * 1.0005:
                break
            mix = mix_of(np.array([flow.arrivals(row) for row in problem.entering]), mix)
        near = min(peak for peak, _, _ in found) * 1.0005
        return min((each for each in found if each[0] <= near), key=lambda each: each[1])[2]

    def _solved(self, goal: Goal, start: Sequence[Walk], mix: Floats) -> OfferedProgram:
        program = OfferedProgram(self._problem, self._catalog, goal, start, self._barred, mix)
        program.optimize(1e-4 if goal.toll else 1e-6)
        return program

    def _splits(self, program: OfferedProgram) -> Splits:
        catalog, ecmp = self._catalog, self._problem.ecmp
        order = [column for column in np.argsort(program.paths) if program.rates[column] > 0]
        paths, rates = program.paths[order], program.rates[order]
        labelled = np.bincount(catalog.at[paths], rates, ecmp.states)
        reaching = np.maximum(self._problem.volume - labelled @ ecmp.reach, 0) + labelled
        splits: dict[tuple[RouterId, RouterId], dict[tuple[RouterId, ...], float]] = {}
        given = dict.fromkeys(catalog.at[paths].tolist(), 0)
        for number, rate in zip(paths.tolist(), rates.tolist(), strict=True):
            state, path = catalog.at[number], ecmp.graph.named(catalog.routes[number])
            if units := min(round(rate / reaching[state] * _UNITS), _UNITS - given[state]):
                given[state] += units
                splits.setdefault((path[0], path[-1]), {})[path] = units / _UNITS
        return dict(sorted(splits.items()))


def _routes(catalog: Catalog, splits: Splits) -> list[Walk]:
    nodes = catalog.ecmp.graph.nodes
    return [tuple(nodes[router] for router in path) for paths in splits.values() for path in paths]
