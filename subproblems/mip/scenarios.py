"""Many scenarios as one oracle, whose variables are their first stages and second-stage costs."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Answer, Request
from lagrange.arrays import Bools, Floats, Ints, ranges
from lagrange.programs import Capabilities
from lagrange.programs.propagation import Bounds, with_finite_bounds
from lagrange.toolkit import Completion
from subproblems.mip.backends import BlockSolver
from subproblems.mip.batch import MipBatch
from subproblems.mip.block import MipBlock
from subproblems.mip.linear import improving_ray
from subproblems.mip.native.state import SOLVED
from subproblems.mip.stack import PresolvedStack, StackedPrograms, reduced

_CALL_OVERHEAD = 1e6
"""The work of the Python code around a call, in units of about a nanosecond."""
_ANY_SOLUTION_BUDGET = 1.5e6
"""The native solver's work limit for a scenario if any solution will do, in the same units."""
_RELAXED_BUDGET = 1e9
"""Its work limit for a scenario if a hard second stage may be replaced by a bound on its cost."""
_AVERAGING_CALLS = 4
"""Each call moves the estimate of a usual call's work by the difference divided by this number."""


class _Solvers(NamedTuple):
    """The scenarios' solvers, built on first use. `batched` lists those that are in `batch`."""

    reduced: PresolvedStack
    blocks: list[MipBlock]
    batched: Ints
    batch: MipBatch | None


