"""A block that is any mixed-integer program."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import Answer, Request
from lagrange.arrays import Bools, Floats, Ints, finite_vector
from lagrange.toolkit import check_literal
from subproblems.mip.backends import MipName, backend_named
from subproblems.mip.program import Backend, Inequalities, Program, checked_program
from subproblems.mip.scaling import minimise_safely


class MipBlock:
    """The points with `row_lower <= matrix @ x <= row_upper`, within bounds, and perhaps whole.

    The solver is built at the first call and kept. Bounds may be infinite, and the block unbounded.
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
        self._backends: dict[str, Backend] = {}
        self._rising, self._falling = np.isinf(program.upper), np.isinf(program.lower)
        self.rays = self._rays if (self._rising | self._falling).any() else None
        self._bounded_for = np.zeros(self.size)
        self.fix(program.lower, program.upper)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_backends": {}}

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost, request = finite_vector(cost, "the cost", self.size), request or Request()
        if (self._lower > self._upper).any():
            return Answer(None, math.inf)
        if request.deadline.expired:
            return Answer(None, -math.inf)
        if "block" not in self._backends:
            self._backends["block"] = backend_named(self._solver, self._program)
        backend, endless = self._backends["block"], self._rays(cost, request) is not None
        answer = Answer(None, -math.inf)
        if not endless:
            answer = minimise_safely(backend, cost, self._lower, self._upper, request)
        if answer.solution is None and answer.bound == -math.inf and not request.deadline.expired:
            # Solvers do not tell an unbounded program from an infeasible one.
            plain = Request(deadline=request.deadline)
            if backend.solve(0 * cost, self._lower, self._upper, plain).bound == math.inf:
                return Answer(None, math.inf)
        return answer

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._lower = np.maximum(lower, self._program.lower)
        self._upper = np.minimum(upper, self._program.upper)

    def contains(self, solution: Floats) -> bool:
        return self._program.fault(solution) is None

    def _rays(self, cost: Floats, request: Request) -> sparse.csr_array | None:
        """Minimise over the directions of the linear relaxation, within the unit box."""
        tempted = (self._rising & (cost < 0)) | (self._falling & (cost > 0))
        if not tempted.any() or np.array_equal(cost, self._bounded_for):
            return None
        lower, upper = -1.0 * self._falling, 1.0 * self._rising
        if "cone" not in self._backends:
            matrix, *sides = self._program.rows
            rows = Inequalities(matrix, *(np.where(np.isinf(side), side, 0.0) for side in sides))
            cone = Program(rows, lower, upper, np.zeros(self.size, dtype=bool))
            self._backends["cone"] = backend_named("highs", cone)
        own = cost * (lower < upper)
        ray = self._backends["cone"].solve(own, lower, upper, request).solution
        if ray is not None and own @ ray < -1e-9 * np.abs(own) @ np.abs(ray):
            return sparse.csr_array(np.where(np.abs(ray) < 1e-12, 0.0, ray)[None])
        self._bounded_for = cost
        return None
