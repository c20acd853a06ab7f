"""A dive for models whose master is too heavy: the linear relaxation of their rows guides it.

One part after the other is given its oracle's answer. The prices that it sees are the linear
program's duals, raised by what the remaining parts would charge for taking over a row from it.
"""

import functools
from typing import Any

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.programs import cost_unit
from lagrange.programs.highs import relaxed, run_highs
from lagrange.search.neighbourhoods import Neighbourhoods
from lagrange.search.nodes import Bounds
from lagrange.search.workshop import Workshop

_LAST = 2
"""So many parts are left to a MIP solver."""
_AN_ENTRY, _A_PIVOT = 200, 1e5
"""The work of a linear program, in units of about a nanosecond."""


class Sequence:
    """All blocks' rows must be known."""

    def __init__(self, shop: Workshop, near: Neighbourhoods) -> None:
        self._shop, self._dual, self._near = shop, shop.dual, near
        self._unit, self._rows = cost_unit(shop.dual.cost), near.rows

    def __call__(self, bounds: Bounds, order: Ints) -> None:
        """Settle these parts in turn, within the bounds."""
        shop, fixings = self._shop, self._dual.fixings
        lower, upper = (ends.copy() for ends in bounds)
        for part in order[:-_LAST]:
            fixings.restrict(lower, upper)
            if fixings.contradicted or shop.stopped or (cost := self._prices_for(part)) is None:
                return
            own, block = shop.parts.variables(part), self._dual.blocks[shop.parts.block[part]]
            ((solution, _),) = self._dual.solve(
                [block], cost * (shop.parts.of == part), self._dual.request
            )
            if solution is None:
                return
            own = own[fixings.integer[own]]
            lower[own] = upper[own] = solution[own - block.columns.start]
        self._near.within(lower, upper)

    @functools.cached_property
    def _highs(self) -> Any:
        return relaxed(self._near.program, self._dual.cost / self._unit)

    def _prices_for(self, part: int) -> Floats | None:
        """Return the part's costs under the present fixings, unless these leave no hope."""
        dual, highs, rows, fixings = self._dual, self._highs, self._rows, self._dual.fixings
        lower, upper = (
            np.maximum(fixings.lower, fixings.outer[0]),
            np.minimum(fixings.upper, fixings.outer[1]),
        )
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        if not run_highs(highs, highs.cbSimplexInterrupt, dual.request.deadline):
            del self._highs
            return None
        pivots = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        self._shop.solver_work += _AN_ENTRY * highs.getNumNz() + _A_PIVOT * pivots
        value = dual.constant + self._unit * highs.getObjectiveValue()
        if highs.getModelStatus().name != "kOptimal" or value >= self._shop.enough:
            return None
        solution, matrix = highs.getSolution(), rows.matrix
        multipliers = (
            -self._unit * np.array(solution.row_dual)[len(solution.row_dual) - len(rows.rhs) :]
        )
        others = (lower < upper) & (self._shop.parts.of != part)
        charge = np.where(others, self._unit * np.array(solution.col_dual).clip(min=0.0), np.inf)
        # A row's helpers have positive factors in an equation, and negative ones in `<=`.
        row = np.repeat(np.arange(len(rows.rhs)), np.diff(matrix.indptr))
        sign = np.where(rows.equality, 1.0, -1.0)
        helping, regret = sign[row] * matrix.data > 0, np.full(len(rows.rhs), np.inf)
        np.minimum.at(regret, row[helping], (charge[matrix.indices] / np.abs(matrix.data))[helping])
        regret[regret == np.inf] = 0.0
        return dual.cost + rows.transposed @ (multipliers - sign * regret)
