"""The cutting-plane loop: solve the linear program, separate, and repeat."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats
from subproblems.mip.highs import add_rows, new_highs, run_highs
from subproblems.mip.program import Inequalities, Program, Separator, cost_unit

_IDLE_ROUNDS = 4
"""A row that has been slack for this many rounds is dropped."""


class Round(NamedTuple):
    """A solved linear program. The reduced costs are `cost + rows.matrix.T @ multipliers`."""

    bound: float
    x: Floats
    rows: Inequalities
    multipliers: Floats


def cutting_planes(
    program: Program, cost: Floats, separate: Separator, deadline: Deadline, kept: int = 0
) -> Iterator[Round]:
    """Yield each round until no cut is left, the deadline expires or the program is infeasible.

    Bounds are recomputed from the multipliers, so they do not rest on the solver's tolerances.
    Idle rows are dropped, except the first `kept`: `separate` must be able to find them again.
    """
    rows, unit = program.rows, cost_unit(cost)
    highs = _relaxed(program, cost / unit)
    highs.setOptionValue("presolve", "off")
    idle = np.zeros(len(rows.lower), dtype=int)
    while not deadline.expired and run_highs(highs, highs.cbSimplexInterrupt, deadline):
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            ray = -np.array(highs.getDualRay()[2])
            if len(ray) and dual_bound(program._replace(rows=rows), 0 * cost, ray) > 0:
                yield Round(math.inf, np.zeros(len(cost)), rows, np.zeros(len(ray)))
        if status != highspy.HighsModelStatus.kOptimal:
            return
        solution = highs.getSolution()
        x = np.clip(solution.col_value, program.lower, program.upper)
        multipliers = _signed(rows, -unit * np.array(solution.row_dual))
        yield Round(
            dual_bound(program._replace(rows=rows), cost, multipliers), x, rows, multipliers
        )

        cuts = separate(x, deadline)
        if len(cuts.lower) == 0:
            return
        idle = np.where(rows.excess(x) < -1e-6, idle + 1, 0)
        idle[:kept] = 0
        dropped = idle >= _IDLE_ROUNDS
        highs.deleteRows(int(dropped.sum()), np.flatnonzero(dropped).astype(np.int32))
        add_rows(highs, cuts)
        rows = rows.take(~dropped).followed_by(cuts)
        idle = np.append(idle[~dropped], np.zeros(len(cuts.lower), dtype=int))


def solve_linear(
    program: Program, cost: Floats, deadline: Deadline, *, interior: bool = False
) -> Round | None:
    """Solve one linear program, by the simplex or the `interior` point method, if there is time.

    If it is infeasible or unbounded, the bound is infinite and the point is empty.
    """
    unit, nothing = cost_unit(cost), np.zeros(0)
    highs = _relaxed(program, cost / unit)
    if interior:
        highs.setOptionValue("solver", "ipm")
        highs.setOptionValue("run_crossover", "off")
    if not run_highs(
        highs, highs.cbIpmInterrupt if interior else highs.cbSimplexInterrupt, deadline
    ):
        return None
    status, solution = highs.getModelStatus().name, highs.getSolution()
    if status in ("kInfeasible", "kUnbounded", "kUnboundedOrInfeasible"):
        bound = math.inf if status == "kInfeasible" else -math.inf
        return Round(bound, nothing, program.rows, np.zeros(len(program.rows.lower)))
    if not solution.dual_valid:
        return None
    multipliers = _signed(program.rows, -unit * np.array(solution.row_dual))
    x = np.clip(solution.col_value, program.lower, program.upper)
    return Round(dual_bound(program, cost, multipliers), x, program.rows, multipliers)


def dual_bound(program: Program, cost: Floats, multipliers: Floats) -> float:
    """Return the bound that any multipliers prove.

    On a variable without a bound, a reduced cost counts as zero below a billionth of its terms.
    """
    rows = program.rows
    multipliers = _signed(rows, multipliers)
    reduced_cost = cost + rows.matrix.T @ multipliers
    sides = np.where(multipliers > 0, rows.upper, np.where(multipliers < 0, rows.lower, 0.0))
    ends = np.where(reduced_cost > 0, program.lower, program.upper)
    sizes = np.abs(cost) + abs(rows.matrix).T @ np.abs(multipliers)
    ends = np.where(np.isinf(ends) & (np.abs(reduced_cost) <= 1e-9 * sizes), 0.0, ends)
    terms = np.append(reduced_cost * ends, -multipliers * sides)
    # What cancelled in a reduced cost leaves an error behind, which may even turn its sign.
    errors, box = 4e-15 * sizes, np.abs([program.lower, program.upper])
    reach = np.where(np.abs(reduced_cost) <= errors, box.max(axis=0), np.abs(ends))
    cancelled = float(errors @ np.where(np.isinf(reach), 0.0, reach))
    return math.fsum(terms) - 1e-13 * float(np.abs(terms).sum()) - cancelled


def fixed_by_cost(program: Program, cost: Floats, solved: Round, cutoff: float) -> Program:
    """Return the program on the round's rows, with bounds that no solution below `cutoff` breaks.

    Only integer variables at a lower bound of zero are fixed.
    """
    reduced_cost = cost + solved.rows.matrix.T @ solved.multipliers
    useless = program.integer & (program.lower == 0) & (solved.bound + reduced_cost >= cutoff)
    return program._replace(rows=solved.rows, upper=np.where(useless, 0.0, program.upper))


def _relaxed(program: Program, cost: Floats) -> Any:
    highs = new_highs(program._replace(integer=np.zeros(len(cost), dtype=bool)))
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    return highs


def _signed(rows: Inequalities, multipliers: Floats) -> Floats:
    floor = np.where(np.isfinite(rows.lower), -np.inf, 0.0)
    return np.clip(multipliers, floor, np.where(np.isfinite(rows.upper), np.inf, 0.0))
