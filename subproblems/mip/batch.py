"""Many `MipBlock`s in one compiled call, with next to no Python for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrange import Request
from lagrange.arrays import Floats, Ints
from subproblems.mip.native.search import batch_of, put, restrict_first
from subproblems.mip.native.solver import new_calls, search
from subproblems.mip.native.state import SOLVED, STOPPED

_TRIVIAL = 1e5
"""A call with less work teaches a block nothing about how to solve the next."""
_CREDULOUS_PATIENCE = 40


class MipBatch:
    """The blocks' programs in one list, and what each may spend on a call."""

    def __init__(self, blocks: Sequence[Any]) -> None:
        self._blocks, self._sizes = blocks, np.array([block.size for block in blocks])
        self._programs = batch_of(blocks[0].native.program)
        self._listed: list[Any] = [None] * len(blocks)
        for number, block in enumerate(blocks):
            put(self._programs, number, block.native.program)
            self._listed[number] = block.native.program
        self._budgets, self._rounds = np.zeros((2, len(blocks)))
        self._stale = np.ones(len(blocks), dtype=bool)
        self.work = 0.0

    def solve(self, numbers: Ints, costs: Floats, request: Request) -> tuple[Floats, Floats]:
        """Return the solutions, one after the other, and the bounds: nan for a block left out."""
        best, calls = self.attempt(numbers, costs, request)
        found = (calls["outcome"] == SOLVED) & (calls["value"] < np.inf)
        return best, np.where(found, calls["bound"], np.nan)

    def attempt(
        self,
        numbers: Ints,
        costs: Floats,
        request: Request,
        *,
        credulous: bool = False,
        budget: float | None = None,
    ) -> tuple[Floats, Any]:
        """Return the solutions and each block's `CALL`, whose bound holds however it has ended.

        `budget` replaces the blocks' own. For `credulous`, see `native.leading`.
        """
        for number in numbers[self._stale[numbers]].tolist():
            self._plan(number)
        budgets = self._budgets[numbers]
        budgets = budgets if budget is None else np.where(budgets > 0, budget, 0.0)
        calls = new_calls(request, budgets, self._rounds[numbers])
        if credulous:
            calls["credulous"], calls["patience"] = 1, _CREDULOUS_PATIENCE
        starts = np.append(0, np.cumsum(self._sizes[numbers]))
        best = search(self._programs, numbers, calls, costs, starts, request)
        work, outcome, asked = calls["work"], calls["outcome"], self._budgets[numbers] > 0
        self._stale[numbers] = noted = (work > _TRIVIAL) | (outcome != SOLVED)
        for place in np.flatnonzero(noted & asked).tolist():
            block, ending = self._blocks[numbers[place]], outcome[place]
            block.native.learn(work[place], calls["nodes"][place], stopped=ending == STOPPED)
            block.note(work[place], finished=ending == SOLVED)
        self.work += float(work.sum())
        return best, calls

    def restrict_first(self, lower: Floats, upper: Floats) -> None:
        """Give the first columns of every block these bounds, within its own."""
        restrict_first(self._programs, lower, upper)

    def _plan(self, number: int) -> None:
        block = self._blocks[number]
        self._budgets[number] = block.native.allowed(block.brief_budget)
        self._rounds[number] = block.native.rounds
        if self._listed[number] is not block.native.program:  # It has got room for cuts.
            self._listed[number] = block.native.program
            put(self._programs, number, block.native.program)
