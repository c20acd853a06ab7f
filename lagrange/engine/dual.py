"""The Lagrangean dual function, and the protocol of the methods that maximise it.

Everything here minimises: L(m) = min cost @ x + m @ (matrix @ x - rhs), over the blocks' solutions.
A solution of the whole model makes the second term zero or negative, as the multiplier of an
inequality is never negative. So L(m) is a lower bound for any m, and it splits into one problem for
each block, at the reduced costs `cost + matrix.T @ m`. The residual of the blocks' minimisers is a
subgradient of L, which is concave.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints, dot
from lagrange.clock import Deadline
from lagrange.engine.cuts import Cuts
from lagrange.engine.domain import Domain
from lagrange.engine.evaluation import Evaluation, Steps, Trial, further_solutions
from lagrange.engine.fixing import Fixings
from lagrange.engine.hints import Hint, hint_at
from lagrange.engine.oracles import Oracles
from lagrange.engine.screening import Screening
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Request
from lagrange.modelling.rows import DualisedRows
from lagrange.running.run import Run

_PENALTY = 1000
"""A cost above this multiple of the median is a penalty, and does not count as typical."""
_RAY_ROUNDS = 100
"""The most rounds in which one evaluation asks the unbounded blocks for new rays."""


class DualMethod(Protocol):
    """A rule for choosing multipliers. The run loop does everything else."""

    @property
    def name(self) -> str:
        """The phase's name in histories and plots."""

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        """Yield trials, receive their evaluations, and return when there is no more to gain.

        Parameters
        ----------
        dual
            The function to maximise.
        start
            The best evaluation so far.
        """


class Standstill(NamedTuple):
    """The method that takes no step, and so gives the dual function at the first multipliers."""

    name: str

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        yield from ()


@dataclass
class Guidance:
    """The data that a search and its dual method exchange at each node. Either may ignore them.

    Attributes
    ----------
    share
        The method may stop once it expects to gain less than this share of the remaining gap.
    warm_start
        The state that the method left at the node's parent. The method replaces it by its own.
    move
        Takes a matrix with a solution of one part in each row, and the numbers of those parts.
        Returns the solutions, with as many as possible moved into the present bounds.
    solutions
        Solutions of the blocks that the search has found, as vectors of the whole model. The method
        removes each from the list when it uses it.
    """

    share: float = 0.0
    warm_start: Any = None
    move: Callable[[sparse.csr_array, Ints], sparse.csr_array] = lambda points, part: points
    solutions: list[Floats] = field(default_factory=list)


