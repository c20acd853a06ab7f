"""Lagrangean branch-and-bound, for any model whose oracles can fix their 0-1 variables.

A node fixes some 0-1 variables, and the dual function under those fixings bounds every solution
below it. The node is closed once that bound reaches the run's cutoff. Otherwise the variables whose
flip alone would reach the cutoff are fixed, and the node is split on one of the rest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.loop import Climb
from lagrange.engine.primal import PrimalSearch
from lagrange.search.tree import SearchTree

_ROOT_ITERATIONS, _NODE_ITERATIONS = 1000, 30
_MEMORY = 2**30


class _Node(NamedTuple):
    lower: Ints
    upper: Ints
    """The bounds of the 0-1 variables."""
    multipliers: Floats
    """The parent's best multipliers, from which the node starts."""


class BranchAndBound:
    """Climbs the dual at the root, then briefly at each node of a best-first tree."""

    def __init__(
        self, dual: DualFunction, primal: PrimalSearch, methods: Sequence[DualMethod]
    ) -> None:
        self._dual, self._primal, self._methods = dual, primal, methods
        self._undecided = math.inf  # The least bound of a leaf that could not be closed.

    def search(self, start: Floats) -> None:
        dual, run = self._dual, self._dual.run
        climb = Climb(dual, self._primal, root=True, budget=_ROOT_ITERATIONS)
        best = climb.ascend(self._methods, start)
        if best is None or dual.stopped:
            return
        if dual.cuts is not None:
            dual.cuts.frozen = True
        run.begin("branching")
        capacity = _MEMORY / (2 * len(dual.cost) + 8 * len(best.multipliers) + 500)
        root = self._node(best.multipliers)
        tree = SearchTree(root, best.bound, self._expand, lambda: run.cutoff, capacity)

        def proceed() -> bool:
            run.prove_by_search(min(tree.bound, self._undecided))
            return not dual.stopped

        tree.explore(proceed)
        proceed()

    def _node(self, multipliers: Floats) -> _Node:
        fixings = self._dual.fixings
        lower, upper = (ends[fixings.binary] for ends in (fixings.lower, fixings.upper))
        return _Node(lower.astype(np.int8), upper.astype(np.int8), multipliers)

    def _expand(self, node: _Node, bound: float) -> list[tuple[float, _Node]]:
        dual, run, fixings = self._dual, self._dual.run, self._dual.fixings
        lower, upper = fixings.lower.copy(), fixings.upper.copy()
        lower[fixings.binary], upper[fixings.binary] = node.lower, node.upper
        fixings.restrict(lower, upper)
        dual.average, leaf = None, not fixings.free.any()
        budget = _ROOT_ITERATIONS if leaf and not fixings.binary.all() else _NODE_ITERATIONS
        best = Climb(dual, self._primal, root=False, budget=budget).ascend(
            self._methods, node.multipliers
        )
        if best is None or dual.stopped:
            return [(bound if best is None else best.bound, node)]
        if best.bound >= run.cutoff or fixings.contradicted:
            return []
        if leaf:
            # The one point left has been offered as an incumbent, unless an oracle gave up.
            if best.x is None or not fixings.binary.all():
                self._undecided = min(self._undecided, max(bound, best.bound))
            return []
        self._fix_by_penalties(best)
        if fixings.contradicted:
            return []
        if not fixings.free.any():
            return [(best.bound, self._node(best.multipliers))]
        column, leaning = self._branching_column(best)
        children, place = [], np.count_nonzero(fixings.binary[:column])
        for value in (leaning, 1 - leaning):
            child = self._node(best.multipliers)
            child.lower[place] = child.upper[place] = value
            children.append((best.bound, child))
        return children

    def _fix_by_penalties(self, best: Evaluation) -> None:
        fixings = self._dual.fixings
        if best.x is not None:
            settled = fixings.free & (fixings.flip_bounds(best) >= self._dual.run.cutoff)
            if settled.any():
                fixings.restrict(
                    np.where(settled, best.x, fixings.lower),
                    np.where(settled, best.x, fixings.upper),
                )

    def _branching_column(self, best: Evaluation) -> tuple[int, int]:
        """Return the most undecided free variable, and the value it leans to.

        A variable is undecided if its average is fractional, or else if its rows are not tight.
        """
        dual, free = self._dual, self._dual.fixings.free
        point = dual.average if dual.average is not None else best.x
        if point is None or best.subgradient is None:
            return int(np.argmax(free)), 1
        unrest = dual.rows.absolute.T @ np.abs(dual.uphill(best))
        score = np.minimum(point, 1 - point) + 0.05 * (unrest > 0)
        column = int(np.argmax(np.where(free, score, -np.inf)))
        return column, int(point[column] >= 0.5)
