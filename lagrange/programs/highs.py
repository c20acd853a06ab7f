"""HiGHS, for linear and mixed-integer programs."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from lagrange.arrays import Floats
from lagrange.clock import Deadline, give_way
from lagrange.errors import SolverError
from lagrange.modelling.oracle import Answer, Request
from lagrange.programs.backend import (
    PATIENCE,
    Partner,
    Separator,
    cost_unit,
    finishes,
    unscaled_bound,
)
from lagrange.programs.program import Inequalities, Program

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kObjectiveTarget)
_UNBOUNDED = (_Status.kUnbounded, _Status.kUnboundedOrInfeasible)
PRIMAL, DUAL = 4, 1
"""Values of the option `simplex_strategy`."""
WATCHED = 100_000
"""From this many nonzeros on, the simplex method always runs in a thread, to keep the deadline."""
_UNWATCHED_PIVOTS = 500
"""The most primal pivots that a smaller program gets in the caller's own thread."""


class _Highs(highspy.Highs):  # type: ignore[misc]
    _borrows_pool = False

    def run(self) -> Any:
        """Solve, without a conflict with the user's own use of HiGHS in this thread.

        HiGHS allows each thread one pool of workers, and refuses to run with another size. So use
        a pool that the user's code has left, and otherwise remove the one that this call makes.
        """
        status = super().run()
        is_error = status == highspy.HighsStatus.kError
        self._borrows_pool = is_error and self.getModelStatus() == _Status.kNotset
        if self._borrows_pool:
            return self._in_borrowed_pool(super().run)
        self.resetGlobalScheduler(False)
        return status

    def getDualRay(self) -> Any:
        """Return the proof of infeasibility, for which HiGHS may solve once more."""
        if self._borrows_pool:
            return self._in_borrowed_pool(super().getDualRay)
        ray = super().getDualRay()
        self.resetGlobalScheduler(False)
        return ray

    def _in_borrowed_pool(self, call: Callable[[], Any]) -> Any:
        self.setOptionValue("threads", 0)
        found = call()
        self.setOptionValue("threads", 1)
        return found


def new_highs(program: Program) -> Any:
    """Return a silent solver that holds the program. It runs on one thread."""
    highs: Any = _Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    # HiGHS would take a cost of 1e20 as infinite. A warm start after that can corrupt its memory.
    highs.setOptionValue("infinite_cost", math.inf)
    highs.addVars(len(program.lower), program.lower, program.upper)
    integer = np.flatnonzero(program.integer).astype(np.int32)
    highs.changeColsIntegrality(len(integer), integer, np.ones(len(integer), np.uint8))
    add_rows(highs, program.rows)
    return highs


def relaxed(program: Program, cost: Floats) -> Any:
    """Return a solver that holds the program without its integrality."""
    highs = new_highs(program._replace(integer=np.zeros(len(cost), dtype=bool)))
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    return highs


def add_rows(highs: Any, rows: Inequalities) -> None:
    matrix = rows.matrix
    highs.addRows(
        matrix.shape[0], *rows[1:], matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )


def run_highs(
    highs: Any,
    event: Any,
    deadline: Deadline,
    cutoff: float = math.inf,
    patience: float | None = PATIENCE,
) -> bool:
    """Solve until the deadline expires or the bound reaches the cutoff.

    Both are checked in the HiGHS callback `event`. The result is that of `finishes`.
    """

    def poll(call: Any) -> None:
        give_way(deadline)
        call.interrupt(
            deadline.expired or (cutoff < math.inf and call.data_out.mip_dual_bound >= cutoff)
        )

    event.subscribe(poll)
    finished = finishes(highs.run, deadline, patience=patience)
    if finished:
        event.unsubscribe(poll)
    return finished


def _connect(highs: Any, partner: Partner, unit: float, reached: list[float]) -> None:
    """Exchange solutions with the partner. `reached` keeps the bound if HiGHS is abandoned."""
    passed = partner.known()

    def report(call: Any) -> None:
        reached[0] = call.data_out.mip_dual_bound
        partner.reached(unit * reached[0])

    def pass_on(call: Any) -> None:
        nonlocal passed
        if (x := partner.known()) is not passed and x is not None:
            passed = x
            call.data_in.setSolution(x)

    highs.cbMipUserSolution.subscribe(pass_on)
    highs.cbMipImprovingSolution.subscribe(
        lambda call: partner.found(np.array(call.data_out.mip_solution))
    )
    highs.cbMipInterrupt.subscribe(report)


