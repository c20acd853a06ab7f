"""The Lagrangean dual function, and the protocol of the methods that maximise it.

Everything here minimises: L(m) = min cost @ x + m @ (matrix @ x - rhs), over the blocks' solutions.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from lagrange.arrays import Floats
from lagrange.block import Block
from lagrange.clock import Deadline
from lagrange.errors import InputError
from lagrange.oracle import Answer, Request
from lagrange.rows import DualisedRows
from lagrange.run import Run


class Trial(NamedTuple):
    """Multipliers that a method wants evaluated.

    If oracles can estimate, the proof is skipped or cut short once their solutions show that the
    dual function is at most `threshold` here. `gap` is the total error that the oracles may leave.
    """

    multipliers: Floats
    threshold: float = -math.inf
    gap: float = 0.0


class Evaluation(NamedTuple):
    """What the oracles said at one multiplier vector: `bound <= L(multipliers) <= value`.

    `x` joins the blocks' solutions and `subgradient` is its residual. If a block found no solution,
    both are None and `value` is infinite. Without a proof, `bound` is minus infinity.
    """

    multipliers: Floats
    bound: float
    value: float
    x: Floats | None
    subgradient: Floats | None
    reduced_cost: Floats
    answers: list[Answer]


Steps = Generator[Trial, Evaluation, None]


class DualMethod(Protocol):
    """A rule for choosing multipliers. The run loop does everything else."""

    @property
    def name(self) -> str:
        """The phase's name in histories and plots."""

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        """Yield trials, receive their evaluations, and return when there is no more to gain."""


