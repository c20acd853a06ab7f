"""A block that is any mixed-integer program."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import Answer, Request
from lagrange.arrays import Bools, Floats, Ints, finite_vector
from lagrange.toolkit import check_literal
from subproblems.mip.backends import MipName
from subproblems.mip.checked import CheckedSolver
from subproblems.mip.linear import falling_ray
from subproblems.mip.program import checked_program

_SLOW = 300
"""A block with more entries may not finish in a short time, and gets a bound to fall back on."""


class MipBlock:
    """The points with `row_lower <= matrix @ x <= row_upper`, within bounds, and perhaps whole.

    The solver is built at the first call and kept. Bounds may be infinite, and the block unbounded.
    Every solution is checked against the rows, also big-M ones.
    """

    def __init__(
        self,
        matrix: Any,
        row_lower: ArrayLike = -math.inf,
        row_upper: ArrayLike = math.inf,
        *,
        lower: ArrayLike = 0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
        solver: MipName = "highs",
    ) -> None:
        check_literal("the solver of a MipBlock", solver, MipName)
        self._program = program = checked_program(
            matrix, row_lower, row_upper, lower, upper, integer
        )
        self.size, self._solver = len(program.lower), solver
        self.binary: Bools = program.integer & (program.lower >= 0) & (program.upper <= 1)
        self.parts: Ints = np.zeros(self.size, dtype=int)
        self._checked: CheckedSolver | None = None
        self.rays = self._rays if np.isinf([program.lower, program.upper]).any() else None
        self._bounded_for = np.zeros(self.size)
        self.fix(program.lower, program.upper)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_checked": None}

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost, request = finite_vector(cost, "the cost", self.size), request or Request()
        if (self._lower > self._upper).any():
            return Answer(None, math.inf)
        if self._checked is None:
            self._checked = CheckedSolver(self._program, self._solver, cautious=True)
            if request.deadline.remaining < math.inf and self._program.rows.matrix.nnz > _SLOW:
                self._checked.prepare(cost, request.deadline)
        if self.rays is None or self._rays(cost, request) is None:
            return self._checked.solve(cost, self._lower, self._upper, request)
        any_solution = Request(deadline=request.deadline)
        empty = self._checked.solve(0 * cost, self._lower, self._upper, any_solution).bound > 0
        return Answer(None, math.inf if empty else -math.inf)

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._lower = np.maximum(lower, self._program.lower)
        self._upper = np.minimum(upper, self._program.upper)

    def contains(self, solution: Floats) -> bool:
        return self._program.fault(solution) is None

    def _rays(self, cost: Floats, request: Request) -> sparse.csr_array | None:
        if np.array_equal(cost, self._bounded_for):
            return None
        if (ray := falling_ray(self._program, cost, request.deadline)) is not None:
            return sparse.csr_array(ray[None])
        if not request.deadline.expired:
            self._bounded_for = cost
        return None