class Scenarios:
    """An oracle for a stack of scenarios, each of whose `first` columns are its first stage.

    The block's variables are, for each scenario, its first stage and then its second-stage cost.
    That cost is in multiples of `unit`, and its price must not be negative. A solution is thus
    short, however large a second stage is. The second stages stay with the solvers and their pools.

    If `shrinks` is set and a request allows a gap, a solution may hold only a lower bound on the
    cost of a second stage that is slow to solve. The block is then a relaxation, which shrinks as
    more is proved. Its bounds are still valid, and `complete` gives true solutions only.
    """

    def __init__(
        self,
        stack: StackedPrograms,
        first: int,
        unit: float,
        solver: BlockSolver,
        *,
        shrinks: bool = False,
    ) -> None:
        self._stack = stack
        self._first = first
        self._unit = unit
        self._solver = solver
        self.size = stack.members * (first + 1)
        leading = stack.leading(first)
        self.parts: Ints = np.repeat(np.arange(stack.members), first + 1)
        self.binary: Bools = np.zeros(self.size, dtype=bool)
        program = stack.program
        if np.isinf([program.lower[leading], program.upper[leading]]).any():
            program = with_finite_bounds(program)
        self.ends: Bounds = program.lower[leading].max(axis=0), program.upper[leading].min(axis=0)
        """The intersection of these scenarios' bounds on the first stage."""
        self._has_infinite_bounds = np.isinf([program.lower[leading], program.upper[leading]]).any(
            axis=(0, 2)
        )
        self.rays = self._rays if self._has_infinite_bounds.any() else None
        self._within: Bounds = np.full(first, -np.inf), np.full(first, np.inf)
        self._shrinks = shrinks
        self._work = 0.0
        self._usual_work = 0.0
        """A moving average of the work of a call to `solve`."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solvers"}

    def fix(self, lower: Floats, upper: Floats) -> None:
        """Apply the first scenario's bounds on the first stage to every scenario."""
        self._within = lower[: self._first], upper[: self._first]

    def __capabilities__(self) -> Capabilities:
        return Capabilities(shrinks=self._shrinks)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._stack, self._first, self._unit

    def solve(self, cost: Floats, request: Request) -> Answer:
        before = self._work
        answer = self._solve(cost, self._within, request)[0]
        self._usual_work += (self._work - before - self._usual_work) / (
            _AVERAGING_CALLS if self._usual_work else 1
        )
        return answer

    def complete(self, common: Floats, cost: Floats, request: Request) -> Completion:
        before = self._work
        answer, x = self._solve(cost, (common, common), request)
        effort = (self._work - before + _CALL_OVERHEAD) / (self._usual_work + _CALL_OVERHEAD)
        if answer.solution is None:
            return Completion(answer, None, effort)
        _, free, base = self._solvers.reduced
        whole = base.copy()
        whole[free] = x
        return Completion(
            answer, np.delete(whole, self._stack.leading(self._first).ravel()), effort
        )

    @functools.cached_property
    def _solvers(self) -> _Solvers:
        leading = self._stack.leading(self._first)
        spared = np.zeros(len(self._stack.cost), bool)
        spared[leading] = True
        presolved = reduced(self._stack, spared)
        stack = presolved.stack._replace(program=with_finite_bounds(presolved.stack.program))
        blocks = [
            MipBlock.of_checked(stack.part(number, number + 1).program, self._solver, self._first)
            for number in range(stack.members)
        ]
        batched = np.flatnonzero([block.native is not None for block in blocks])
        batch = MipBatch([blocks[number] for number in batched]) if len(batched) else None
        return _Solvers(presolved._replace(stack=stack), blocks, batched, batch)

    def _solve(self, cost: Floats, within: Bounds, request: Request) -> tuple[Answer, Floats]:
        """Return the answer, and the solution of the reduced stack behind it."""
        if request.deadline.expired:
            return Answer(None, -math.inf), np.zeros(0)
        stack = self._solvers.reduced.stack
        prices = cost.reshape(-1, self._first + 1)
        leading = stack.leading(self._first)
        weights = prices[:, -1] / self._unit
        # Each scenario's objective is divided by its weight, so that the second stage keeps its
        # original costs, which may be integers. A scenario of weight zero ignores those costs,
        # unless the first stage is fixed.
        uses_costs = (weights > 0) | np.array_equal(*within)
        divisors = np.where(weights > 0, weights, 1.0)
        costs = stack.cost * np.repeat(uses_costs, np.diff(stack.column_start))
        costs[leading] = prices[:, :-1] / divisors[:, None]
        x, bounds, values = self._search(costs, within, divisors, request)
        if (bounds == np.inf).any():
            return Answer(None, math.inf), x
        idle = uses_costs & (weights == 0)
        bounds[idle] = prices[idle, :-1] @ within[0].clip(-1e99, 1e99)
        bound = math.fsum(divisors * bounds)
        if np.isinf(values).any():
            return Answer(None, bound), x
        terms = stack.cost * x
        terms[leading] = 0.0
        second_stage_cost = np.add.reduceat(terms, stack.column_start[:-1])
        unsolved = np.flatnonzero(np.isnan(second_stage_cost))
        second_stage_cost[unsolved] = (values - (costs[leading] * x[leading]).sum(axis=1))[unsolved]
        return Answer(
            np.column_stack([x[leading], second_stage_cost / self._unit]).ravel(), bound
        ), x

    def _search(
        self, costs: Floats, within: Bounds, weights: Floats, request: Request
    ) -> tuple[Floats, Floats, Floats]:
        """Return the members' solutions, bounds and values.

        The batch first tries to solve each to optimality within a work limit. The others are then
        solved one by one, and share the request's gap.
        """
        (stack, _, _), blocks, batched, batch = self._solvers
        start = stack.column_start
        x = np.zeros(len(costs))
        values, bounds = np.full((2, len(blocks)), [[np.inf], [-np.inf]])
        waiting = np.ones(len(blocks), dtype=bool)
        exact = Request(deadline=request.deadline, seed=request.seed, threads=request.threads)
        any_will_do = request.target == math.inf
        if batch is not None:
            batch.restrict_first(*within)
            own = ranges(start[batched], np.diff(start)[batched])
            relax_deferred = (
                self._shrinks
                and request.gap > 0
                and bool(costs.any())
                and not np.array_equal(*within)
            )
            budget = None
            if any_will_do:
                budget = _ANY_SOLUTION_BUDGET
            elif relax_deferred:
                budget = _RELAXED_BUDGET
            x[own], calls = batch.attempt(
                np.arange(len(batched)),
                costs[own],
                exact,
                relax_deferred=relax_deferred,
                budget=budget,
            )
            values[batched], bounds[batched] = calls["value"], calls["bound"]
            self._work += calls["work"].sum()
            waiting[batched] = calls["outcome"] != SOLVED
        numbers = np.flatnonzero(waiting).tolist()
        gap = request.gap / (weights[numbers].sum() or 1.0)
        for place, number in enumerate(numbers):
            if request.deadline.expired or (bounds == np.inf).any():
                break
            if values[number] - bounds[number] <= gap or (
                any_will_do and values[number] < math.inf
            ):
                continue
            block = blocks[number]
            columns = slice(start[number], start[number + 1])
            block.fix(*self._padded(within, block.size))
            # One hard scenario must not leave the others without any answer.
            deadline = request.deadline.portion(2 / (len(numbers) - place + 1))
            self._work -= block.work
            solution, bound = block.solve(
                costs[columns], replace(exact, deadline=deadline, gap=gap)
            )
            self._work += block.work
            bounds[number] = max(bounds[number], bound)
            if solution is not None:
                x[columns], values[number] = solution, solution @ costs[columns]
        return x, bounds, values

    def _padded(self, within: Bounds, size: int) -> Bounds:
        others = np.full(size - self._first, np.inf)
        return np.append(within[0], -others), np.append(within[1], others)

    def _rays(self, cost: Floats, request: Request) -> sparse.csr_array | None:
        """Return improving rays. One LP covers all scenarios, and its ray splits by scenario."""
        stack, program = self._stack, self._stack.program
        prices = cost.reshape(-1, self._first + 1)
        leading = stack.leading(self._first)
        costs = stack.cost * np.repeat(prices[:, -1] / self._unit, np.diff(stack.column_start))
        costs[leading] = prices[:, :-1]
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[leading] = np.maximum(lower[leading], self._within[0])
        upper[leading] = np.minimum(upper[leading], self._within[1])
        ray = improving_ray(program._replace(lower=lower, upper=upper), costs, request.deadline)
        if ray is None:
            return None
        sums = np.add.reduceat([costs * ray, np.abs(costs * ray)], stack.column_start[:-1], axis=1)
        terms = stack.cost * ray
        terms[leading] = 0.0
        second_stage_cost = np.add.reduceat(terms, stack.column_start[:-1]) / self._unit
        entries = np.column_stack([ray[leading], second_stage_cost]).ravel()
        rays = sparse.csr_array((entries, (self.parts, np.arange(self.size))))
        rays.eliminate_zeros()
        return rays[sums[0] < -1e-9 * sums[1]]