class HighsBackend:
    """A program kept in HiGHS. Each call starts from the last solution or basis."""

    node_limit: int | None = None
    start: Floats | None = None
    partner: Partner | None = None
    nodes = pivots = 0

    def __init__(self, program: Program, lazy: Separator | None = None) -> None:
        self._program = program
        self._highs = new_highs(program)
        self._lazy = lazy
        self._linear = not program.integer.any()
        self._presolves = True
        self._bounds: Floats = np.zeros(0)
        """The variable bounds of the last call."""

    def use_as_heuristic(self, nodes: int) -> None:
        """Limit the nodes and turn off costly features, for use as a heuristic."""
        self.node_limit = nodes
        for name in "feasibility_jump", "rins", "rens", "root_reduced_cost":
            self._highs.setOptionValue(f"mip_heuristic_run_{name}", False)
        self._highs.setOptionValue("mip_allow_restart", False)
        self._highs.setOptionValue("mip_detect_symmetry", False)
        self._highs.setOptionValue("mip_pscost_minreliable", 0)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        """Solve, add the lazy constraints that the solution violates, and repeat until none is."""
        start = self.start
        proved = -math.inf
        self.nodes = 0
        while True:
            x, bound = self._solve_once(cost, lower, upper, request)
            proved = max(proved, bound)
            if x is None or self._lazy is None:
                return Answer(x, proved)
            rows = self._lazy(x, Deadline())
            if not len(rows.lower):
                return Answer(x, proved)
            self._program = self._program._replace(rows=self._program.rows.followed_by(rows))
            add_rows(self._highs, rows)
            self.start = start
            if request.deadline.expired or proved >= request.cutoff:
                return Answer(None, proved)

    def _run_linear(self, deadline: Deadline, *, same_bounds: bool) -> bool:
        """Run the simplex method, and tell whether it has ended; see `finishes`.

        If only the costs have changed, a few primal pivots usually suffice. On a small program they
        are tried first, without the overhead of a thread.
        """
        highs = self._highs
        if same_bounds and highs.getNumNz() < WATCHED:
            highs.setOptionValue("simplex_strategy", PRIMAL)
            highs.setOptionValue("simplex_iteration_limit", _UNWATCHED_PIVOTS)
            highs.run()
            highs.setOptionValue("simplex_strategy", DUAL)
            highs.setOptionValue("simplex_iteration_limit", 2**31 - 1)
            if highs.getModelStatus() == _Status.kOptimal:
                return True
        return run_highs(highs, highs.cbSimplexInterrupt, deadline)

    def _solve_once(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        highs = self._highs
        unit = cost_unit(cost)
        columns = np.arange(len(cost), dtype=np.int32)
        highs.changeColsCost(len(cost), columns, cost / unit)
        bounds = np.array([lower, upper])
        same_bounds = np.array_equal(self._bounds, bounds)
        if not same_bounds:
            highs.changeColsBounds(len(cost), columns, lower, upper)
        self._bounds = bounds
        highs.setOptionValue("mip_rel_gap", request.relative_gap)
        highs.setOptionValue("mip_abs_gap", request.gap / unit)
        highs.setOptionValue("objective_target", request.target / unit)
        highs.setOptionValue("objective_bound", request.ceiling / unit)
        highs.setOptionValue("time_limit", math.inf if self._linear else request.deadline.remaining)
        highs.setOptionValue("mip_max_nodes", self.node_limit or 2**31 - 1)
        highs.setOptionValue("random_seed", request.seed % 2**31)
        reached = [-math.inf]
        if self._linear:
            finished = self._run_linear(request.deadline, same_bounds=same_bounds)
        else:
            if self.start is not None and (self.start == self.start.clip(lower, upper)).all():
                highs.setSolution(len(cost), columns, self.start)
            if self.partner is not None:
                _connect(highs, self.partner, unit, reached)
            finished = run_highs(
                highs, highs.cbMipInterrupt, request.deadline, request.cutoff / unit
            )
            if finished and self.partner is not None:
                highs.clearCallbacks()
        if not finished:
            self._highs = new_highs(self._program)
            self._bounds = np.zeros(0)
            return Answer(None, min(request.ceiling, unscaled_bound(reached[0], unit, cost)))

        status, info = highs.getModelStatus(), highs.getInfo()
        self.nodes += max(1, info.mip_node_count)
        self.pivots = max(0, info.simplex_iteration_count)
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return Answer(None, request.ceiling)
        if status in _UNBOUNDED or (self._linear and status != _Status.kOptimal):
            return Answer(None, -math.inf)
        if status == _Status.kSolveError and self._presolves:
            # HiGHS has rejected its own solution. It may succeed without presolve.
            self._presolves = False
            highs.setOptionValue("presolve", "off")
            return self._solve_once(cost, lower, upper, request)
        if status == _Status.kSolveError:
            return Answer(None, -math.inf)
        if status not in (*_STOPPED, _Status.kSolutionLimit):
            raise SolverError(f"HiGHS failed: {highs.modelStatusToString(status)}")
        solution = None
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            self.start = solution = self._program.cleaned(highs.getSolution().col_value)
        # Stopped before its search began, HiGHS leaves a placeholder where the bound would be.
        searched = status == _Status.kOptimal or info.mip_node_count > 0 or info.mip_dual_bound != 0
        bound = info.mip_dual_bound if searched else -math.inf
        bound = info.objective_function_value if self._linear else bound
        return Answer(solution, min(request.ceiling, unscaled_bound(bound, unit, cost)))
