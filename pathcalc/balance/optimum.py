"""The least utilization that any routing could give the busiest link.

This is the multi-commodity flow problem: the same program, over every path from every router. Any
prices of the links give a lower bound, since the traffic must pay at least for its cheapest paths.
"""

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
    """Of one demand matrix. It settles for a bound once it has done that much `work`."""
    problem = Problem(ecmp, entering[None])
    program, bound = Program(problem, LEAST_PEAK), 0.0
    sending = np.flatnonzero(entering)
    states = np.flatnonzero(problem.volume)
    while program.work <= work:
        program.solve()
        program.work += ecmp.states // 3
        prices = program.prices[0]
        tree = Trees(problem, prices)
        paid = problem.entering[0, sending] @ tree.dist[sending]
        bound = max(bound, float(paid / (tree.prices @ problem.capacities)))
        gains = program.gains(states, (tree.dist - ecmp.route @ prices)[states])
        if program.value <= bound * _CLOSE or not gains.any():
            break
        chosen = states[program.most_gainful(gains)]
        program.add(chosen, tree.turns(chosen), np.zeros(len(chosen)))
    exact = program.value <= bound * _CLOSE
    return Optimum(bound * problem.peak, exact)
