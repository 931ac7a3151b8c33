"""From a topology and demands to routers and splits, and what they achieve."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pathcalc.balance.catalog import Catalog
from pathcalc.balance.ecmp import Ecmp
from pathcalc.balance.failures import Failure, worst_failure
from pathcalc.balance.optimum import Optimum, optimum
from pathcalc.balance.problem import Problem
from pathcalc.balance.search import Search
from pathcalc.balance.shares import best_splits, needed_k
from pathcalc.balance.splits import Splits
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.graph import Floats
from pathcalc.topology import RouterId, Topology

# The search's work, of which a unit takes about a microsecond.
_WORK_PER_STATE = 1200
_LEAST_WORK, _MOST_WORK = 3_000_000, 60_000_000


@dataclass(frozen=True, slots=True)
class Balance:
    topology: Topology  # with the chosen routers upgraded, and each at the k that it needs
    enough: tuple[RouterId, ...]  # of the chosen; the others do not lower the peak
    cut_short: bool  # the work ran out before the budget did
    splits: Splits
    optima: list[Optimum]  # of each matrix
    failure_before: Failure | None
    failure_after: Failure | None


def balance(
    topology: Topology,
    ecmp: Ecmp,
    entering: Floats,
    budget: int,
    k: int,
    effort: float,
    progress: Callable[[float], None],
) -> Balance:
    """`ecmp` and `entering` are as `loads.spread` gives them. `progress` is told the share done."""
    work = int(effort * min(max(_WORK_PER_STATE * ecmp.states, _LEAST_WORK), _MOST_WORK))
    problem = Problem(ecmp, entering)
    optima = [optimum(ecmp, row, work // 3 // len(entering)) for row in entering]
    searching = 0.7 if budget else 0.2
    progress(0.05)
    if budget:
        bound = max(each.utilization for each in optima) / problem.peak
        search = Search(problem, k, bound, work, lambda done: progress(0.05 + searching * done))
        catalog, enough = search.choose(budget)
        cut_short = search.cut_short
    else:
        catalog, enough, cut_short = Catalog(ecmp, topology.routers), frozenset(), False
    progress(0.05 + searching)
    topology = replace(topology, routers=tuple(catalog.routers))
    splits = best_splits(problem, catalog, ExplicitPaths(topology))
    ks = needed_k(catalog, splits)
    routers = tuple(replace(router, k=ks.get(router.id, 0)) for router in topology.routers)
    topology = replace(topology, routers=routers)
    progress(0.8)
    before = worst_failure(topology, ecmp, entering, {}, work // 4)
    progress(0.85)
    after = worst_failure(topology, ecmp, entering, splits, work // 3) if splits else before
    progress(1)
    return Balance(
        topology, ecmp.graph.named(sorted(enough)), cut_short, splits, optima, before, after
    )