class DualFunction:
    """A model's dual function during one run, as dual methods see it.

    Attributes
    ----------
    floor
        The least value of each multiplier: 0 for an inequality, minus infinity for an equality.
    lower, upper
        The present bounds on the variables, which mean something if every oracle can fix.
    average
        A method's estimate of the primal point, for heuristics, branching and the result.
    block_of
        The number of each variable's block.
    """

    def __init__(
        self, blocks: Sequence[Block], rows: DualisedRows, constant: float, run: Run
    ) -> None:
        self.blocks, self.rows, self.run = list(blocks), rows, run
        self.cost: Floats = run.sign * np.concatenate([block.cost for block in blocks])
        self.constant = run.sign * constant
        self.floor: Floats = np.where(rows.equality, -np.inf, 0.0)
        self.lower: Floats = np.zeros(len(self.cost))
        self.upper: Floats = np.ones(len(self.cost))
        self.average: Floats | None = None
        self.request = run.request
        self.screens = any(block.estimates for block in blocks)
        self.restricted = self.contradicted = False
        priced = np.abs(self.cost[self.cost != 0])
        self._typical_cost = float(priced.mean()) if len(priced) else 1.0
        self.block_of = np.repeat(np.arange(len(blocks)), [block.size for block in blocks])

    def magnitude(self, value: float) -> float:
        """Return a dual value's size, for relative rules: positive, and in the costs' units."""
        return max(abs(value - self.constant), self._typical_cost)

    def admissible(self, multipliers: Floats, direction: Floats) -> Floats:
        """Return the direction without the components that push a multiplier below its floor."""
        return np.where((multipliers <= self.floor) & (direction < 0), 0.0, direction)

    def uphill(self, at: Evaluation) -> Floats:
        """Return the admissible part of the subgradient, which is zero only at an optimum."""
        assert at.subgradient is not None
        return self.admissible(at.multipliers, at.subgradient)

    def owner(self, column: int) -> Block:
        return self.blocks[self.block_of[column]]

    def evaluate(self, trial: Trial) -> Evaluation:
        """Call the oracles at the trial's multipliers, projected onto their sign bounds."""
        multipliers = np.maximum(trial.multipliers, self.floor)
        cost = self.cost + self.rows.transposed @ multipliers
        offset = self.constant - float(multipliers @ self.rows.rhs)
        if self.contradicted:
            return self._combine(multipliers, cost, offset, [Answer(None, math.inf)])
        request = self.request
        if trial.gap > 0:
            inexact = sum(block.estimates for block in self.blocks) or len(self.blocks)
            request = replace(request, gap=trial.gap / inexact)
        if not self.screens:
            answers = [self._solve(block, cost, request) for block in self.blocks]
            return self._combine(multipliers, cost, offset, answers)

        answers = [
            Answer(block.estimate(cost[block.columns], request), -math.inf)
            if block.estimates
            else self._solve(block, cost, self.request)
            for block in self.blocks
        ]
        for number, block in enumerate(self.blocks):
            if block.estimates:
                values = [_value(b, cost, a) for b, a in zip(self.blocks, answers, strict=True)]
                if offset + sum(values) <= trial.threshold:
                    break
                others = offset + sum(values[:number] + values[number + 1 :])
                answer = self._solve(block, cost, replace(request, target=trial.threshold - others))
                if _value(block, cost, answer) > values[number]:
                    answer = Answer(answers[number].solution, answer.bound)
                answers[number] = answer
        return self._combine(multipliers, cost, offset, answers)

    def proves_infeasible(self, multipliers: Floats) -> bool:
        """Tell whether every choice of the blocks' solutions violates this combination of rows."""
        weights = multipliers / np.abs(multipliers).max()
        cost, rhs = self.rows.transposed @ weights, weights * self.rows.rhs
        least = sum(self._solve(block, cost, self.request).bound for block in self.blocks)
        return bool(least - rhs.sum() > 1e-9 * (np.abs(cost).sum() + np.abs(rhs).sum()))

    def require_fixing(self, user: str) -> None:
        """Raise an error that names the first block whose oracle cannot fix variables."""
        for block in self.blocks:
            if not block.fixes:
                raise InputError(
                    f"{user} needs to fix variables, and the oracle of {block} cannot: "
                    "give it fix(lower, upper), or call bound() with Subgradient, Volume or Bundle"
                )

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Replace the variables' bounds by these and by what the dualised rows then imply."""
        self.lower, self.upper, self.restricted = lower.copy(), upper.copy(), True
        self.contradicted = not self.rows.propagate(self.lower, self.upper)
        if not self.contradicted:
            for block in self.blocks:
                block.fix(self.lower, self.upper)

    def release(self) -> None:
        """Free all variables in the oracles."""
        for block in self.blocks:
            if block.fixes:
                block.fix(np.zeros(len(self.cost)), np.ones(len(self.cost)))

    def probe(
        self, at: Evaluation, column: int, least: float, enough: float, deadline: Deadline
    ) -> float:
        """Return a proved lower bound on the extra cost, in its block, of flipping a variable.

        The bound is infinite if the variable cannot flip. It is tight only if the extra cost lies
        between `least` and `enough`, and there was time.
        """
        assert at.x is not None
        if self.lower[column] == self.upper[column]:
            return math.inf
        block = self.owner(column)
        cost, solution = at.reduced_cost[block.columns], at.x[block.columns]
        if block.probes:
            return block.probe(cost, solution, column - block.columns.start)
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[column] = upper[column] = 1.0 - at.x[column]
        value = float(cost @ solution)
        block.fix(lower, upper)
        try:
            request = replace(
                self.request, target=value + least, cutoff=value + enough, deadline=deadline
            )
            return self._solve(block, at.reduced_cost, request).bound - value
        finally:
            block.fix(self.lower, self.upper)

    def _solve(self, block: Block, cost: Floats, request: Request) -> Answer:
        self.run.oracle_calls += 1
        return block.solve(cost[block.columns], request)

    def _combine(
        self, multipliers: Floats, cost: Floats, offset: float, answers: list[Answer]
    ) -> Evaluation:
        bounds = [answer.bound for answer in answers]
        bound = math.inf if math.inf in bounds else offset + math.fsum(bounds)
        noise = self.rows.rounding_error(multipliers)
        if noise > 1e-12 * self.magnitude(bound):  # Large multipliers have cancelled out.
            bound -= noise
        solutions = [answer.solution for answer in answers if answer.solution is not None]
        if len(solutions) < len(self.blocks):
            return Evaluation(multipliers, bound, math.inf, None, None, cost, answers)
        x = np.concatenate(solutions)
        value = offset + float(cost @ x)
        return Evaluation(multipliers, bound, value, x, self.rows.residual(x), cost, answers)


def _value(block: Block, cost: Floats, answer: Answer) -> float:
    return math.inf if answer.solution is None else float(cost[block.columns] @ answer.solution)
