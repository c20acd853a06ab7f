"""Bounds on a model's 0-1 variables, for dual ascent and branching."""

from __future__ import annotations

import bisect
import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.clock import Deadline
from lagrange.errors import InputError
from lagrange.modelling.block import Block

if TYPE_CHECKING:
    from lagrange.engine.dual import DualFunction, Evaluation


class Fixings:
    """The present bounds: 0 or 1 on the `binary` variables, and infinite on all others."""

    def __init__(self, dual: DualFunction) -> None:
        self._dual = dual
        self._starts = [block.columns.start for block in dual.blocks]
        self.binary: Bools = np.concatenate([block.binary for block in dual.blocks])
        self.lower: Floats = np.where(self.binary, 0.0, -np.inf)
        self.upper: Floats = np.where(self.binary, 1.0, np.inf)
        self.restricted = self.contradicted = False

    @property
    def free(self) -> Bools:
        return self.binary & (self.lower < self.upper)

    def owner(self, column: int) -> Block:
        return self._dual.blocks[bisect.bisect_right(self._starts, column) - 1]

    def require(self, user: str, *, all_binary: bool = False) -> None:
        """Raise an error that names the first block whose oracle cannot fix variables."""
        for block in self._dual.blocks:
            if not block.fixes or (all_binary and not block.binary.all()):
                remedy = "not all are 0-1" if block.fixes else "give it fix(lower, upper)"
                raise InputError(
                    f"{user} needs to fix variables, and the oracle of {block} cannot: "
                    f"{remedy}, or call bound() with Subgradient, Volume or Bundle"
                )

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Replace the variables' bounds by these and by what the dualised rows then imply."""
        self.lower, self.upper, self.restricted = lower.copy(), upper.copy(), True
        self.contradicted = not self._dual.rows.propagate(self.lower, self.upper)
        if not self.contradicted:
            for block in self._dual.blocks:
                block.fix(self.lower, self.upper)

    def release(self) -> None:
        """Free all variables in the oracles."""
        for block in self._dual.blocks:
            if block.fixes:
                block.release()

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
        block, dual = self.owner(column), self._dual
        cost, solution = at.reduced_cost[block.columns], at.x[block.columns]
        if block.probes:
            return block.probe(cost, solution, column - block.columns.start)
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[column] = upper[column] = 1.0 - at.x[column]
        value = float(cost @ solution)
        block.fix(lower, upper)
        try:
            request = replace(
                dual.request, target=value + least, cutoff=value + enough, deadline=deadline
            )
            return dual.solve([block], at.reduced_cost, request)[0].bound - value
        finally:
            block.fix(self.lower, self.upper)

    def flip_bounds(self, at: Evaluation) -> Floats:
        """Return for each variable a bound on the solutions that differ there from `at.x`."""
        bounds = np.full(len(self.lower), at.bound)
        for block, (solution, proved) in zip(self._dual.blocks, at.answers, strict=True):
            if block.penalises and solution is not None and math.isfinite(at.bound):
                cost = at.reduced_cost[block.columns]
                extra = block.penalties(cost, solution) + (float(cost @ solution) - proved)
                bounds[block.columns] += extra.clip(min=0.0)
        return bounds
