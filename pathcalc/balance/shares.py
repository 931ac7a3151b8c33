"""The splits for given routers: the least peak, and then the least labelled traffic near it."""

from collections import Counter

import numpy as np

from pathcalc.balance.catalog import Catalog
from pathcalc.balance.loads import on_offer
from pathcalc.balance.problem import Problem
from pathcalc.balance.program import LEAST_PEAK, Goal, OfferedProgram
from pathcalc.balance.refinement import refined
from pathcalc.balance.splits import Splits
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.ranking import Walk
from pathcalc.graph import Flags, Floats, Nodes
from pathcalc.topology import Algorithm, RouterId

_SLACK = 0.004  # with the rounding of shares, within 0.5% of the least peak
_UNITS = 100_000  # in a whole: a share has five decimals
_PROHIBITIVE = 1e7  # the cost of a higher peak, against a toll of 1


def best_splits(problem: Problem, catalog: Catalog, explicit: ExplicitPaths) -> Splits:
    """`explicit` has the same routers as the catalog, and the last word on what they offer."""
    barred = np.zeros(len(catalog.routes), bool)
    while True:
        splits = _rounded(catalog, *_shares(problem, catalog, barred))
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


def _shares(problem: Problem, catalog: Catalog, barred: Flags) -> tuple[Nodes, Floats]:
    """Paths, and the share of each."""
    lowest = OfferedProgram(problem, catalog, LEAST_PEAK, (), barred)
    lowest.optimize()
    goal = Goal(lowest.peak * (1 + _SLACK), peak=_PROHIBITIVE, toll=1)
    leanest = OfferedProgram(problem, catalog, goal, lowest.used(), barred)
    leanest.optimize(1e-4)
    paths, rates = leanest.paths, leanest.rates.clip(0)
    labelled = np.bincount(catalog.at[paths], rates, problem.ecmp.states)
    reaching = (problem.volume - labelled @ problem.ecmp.reach).clip(0) + labelled
    shares = rates / reaching[catalog.at[paths]].clip(1e-300)
    if len(problem.entering) > 1 and shares.any():
        others = np.setdiff1d(lowest.paths, paths)
        paths, shares = np.append(paths, others), np.append(shares, np.zeros(len(others)))
        shares = refined(problem, catalog, paths, shares, _SLACK)
    return paths, shares


def _rounded(catalog: Catalog, paths: Nodes, shares: Floats) -> Splits:
    splits: dict[tuple[RouterId, RouterId], dict[tuple[RouterId, ...], float]] = {}
    given: Counter[int] = Counter()
    for number, share in sorted(zip(paths.tolist(), shares.tolist(), strict=True)):
        state, path = catalog.at[number], catalog.ecmp.graph.named(catalog.routes[number])
        if units := min(round(share * _UNITS), _UNITS - given[state]):
            given[state] += units
            splits.setdefault((path[0], path[-1]), {})[path] = units / _UNITS
    return dict(sorted(splits.items()))


def _routes(catalog: Catalog, splits: Splits) -> list[Walk]:
    nodes = catalog.ecmp.graph.nodes
    return [tuple(nodes[router] for router in path) for paths in splits.values() for path in paths]