class DualFunction:
    """A model's dual function during one run, as dual methods see it.

    Attributes
    ----------
    floor
        The least value of each multiplier: 0 for an inequality, minus infinity for an equality.
    metric
        What a subgradient is multiplied by, entry by entry, to step as if each row's largest entry
        were 1. Multipliers and residuals themselves stay in the user's units.
    fixings
        The present bounds on the variables, for the oracles that can enforce them.
    average
        The dual method's estimate of the primal point, which it gives to `report_average`.
        Heuristics, separators, branching rules and the result read it.
    best
        The evaluation with the best bound under the present fixings.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        rows: DualisedRows,
        constant: float,
        run: Run,
        deadline: Deadline,
        threads: int | None = None,
    ) -> None:
        self.blocks = list(blocks)
        self.run = run
        self.cost: Floats = run.sign * np.concatenate([block.cost.ravel() for block in blocks])
        self.constant = run.sign * constant
        self.request = replace(run.request, deadline=deadline, threads=threads or run.threads)
        self.oracles = Oracles(self.blocks, run, self.request.threads)
        self.fixings = Fixings(self.oracles, rows, self.request)
        self.use(rows)
        self.cuts: Cuts | None = None
        self.is_stand_in = False
        self.on_all_copies: Callable[[sparse.csr_array], sparse.csr_array] = lambda rows: rows
        """If the blocks are sums of copies, this turns rows on them into rows on the copies."""
        self.average: Floats | None = None
        self.best: Evaluation | None = None
        self.guidance: Guidance | None = None
        self._screening = Screening(self.oracles)
        self._receding = [block for block in blocks if block.recedes]
        self.screens = bool(self._screening.estimating)
        nonzero_costs = np.abs(self.cost[self.cost != 0]) if self.cost.any() else np.ones(1)
        self.least_cost = float(nonzero_costs.min())
        median_cost = float(np.median(nonzero_costs))
        self._typical_cost = float(nonzero_costs[nonzero_costs <= _PENALTY * median_cost].mean())
        for block in blocks:
            block.memory.scale = median_cost

    @functools.cached_property
    def part_of(self) -> Ints:
        """For each variable, the number of its independent part: a block, or a piece of one.

        Blocks that are identical at all multipliers get the same part numbers. They are recognised
        by their prices at random multipliers.
        """
        cost = self.cost
        if self.oracles.identical:
            cost = self.rows.transposed @ np.random.default_rng(0).random(len(self.floor))
        representatives = self.oracles.identical.representatives(self.blocks, cost)
        parts, count = {}, 0
        for block in dict.fromkeys(representatives):
            parts[block] = count + block.parts
            count = parts[block].max(initial=count - 1) + 1
        return np.concatenate([parts[block] for block in representatives])

    @property
    def ceiling(self) -> float:
        # A number above every solution's value is known only if all variables are 0-1.
        if not self.fixings.binary.all():
            return math.inf
        highest = self.constant + float(np.maximum(self.cost, 0).sum())
        return highest + self.magnitude(highest) / 100

    @property
    def stopped(self) -> bool:
        return self.run.stopped or self.request.deadline.expired

    def report_average(self, x: Floats | None) -> None:
        """Make a dual method's estimate of the primal point the `average`.

        Parameters
        ----------
        x
            A convex combination of the oracles' solutions, or None if the method has none.
        """
        self.average = x

    def use(self, rows: DualisedRows, rays: sparse.csr_array | None = None) -> None:
        """Dualise these rows from now on."""
        self.domain = Domain(self.cost, rows, rays)
        self.rows = rows
        self.fixings.use(rows)
        self.floor: Floats = np.where(rows.equality, -np.inf, 0.0)
        self.metric: Floats = rows.scale**-2.0

    def drop_barred_rays(self) -> None:
        """Drop the rays that a finite variable bound now blocks, as they would weaken the bound."""
        if (rays := self.domain.rays).nnz:
            fixings, variables = self.fixings, rays.indices
            barred = np.isfinite(
                np.where(rays.data > 0, fixings.upper[variables], fixings.lower[variables])
            )
            if barred.any():
                ray_of = np.repeat(np.arange(rays.shape[0]), np.diff(rays.indptr))
                self.use(self.rows, rays[np.bincount(ray_of, barred, rays.shape[0]) == 0])

    def revise(self, *kept: Evaluation, now: bool = False) -> Sequence[Evaluation]:
        """Add violated cuts, drop idle ones, and return the evaluations for the new rows.

        Parameters
        ----------
        *kept
            All the evaluations that the method keeps, the one to separate first. If the rows have
            not changed, it gets the same objects back.
        now
            Call the separators even if they are not due. A method should call `revise` once in each
            iteration, and leave this unset.
        """
        return self._revise(kept, self.average, now=now)

    def _revise(
        self, kept: Sequence[Evaluation], average: Floats | None, *, now: bool
    ) -> Sequence[Evaluation]:
        """Do as `revise` does. The point to separate is `average`, or else `kept[0].x`."""
        if self.cuts is None or self.best is None:
            return kept
        point = kept[0].x if average is None else average
        if point is None:
            return kept
        due = self.cuts.due(self.run.iterations, now=now)
        if not due:
            return kept
        hint = hint_at(self.blocks, kept[0], average, False, self.run, self.request.deadline)
        revision = self.cuts.revise(self.rows, due, hint, point, [*kept, self.best])
        if revision is None:
            return kept
        rows, (*revised, self.best) = revision
        self.use(rows, self.domain.rays)
        return revised

    def hint(self, at: Evaluation, *, improved: bool) -> Hint:
        return hint_at(self.blocks, at, self.average, improved, self.run, self.request.deadline)

    def magnitude(self, value: float) -> float:
        """Return a positive scale for relative tolerances on a dual value, in the costs' units.

        Parameters
        ----------
        value
            A value of the dual function.
        """
        return max(abs(value - self.constant), self._typical_cost)

    def admissible(self, multipliers: Floats, direction: Floats) -> Floats:
        """Return the direction without the components that push a multiplier out of its bounds.

        Parameters
        ----------
        multipliers
            Where the step would start.
        direction
            One entry for each multiplier.
        """
        domain = self.domain
        direction = direction * ((multipliers > domain.low) | (direction > 0))
        if domain.bounded:
            return direction
        return np.where(multipliers < domain.high, direction, np.minimum(direction, 0.0))

    def further_solutions(self, at: Evaluation) -> list[tuple[slice, sparse.csr_array]]:
        """Return the next best solutions of each block whose oracle has replied with `Answers`.

        Each entry has the block's place among the variables, and a matrix of its solutions. That
        has a row for each, the cheapest first, and a column for each variable of the whole model.

        Parameters
        ----------
        at
            An evaluation of this function.
        """
        return [
            (block.columns, table.matrix(len(self.cost), block.columns.start))
            for block, table in further_solutions(self.blocks, at)
        ]

    def uphill(self, at: Evaluation) -> Floats:
        """Return the admissible part of the subgradient, which is zero only at an optimum.

        Parameters
        ----------
        at
            An evaluation at which every block has a solution.
        """
        assert at.subgradient is not None
        return self.admissible(at.multipliers, at.subgradient)

    def evaluate(self, trial: Trial) -> Evaluation:
        """Project the trial's multipliers onto the dual's domain, and call the oracles there.

        In the domain, the multipliers have the right signs and no block is unbounded.

        Parameters
        ----------
        trial
            The wanted multipliers, and how exact the answer must be.
        """
        multipliers, cost = self.priced(trial.multipliers)
        offset = self.constant - dot(multipliers, self.rows.rhs)
        if self.fixings.contradicted:
            return self._combine(
                multipliers, cost, offset, [Answer(None, math.inf)] * len(self.blocks)
            )
        request = self.request
        if trial.gap > 0:
            request = replace(
                request, gap=trial.gap / len(self._screening.estimating or self.blocks)
            )
        if self.screens:
            answers = self._screening.answers(cost, trial.threshold - offset, request)
        else:
            answers = self.solve(self.blocks, cost, request)
        return self._combine(multipliers, cost, offset, answers)

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        """Call some blocks' oracles on their parts of a cost vector of the whole model.

        Parameters
        ----------
        blocks
            The blocks whose answers to return.
        cost
            A cost for each variable, to be minimised.
        request
            When to stop early.
        """
        return self.oracles.solve(blocks, cost, request)

    def rounding_error(self, multipliers: Floats, x: Floats | None, bound: float) -> float:
        # Large terms may have cancelled, and left their rounding errors in the bound. The result is
        # the margin to subtract from the bound for this, or 0 if that is negligible.
        sizes = self.rows.sizes
        terms = 0.0
        if x is not None:
            reach = np.abs(x)
            terms = dot(np.abs(self.cost), reach)
            if reach.max(initial=0.0) > 1:
                sizes = sizes + self.rows.absolute @ reach
        error = 1e-15 * (terms + dot(np.abs(multipliers), sizes))
        return error if error > 1e-12 * max(abs(bound), self.least_cost) else 0.0

    def proves_infeasible(self, multipliers: Floats) -> bool:
        """Tell whether every choice of the blocks' solutions violates this combination of rows.

        Parameters
        ----------
        multipliers
            The weights of the rows, not all zero.
        """
        weights = multipliers / np.abs(multipliers).max()
        cost = self.rows.transposed @ weights
        rhs = weights * self.rows.rhs
        least = sum(answer.bound for answer in self.solve(self.blocks, cost, self.request))
        margin = 1e-9 * (np.abs(cost).sum() + np.abs(rhs).sum())
        return bool(least - rhs.sum() > margin + self.rows.tolerance * np.abs(weights).sum())

    def priced(self, wanted: Floats) -> tuple[Floats, Floats]:
        # Returns the projected multipliers and their reduced costs. Each improving ray of a block
        # adds a constraint to the domain, so the projection is repeated until no new ray is found.
        for _ in range(_RAY_ROUNDS):
            multipliers = self.domain.project(wanted)
            cost = self.cost + self.rows.transposed @ multipliers
            if not self._receding:
                break
            cost = self.domain.snapped(cost, multipliers)
            rays = [block.rays(cost, self.request) for block in self._receding]
            found = [ray for ray in rays if ray is not None]
            if not found or not self.domain.add(sparse.vstack(found, format="csr")):
                break
        return multipliers, cost

    def _combine(
        self, multipliers: Floats, cost: Floats, offset: float, answers: list[Answer]
    ) -> Evaluation:
        bounds = [answer.bound for answer in answers]
        bound = math.inf if math.inf in bounds else offset + math.fsum(bounds)
        solutions = [answer.solution for answer in answers if answer.solution is not None]
        x = residual = None
        value = math.inf
        if len(solutions) == len(self.blocks):
            x = np.concatenate(solutions) if len(solutions) > 1 else solutions[0]
            value = offset + dot(cost, x)
            residual = self.rows.residual(x)
        # Only a new best bound is ever reported, so the others need no safety margin.
        if self.best is None or bound > self.best.bound:
            bound -= self.rounding_error(multipliers, x, bound)
        return Evaluation(multipliers, bound, value, x, residual, cost, answers)
