"""The duals of the linear program that is left when a solution's integer variables are fixed.

Electricity markets publish these as prices (O'Neill et al., 2005).
"""

import numpy as np

from lagrange.arrays import Floats
from lagrange.clock import Deadline
from lagrange.errors import SolverError
from lagrange.programs.backend import cost_unit
from lagrange.programs.highs import relaxed, run_highs
from lagrange.programs.program import TOLERANCE, Program

_ACCURACY = 1e-6
"""Duals are accepted if they leave a duality gap of at most this share of the size of its terms."""


def fixed_duals(
    program: Program, cost: Floats, x: Floats, deadline: Deadline | None = None
) -> Floats:
    """Return for each row the slope of the least cost in its side.

    The continuous variables are optimised anew. A row without one has the slope 0.
    """
    matrix, low, high = program.rows
    lower, upper = (np.where(program.integer, x, end) for end in (program.lower, program.upper))
    is_free = lower < upper
    rows = np.flatnonzero(abs(matrix) @ is_free)
    duals = np.zeros(len(low))
    if not len(rows):
        return duals
    used = matrix[rows] @ np.where(is_free, 0.0, lower)
    own = program.rows._replace(lower=low[rows] - used, upper=high[rows] - used)
    own = own._replace(matrix=matrix[rows][:, is_free])
    linear = Program(own, lower[is_free], upper[is_free], program.integer[is_free])
    duals[rows] = _checked_duals(linear, cost[is_free], deadline or Deadline())
    return duals + 0.0


def _checked_duals(program: Program, cost: Floats, deadline: Deadline) -> Floats:
    unit = cost_unit(cost)
    highs = relaxed(program, cost / unit)
    # The solution itself may have needed the wider tolerance.
    for presolve, tolerance in ("on", TOLERANCE / 10), ("off", 2 * TOLERANCE):
        highs.setOptionValue("presolve", presolve)
        highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        if not run_highs(highs, highs.cbSimplexInterrupt, deadline) or deadline.expired:
            raise SolverError("the time has run out before HiGHS had the duals")
        solution = highs.getSolution()
        if highs.getModelStatus().name == "kOptimal" and solution.dual_valid:
            x, duals = np.array(solution.col_value), unit * np.array(solution.row_dual)
            if _are_optimal(program, cost, x, duals):
                return duals
        highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
    status = highs.modelStatusToString(highs.getModelStatus())
    raise SolverError(f"HiGHS gives no valid duals at the fixed integer variables ({status})")


def _are_optimal(program: Program, cost: Floats, x: Floats, duals: Floats) -> bool:
    """Tell whether a point and duals are complementary, and the duals feasible."""
    matrix, low, high = program.rows
    slopes = np.append(cost - matrix.T @ duals, duals)
    values = np.append(x, matrix @ x)
    sides = np.where(slopes > 0, np.append(program.lower, low), np.append(program.upper, high))
    # Without a side, a slope counts as if the side were as far away again as the value.
    distances = np.where(np.isfinite(sides), np.abs(values - sides), 1 + np.abs(values))
    size = (np.abs(cost) + abs(matrix).T @ np.abs(duals)) @ (1 + np.abs(x))
    return bool(np.abs(slopes) @ distances <= _ACCURACY * size)
