"""Stable trees from the iterates of a dual method."""

import numpy as np

from lagrange import Block, Hint, Request
from lagrange.arrays import Floats, Ints
from subproblems.best import Best
from subproblems.selection.problem import IN, Selection
from subproblems.selection.search import SelectionSearch

_PERIOD = 10


class Repair:
    """A heuristic for the engine: greedy repair, then tabu search over edge exchanges.

    It starts in turn from each block's solution and from the averaged point:
    after each iteration that raised the bound, and after every tenth of the others.
    """

    def __init__(self, problem: Selection, state: Ints, *blocks: Block) -> None:
        self._problem, self._state, self._blocks = problem, state, blocks

    def __call__(self, hint: Hint) -> dict[Block, Floats] | None:
        guides = [hint.solution[block] for block in self._blocks if block in hint.solution]
        if hint.average:
            guides.append(np.mean([hint.average[block] for block in self._blocks], axis=0))
        if not guides or not (hint.improved or hint.iteration % _PERIOD == 0):
            return None
        best = Best(self._problem.cost, Request())
        search = SelectionSearch(
            self._problem, best, hint.deadline, int(hint.random.integers(2**20))
        )
        guide = guides[hint.iteration % len(guides)] + (self._state == IN)
        search.improve(self._state, guide, 10 * self._problem.k)
        return None if best.solution is None else dict.fromkeys(self._blocks, best.solution)
