"""A block that is any mixed-integer program."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import Answer, Request
from lagrange.arguments import check_literal
from lagrange.arrays import Bools, Floats, Ints, digest, finite_vector
from lagrange.programs import TOLERANCE, Capabilities, Program, give_way
from lagrange.programs.propagation import with_finite_bounds
from lagrange.toolkit import in_common_order, is_labelled
from subproblems.box import whole_bounds
from subproblems.mip.backends import BlockSolver, general_solver
from subproblems.mip.batch import MipBatch
from subproblems.mip.checked import CheckedSolver
from subproblems.mip.linear import improving_ray
from subproblems.mip.native.choice import NativeBudget
from subproblems.mip.native.solver import BRIEF, LARGEST, NativeSolver
from subproblems.mip.pool import SolutionPool
from subproblems.mip.program import checked_program
from subproblems.structure import Structure, structure_of

_FALLBACK_LP_ENTRIES = 300
"""Under a time limit, a block with more nonzeros than this has its LP solved before it goes to a
general solver, so that a call that runs out of time still has a bound."""
_SPARE_ROWS = 20
"""The rows that are added to the block's own when the size of its tableau is estimated."""


class MipBlock:
    """The points with `row_lower <= matrix @ x <= row_upper`, within bounds, and perhaps whole.

    Bounds may be infinite, and the block unbounded. Every solution is checked against the rows,
    including big-M rows, and is kept as a start for later calls.

    Parameters
    ----------
    matrix
        The rows, dense or sparse.
    row_lower, row_upper
        One value for all rows, or one for each.
    lower, upper, integer
        One value for all variables, or one for each.
    solver
        `"native"` is a compiled branch-and-cut for small blocks, which passes a call to HiGHS if it
        cannot prove the answer. `"auto"` also passes on the calls that HiGHS is expected to finish
        sooner. With `"highs"`, `"scip"` or `"gurobi"`, that solver gets every call.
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
        solver: BlockSolver = "auto",
    ) -> None:
        check_literal("the solver of a MipBlock", solver, BlockSolver)
        matrix, lower, upper, integer = in_common_order(
            {
                "`matrix`": (matrix, 0 if is_labelled(matrix) else 1),
                "`lower`": (lower, 0),
                "`upper`": (upper, 0),
                "`integer`": (integer, 0),
            }
        )
        matrix, row_lower, row_upper = in_common_order(
            {"`matrix`": (matrix, 0), "`row_lower`": (row_lower, 0), "`row_upper`": (row_upper, 0)}
        )
        program = checked_program(matrix, row_lower, row_upper, lower, upper, integer)
        self._set_up(program, with_finite_bounds(program), solver, shared=0)

    @classmethod
    def of_checked(cls, program: Program, solver: BlockSolver, shared: int) -> MipBlock:
        """Return the block of a scenario, whose program has been through `with_finite_bounds`.

        Its first `shared` columns are the first stage. As there may be thousands of scenarios, one
        that the compiled search can take keeps no general solver between calls.
        """
        block = cls.__new__(cls)
        block._set_up(program, program, solver, shared)
        block._keeps_solver = block.native is None
        return block

    def _set_up(self, program: Program, boxed: Program, solver: BlockSolver, shared: int) -> None:
        self._program = program
        self._boxed = boxed
        """The program with the finite variable bounds that its rows imply."""
        self._keeps_solver = True
        count, self.size = program.rows.matrix.shape
        self.binary: Bools = program.integer & (program.lower >= 0) & (program.upper <= 1)
        self.integer: Bools = program.integer
        self.parts: Ints = np.zeros(self.size, dtype=int)
        self._solver = solver
        self._pool = SolutionPool(self.size)
        self._checked: CheckedSolver | None = None
        self.native: NativeSolver | None = None
        if solver in ("auto", "native") and 0 < (count + _SPARE_ROWS) * self.size <= LARGEST:
            self.native = NativeSolver(boxed, self._pool, shared)
        self.work = 0.0
        leading = 0 if self.native is None else self.native.program.leading
        self._native_budget = NativeBudget(program.rows.matrix.nnz, repeating=leading > 0)
        self._long = False
        """Whether the last recorded call to the native solver took over half of `BRIEF`."""
        self._has_infinite_bounds = bool(np.isinf([self._boxed.lower, self._boxed.upper]).any())
        self.rays = self._rays if self._has_infinite_bounds else None
        self._within = self._boxed
        """The program `_boxed` with the present fixings."""
        self._bounded_for = np.zeros(self.size)
        """The latest costs for which `_within` is known to have no improving ray."""
        self._lower, self._upper = program.lower, program.upper
        self._fixed = False
        self._empty = bool((program.lower > program.upper).any())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_checked": None}

    @property
    def program(self) -> Program:
        return self._boxed

    @functools.cached_property
    def twin_key(self) -> str:
        """A digest of the program, by which identical blocks are recognised."""
        (matrix, *sides), *columns = self._program
        entries = (matrix.indptr, matrix.indices, matrix.data)
        return digest(*entries, *sides, *columns)

    def as_program(self) -> Program:
        """Return the block as rows and bounds."""
        return self.program

    def __capabilities__(self) -> Capabilities:
        return Capabilities(
            key=functools.partial(getattr, self, "twin_key"),
            batch=None if self.native is None else MipBlock.together,
            structure=self._structure,
            work=functools.partial(getattr, self, "work"),
        )

    def _structure(self) -> Structure:
        return structure_of(self.program, TOLERANCE)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._program

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost = finite_vector(cost, "the cost", self.size)
        request = request or Request()
        if self._empty:
            return Answer(None, math.inf)
        if self._has_infinite_bounds and self._rays(cost, request) is not None:
            empty = self._solve(0 * cost, Request(deadline=request.deadline)).bound > 0
            return Answer(None, math.inf if empty else -math.inf)
        return self._solve(cost, request)

    @staticmethod
    def together(blocks: Sequence[MipBlock]) -> MipBatch:
        return MipBatch(blocks)

    @property
    def brief_budget(self) -> float:
        """The work that a call may take in a batch, where nothing watches the deadline."""
        return 0.0 if self._long and self._keeps_solver else min(self._budget, BRIEF)

    def note(self, work: float, *, finished: bool) -> None:
        """Record the work of a call to the native solver, and whether it finished."""
        (
            self._native_budget.record_finished
            if finished
            else self._native_budget.record_unfinished
        )(work)
        self._long = work > BRIEF / 2

    def estimate(self, cost: Floats, request: Request | None = None) -> Floats | None:
        if type(self).solve is not MipBlock.solve:  # A subclass may reject some of these solutions.
            return None
        return self._pool.cheapest(cost, (self._lower, self._upper) if self._fixed else None)

    def fix(self, lower: Floats, upper: Floats) -> None:
        program, boxed = self._program, self._boxed
        self._lower = np.maximum(lower, program.lower)
        self._upper = np.minimum(upper, program.upper)
        self._fixed = bool((lower > program.lower).any() or (upper < program.upper).any())
        low, high = np.maximum(lower, boxed.lower), np.minimum(upper, boxed.upper)
        low, high = whole_bounds(low, high, program.integer)
        self._empty = bool((low > high).any())
        self._within = boxed._replace(lower=low, upper=high)
        self._bounded_for = np.zeros(self.size)
        if self.native is not None:
            self.native.restrict(low, high)

    def contains(self, solution: Floats) -> bool:
        return self._program.fault(solution) is None

    @property
    def _budget(self) -> float:
        """The work that the kernel may put into the next call."""
        if self.native is None:
            return 0.0
        return self._native_budget.budget if self._solver == "auto" else math.inf

    def _solve(self, cost: Floats, request: Request) -> Answer:
        proved = -math.inf
        while self.native is not None:
            budget = self._budget
            if not budget:
                break
            budget = budget if self._long else min(budget, BRIEF)
            give_way(request.deadline)
            made = self.native.attempt(cost, budget, request)
            self.note(made.work, finished=made.finished)
            self.work += made.work
            proved = max(proved, made.answer.bound)
            if made.finished or (request.deadline.expired and proved > -math.inf):
                return made.answer
            if not made.exhausted or budget != BRIEF or request.deadline.expired:
                break
        solution, bound = self._solve_by_general_solver(cost, request)
        value = math.inf if solution is None else float(cost @ solution)
        return Answer(solution, min(max(bound, proved), value))

    def _solve_by_general_solver(self, cost: Floats, request: Request) -> Answer:
        if self._checked is None:
            solver = general_solver(self._solver)
            self._checked = CheckedSolver(self._program, solver, cautious=True, pool=self._pool)
            if (
                request.deadline.remaining < math.inf
                and self._program.rows.matrix.nnz > _FALLBACK_LP_ENTRIES
            ):
                self._checked.prepare(cost, request.deadline)
        answer = self._checked.solve(cost, self._lower, self._upper, request)
        self._native_budget.record_general(self._checked.work)
        self.work += self._checked.work
        self._checked = self._checked if self._keeps_solver else None
        return answer

    def _rays(self, cost: Floats, request: Request) -> sparse.csr_array | None:
        if self._empty or np.array_equal(cost, self._bounded_for):
            return None
        if (ray := improving_ray(self._within, cost, request.deadline)) is not None:
            return sparse.csr_array(ray[None])
        if not request.deadline.expired:
            self._bounded_for = cost
        return None
