"""A MIP solver whose answers are checked, and mended where its tolerances let it down.

A solver takes 1e-7 for a whole 0, and ignores costs far below the largest. With big-M rows, weights
in the millions or such costs, it returns points that are no solutions and cuts off ones that are.
Three things stand against that here:

1. Every solution is checked against the program. One that fails is repaired, by solving for the
   continuous variables again, and then branched away.
2. A delicate program goes to the solver only with its fixed variables gone, and its big
   coefficients as small as the rows and the best solution so far allow.
3. A small delicate program does not go there at all. A search of our own solves it, in which every
   bound is proved from a linear program's duals.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange import Answer, Deadline, Request
from lagrange.arrays import Bools, Floats, Ints, common_step, exact_sum
from lagrange.programs import Backend, Partner, Program
from lagrange.programs.highs import HighsBackend
from lagrange.toolkit import SearchTree, cutoff_below, round_up
from subproblems.mip.backends import backend_named
from subproblems.mip.duality import box_bound, dual_bound
from subproblems.mip.linear import solve_linear
from subproblems.mip.pool import SolutionPool
from subproblems.mip.scaling import (
    cost_factor,
    has_delicate_rows,
    has_faint_costs,
    has_wide_costs,
    minimise_scaled,
    solver_error,
)
from subproblems.mip.tightening import (
    Bounds,
    OneSided,
    implied_bounds,
    room_beyond,
    with_small_factors,
    without_fixed,
)

_WORK, _NODE_WORK = 400_000, 150
"""Our own search gets this many nodes times entries, a node counting as so many entries more."""
_LEAST_NODES = 40
_FEW = 20
"""With more integer variables, a search without cuts ends soon or not at all. It gets a tenth."""
_A_CALL, _A_PIVOT, _AN_ENTRY = 1e6, 5e4, 30
"""The work of a solver, in the units of the compiled search. It is fitted to HiGHS, and low."""
_NARROW = 1e3
"""Within such bounds, an error in a reduced cost stays far below a whole cost."""
_EXACT = 1e-12
"""The relative gap that is left when a request asks for none."""

Children = list[tuple[float, Bounds]]


class CheckedSolver:
    """Minimises any costs over one program, within any bounds.

    Parameters
    ----------
    cautious
        Lower the solver's bound by its tolerances always, and not only where some costs are faint.
        Bounds that are summed and then rounded need that.

    Attributes
    ----------
    node_limit
        If set, the solver stops after so many nodes, and no search of our own is tried.
    partner
        If set, it shares solutions with HiGHS. Other solvers run alone.
    pool
        Known solutions. No answer is worse than one of them that is within its bounds.
    work
        That of the last call, reckoned from the solver's counts.
    """

    def __init__(
        self, program: Program, solver: str, *, cautious: bool, pool: SolutionPool | None = None
    ) -> None:
        self.program, self.solver, self.cautious = program, solver, cautious
        self.rows, self.delicate = OneSided.of(program.rows), has_delicate_rows(program)
        self.node_limit: int | None = None
        self.partner: Partner | None = None
        self._own_nodes = _WORK // (_NODE_WORK + program.rows.matrix.nnz + len(program.lower))
        if np.count_nonzero(program.integer) > _FEW:
            self._own_nodes //= 10
        self.pool, self.work = pool or SolutionPool(len(program.lower)), 0.0
        self._duals: Floats | None = None
        self._backend: Backend | None = None

    @property
    def backend(self) -> Backend:
        """The solver that keeps the whole program between calls."""
        if self._backend is None:
            self._backend = backend_named(self.solver, self.program)
        return self._backend

    def prepare(self, cost: Floats, deadline: Deadline) -> None:
        """Solve the linear relaxation, so that a call without time has duals to fall back on."""
        if (solved := solve_linear(self.program, cost, deadline)) is not None:
            self._duals = solved.multipliers

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer:
        call, self.work = _Call(self, cost, request), 0.0
        if (known := self.pool.cheapest(cost, (lower, upper))) is not None:
            call.accept(known)
        delicate = self.delicate or (not self.cautious and has_wide_costs(cost))
        bound, finished = -math.inf, False
        if delicate and self.node_limit is None and self._own_nodes >= _LEAST_NODES:
            bound, finished = call.search((lower, upper), call.by_duals, self._own_nodes)
            if not finished and not call.stopped:
                self._own_nodes = 0  # It would run out again.
        if not finished:
            most = math.inf if self.node_limit is None else _LEAST_NODES / 4
            bound = max(bound, call.search((lower, upper), call.by_solver, most)[0])
        if request.deadline.expired:
            within = self.program._replace(lower=lower, upper=upper)
            bound = max(bound, box_bound(within, cost))
            if self._duals is not None:
                bound = max(bound, dual_bound(within, cost, self._duals))
        if call.solution is not None:
            self.pool.add(call.solution)
        return Answer(call.solution, min(bound, call.value))


class _Part(NamedTuple):
    """What is left of the program at a node, on the columns `free`."""

    program: Program
    free: Ints
    bounds: Bounds
    cost: Floats
    constant: float

    def whole(self, x: Floats) -> Floats:
        values = self.bounds[0].copy()
        values[self.free] = x
        return values


class _OnPart:
    """A partner as the solver of a part sees it."""

    def __init__(self, partner: Partner, part: _Part, factor: float) -> None:
        self._partner, self._part, self._factor = partner, part, factor
        self._latest: tuple[Floats | None, Floats | None] = None, None

    def known(self) -> Floats | None:
        if (x := self._partner.known()) is not self._latest[0] and x is not None:
            self._latest = x, x[self._part.free]
        return self._latest[1]

    def found(self, x: Floats) -> None:
        self._partner.found(self._part.whole(x))

    def reached(self, bound: float) -> None:
        self._partner.reached(bound / self._factor + self._part.constant)


class _Call:
    """One minimisation. A node is a pair of bounds.

    Invariant: every solution lies under an open node, or costs at least `cutoff` or `_least`.
    """

    def __init__(self, owner: CheckedSolver, cost: Floats, request: Request) -> None:
        self._owner, self._program, self._cost, self._request = owner, owner.program, cost, request
        self._step = None if cost[~owner.program.integer].any() else common_step(cost)
        self.solution: Floats | None = None
        self.value, self.cutoff = math.inf, min(request.cutoff, request.ceiling)
        self._least, self._at_root = math.inf, True

    @property
    def stopped(self) -> bool:
        return self._request.deadline.expired or self.value < self._request.target

    def search(
        self, root: Bounds, expand: Callable[[Bounds], Children], nodes: float
    ) -> tuple[float, bool]:
        """Return the bound that a tree of so many nodes proves, and whether the tree is done."""
        self._least, self._at_root = math.inf, True
        tree = SearchTree(root, -math.inf, lambda node, _: expand(node), lambda: self.cutoff)
        tree.explore(lambda: tree.nodes < nodes and not self.stopped)
        bound = min(self._least, tree.bound, self.cutoff)
        return round_up(bound, self._step), tree.bound >= self.cutoff and bound > -math.inf

    def accept(self, x: Floats) -> bool:
        """Tell whether a point is a solution, and keep it if it is the best."""
        if self._program.fault(x) is not None:
            return False
        if (value := exact_sum(self._cost * x)) < self.value:
            self.value, self.solution = value, x
            enough = round_up(value - self._request.gap, self._step)
            self.cutoff = min(self.cutoff, cutoff_below(enough, self._step, _EXACT))
        return True

    def by_duals(self, node: Bounds) -> Children:
        """Bound a node by its linear program, and branch where the rounded point is no proof."""
        if (part := self._part(node)) is None:
            return []
        solved = solve_linear(part.program, part.cost, self._request.deadline)
        self._owner.work += _A_CALL
        bound = -math.inf if solved is None else _sum_below(solved.bound, part.constant)
        if bound >= self.cutoff:
            return []
        integer, x = part.program.integer, np.clip(0.0, *part.program[1:3])
        x = solved.x if solved is not None and solved.solved else x
        distance = np.abs(x - np.round(x)) * integer
        if distance.max() < 1e-6:
            self._offer(part.whole(x), node, again=bool(integer.any()))
        if bound >= self.cutoff or not integer.any():
            return self._closed(bound)
        # Without a fractional variable, the costs that the solver sees go first. It then sees more.
        column = np.argmax(distance if distance.any() else np.where(integer, np.abs(part.cost), -1))
        return _split(part.bounds, int(part.free[column]), float(x[column]), bound)

    def by_solver(self, node: Bounds) -> Children:
        """Have the solver close a node. If its point breaks a row, branch on a variable there."""
        at_root, self._at_root = self._at_root, False
        if at_root and not self._owner.delicate:
            part = _Part(self._program, np.arange(len(self._cost)), node, self._cost, 0.0)
            x, bound = self._ask(self._owner.backend, part, node)
        elif (left := self._part(node)) is None:
            return []
        else:
            part, backend = left, backend_named(self._owner.solver, left.program)
            x, bound = self._ask(backend, part, left.program[1:3])
        if x is None or self._offer(x, node, again=True) or bound >= self.cutoff:
            return self._closed(bound)
        (matrix, _, _), (lower, upper) = self._program.rows, part.bounds
        blame = abs(matrix).T @ self._program.breach(x).clip(min=0.0)
        blame *= self._program.integer & (lower < upper)
        if not blame.any():
            return self._closed(bound)
        return _split(part.bounds, int(blame.argmax()), float(x[blame.argmax()]), bound)

    def _ask(self, backend: Backend, part: _Part, bounds: Bounds) -> Answer:
        """Return the solver's point in all variables, and its bound."""
        request, constant, best = self._request, part.constant, self.solution
        limits = {
            name: getattr(request, name) - constant for name in ("target", "cutoff", "ceiling")
        }
        backend.node_limit = self._owner.node_limit
        if best is not None and ((part.bounds[0] <= best) & (best <= part.bounds[1])).all():
            backend.start = best[part.free]
        # Plain rows with whole costs need no finer tolerances than the solver's own.
        owner = self._owner
        narrow = np.abs(part.bounds).max() <= _NARROW and common_step(part.cost) is not None
        plain = (self._step is not None or narrow) and not (owner.delicate or owner.cautious)
        factor = 1.0 if plain else cost_factor(part.cost)
        if owner.partner is not None and isinstance(backend, HighsBackend):
            backend.partner = _OnPart(owner.partner, part, factor)
        x, bound = minimise_scaled(backend, part.cost, *bounds, replace(request, **limits), factor)
        entries = part.program.rows.matrix.nnz
        self._owner.work += _A_CALL + backend.pivots * (_A_PIVOT + _AN_ENTRY * entries)
        if x is None and bound == -math.inf and not request.deadline.expired:
            # Solvers do not tell an unbounded program from an infeasible one.
            any_point = Request(deadline=request.deadline)
            if backend.solve(0 * part.cost, *bounds, any_point).bound == math.inf:
                return Answer(None, math.inf)
        if self._owner.cautious or has_faint_costs(part.cost):
            bound -= solver_error(part.cost, x, *bounds)
        return Answer(None if x is None else part.whole(x), _sum_below(bound, constant))

    def _offer(self, x: Floats, node: Bounds, *, again: bool) -> bool:
        """Tell whether the rounded point is a solution. At need, solve `again` for the rest."""
        x, integer = self._program.cleaned(x).clip(*node), self._program.integer
        holds = self._program.fault(x) is None
        # In delicate rows, a point may owe some of its value to the tolerance that it is judged by.
        if again and not integer.all() and (not holds or self._owner.delicate):
            part = self._part((np.where(integer, x, node[0]), np.where(integer, x, node[1])))
            solved = part and solve_linear(part.program, part.cost, Deadline())
            if part and solved and solved.solved and self.accept(part.whole(solved.x)):
                return holds
        return self.accept(x)

    def _part(self, node: Bounds) -> _Part | None:
        """Narrow a node. Returns None if that has settled it."""
        program = self._program._replace(lower=node[0], upper=node[1])
        bounds = implied_bounds(self._owner.rows.with_objective(self._cost, self.cutoff), program)
        if bounds is None:
            return None
        bounds = _loosened(bounds, node, program.integer)
        program, free = without_fixed(program._replace(lower=bounds[0], upper=bounds[1]))
        if len(free) == 0:
            self.accept(bounds[0])
            return None
        constant = math.fsum(np.delete(self._cost, free) * np.delete(bounds[0], free))
        return _Part(with_small_factors(program), free, bounds, self._cost[free], constant)

    def _closed(self, bound: float) -> Children:
        self._least = min(self._least, bound)
        return []


