"""Solves linear programs with HiGHS, and proves their bounds from its duals with `duality`."""

import math
from typing import Any, NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.programs import Inequalities, Program, cost_unit
from lagrange.programs.duality import dual_bound, proves_infeasible, signed
from lagrange.programs.highs import relaxed, run_highs

_SMALL_SIZE = 2000
"""An LP with fewer nonzeros plus columns than this is solved without presolve, and without a thread
that watches the deadline."""
_SMALL_ITERATION_LIMIT = 10 * _SMALL_SIZE
"""The simplex iteration limit for such an LP."""
_LARGE_NONZEROS = 50_000
"""Under a time limit, an LP with at least this many nonzeros first gets a short run of the dual
simplex method without presolve."""
_FIRST_RUN_SECONDS = 1.0
"""The most seconds for that run."""
_FIRST_RUN_SHARE = 1 / 4
"""The largest share of the remaining time for that run."""
_IPM_ITERATION_LIMIT = 1000
"""The interior point method's iteration limit. On badly scaled costs it may otherwise never end."""
_COST_PERTURBATION = 1e-8
"""As a last resort, each variable with one infinite bound is made cheaper in that direction by this
share of its absolute scaled cost, or of 1 if that is larger."""


class LpResult(NamedTuple):
    """The result of solving an LP. The reduced costs are `cost + rows.matrix.T @ multipliers`.

    The point `x` is empty unless the LP was solved. If the bound is +inf, the multipliers prove
    that the LP is infeasible.
    """

    bound: float
    x: Floats
    rows: Inequalities
    multipliers: Floats

    @property
    def solved(self) -> bool:
        return len(self.x) > 0


def solve_linear(
    program: Program,
    cost: Floats,
    deadline: Deadline,
    *,
    interior: bool = False,
    only_solved: bool = False,
) -> LpResult | None:
    """Solve the LP relaxation by the simplex method, or by the `interior` point method.

    Returns None if the LP is unbounded, or the solver gave neither duals nor a valid proof of
    infeasibility. A solve that was interrupted may still give a bound, which takes a little longer
    and is likelier unless the caller wants it `only_solved`.
    """
    is_small = program.rows.matrix.nnz < _LARGE_NONZEROS
    if interior or only_solved or is_small or deadline.remaining == math.inf:
        return _solve(program, cost, deadline, interior=interior)
    # A solve with presolve is faster, but leaves no duals if it is interrupted. So first get some
    # duals from a short run without presolve.
    unit = cost_unit(cost)
    highs = relaxed(program, cost / unit)
    highs.setOptionValue("presolve", "off")
    first_deadline = deadline.portion(_FIRST_RUN_SHARE).within(_FIRST_RUN_SECONDS)
    ended = _run(highs, first_deadline, small=False)
    early = outcome(highs, program, cost, unit) if ended else None
    if early is not None and early.bound > -math.inf and not first_deadline.expired:
        return early
    return _solve(program, cost, deadline, interior=False) or early


def _solve(
    program: Program, cost: Floats, deadline: Deadline, *, interior: bool
) -> LpResult | None:
    unit = cost_unit(cost)
    highs = relaxed(program, cost / unit)
    small = program.rows.matrix.nnz + len(cost) < _SMALL_SIZE
    if interior:
        highs.setOptionValue("solver", "ipm")
        highs.setOptionValue("run_crossover", "off")
        highs.setOptionValue("ipm_iteration_limit", _IPM_ITERATION_LIMIT)
    elif small:
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    if deadline.expired or not _run(highs, deadline, small=small, interior=interior):
        return None
    found = outcome(highs, program, cost, unit)
    if deadline.expired or (found is not None and found.bound > -math.inf):
        return found
    # Nothing is proved yet. Retry without presolve, which leaves no dual ray, and with a tighter
    # dual tolerance, as the default one can give duals that prove no finite bound.
    for name, value in ("presolve", "off"), ("solver", "simplex"), ("simplex_scale_strategy", 4):
        highs.setOptionValue(name, value)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-7)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
    for shift in (0.0, _COST_PERTURBATION) if found is not None else (0.0,):
        direction = np.isinf(program.lower) * 1.0 - np.isinf(program.upper)
        shifted = cost / unit + shift * direction * np.maximum(np.abs(cost / unit), 1.0)
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), shifted)
        if found is None:
            highs.clearSolver()
        if not _run(highs, deadline, small=small):
            break
        again = outcome(highs, program, cost, unit)
        if again is not None and (found is None or again.bound > -math.inf):
            return again
    return found


def outcome(highs: Any, program: Program, cost: Floats, unit: float) -> LpResult | None:
    """Return the result of HiGHS's last run on this program, with costs divided by `unit`."""
    rows = program.rows
    status = highs.getModelStatus().name
    no_point = np.zeros(0)
    if status == "kInfeasible":
        ray = -np.array(highs.getDualRay()[2])
        proved = len(ray) == len(rows.lower) and proves_infeasible(program, ray)
        return LpResult(math.inf, no_point, rows, signed(rows, ray)) if proved else None
    solution = highs.getSolution()
    if "Unbounded" in status or not solution.dual_valid:
        return None
    multipliers = signed(rows, -unit * np.nan_to_num(solution.row_dual, posinf=0.0, neginf=0.0))
    stopped = status in ("kInterrupt", "kTimeLimit", "kIterationLimit") or not solution.value_valid
    x = no_point if stopped else np.clip(solution.col_value, program.lower, program.upper)
    return LpResult(dual_bound(program, cost, multipliers), x, rows, multipliers)


def improving_ray(program: Program, cost: Floats, deadline: Deadline) -> Floats | None:
    """Return a checked ray of the LP relaxation along which the cost falls, or None."""
    lower, upper = -1.0 * np.isinf(program.lower), 1.0 * np.isinf(program.upper)
    if not (((upper > 0) & (cost < 0)) | ((lower < 0) & (cost > 0))).any():
        return None
    matrix, *sides = program.rows
    rows = Inequalities(matrix, *(np.where(np.isinf(side), side, 0.0) for side in sides))
    ray_cost = cost * (lower < upper)
    solved = solve_linear(Program(rows, lower, upper, program.integer & False), ray_cost, deadline)
    if solved is None or not solved.solved:
        return None
    ray = np.where(np.abs(solved.x) < 1e-12, 0.0, solved.x)
    is_ray = (rows.excess(ray) <= 1e-9 * (abs(matrix) @ np.abs(ray))).all()
    return ray if is_ray and ray_cost @ ray < -1e-9 * np.abs(ray_cost) @ np.abs(ray) else None


def _run(highs: Any, deadline: Deadline, *, small: bool, interior: bool = False) -> bool:
    if not small:
        event = highs.cbIpmInterrupt if interior else highs.cbSimplexInterrupt
        return run_highs(highs, event, deadline)
    highs.setOptionValue("simplex_iteration_limit", _SMALL_ITERATION_LIMIT)
    highs.run()
    return True
