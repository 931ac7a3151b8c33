"""HiGHS, with sparse arrays for its rows and columns. It goes on from its last solution."""

import highspy
import numpy as np
from scipy.sparse import csr_array

from pathcalc.graph import Floats, Nodes

_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class Solver:
    """Minimizes the columns' cost, with each row at most its limit."""

    def __init__(self) -> None:
        self.work = 0  # of the last solution, as `Program.work` counts it
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        # New columns leave the last solution feasible.
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)

    def add_rows(self, limits: Floats, rows: csr_array) -> None:
        self._highs.addRows(len(limits), np.full(len(limits), -np.inf), limits, *_packed(rows))

    def add_columns(
        self,
        costs: Floats,
        columns: csr_array,
        least: Floats | float = 0,
        most: Floats | float = np.inf,
    ) -> None:
        """`columns` has a row for each of them."""
        bounds = (np.full(len(costs), bound, float) for bound in (least, most))
        self._highs.addCols(len(costs), costs, *bounds, *_packed(columns))

    def solve(self) -> tuple[float, Floats, Floats]:
        """The least cost, each column's value, and what a unit more of each limit would save."""
        highs = self._highs
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
            highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise ArithmeticError(f"the solver ended with: {highs.modelStatusToString(status)}")
        self.work = 3000 + highs.getNumNz() * (highs.getInfo().simplex_iteration_count + 40) // 250
        solution = highs.getSolution()
        return highs.getObjectiveValue(), np.array(solution.col_value), -np.array(solution.row_dual)


def _packed(matrix: csr_array) -> tuple[int, Nodes, Nodes, Floats]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
