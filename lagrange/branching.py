"""Lagrangean branch-and-bound, for any model whose oracles can fix their 0-1 variables."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.dual import DualFunction, DualMethod, Evaluation
from lagrange.loop import Climb
from lagrange.primal import PrimalSearch
from lagrange.tree import SearchTree

_ROOT_ITERATIONS, _NODE_ITERATIONS = 1000, 40
_MEMORY = 2**30


class _Node(NamedTuple):
    lower: Ints
    upper: Ints
    multipliers: Floats
    """The parent's best multipliers, from which the node starts."""


class BranchAndBound:
    """Climbs the dual at the root, then briefly at each node of a best-first tree."""

    def __init__(
        self, dual: DualFunction, primal: PrimalSearch, methods: Sequence[DualMethod]
    ) -> None:
        self._dual, self._primal, self._methods = dual, primal, methods
        self._undecided = math.inf  # The least bound of a leaf whose oracles could not say.

    def search(self, start: Floats) -> None:
        dual, run = self._dual, self._dual.run
        climb = Climb(dual, self._primal, root=True, budget=_ROOT_ITERATIONS)
        best = climb.ascend(self._methods, start)
        if best is None or run.stopped:
            return
        run.begin("branching")
        capacity = _MEMORY / (2 * len(dual.cost) + 8 * len(start) + 500)
        root = self._node(best.multipliers)
        tree = SearchTree(root, best.bound, self._expand, lambda: run.cutoff, capacity)

        def proceed() -> bool:
            run.prove_by_search(min(tree.bound, self._undecided))
            return not run.stopped

        tree.explore(proceed)
        proceed()

    def _node(self, multipliers: Floats) -> _Node:
        return _Node(
            self._dual.lower.astype(np.int8), self._dual.upper.astype(np.int8), multipliers
        )

    def _expand(self, node: _Node, bound: float) -> list[tuple[float, _Node]]:
        dual, run = self._dual, self._dual.run
        dual.restrict(node.lower.astype(float), node.upper.astype(float))
        dual.average = None
        leaf = (dual.lower == dual.upper).all()
        climb = Climb(dual, self._primal, root=False, budget=_NODE_ITERATIONS)
        best = climb.ascend(self._methods, node.multipliers)
        if best is None or run.stopped:
            return [(bound if best is None else best.bound, node)]
        if best.bound >= run.cutoff or dual.contradicted:
            return []
        if leaf:
            # The one point left has been offered as an incumbent, unless an oracle gave up.
            if best.x is None:
                self._undecided = min(self._undecided, max(bound, best.bound))
            return []
        if (dual.lower == dual.upper).all():
            return [(best.bound, self._node(best.multipliers))]
        column, leaning = self._branching_column(best)
        children = []
        for value in (leaning, 1 - leaning):
            child = self._node(best.multipliers)
            child.lower[column] = child.upper[column] = value
            children.append((best.bound, child))
        return children

    def _branching_column(self, best: Evaluation) -> tuple[int, int]:
        """Return the most undecided free variable, and the value it leans to.

        A variable is undecided if its average is fractional, or else if its rows are not tight.
        """
        dual = self._dual
        point = dual.average if dual.average is not None else best.x
        if point is None or best.subgradient is None:
            return int(np.argmax(dual.lower < dual.upper)), 1
        unrest = abs(dual.rows.transposed) @ np.abs(dual.uphill(best))
        score = np.minimum(point, 1 - point) + 0.05 * (unrest > 0)
        column = int(np.argmax(np.where(dual.lower < dual.upper, score, -np.inf)))
        return column, int(point[column] >= 0.5)
