"""The least utilization that any routing could give the busiest link.

This is the multi-commodity flow problem: the same program, over every path from every router. Any
prices of the links give a lower bound, since the traffic must pay at least for its cheapest paths.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from pathcalc.balance.ecmp import Ecmp
from pathcalc.balance.problem import Problem
from pathcalc.balance.program import LEAST_PEAK, Program
from pathcalc.balance.trees import Trees
from pathcalc.graph import Floats

_CLOSE = 1.0001


@dataclass(frozen=True, slots=True)
class Optimum:
    utilization: float  # never above the true figure
    exact: bool  # otherwise only a lower bound


def optimum(ecmp: Ecmp, entering: Floats, work: int) -> Optimum:
    """Of one demand matrix. It settles for a bound if that much `work` is not enough."""
    problem = Problem(ecmp, entering[None])
    bound, exact = _by_program(problem, work * 2 // 3)
    if not exact:
        bound = max(bound, _by_gradient(problem, work // 3))
    return Optimum(bound * problem.peak, exact)


def _by_program(problem: Problem, work: int) -> tuple[float, bool]:
    """Quick where a few links are the bottleneck, as in real networks."""
    program, bound = Program(problem, LEAST_PEAK), 0.0
    states = np.flatnonzero(problem.volume)
    while True:
        program.solve()
        trees = Trees(problem, program.prices[0])
        program.work += trees.work
        bound = max(bound, _bound(problem, trees))
        gains = program.gains(states, (trees.dist - problem.ecmp.route @ program.prices[0])[states])
        exact = program.value <= bound * _CLOSE
        if exact or program.work > work or not gains.any():
            return bound, exact
        chosen = states[program.most_gainful(gains)]
        program.add(chosen, trees.turns(chosen), np.zeros(len(chosen)))


def _by_gradient(problem: Problem, work: int) -> float:
    """For even meshes, whose many bottlenecks slow the program down and spoil its prices.

    Each round raises the prices of the links that the cheapest paths overload (mirror ascent).
    """
    bound, exponents = 0.0, np.zeros(len(problem.capacities))
    for count in itertools.count(1):
        weights = np.exp(exponents - exponents.max())
        weights /= weights.sum()
        trees = Trees(problem, weights / problem.capacities)
        bound = max(bound, _bound(problem, trees))
        work -= 2 * trees.work
        if work < 0:
            break
        utilization = trees.loads(problem.entering[0]) / problem.capacities
        exponents += np.minimum(utilization / bound - 1, 3) / (2 * count**0.5)
    return bound


def _bound(problem: Problem, trees: Trees) -> float:
    sending = problem.entering[0] > 0
    paid = problem.entering[0, sending] @ trees.dist[sending]
    return float(paid / (trees.prices @ problem.capacities))
