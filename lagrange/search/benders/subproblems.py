"""The second stages at one first stage, solved in batches on threads or on a cluster."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Completion, Request
from lagrange.modelling.rows import DualisedRows
from lagrange.running.run import Run


class BendersCut(NamedTuple):
    """At every first stage `x`, a group of scenarios costs at least `constant + slope @ x`.

    Attributes
    ----------
    value
        The group's cost, times its probability, where the cut was made. If that is infinite, this
        is a feasibility cut, which says instead that `constant + slope @ x` is at most 0.
    duals
        The multipliers that prove the cut, in whatever form the problem can read.
    """

    value: float
    constant: float
    slope: Floats
    duals: Any


class SecondStages(Protocol):
    """A batch of scenarios in groups, whose probabilities are `weights`."""

    weights: Floats

    def at(self, x: Floats, request: Request) -> tuple[list[BendersCut], Floats] | None:
        """Return a cut for each group, and the solutions. None means that it has not succeeded."""


class _Batch:
    """A batch as the oracle of a block, which is the form in which the engine's workers take it."""

    size = 1

    def __init__(self, stages: SecondStages) -> None:
        self._stages = stages

    def solve(self, cost: Floats, request: Request) -> Answer:
        """Claim nothing, as the batch has no value without a first stage."""
        return Answer(None, -math.inf)

    def complete(self, common: Floats, cost: Floats, request: Request) -> Completion:
        cuts, solutions = self._stages.at(common, request) or ([], None)
        return Completion(self.solve(cost, request), solutions, cuts=cuts)


class Subproblems:
    """Holds the batches on the run's workers, until it is closed.

    The first `sample` batches are a sample of all the scenarios.
    """

    def __init__(self, run: Run, batches: Sequence[SecondStages], sample: int = 0) -> None:
        self.sample = sample
        self.weights = [batch.weights for batch in batches]
        blocks = [
            Block(_Batch(batch), np.ones(1), f"batch {number + 1} of the scenarios", number)
            for number, batch in enumerate(batches)
        ]
        self.dual = DualFunction(blocks, DualisedRows.of([], len(blocks)), 0.0, run, run.deadline)

    def at(
        self, x: Floats, batches: int | None = None
    ) -> tuple[list[BendersCut], list[Floats]] | None:
        """Return the cuts and the solutions of the first so many batches, or None if one fails."""
        dual = self.dual
        found = dual.oracles.complete(dual.blocks[:batches], x, dual.cost, dual.request)
        solutions = [each.hidden for each in found if each.hidden is not None]
        cuts = [cut for each in found for cut in each.cuts]
        return (cuts, solutions) if len(solutions) == len(found) else None

    def close(self) -> None:
        self.dual.oracles.close()
