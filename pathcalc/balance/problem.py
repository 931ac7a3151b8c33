"""Demands and capacities, in units that suit a solver."""

import numpy as np

from pathcalc.balance.ecmp import Ecmp
from pathcalc.graph import Floats


class Problem:
    """Under shortest paths the busiest link has a load of 1 and a capacity of 1.

    Arrays of traffic have a row for each demand matrix. All of it can be delivered.
    """

    def __init__(self, ecmp: Ecmp, entering: Floats) -> None:
        self.ecmp = ecmp
        capacities = ecmp.capacities
        arrivals = np.array([ecmp.arrivals(row) for row in entering])
        utilization = arrivals @ ecmp.use / capacities
        self.peak = float(utilization.max())  # what a utilization of 1 stands for
        capacity = capacities[utilization.max(axis=0).argmax()]
        self.capacities: Floats = capacities / capacity
        self.entering: Floats = entering / (self.peak * capacity)
        self.arrivals: Floats = arrivals / (self.peak * capacity)
        self.utilization: Floats = utilization / self.peak
        self.volume: Floats = self.arrivals.sum(axis=0)  # of each state, over all matrices
        # A path's traffic is taken to come from the matrices as that of its first state does.
        self.mix: Floats = self.arrivals / np.where(self.volume > 0, self.volume, 1)
