"""A wrapper that checks a MIP solver's answers, and repairs errors caused by its tolerances.

A solver accepts 1e-7 as an integer 0, and ignores costs far below the largest. With big-M rows,
weights in the millions or such costs, it returns infeasible points and cuts off feasible ones. Such
a program is called *delicate*; see `scaling.has_delicate_rows` and `scaling.has_wide_costs`. There
are three safeguards:

1. Every solution is checked against the program. An infeasible one is repaired by solving again for
   the continuous variables, and is then excluded by branching.
2. A program with delicate rows is presolved before the solver gets it: fixed variables are removed,
   and big coefficients are made as small as the rows and the incumbent allow.
3. A small delicate program first goes to the *safe search*, a branch-and-bound in this module that
   proves every bound from an LP's duals. The solver gets it only if that search does not finish.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lagrange import Answer, Deadline, Request
from lagrange.arrays import Floats, common_step, exact_sum
from lagrange.programs import Backend, Partner, Program
from lagrange.programs.duality import box_bound, dual_bound
from lagrange.programs.highs import HighsBackend
from lagrange.programs.propagation import Bounds, OneSided
from lagrange.toolkit import SearchTree, cutoff_below, round_up
from subproblems.mip.backends import backend_named
from subproblems.mip.linear import solve_linear
from subproblems.mip.node_presolve import PresolvedNode, PresolvedPartner, presolve_node
from subproblems.mip.pool import SolutionPool
from subproblems.mip.scaling import (
    cost_factor,
    has_delicate_rows,
    has_faint_costs,
    has_wide_costs,
    minimise_scaled,
    solver_error,
)

_SAFE_SEARCH_BUDGET = 400_000
"""The safe search's node limit is this number divided by the size of a node, which is the program's
nonzeros plus its columns plus `_NODE_OVERHEAD`."""
_NODE_OVERHEAD = 150
"""The fixed cost of a node of the safe search, expressed in nonzeros."""
_MIN_SAFE_NODES = 40
"""The safe search is skipped if its node limit is below this."""
_MANY_INTEGERS = 20
"""With more integer variables than this, a search without cuts ends either soon or not at all."""
_MANY_INTEGERS_DIVISOR = 10
"""The safe search's node limit is divided by this for such a program."""
_MAX_LIMITED_SOLVES = 10
"""With a `node_limit`, the most nodes in the tree of solver calls that excludes infeasible
points."""
_WORK_PER_CALL = 1e6
"""The estimated work of one call to a solver, in the native solver's work units. This and the next
two constants are fitted to HiGHS, and err on the low side."""
_WORK_PER_PIVOT = 5e4
"""The work units added for each simplex iteration."""
_WORK_PER_PIVOT_AND_NONZERO = 30
"""The work units added for each simplex iteration and each nonzero of the matrix."""
_SMALL_BOUND = 1e3
"""If no variable's bound exceeds this in absolute value, an error in a reduced cost changes the
objective by far less than one unit of an integer cost."""
_MIN_RELATIVE_GAP = 1e-12
"""The relative gap that remains when a request asks for a gap of zero."""

Children = list[tuple[float, Bounds]]


class CheckedSolver:
    """Minimises over one program, for costs and variable bounds that may change with each call.

    Parameters
    ----------
    cautious
        Always lower the solver's bound by the error that its tolerances allow. Otherwise that is
        done only if some costs are near those tolerances. Bounds that will be summed and then
        rounded up need this.

    Attributes
    ----------
    node_limit
        If set, the solver stops after this many nodes, and the safe search is not tried.
    partner
        If set, a concurrent search that exchanges solutions with HiGHS. Other solvers ignore it.
    pool
        Known solutions. An answer is never worse than one of them that lies within its bounds.
    work
        The work units of the last call, estimated from the solver's iteration counts.
    """

    def __init__(
        self, program: Program, solver: str, *, cautious: bool, pool: SolutionPool | None = None
    ) -> None:
        self.program = program
        self.solver = solver
        self.cautious = cautious
        self.rows = OneSided.of(program.rows)
        self.delicate = has_delicate_rows(program)
        self.node_limit: int | None = None
        self.partner: Partner | None = None
        node_size = _NODE_OVERHEAD + program.rows.matrix.nnz + len(program.lower)
        self._safe_node_limit = _SAFE_SEARCH_BUDGET // node_size
        if np.count_nonzero(program.integer) > _MANY_INTEGERS:
            self._safe_node_limit //= _MANY_INTEGERS_DIVISOR
        self.pool = pool or SolutionPool(len(program.lower))
        self.work = 0.0
        self._duals: Floats | None = None
        self._backend: Backend | None = None

    @property
    def backend(self) -> Backend:
        """The solver that keeps the whole program between calls."""
        if self._backend is None:
            self._backend = backend_named(self.solver, self.program)
        return self._backend

    def prepare(self, cost: Floats, deadline: Deadline) -> None:
        """Solve the LP relaxation, whose duals give a bound to a call that runs out of time."""
        if (solved := solve_linear(self.program, cost, deadline)) is not None:
            self._duals = solved.multipliers

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        call = _BranchAndBound(self, cost, request)
        self.work = 0.0
        if (known := self.pool.cheapest(cost, (lower, upper))) is not None:
            call.accept(known)
        delicate = self.delicate or (not self.cautious and has_wide_costs(cost))
        bound, finished = -math.inf, False
        if delicate and self.node_limit is None and self._safe_node_limit >= _MIN_SAFE_NODES:
            bound, finished = call.search((lower, upper), call.expand_by_lp, self._safe_node_limit)
            if not finished and not call.stopped:
                self._safe_node_limit = 0  # Later calls would reach the node limit too.
        if not finished:
            max_solves = math.inf if self.node_limit is None else _MAX_LIMITED_SOLVES
            bound = max(bound, call.search((lower, upper), call.expand_by_solver, max_solves)[0])
        if request.deadline.expired:
            within = self.program._replace(lower=lower, upper=upper)
            bound = max(bound, box_bound(within, cost))
            if self._duals is not None:
                bound = max(bound, dual_bound(within, cost, self._duals))
        if call.solution is not None:
            self.pool.add(call.solution)
        return Answer(call.solution, min(bound, call.value))


