"""Improves shares that have to serve several demand matrices.

The loads are then not linear in the shares, as a split changes what reaches those downstream. So
each step solves a linear program on the slopes at the present shares, within a distance that
shrinks whenever the step does not truly help. That ends at a local optimum.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from pathcalc.balance.catalog import Catalog
from pathcalc.balance.problem import Problem
from pathcalc.balance.solver import Solver
from pathcalc.graph import Floats, Nodes

_STEPS = 40
_NEAREST = 1e-4  # the least distance that is worth a step


def refined(
    problem: Problem, catalog: Catalog, paths: Nodes, shares: Floats, slack: float
) -> Floats:
    """Better shares of these paths. To label nothing would be worth `slack` of the peak."""
    model = _Model(problem, catalog, paths)
    utilization, labelled = model.at(shares)
    toll = slack * utilization.max() / max(labelled, 1e-9)
    value, distance = utilization.max() + toll * labelled, 0.25
    for _ in range(_STEPS):
        proposal, promised = model.step(shares, distance, toll)
        if distance < _NEAREST or promised > -1e-5 * value:
            break
        utilization, labelled = model.at(proposal)
        if (change := utilization.max() + toll * labelled - value) < 0:
            shares, value = proposal, value + change
        distance = min(distance * 2, 1) if change < promised * 0.7 else distance / 2
    return shares


class _Model:
    """Only the states in which the paths start."""

    def __init__(self, problem: Problem, catalog: Catalog, paths: Nodes) -> None:
        ecmp, count = problem.ecmp, len(paths)
        states, self._starts = np.unique(catalog.at[paths], return_inverse=True)
        self._sums = csr_array((np.ones(count), (self._starts, np.arange(count))))
        self._downstream = ecmp.reach[states][:, states] - eye_array(len(states))
        self._plain = problem.arrivals[:, states]
        self._base = problem.utilization
        shifts = ecmp.shifts(catalog.turns(paths), count) @ diags_array(1 / problem.capacities)
        # The last column is the labelled traffic.
        self._effects = hstack([shifts, csr_array(np.ones((count, 1)))], "csr")

    def at(self, shares: Floats) -> tuple[Floats, float]:
        """Each link's utilization under each matrix, and all labelled traffic."""
        effects = (self._arrivals(shares)[:, self._starts] * shares) @ self._effects
        return self._base + effects[:, :-1], effects[:, -1].sum()

    def step(self, shares: Floats, distance: float, toll: float) -> tuple[Floats, float]:
        """The best shares nearby, and the change in value that the slopes promise."""
        # What the splits downstream would have done with the traffic that a path now takes.
        here = self._sums @ diags_array(shares) @ self._effects
        forgone = csr_array(here.shape)
        totals = diags_array(self._sums @ shares)
        while (here := self._downstream @ here).nnz:
            forgone, here = forgone + here, -totals @ here
        unit = self._effects - forgone[self._starts]
        slopes = [
            (diags_array(row[self._starts]) @ unit).T.tocsr() for row in self._arrivals(shares)
        ]
        utilization = self.at(shares)[0].ravel()
        peak, links = utilization.max(), vstack([each[:-1] for each in slopes])
        room = np.concatenate([peak - utilization, (1 - self._sums @ shares).clip(0)])
        tolls = toll * vstack([each[[-1]] for each in slopes]).sum(axis=0)
        solver = Solver()
        solver.add_rows(room, csr_array((len(room), 0)))
        columns = vstack([links, self._sums]).T.tocsr()
        solver.add_columns(tolls, columns, -np.minimum(shares, distance), distance)
        raising = np.append(-np.ones(len(utilization)), np.zeros(len(room) - len(utilization)))
        solver.add_columns(np.ones(1), csr_array(raising[None]), -np.inf)
        change, values, _ = solver.solve()
        return (shares + values[:-1]).clip(0), change

    def _arrivals(self, shares: Floats) -> Floats:
        totals, arrivals, taken = self._sums @ shares, self._plain.copy(), self._plain
        while (taken := -(taken * totals) @ self._downstream).any():
            arrivals += taken
        return arrivals
