"""The simplex method of HiGHS as a restricted master uses it: warm, limited, and with its work."""

import math
from typing import Any

import numpy as np

from lagrange.arrays import Ints
from lagrange.clock import give_way
from lagrange.engine.dual import DualFunction
from lagrange.programs import Program
from lagrange.programs.highs import DUAL, WATCHED, new_highs, run_highs

_PIVOTS_PER_SIZE = 20
"""The pivot limit of a solve, for each row and each column."""
_EXTRA_PIVOTS = 1000
"""The pivots that are added to that limit."""
_STRONG_BRANCHING_ROWS_PER_PIVOT = 5
"""Strong branching allows each child one pivot for this many rows."""
_LEAST_STRONG_BRANCHING_PIVOTS = 50
"""The pivots that it allows each child in any case."""
_CALL_WORK = 1.5e5
"""The fixed work of a call to the simplex method, in units of about a nanosecond."""
_CALL_WORK_PER_SIZE = 500
"""The further work of a call for each row and each column, in the same units."""
_CALL_WORK_PER_ENTRY = 50
"""The further work of a call for each nonzero."""
_PIVOT_WORK = 3e3
"""The fixed work of a pivot."""
_PIVOT_WORK_PER_ENTRY = 3
"""The further work of a pivot for each nonzero."""


class Simplex:
    """A linear program in `highs`. `work` estimates the nanoseconds spent on it so far."""

    def __init__(self, program: Program, dual: DualFunction, *, is_large: bool = False) -> None:
        self._dual = dual
        self.highs: Any = new_highs(program)
        self.work = 0.0
        self._has_basis = False
        for name, value in (
            ("presolve", "off"),
            ("simplex_scale_strategy", 0),
            ("simplex_dual_edge_weight_strategy", 1),  # Devex needs no work to start.
            ("simplex_primal_edge_weight_strategy", 0 if is_large else -1),
            ("primal_feasibility_tolerance", 1e-9),
        ):
            self.highs.setOptionValue(name, value)
        self._perturb(not is_large)  # In a large program, removing a perturbation is slow.

    def solve(self, strategy: int) -> bool:
        """Tell whether the optimum was reached, if need be in a second try from scratch."""
        if self._run(strategy):
            return True
        self.highs.clearSolver()
        self._perturb(True)
        return not self._dual.request.deadline.expired and self._run(DUAL)

    def probe(self) -> float:
        """Return the objective after a few dual pivots, or infinity if there is no solution."""
        pivots = self.highs.getNumRow() // _STRONG_BRANCHING_ROWS_PER_PIVOT
        self._run(DUAL, max(_LEAST_STRONG_BRANCHING_PIVOTS, pivots))
        is_infeasible = self.highs.getModelStatus().name == "kInfeasible"
        return math.inf if is_infeasible else self.highs.getObjectiveValue()

    def basic_columns(self) -> Ints:
        """Return the basic columns of the last solve, or none if it has left no basis."""
        if not self._has_basis or not self.highs.getBasis().valid:
            return np.zeros(0, int)
        return self.highs.getBasicVariables()[1]

    def _run(self, strategy: int, pivots: int | None = None) -> bool:
        """Run the simplex method, and tell whether it has reached the optimum within its pivots."""
        highs, deadline = self.highs, self._dual.request.deadline
        give_way(deadline)
        entries = highs.getNumNz()
        size = highs.getNumCol() + highs.getNumRow()
        limit = pivots or _PIVOTS_PER_SIZE * size + _EXTRA_PIVOTS
        highs.setOptionValue("simplex_strategy", strategy)
        highs.setOptionValue("simplex_iteration_limit", limit)
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
        if entries < WATCHED:
            highs.run()
        else:
            run_highs(highs, highs.cbSimplexInterrupt, deadline, patience=None)
        made = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        call_work = _CALL_WORK + _CALL_WORK_PER_SIZE * size + _CALL_WORK_PER_ENTRY * entries
        self.work += call_work + made * (_PIVOT_WORK + _PIVOT_WORK_PER_ENTRY * entries)
        status = highs.getModelStatus().name
        self._has_basis = status in ("kOptimal", "kIterationLimit")
        return bool(status == "kOptimal")

    def _perturb(self, wanted: bool) -> None:
        for name in "dual_simplex_cost", "primal_simplex_bound":
            self.highs.setOptionValue(f"{name}_perturbation_multiplier", float(wanted))
