"""Probing: the conflicts among a block's 0-1 variables, learnt from its oracle's answers.

With one variable fixed at 1, the oracle is paid for each variable that has not yet been seen beside
it. Either its solution shows some of those, or its bound proves that all of them are in conflict.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Request
from lagrange.running.run import Run

MOST_PROBED = 5000
"""The most variables of a block that is probed. Their pairs are kept in a table."""
_CALLS_PER_VARIABLE = 12
"""Probing gives up after so many oracle calls for each variable."""
_SAMPLE = 12
"""It also gives up if none of so many first variables has a conflict."""


class Probed(NamedTuple):
    """The pairs of variables that are never both 1, and how many are 1 if that is always the same.

    A variable that is never 1 is in conflict with itself.
    """

    conflicts: Ints
    size: int | None


def probe(block: Block, run: Run, request: Request) -> Probed | None:
    """Return all the conflicts of a block, or None if it shows none or they cost too much."""
    prober = _Prober(block, run, request)
    try:
        for count, variable in enumerate(np.random.default_rng(0).permutation(block.size), 1):
            if not prober.decide_pairs_of(variable):
                return None
            if count == min(_SAMPLE, block.size) and not prober.conflicts.any():
                return None
    finally:
        block.release()
    return Probed(np.argwhere(np.triu(prober.conflicts)), prober.proved_size())


class _Prober:
    def __init__(self, block: Block, run: Run, request: Request) -> None:
        self._block = block
        self._run = run
        self._request = request
        self._last_call = run.oracle_calls + _CALLS_PER_VARIABLE * block.size
        self._undecided: Bools = np.ones((block.size, block.size), bool)
        self._sizes: set[int] = set()
        self.conflicts: Bools = np.zeros((block.size, block.size), bool)

    def decide_pairs_of(self, variable: int) -> bool:
        """Decide all the pairs with one variable, and tell whether that has succeeded."""
        block, undecided = self._block, self._undecided[variable]
        block.keep_to(1.0 * (np.arange(block.size) == variable), np.ones(block.size))
        while undecided.any():
            if self._request.deadline.expired or self._run.oracle_calls >= self._last_call:
                return False
            cost = -undecided.astype(float)
            self._run.count(oracle_calls=1)
            if block.estimates and self._note(block.estimate(cost, self._request), cost):
                continue
            solution, bound = self._solve_below(cost, -0.5)
            if self._note(solution, cost):
                continue
            if bound < -0.5:
                return False
            partners = np.flatnonzero(undecided)
            self.conflicts[variable, partners] = self.conflicts[partners, variable] = True
            self._undecided[variable, partners] = self._undecided[partners, variable] = False
        return True

    def proved_size(self) -> int | None:
        """Return the number of ones in the solutions so far, if the oracle proves it for all."""
        if len(self._sizes) != 1:
            return None
        (size,) = self._sizes
        self._run.count(oracle_calls=2)
        for sign in 1.0, -1.0:
            limit = sign * size - 0.5
            if self._solve_below(np.full(self._block.size, sign), limit)[1] < limit:
                return None
        return size

    def _solve_below(self, cost: Floats, limit: float) -> tuple[Floats | None, float]:
        """Ask for any solution that costs less than the limit, or for a proof that none does."""
        return self._block.solve(cost, replace(self._request, target=limit, cutoff=limit))

    def _note(self, solution: Floats | None, cost: Floats) -> bool:
        """Mark a solution's pairs as compatible, and tell whether it has one that was asked for."""
        if solution is None:
            return False
        ones = np.flatnonzero(solution)
        self._undecided[np.ix_(ones, ones)] = False
        self._sizes.add(len(ones))
        return bool(cost[ones].any())
