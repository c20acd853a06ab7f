"""Solves many `MipBlock`s in one compiled call, with almost no Python overhead for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrange import Request
from lagrange.arrays import Floats, Ints
from subproblems.mip.native.search import new_batch, restrict_first, set_program
from subproblems.mip.native.solver import new_calls, run_calls
from subproblems.mip.native.state import SOLVED, STOPPED

_TRIVIAL_WORK = 1e5
"""A call that is solved within this many work units does not update its block's statistics."""
_CREDULOUS_DEFER_AFTER = 40
"""The number of nodes after which a relax_deferred call defers a recourse problem."""


class MipBatch:
    """The blocks' compiled programs in one list, with each block's budget and rounds of cuts."""

    def __init__(self, blocks: Sequence[Any]) -> None:
        self._blocks = blocks
        self._sizes = np.array([block.size for block in blocks])
        self._programs = new_batch(blocks[0].native.program)
        self._listed: list[Any] = [None] * len(blocks)
        for number, block in enumerate(blocks):
            set_program(self._programs, number, block.native.program)
            self._listed[number] = block.native.program
        self._budgets, self._rounds = np.zeros((2, len(blocks)))
        self._stale = np.ones(len(blocks), dtype=bool)
        self.work = 0.0

    def solve(self, numbers: Ints, costs: Floats, request: Request) -> tuple[Floats, Floats]:
        """Return the concatenated solutions and the bounds of the blocks with these numbers.

        The bound is nan for a block that was skipped, was not finished, or has no solution.
        """
        best, calls = self.attempt(numbers, costs, request)
        found = (calls["outcome"] == SOLVED) & (calls["value"] < np.inf)
        return best, np.where(found, calls["bound"], np.nan)

    def attempt(
        self,
        numbers: Ints,
        costs: Floats,
        request: Request,
        *,
        relax_deferred: bool = False,
        budget: float | None = None,
    ) -> tuple[Floats, Any]:
        """Return the concatenated solutions, and a `CALL` record for each block.

        A record's bound is valid whatever its outcome. If `budget` is given, in work units, it
        replaces each block's own budget unless that is zero. For `relax_deferred`, see
        `native.leading`.
        """
        for number in numbers[self._stale[numbers]].tolist():
            self._refresh(number)
        budgets = self._budgets[numbers]
        budgets = budgets if budget is None else np.where(budgets > 0, budget, 0.0)
        calls = new_calls(request, budgets, self._rounds[numbers])
        if relax_deferred:
            calls["relax_deferred"] = 1
            calls["defer_after"] = _CREDULOUS_DEFER_AFTER
        starts = np.append(0, np.cumsum(self._sizes[numbers]))
        best = run_calls(self._programs, numbers, calls, costs, starts, request)
        work = calls["work"]
        outcome = calls["outcome"]
        had_budget = self._budgets[numbers] > 0
        self._stale[numbers] = informative = (work > _TRIVIAL_WORK) | (outcome != SOLVED)
        for place in np.flatnonzero(informative & had_budget).tolist():
            block = self._blocks[numbers[place]]
            ending = outcome[place]
            block.native.record_call(work[place], calls["nodes"][place], stopped=ending == STOPPED)
            block.note(work[place], finished=ending == SOLVED)
        self.work += float(work.sum())
        return best, calls

    def restrict_first(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of every block's first columns, within that block's own bounds."""
        restrict_first(self._programs, lower, upper)

    def _refresh(self, number: int) -> None:
        """Read a block's current budget, rounds of cuts and compiled program."""
        block = self._blocks[number]
        self._budgets[number] = block.native.capped_budget(block.brief_budget)
        self._rounds[number] = block.native.rounds
        # A block's program is replaced when it gets a cut pool.
        if self._listed[number] is not block.native.program:
            self._listed[number] = block.native.program
            set_program(self._programs, number, block.native.program)
