"""Many scenarios as one oracle, which shows only their first stages and their further costs."""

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

_A_CALL, _A_GLANCE = 1e6, 1.5e6
"""The work of the Python around a call, and that on a scenario of which any solution will do,
in units of about a nanosecond."""
_AMPLE = 1e9
"""The work for a search that leaves hard second stages alone."""


class _Built(NamedTuple):
    """The solvers, made where they are first needed. `batched` are the compiled ones' numbers."""

    reduced: PresolvedStack
    blocks: list[MipBlock]
    batched: Ints
    batch: MipBatch | None


class Scenarios:
    """For each member of a stack: its `first` columns, and then the cost of its others.

    That cost is in multiples of `unit`, and its price must not be negative. A solution is thus
    short, however large a second stage is. The second stages stay with the solvers and their pools.

    If `shrinks` is set and a request allows a gap, a second stage that is slow to solve may stand
    in a solution with just a bound on its cost. The block is then a relaxation, which shrinks as
    more is proved. Its bounds hold all the same, and `complete` gives true solutions only.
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
        self._stack, self._first, self._unit, self._solver = stack, first, unit, solver
        self.size, leading = stack.members * (first + 1), stack.leading(first)
        self.parts: Ints = np.repeat(np.arange(stack.members), first + 1)
        self.binary: Bools = np.zeros(self.size, dtype=bool)
        program = stack.program
        if np.isinf([program.lower[leading], program.upper[leading]]).any():
            program = with_finite_bounds(program)
        self.ends: Bounds = program.lower[leading].max(axis=0), program.upper[leading].min(axis=0)
        """Bounds on the first stage that each of these scenarios' solutions would have to meet."""
        self._endless = np.isinf([program.lower[leading], program.upper[leading]]).any(axis=(0, 2))
        self.rays = self._rays if self._endless.any() else None
        self._within: Bounds = np.full(first, -np.inf), np.full(first, np.inf)
        self._shrinks = shrinks
        self._work = self._usual = 0.0
        """The work so far, and that of a usual call to `solve`."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}

    def fix(self, lower: Floats, upper: Floats) -> None:
        """Every scenario takes the bounds of the first."""
        self._within = lower[: self._first], upper[: self._first]

    def __capabilities__(self) -> Capabilities:
        return Capabilities(shrinks=self._shrinks)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._stack, self._first, self._unit

    def solve(self, cost: Floats, request: Request) -> Answer:
        before = self._work
        answer = self._solve(cost, self._within, request)[0]
        self._usual += (self._work - before - self._usual) / (4 if self._usual else 1)
        return answer

    def complete(self, common: Floats, cost: Floats, request: Request) -> Completion:
        before = self._work
        answer, x = self._solve(cost, (common, common), request)
        effort = (self._work - before + _A_CALL) / (self._usual + _A_CALL)
        if answer.solution is None:
            return Completion(answer, None, effort)
        _, free, base = self._built.reduced
        whole = base.copy()
        whole[free] = x
        return Completion(
            answer, np.delete(whole, self._stack.leading(self._first).ravel()), effort
        )

    @functools.cached_property
    def _built(self) -> _Built:
        leading, spared = self._stack.leading(self._first), np.zeros(len(self._stack.cost), bool)
        spared[leading] = True
        less = reduced(self._stack, spared)
        stack = less.stack._replace(program=with_finite_bounds(less.stack.program))
        blocks = [
            MipBlock.of_checked(stack.part(number, number + 1).program, self._solver, self._first)
            for number in range(stack.members)
        ]
        batched = np.flatnonzero([block.native is not None for block in blocks])
        batch = MipBatch([blocks[number] for number in batched]) if len(batched) else None
        return _Built(less._replace(stack=stack), blocks, batched, batch)

    def _solve(self, cost: Floats, within: Bounds, request: Request) -> tuple[Answer, Floats]:
        """Return the answer, and the solution of the reduced stack behind it."""
        if request.deadline.expired:
            return Answer(None, -math.inf), np.zeros(0)
        stack, prices = self._built.reduced.stack, cost.reshape(-1, self._first + 1)
        leading, weights = stack.leading(self._first), prices[:, -1] / self._unit
        # Each is solved at its own costs, which may be whole. With a fixed first stage, they decide
        # even in a scenario without weight.
        counts = (weights > 0) | np.array_equal(*within)
        divisors = np.where(weights > 0, weights, 1.0)
        costs = stack.cost * np.repeat(counts, np.diff(stack.column_start))
        costs[leading] = prices[:, :-1] / divisors[:, None]
        x, bounds, values = self._search(costs, within, divisors, request)
        if (bounds == np.inf).any():
            return Answer(None, math.inf), x
        idle = counts & (weights == 0)
        bounds[idle] = prices[idle, :-1] @ within[0].clip(-1e99, 1e99)
        bound = math.fsum(divisors * bounds)
        if np.isinf(values).any():
            return Answer(None, bound), x
        terms = stack.cost * x
        terms[leading] = 0.0
        further = np.add.reduceat(terms, stack.column_start[:-1])
        unsolved = np.flatnonzero(np.isnan(further))
        further[unsolved] = (values - (costs[leading] * x[leading]).sum(axis=1))[unsolved]
        return Answer(np.column_stack([x[leading], further / self._unit]).ravel(), bound), x

    def _search(
        self, costs: Floats, within: Bounds, weights: Floats, request: Request
    ) -> tuple[Floats, Floats, Floats]:
        """Return the members' solutions, bounds and values.

        All get a brief search for their optimum. Those that need longer share the request's gap.
        """
        (stack, _, _), blocks, batched, batch = self._built
        start, x = stack.column_start, np.zeros(len(costs))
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
            x[own], calls = batch.attempt(
                np.arange(len(batched)),
                costs[own],
                exact,
                relax_deferred=relax_deferred,
                budget=_A_GLANCE if any_will_do else _AMPLE if relax_deferred else None,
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
            block, columns = blocks[number], slice(start[number], start[number + 1])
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
        """Look in all endless scenarios at once: each one's share of a ray is a ray too."""
        stack, prices = self._stack, cost.reshape(-1, self._first + 1)
        leading, program = stack.leading(self._first), stack.program
        costs = stack.cost * np.repeat(prices[:, -1] / self._unit, np.diff(stack.column_start))
        lower, upper, costs[leading] = program.lower.copy(), program.upper.copy(), prices[:, :-1]
        lower[leading] = np.maximum(lower[leading], self._within[0])
        upper[leading] = np.minimum(upper[leading], self._within[1])
        ray = improving_ray(program._replace(lower=lower, upper=upper), costs, request.deadline)
        if ray is None:
            return None
        sums = np.add.reduceat([costs * ray, np.abs(costs * ray)], stack.column_start[:-1], axis=1)
        terms = stack.cost * ray
        terms[leading] = 0.0
        further = np.add.reduceat(terms, stack.column_start[:-1]) / self._unit
        entries = np.column_stack([ray[leading], further]).ravel()
        rays = sparse.csr_array((entries, (self.parts, np.arange(self.size))))
        rays.eliminate_zeros()
        return rays[sums[0] < -1e-9 * sums[1]]
