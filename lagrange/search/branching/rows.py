"""Branching by a dualised row, which asks nothing of the oracles.

If an expression is whole in every solution, and has the fractional value `v` at the node's point,
one child gets the row `expression <= floor(v)` and the other `expression >= ceil(v)`. The
expressions come from `Decomposition.branch_on`, or are integer variables that no oracle can fix.

On a 0-1 variable such a row selects a face of its block's convex hull, so the child's bound is as
strong as if the oracle had fixed the variable. On other expressions it may be weaker.
"""

import functools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.engine.hints import call_user_function, hint_at
from lagrange.modelling.branching import BranchingExpressions
from lagrange.search.branching.packing import packing_scores
from lagrange.search.branching.protocol import UP_FIRST, Child
from lagrange.search.branching.pseudo_costs import DOWN, UP, PseudoCosts
from lagrange.search.branching.variables import fractional_variables
from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.context import INTEGRALITY, SearchContext
from lagrange.search.nodes import BranchingRow

_VARIABLE, _CLASS_TOTAL, _USER = range(3)
"""Among expressions of equal priority, those from a later source come first."""


class _Expression(NamedTuple):
    """`factors @ x[variables]`, its value at the node's point, and its priority and source."""

    variables: Ints
    factors: Floats
    value: float
    rank: tuple[float, int]


class RowBranching:
    """Chooses among the fractional expressions of the highest priority by their pseudo-costs.

    It leaves the node to the next rule if a variable that its oracle can fix has a higher priority.
    At equal priority the user's expressions come before such variables, and all others after them.
    """

    def __init__(self, context: SearchContext, declared: Sequence[BranchingExpressions]) -> None:
        self._context = context
        self._declared = declared
        fixings = context.dual.fixings
        self._unfixable = np.flatnonzero(fixings.whole & ~fixings.integer)
        self._pseudo_costs = PseudoCosts(0)
        self._numbers: dict[Hashable, int] = {}

    def __call__(self, node: PricedNode) -> list[Child]:
        if not self._declared and len(self._unfixable) == 0:
            return []
        limits = _limits_of(node)
        expressions = [
            expression
            for expression in (*self._of_user(node), *self._of_variables(node))
            if _is_new(expression, limits)
        ]
        if not expressions:
            return []
        rank = max(expression.rank for expression in expressions)
        fixable = fractional_variables(self._context, node)
        if len(fixable) and (self._context.priority[fixable[0]], _USER) > rank:
            return []
        expressions = [each for each in expressions if each.rank == rank]
        if rank[1] == _VARIABLE:
            scores = packing_scores(node, np.concatenate([e.variables for e in expressions]))
            expressions = expressions if scores is None else [expressions[scores.argmax()]]
        return self._branch_on_best(expressions)

    def _branch_on_best(self, expressions: list[_Expression]) -> list[Child]:
        keys = (_key(each.variables, each.factors) for each in expressions)
        numbers = np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys])
        self._pseudo_costs.reserve(len(self._numbers))
        fractions = np.array([each.value % 1 for each in expressions])
        best = int(self._pseudo_costs.scores(numbers, fractions).argmax())
        variables, factors, value, _ = expressions[best]
        learn = self._pseudo_costs.learn
        down = Child(
            BranchingRow(variables, factors, math.floor(value)),
            functools.partial(learn, numbers[best], DOWN, fractions[best]),
        )
        up = Child(
            BranchingRow(variables, -factors, -math.ceil(value)),
            functools.partial(learn, numbers[best], UP, fractions[best]),
        )
        return [up, down] if fractions[best] >= UP_FIRST else [down, up]

    def _of_user(self, node: PricedNode) -> Iterator[_Expression]:
        dual = self._context.dual
        for declared in self._declared:
            returned = None
            if declared.function is not None:
                hint = hint_at(
                    dual.blocks, node.best, node.point, False, dual.run, dual.request.deadline
                )
                returned = call_user_function("branching function", declared.function, hint)
            matrix = declared.matrix(dual.blocks, returned)
            yield from _fractional_rows(matrix, node.point, declared.priority)

    def _of_variables(self, node: PricedNode) -> Iterator[_Expression]:
        """Yield the fractional variables, each as its total over its class if that is fractional.

        A row on the total keeps identical parts aggregated, while a row on one of them does not.
        """
        context, x = self._context, node.point
        is_fractional = context.fractions(x)[self._unfixable] > INTEGRALITY
        for variable in self._unfixable[is_fractional].tolist():
            priority = context.priority[variable]
            yield _Expression(np.array([variable]), np.ones(1), x[variable], (priority, _VARIABLE))
            copies = context.parts.copies_of(variable, node.tightened)
            total = x[copies].sum()
            if len(copies) > 1 and abs(total - round(total)) > INTEGRALITY:
                yield _Expression(copies, np.ones(len(copies)), total, (priority, _CLASS_TOTAL))


def _fractional_rows(
    matrix: sparse.csr_array, x: Floats, priority: Floats
) -> Iterator[_Expression]:
    values = matrix @ x
    priorities = np.broadcast_to(priority, len(values))
    for row in np.flatnonzero(np.abs(values - np.round(values)) > INTEGRALITY).tolist():
        own = slice(matrix.indptr[row], matrix.indptr[row + 1])
        variables, factors = matrix.indices[own].copy(), matrix.data[own].copy()
        yield _Expression(variables, factors, values[row], (priorities[row], _USER))


def _limits_of(node: PricedNode) -> dict[Hashable, float]:
    """Return the least limit that the node's branching rows set on each of their left sides."""
    return {_key(row.variables, row.factors): row.limit for row in node.node.branching_rows()}


def _is_new(expression: _Expression, limits: dict[Hashable, float]) -> bool:
    """Tell whether both children would be smaller than the node.

    They are unless the point breaks an earlier branching row, as a dual method's average may.
    """
    variables, factors, value, _ = expression
    upper = limits.get(_key(variables, factors), math.inf)
    lower = -limits.get(_key(variables, -factors), math.inf)
    return lower < value < upper


def _key(variables: Ints, factors: Floats) -> Hashable:
    return variables.astype(np.int64).tobytes(), factors.tobytes()
