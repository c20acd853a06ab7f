"""Linear programs on HiGHS. The solver proposes points and duals; `duality` decides their worth."""

import math
from typing import Any, NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.programs import Inequalities, Program, cost_unit
from lagrange.programs.highs import relaxed, run_highs
from subproblems.mip.duality import dual_bound, proves_infeasible, signed

_SMALL = 2000
"""With fewer entries a program is solved without presolve, and without a thread to watch it."""
_LARGE, _BRIEF = 50_000, 1.0
"""With more entries and a time limit, the dual simplex method first gets these seconds at most."""
_SHIFT = 1e-8
"""The share of the costs by which unbounded variables are made cheaper, as a last resort."""


class Round(NamedTuple):
    """A linear program's outcome. The reduced costs are `cost + rows.matrix.T @ multipliers`.

    The point `x` is empty unless the program was solved. If the bound is infinite, the multipliers
    prove that there is no solution.
    """

    bound: float
    x: Floats
    rows: Inequalities
    multipliers: Floats

    @property
    def solved(self) -> bool:
        return len(self.x) > 0


def solve_linear(
    program: Program, cost: Floats, deadline: Deadline, *, interior: bool = False
) -> Round | None:
    """Solve the linear relaxation, by the simplex or the `interior` point method.

    Returns None if nothing is known of it. A program that was cut short may still have a bound.
    """
    if interior or program.rows.matrix.nnz < _LARGE or deadline.remaining == math.inf:
        return _solve(program, cost, deadline, interior=interior)
    # Presolve is quicker, but when it is cut short it leaves no duals. So those come first.
    unit = cost_unit(cost)
    highs = relaxed(program, cost / unit)
    highs.setOptionValue("presolve", "off")
    brief = deadline.portion(1 / 4).within(_BRIEF)
    early = outcome(highs, program, cost, unit) if _run(highs, brief, small=False) else None
    if early is not None and early.bound > -math.inf and not brief.expired:
        return early
    return _solve(program, cost, deadline, interior=False) or early


def _solve(program: Program, cost: Floats, deadline: Deadline, *, interior: bool) -> Round | None:
    unit = cost_unit(cost)
    highs = relaxed(program, cost / unit)
    small = program.rows.matrix.nnz + len(cost) < _SMALL
    if interior:
        highs.setOptionValue("solver", "ipm")
        highs.setOptionValue("run_crossover", "off")
        highs.setOptionValue("ipm_iteration_limit", 1000)  # On badly scaled costs it may never end.
    elif small:
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    if deadline.expired or not _run(highs, deadline, small=small, interior=interior):
        return None
    found = outcome(highs, program, cost, unit)
    if deadline.expired or (found is not None and found.bound > -math.inf):
        return found
    # Presolve leaves no ray behind, and the usual tolerance can leave duals that prove nothing.
    for name, value in ("presolve", "off"), ("solver", "simplex"), ("simplex_scale_strategy", 4):
        highs.setOptionValue(name, value)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-7)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
    for shift in (0.0, _SHIFT) if found is not None else (0.0,):
        endless = np.isinf(program.lower) * 1.0 - np.isinf(program.upper)
        shifted = cost / unit + shift * endless * np.maximum(np.abs(cost / unit), 1.0)
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), shifted)
        if found is None:
            highs.clearSolver()
        if not _run(highs, deadline, small=small):
            break
        again = outcome(highs, program, cost, unit)
        if again is not None and (found is None or again.bound > -math.inf):
            return again
    return found


def outcome(highs: Any, program: Program, cost: Floats, unit: float) -> Round | None:
    """Return what a solver's last run on this program shows. Its costs were divided by `unit`."""
    rows, status, nothing = program.rows, highs.getModelStatus().name, np.zeros(0)
    if status == "kInfeasible":
        ray = -np.array(highs.getDualRay()[2])
        proved = len(ray) == len(rows.lower) and proves_infeasible(program, ray)
        return Round(math.inf, nothing, rows, signed(rows, ray)) if proved else None
    solution = highs.getSolution()
    if "Unbounded" in status or not solution.dual_valid:
        return None
    multipliers = signed(rows, -unit * np.nan_to_num(solution.row_dual, posinf=0.0, neginf=0.0))
    stopped = status in ("kInterrupt", "kTimeLimit") or not solution.value_valid
    x = nothing if stopped else np.clip(solution.col_value, program.lower, program.upper)
    return Round(dual_bound(program, cost, multipliers), x, rows, multipliers)


def falling_ray(program: Program, cost: Floats, deadline: Deadline) -> Floats | None:
    """Return a checked direction in which the linear relaxation goes on and its cost falls."""
    lower, upper = -1.0 * np.isinf(program.lower), 1.0 * np.isinf(program.upper)
    if not (((upper > 0) & (cost < 0)) | ((lower < 0) & (cost > 0))).any():
        return None
    matrix, *sides = program.rows
    rows = Inequalities(matrix, *(np.where(np.isinf(side), side, 0.0) for side in sides))
    own = cost * (lower < upper)
    solved = solve_linear(Program(rows, lower, upper, program.integer & False), own, deadline)
    if solved is None or not solved.solved:
        return None
    ray = np.where(np.abs(solved.x) < 1e-12, 0.0, solved.x)
    holds = (rows.excess(ray) <= 1e-9 * (abs(matrix) @ np.abs(ray))).all()
    return ray if holds and own @ ray < -1e-9 * np.abs(own) @ np.abs(ray) else None


def _run(highs: Any, deadline: Deadline, *, small: bool, interior: bool = False) -> bool:
    if not small:
        event = highs.cbIpmInterrupt if interior else highs.cbSimplexInterrupt
        return run_highs(highs, event, deadline)
    highs.setOptionValue("simplex_iteration_limit", 10 * _SMALL)
    highs.run()
    return True
