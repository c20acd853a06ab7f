"""The cutting-plane loop: solve the linear program, separate, and repeat."""

import math
from collections.abc import Iterator

import highspy
import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.programs import Program, Separator, cost_unit
from lagrange.programs.highs import add_rows, relaxed, run_highs
from subproblems.mip.linear import LpResult, outcome

_IDLE_ROUNDS = 4
"""A row that has been slack for this many rounds is dropped."""


def cutting_planes(
    program: Program, cost: Floats, separate: Separator, deadline: Deadline, kept: int = 0
) -> Iterator[LpResult]:
    """Yield each round until no cut is left, the deadline expires or the program is infeasible.

    Bounds are recomputed from the multipliers, so they do not rest on the solver's tolerances.
    Idle rows are dropped, so `separate` must be able to find them again.

    Parameters
    ----------
    program
        The first rows, and the bounds.
    cost
        A cost for each variable, to be minimised.
    separate
        Takes a point and a deadline, and returns `Inequalities` that the point violates.
    deadline
        When to stop.
    kept
        So many of the first rows are never dropped.
    """
    rows, unit = program.rows, cost_unit(cost)
    highs = relaxed(program, cost / unit)
    highs.setOptionValue("presolve", "off")
    idle = np.zeros(len(rows.lower), dtype=int)
    while not deadline.expired and run_highs(highs, highs.cbSimplexInterrupt, deadline):
        solved = outcome(highs, program._replace(rows=rows), cost, unit)
        if solved is not None and solved.bound == math.inf:
            yield solved._replace(x=np.zeros(len(cost)))
        if solved is None or highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return
        yield solved

        x = solved.x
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


def fixed_by_cost(program: Program, cost: Floats, solved: LpResult, cutoff: float) -> Program:
    """Return the program on the round's rows, with bounds that no solution below `cutoff` breaks.

    Only integer variables at a lower bound of zero are fixed.
    """
    reduced_cost = cost + solved.rows.matrix.T @ solved.multipliers
    useless = program.integer & (program.lower == 0) & (solved.bound + reduced_cost >= cutoff)
    return program._replace(rows=solved.rows, upper=np.where(useless, 0.0, program.upper))