class _BranchAndBound:
    """The branch-and-bound of one call. A node is a pair of vectors of lower and upper bounds.

    Invariant: every solution lies under an open node, or costs at least the minimum of `cutoff` and
    `_closed_bound`, which is the least bound of a closed node.
    """

    def __init__(self, owner: CheckedSolver, cost: Floats, request: Request) -> None:
        self._owner = owner
        self._program = owner.program
        self._cost = cost
        self._request = request
        self._step = None if cost[~owner.program.integer].any() else common_step(cost)
        self.solution: Floats | None = None
        self.value = math.inf
        self.cutoff = min(request.cutoff, request.ceiling)
        self._closed_bound = math.inf
        self._at_root = True

    @property
    def stopped(self) -> bool:
        return self._request.deadline.expired or self.value < self._request.target

    def search(
        self, root: Bounds, expand: Callable[[Bounds], Children], nodes: float
    ) -> tuple[float, bool]:
        """Search at most `nodes` nodes. Return the proved bound, and whether the tree is done."""
        self._closed_bound = math.inf
        self._at_root = True
        tree = SearchTree(root, -math.inf, lambda node, _: expand(node), lambda: self.cutoff)
        tree.explore(lambda: tree.nodes < nodes and not self.stopped)
        bound = min(self._closed_bound, tree.bound, self.cutoff)
        return round_up(bound, self._step), tree.bound >= self.cutoff and bound > -math.inf

    def accept(self, x: Floats) -> bool:
        """Tell whether a point is feasible, and make it the incumbent if it is also better."""
        if self._program.fault(x) is not None:
            return False
        if (value := exact_sum(self._cost * x)) < self.value:
            self.value = value
            self.solution = x
            enough = round_up(value - self._request.gap, self._step)
            self.cutoff = min(self.cutoff, cutoff_below(enough, self._step, _MIN_RELATIVE_GAP))
        return True

    def expand_by_lp(self, node: Bounds) -> Children:
        """Process a node of the safe search, and return its children.

        The bound is proved from the LP's duals. If it does not reach the cutoff, the node is
        branched on even when the LP solution is integral.
        """
        if (presolved := self._presolve(node)) is None:
            return []
        solved = solve_linear(presolved.program, presolved.cost, self._request.deadline)
        self._owner.work += _WORK_PER_CALL
        bound = -math.inf if solved is None else _safe_sum(solved.bound, presolved.constant)
        if bound >= self.cutoff:
            return []
        integer = presolved.program.integer
        x = np.clip(0.0, *presolved.program[1:3])
        x = solved.x if solved is not None and solved.solved else x
        distance = np.abs(x - np.round(x)) * integer
        if distance.max() < 1e-6:
            self._offer(presolved.postsolve(x), node, repair=bool(integer.any()))
        if bound >= self.cutoff or not integer.any():
            return self._close(bound)
        # If no variable is fractional, branch on the one with the largest absolute cost. Once the
        # large costs are fixed, the LP solver's tolerances no longer hide the smaller ones.
        column = np.argmax(
            distance if distance.any() else np.where(integer, np.abs(presolved.cost), -1)
        )
        return _branch(presolved.bounds, int(presolved.free[column]), float(x[column]), bound)

    def expand_by_solver(self, node: Bounds) -> Children:
        """Solve a node with the MIP solver, and return its children.

        There are children only if the solver's point violates rows. The branching variable is then
        the free integer one with the largest sum of absolute coefficient times violation.
        """
        at_root = self._at_root
        self._at_root = False
        if at_root and not self._owner.delicate:
            presolved = PresolvedNode(
                self._program, np.arange(len(self._cost)), node, self._cost, 0.0
            )
            x, bound = self._run_solver(self._owner.backend, presolved, node)
        elif (reduced := self._presolve(node)) is None:
            return []
        else:
            presolved = reduced
            backend = backend_named(self._owner.solver, reduced.program)
            x, bound = self._run_solver(backend, presolved, reduced.program[1:3])
        if x is None or self._offer(x, node, repair=True) or bound >= self.cutoff:
            return self._close(bound)
        matrix = self._program.rows.matrix
        lower, upper = presolved.bounds
        score = abs(matrix).T @ self._program.breach(x).clip(min=0.0)
        score *= self._program.integer & (lower < upper)
        if not score.any():
            return self._close(bound)
        return _branch(presolved.bounds, int(score.argmax()), float(x[score.argmax()]), bound)

    def _run_solver(self, backend: Backend, presolved: PresolvedNode, bounds: Bounds) -> Answer:
        """Run the solver on a presolved node. Return its point and bound in the original terms."""
        request = self._request
        constant = presolved.constant
        best = self.solution
        limits = {
            name: getattr(request, name) - constant for name in ("target", "cutoff", "ceiling")
        }
        backend.node_limit = self._owner.node_limit
        if (
            best is not None
            and ((presolved.bounds[0] <= best) & (best <= presolved.bounds[1])).all()
        ):
            backend.start = best[presolved.free]
        # Integer costs on rows that are not delicate need no finer tolerances than the solver's
        # own, so they are not scaled up.
        owner = self._owner
        small_and_integral = (
            np.abs(presolved.bounds).max() <= _SMALL_BOUND
            and common_step(presolved.cost) is not None
        )
        integral = self._step is not None or small_and_integral
        unscaled = integral and not (owner.delicate or owner.cautious)
        factor = 1.0 if unscaled else cost_factor(presolved.cost)
        if owner.partner is not None and isinstance(backend, HighsBackend):
            backend.partner = PresolvedPartner(owner.partner, presolved, factor)
        x, bound = minimise_scaled(
            backend, presolved.cost, *bounds, replace(request, **limits), factor
        )
        nonzeros = presolved.program.rows.matrix.nnz
        pivot_work = _WORK_PER_PIVOT + _WORK_PER_PIVOT_AND_NONZERO * nonzeros
        self._owner.work += _WORK_PER_CALL + backend.pivots * pivot_work
        if x is None and bound == -math.inf and not request.deadline.expired:
            # Solvers may not tell an unbounded program from an infeasible one. With zero costs it
            # cannot be unbounded, so solve again with those.
            any_point = Request(deadline=request.deadline)
            if backend.solve(0 * presolved.cost, *bounds, any_point).bound == math.inf:
                return Answer(None, math.inf)
        if self._owner.cautious or has_faint_costs(presolved.cost):
            bound -= solver_error(presolved.cost, x, *bounds)
        return Answer(None if x is None else presolved.postsolve(x), _safe_sum(bound, constant))

    def _offer(self, x: Floats, node: Bounds, *, repair: bool) -> bool:
        """Round a point and offer it as a solution. Tell whether the rounded point is feasible.

        With `repair`, if the point is infeasible or the rows are delicate, the integer variables
        are fixed and an LP is solved for the continuous ones.
        """
        x = self._program.cleaned(x).clip(*node)
        integer = self._program.integer
        feasible = self._program.fault(x) is None
        # With delicate rows, even a feasible point may owe part of its value to the tolerance.
        if repair and not integer.all() and (not feasible or self._owner.delicate):
            presolved = self._presolve(
                (np.where(integer, x, node[0]), np.where(integer, x, node[1]))
            )
            solved = presolved and solve_linear(presolved.program, presolved.cost, Deadline())
            if (
                presolved
                and solved
                and solved.solved
                and self.accept(presolved.postsolve(solved.x))
            ):
                return feasible
        return self.accept(x)

    def _presolve(self, node: Bounds) -> PresolvedNode | None:
        """Presolve a node. Returns None if it is infeasible, cut off, or has no free variable."""
        rows = self._owner.rows.with_objective(self._cost, self.cutoff)
        presolved = presolve_node(self._program, rows, self._cost, node)
        if presolved is not None and len(presolved.free) == 0:
            self.accept(presolved.bounds[0])
            return None
        return presolved

    def _close(self, bound: float) -> Children:
        self._closed_bound = min(self._closed_bound, bound)
        return []


def _safe_sum(bound: float, constant: float) -> float:
    """Return `bound + constant`, less a margin for rounding if the constant is fractional."""
    return bound + constant - 4e-16 * abs(constant) * (constant != round(constant))


def _branch(bounds: Bounds, column: int, value: float, bound: float) -> Children:
    """Return the children below and above a value, and for an integer value also the one at it."""
    rounded = round(value)
    lower, upper = bounds
    ranges = [(rounded, rounded), (rounded + 1, math.inf), (-math.inf, rounded - 1)]
    if abs(value - rounded) > 1e-6:
        ranges = [(math.ceil(value), math.inf), (-math.inf, math.floor(value))]
    children = []
    for low, high in ranges:
        child = lower.copy(), upper.copy()
        child[0][column] = max(low, lower[column])
        child[1][column] = min(high, upper[column])
        if child[0][column] <= child[1][column]:
            children.append((bound, child))
    return children
