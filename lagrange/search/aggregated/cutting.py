"""Calls the separators on the master's solutions, and drops the cuts that no longer bind."""

from collections.abc import Hashable, Sequence

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.cuts import Scheduled, separate_all
from lagrange.search.aggregated.context import Combination, Context
from lagrange.search.aggregated.generation import Generated
from lagrange.search.aggregated.rows import Row
from lagrange.search.nodes import BranchingRow, WarmStart

_LEAST_VIOLATION = 1e-7
"""A cut is added only if the master's solution passes it by this multiple of its largest factor."""
_IDLE_ROUNDS = 2
"""A cut is dropped after so many rounds in a row without a multiplier."""
_CALL_WORK = 3e6
"""The work that is assumed for a call to a separator, in units of about a nanosecond."""


class Separation:
    """The cuts of the aggregated search. It is true if the model has separators."""

    def __init__(self, context: Context, separators: Sequence[Scheduled]) -> None:
        self._context = context
        self._separators = separators
        self._idle: dict[Hashable, int] = {}

    def __bool__(self) -> bool:
        return bool(self._separators)

    def violated(self, found: Generated, *, with_non_robust: bool) -> list[Row]:
        """Return the new cuts that the separators find against the master's solution."""
        context, combination, at = self._context, found.combination, found.latest
        if not self or combination is None:
            return []
        if at is None:
            at = context.pricing.evaluate(combination.classes, found.multipliers, exact=False)
        hint = context.hint(at, combination.point)
        if with_non_robust:
            hint = context.hint_with_columns(at, combination)
        linear, cuts = separate_all(self._separators, context.dual.blocks, hint, context.rows.own)
        context.add_work(_CALL_WORK * len(self._separators))
        excess, matrix, rows = linear.residual(combination.point) / linear.scale, linear.matrix, []
        signs = np.where(linear.equality & (excess < 0), -1.0, 1.0)
        for number in np.flatnonzero(signs * excess > _LEAST_VIOLATION).tolist():
            own, sign = slice(*matrix.indptr[number : number + 2]), signs[number]
            row = BranchingRow(
                matrix.indices[own], sign * matrix.data[own], sign * linear.rhs[number]
            )
            rows.append(Row.linear(row, is_branching=False))
        activities = self._activities([cut.key for cut in cuts], combination)
        for cut, activity in zip(cuts, activities.tolist(), strict=True):
            if activity > cut.limit + _LEAST_VIOLATION:
                rows.append(Row.non_robust(cut))
        present = {row.key for row in context.rows.further}
        return [row for row in rows if row.key not in present]

    def active(self, duals: Floats) -> list[Row]:
        """Note a round with these duals of the master, and return the further rows to keep."""
        rows = self._context.rows
        self._idle = {
            row.key: 0 if price > 0 or row.is_branching else self._idle.get(row.key, 0) + 1
            for row, price in zip(rows.further, duals[len(rows.own.rhs) :].tolist(), strict=True)
        }
        return [row for row in rows.further if self._idle[row.key] < _IDLE_ROUNDS]

    def tight(self, start: WarmStart, combination: Combination) -> WarmStart:
        """Return a warm start on the present rows without the cuts that are slack at a solution."""
        dual, rows = self._context.dual, self._context.rows
        slack = np.append(
            -dual.rows.residual(combination.point) / dual.rows.scale,
            rows.cut_limits - self._activities(rows.cut_keys, combination),
        )
        kept, count = slack <= _LEAST_VIOLATION, len(rows.own.rhs)
        kept[:count] = True
        kept[count:] |= np.array([row.is_branching for row in rows.further], bool)
        further = tuple(row for row, stays in zip(rows.further, kept[count:], strict=True) if stays)
        return WarmStart(rows.carried(start)[kept], rows=further)

    def _activities(self, keys: list[Hashable], combination: Combination) -> Floats:
        total = np.zeros(len(keys))
        for each, (table, weights) in zip(combination.classes, combination.columns, strict=True):
            total += np.einsum("i,ij", weights, each.block.one._cut_coefficients(keys, table))
        return total
