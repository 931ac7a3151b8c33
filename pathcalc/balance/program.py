"""The linear program that moves traffic from the usual route onto paths.

A column is the traffic on one path. There is a row for each link under each demand matrix, and one
for each state that has a column: no more can leave the usual route, there and upstream, than it
would have brought there. Few paths are of any use, so columns are added only as the links' prices
show that they pay.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from pathcalc.balance.catalog import Catalog
from pathcalc.balance.ecmp import Turns
from pathcalc.balance.problem import Problem
from pathcalc.balance.solver import Solver
from pathcalc.explicit.ranking import Walk
from pathcalc.graph import Flags, Floats, Nodes

_TOLERANCE = 2e-7  # a little above the solver's own
_DETOUR = 1e-3  # of the toll, for a path of twice the cost: among equals, the shortest wins


@dataclass(frozen=True, slots=True)
class Goal:
    """What the program pays for. With `excess`, a few links may stand out above the others."""

    target: float = 0  # the utilization that is free
    peak: float = 1  # the cost of raising it for all links
    excess: float = 0  # the cost of raising it for one link
    toll: float = 0  # the cost of a unit of labelled traffic


LEAST_PEAK = Goal()


class Program:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem = problem
        self.goal = goal
        self.work = 0  # grows with the time spent, but is the same on every machine
        # The last solution.
        self.value = math.inf
        self.peak = math.inf  # the busiest link's utilization, or the target if that is more
        self.rates: Floats = np.zeros(0)  # of the columns
        self.prices = np.zeros_like(problem.utilization)  # of a unit of traffic on each link
        self.rents: Floats = np.zeros(problem.ecmp.states)  # what a unit is worth left unlabelled
        self._limits: Floats = goal.target - problem.utilization.ravel()
        self._rows: Nodes = np.zeros(0, np.intp)  # their states
        self._reach = csr_array((0, problem.ecmp.states))  # of each column
        self._solver = Solver()
        links = len(self._limits)
        self._solver.add_rows(self._limits, csr_array((links, 0)))
        # What all links may carry above the target, and then what each may carry above that.
        self._solver.add_columns(np.array([goal.peak]), csr_array(-np.ones((1, links))))
        if goal.excess:
            self._solver.add_columns(
                np.full(links, goal.excess), diags_array(-np.ones(links)).tocsr()
            )
        self._first_path = 1 + links * bool(goal.excess)

    def add(self, states: Nodes, turns: Turns, costs: Floats) -> None:
        problem = self.problem
        if len(new := np.setdiff1d(states, self._rows)):
            ahead = csr_array((len(new), self._first_path))
            self._solver.add_rows(
                problem.volume[new], hstack([ahead, self._reach[:, new].T], "csr")
            )
            self._rows = np.concatenate([self._rows, new])
        shifts = problem.ecmp.shifts(turns, len(states))
        shifts.data /= problem.capacities[shifts.indices]
        reach = problem.ecmp.reach[states]
        loads = [diags_array(part[states]) @ shifts for part in self.problem.mix]
        self._solver.add_columns(costs, hstack([*loads, reach[:, self._rows]], "csr"))
        self._reach = vstack([self._reach, reach], "csr")

    def solve(self) -> None:
        problem, links = self.problem, len(self._limits)
        self.value, columns, duals = self._solver.solve()
        self.work += self._solver.work + problem.entering.size // 20
        self.rates = columns[self._first_path :]
        self.peak = self.goal.target + columns[0] + columns[1 : self._first_path].max(initial=0)
        self.prices = duals[:links].clip(0).reshape(self.prices.shape) / problem.capacities
        rents = np.bincount(self._rows, duals[links:], problem.ecmp.states)
        self.rents = problem.ecmp.reach @ rents

    def gains(self, states: Nodes, surcharges: Floats) -> Floats:
        """The most that a path from each state could take off the value."""
        saving = -surcharges - self.rents[states]
        return np.where(saving > _TOLERANCE, saving, 0) * self.problem.volume[states]

    def most_gainful(self, gains: Floats) -> Nodes:
        """As many as are worth adding at once."""
        count = min(np.count_nonzero(gains), 100 + 2 * len(self.problem.ecmp.sinks))
        return np.argsort(-gains, kind="stable")[:count]


class OfferedProgram(Program):
    """The program over the paths of a catalog."""

    def __init__(
        self,
        problem: Problem,
        catalog: Catalog,
        goal: Goal,
        start: Iterable[Walk] = (),
        barred: Flags | None = None,
    ) -> None:
        """`start` names paths that are likely to be of use."""
        super().__init__(problem, goal)
        self.catalog = catalog
        self.paths: Nodes = np.zeros(0, np.intp)  # of the columns
        stretch = catalog.costs / problem.ecmp.dist.ravel()[catalog.at]
        self._tolls: Floats = goal.toll * (1 + _DETOUR * np.log2(stretch))
        self._tolls[catalog.drained if barred is None else catalog.drained | barred] = np.inf
        numbers = catalog.numbers(start)
        self._offer(numbers[self._tolls[numbers] < np.inf])

    def optimize(self, within: float = 1e-6, useless_above: float = math.inf) -> None:
        catalog = self.catalog
        while True:
            self.solve()
            prices = self._tolls + self.surcharges()
            self.work += len(prices) * len(self.problem.mix) // 30
            # The solver has judged its own columns, and its rounding must not bring them back.
            prices[self.paths] = np.inf
            best = catalog.cheapest(prices)
            gains = self.gains(catalog.states, prices[best])
            if gains.sum() <= within or self.value - gains.sum() > useless_above:
                return
            self._offer(best[self.most_gainful(gains)])

    def surcharges(self) -> Floats:
        """Of each path in the catalog, at the last solution's prices."""
        catalog = self.catalog
        total = np.zeros(len(catalog.at))
        for part, prices in zip(self.problem.mix, self.prices, strict=True):
            total += part[catalog.at] * catalog.surcharges(prices)
        return total

    def used(self) -> list[Walk]:
        return [self.catalog.routes[number] for number in self.paths[self.rates > 0].tolist()]

    def _offer(self, numbers: Nodes) -> None:
        if len(numbers):
            self.add(self.catalog.at[numbers], self.catalog.turns(numbers), self._tolls[numbers])
            self.paths = np.concatenate([self.paths, numbers])