def _loosened(bounds: Bounds, node: Bounds, integer: Bools) -> Bounds:
    """Give continuous variables some room again, unless they are fixed at one of the node's bounds.

    Narrowed to the last digit, a linear program is infeasible by less than anyone could prove.
    """
    lower, upper = bounds
    exact = integer | ((lower == upper) & ((lower == node[0]) | (upper == node[1])))
    below, above = (np.where(exact, 0.0, room_beyond(end)) for end in bounds)
    return np.maximum(lower - below, node[0]), np.minimum(upper + above, node[1])


def _sum_below(bound: float, constant: float) -> float:
    return bound + constant - 4e-16 * abs(constant) * (constant != round(constant))


def _split(bounds: Bounds, column: int, value: float, bound: float) -> Children:
    """Return the nodes on both sides of a value, and for a whole value the one that fixes it."""
    whole, (lower, upper) = round(value), bounds
    ranges = [(whole, whole), (whole + 1, math.inf), (-math.inf, whole - 1)]
    if abs(value - whole) > 1e-6:
        ranges = [(math.ceil(value), math.inf), (-math.inf, math.floor(value))]
    children = []
    for low, high in ranges:
        child = lower.copy(), upper.copy()
        child[0][column], child[1][column] = max(low, lower[column]), min(high, upper[column])
        if child[0][column] <= child[1][column]:
            children.append((bound, child))
    return children
