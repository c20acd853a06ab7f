"""Local searches whose moves are calls to an oracle, for a block whose structure is not known.

A move keeps the part of the present solution that suits the rest of the model, and lets the oracle
complete it. The oracle is steered by its costs alone, so any will do. The costs are scaled to at
most 1. That is also the reward for keeping a variable, and the penalty on one just dropped.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.engine.hints import Hint
from lagrange.modelling.block import Block

_EFFORT = 0.15
"""The moves for each iteration of the dual method."""
_EFFORT_WITHOUT_SOLUTION = 2.0
"""The further moves for each iteration while the run has no solution."""
_PATIENCE = 500
"""After so many moves without a solution, half of that further effort is left."""
_WALK = 40
"""Once there is a solution, the search starts anew from the dual method's after so many moves."""
_DROPPED_SHARE = 0.4
"""After a solution, about this share of the variables that the average lacks is dropped."""
_FORGETTING = 0.9
"""Each move multiplies the penalties by this."""
_PULL = 0.3
"""A variable's reward rises by this multiple of its value in the dual method's average."""


class Advice(NamedTuple):
    """The part of a solution to keep, and a further cost for each variable in the next move."""

    kept: Floats
    cost: Floats


Adviser = Callable[[Floats, Floats], Advice]
"""Takes a solution and a priority of keeping each variable. It keeps all of a feasible one."""


class OracleWalk:
    """A heuristic for `add_heuristic`, on the 0-1 variables of one block.

    `cost` is the objective on those variables, and `offer` takes what the adviser keeps in full.
    """

    def __init__(
        self,
        dual: DualFunction,
        block: Block,
        cost: Floats,
        adviser: Adviser,
        offer: Callable[[Floats], object],
    ) -> None:
        self._dual = dual
        self._block = block
        self._cost = cost / (np.abs(cost).max() or 1.0)
        self._adviser = adviser
        self._offer = offer
        self._x: Floats | None = None
        self._penalty = np.zeros(block.size)
        self._moves = 0
        self._due = 0.0

    def __call__(self, hint: Hint) -> None:
        run, block = self._dual.run, self._block
        self._due += _EFFORT
        if run.incumbent == math.inf:
            self._due += _EFFORT_WITHOUT_SOLUTION * _PATIENCE / (_PATIENCE + self._moves)
        while self._moves < self._due and block in hint.solution and not hint.deadline.expired:
            if self._x is None or (run.incumbent < math.inf and self._moves % _WALK == 0):
                self._x = hint.solution[block].ravel()
            self._moves += 1
            self._x = self._move(self._x, hint.point[block].ravel(), hint.random)

    def _move(self, x: Floats, point: Floats, random: np.random.Generator) -> Floats | None:
        """Offer `x` if it is feasible, and return the oracle's next solution."""
        kept, advised = self._adviser(x, point + 2 * random.random(len(x)))
        self._penalty = _FORGETTING * self._penalty + x - kept
        if np.array_equal(kept, x):
            self._offer(x)
            fewer = x * (random.random(len(x)) > _DROPPED_SHARE * (1.1 - point))
            kept, advised = self._adviser(fewer, point)
            self._penalty += (x - fewer) / 10
        cost = self._cost - _PULL * point - kept + advised + self._penalty
        return _good_solution(self._dual, self._block, cost)


def min_conflicts(conflicts: sparse.csr_array) -> Adviser:
    """Return the adviser of Minton, Johnston, Philips and Laird, 1992, for an adjacency matrix.

    It keeps a part without conflicts, and charges each variable for its conflicts with that part.
    """

    def advise(x: Floats, priority: Floats) -> Advice:
        kept = x.copy()
        clashing = np.flatnonzero(x * (conflicts @ x))
        for variable in clashing[np.argsort(priority[clashing])]:
            neighbours = conflicts.indices[slice(*conflicts.indptr[variable : variable + 2])]
            kept[variable] = not kept[neighbours].any()
        return Advice(kept, 2 * (conflicts @ kept))

    return advise


def projection(dual: DualFunction, other: Block, places: Ints) -> Adviser:
    """Return the adviser that asks another block for its nearest solution: a feasibility pump.

    `places` has for each variable of that block the one that it is tied to.
    """

    def advise(x: Floats, priority: Floats) -> Advice:
        nearest = np.zeros(len(x))
        distance = np.where(x > 0.5, -1 - priority, (4 - priority) / len(x))
        if (found := _good_solution(dual, other, distance[places])) is not None:
            nearest[places] = found
        return Advice(x * nearest, (x - 1) * nearest / 2)

    return advise


def _good_solution(dual: DualFunction, block: Block, cost: Floats) -> Floats | None:
    """Return a solution that is optimal up to half the reward for keeping a variable."""
    asked = np.zeros(len(dual.cost))
    asked[block.columns] = cost
    return dual.solve([block], asked, replace(dual.request, gap=0.5))[0].solution
