"""Sequential fixing: a dive for models whose master is too slow, guided by the linear relaxation.

One part after the other is fixed to its oracle's answer. The prices of the dualised rows are the
linear program's duals, plus the regret: what it would cost the other parts to serve the row.
"""

import functools
from typing import Any

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.programs import cost_unit
from lagrange.programs.highs import relaxed, run_highs
from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.context import SearchContext
from lagrange.search.heuristics.destroy import incumbent_of, random_parts
from lagrange.search.heuristics.neighbourhoods import Neighbourhoods
from lagrange.search.heuristics.protocol import CallRecord
from lagrange.search.nodes import Bounds

_LAST_PARTS = 2
"""The number of parts at the end of the order that are left to a MIP solver."""
_LEAST_FREED_PARTS = 3
"""The fewest parts that `from_incumbent` aims to free."""
_ENTRY_WORK = 200
"""The work of a linear program for each entry of its matrix, in units of about a nanosecond."""
_PIVOT_WORK = 1e5
"""The work of each simplex pivot, in the same units."""


class SequentialFixing:
    """Two heuristics for a model in which every block's rows are known."""

    def __init__(self, context: SearchContext, neighbourhoods: Neighbourhoods) -> None:
        self._context = context
        self._dual = context.dual
        self._neighbourhoods = neighbourhoods
        self._unit = cost_unit(context.dual.cost)
        self._rows = neighbourhoods.rows

    def from_node(self, node: PricedNode, record: CallRecord) -> None:
        """Fix all the parts, in a random order, within the node's bounds."""
        order = self._context.run.random.permutation(self._context.parts.count)
        self._fix_in_order((node.region.lower, node.region.upper), order)

    def from_incumbent(self, node: PricedNode, record: CallRecord) -> None:
        """Free some parts of the incumbent, usually few, and fix them again in a random order."""
        context, parts, random = self._context, self._context.parts, self._context.run.random
        count = _LEAST_FREED_PARTS + (parts.count - _LEAST_FREED_PARTS) * random.random() ** 2
        freed = random_parts(context, node, count)
        kept = parts.mask(~freed) & context.dual.fixings.whole
        lower, upper = (np.where(kept, incumbent_of(context), ends) for ends in node.global_bounds)
        self._fix_in_order((lower, upper), random.permutation(np.flatnonzero(freed)))

    def _fix_in_order(self, bounds: Bounds, order: Ints) -> None:
        context, dual, fixings = self._context, self._dual, self._dual.fixings
        lower, upper = (ends.copy() for ends in bounds)
        for part in order[:-_LAST_PARTS]:
            fixings.restrict(lower, upper)
            if fixings.contradicted or context.stopped:
                return
            if (cost := self._prices_for(part)) is None:
                return
            block = dual.blocks[context.parts.block[part]]
            ((solution, _),) = dual.solve([block], cost * (context.parts.of == part), dual.request)
            if solution is None:
                return
            own = context.parts.variables(part)
            own = own[fixings.whole[own]]
            lower[own] = upper[own] = solution[own - block.columns.start]
        self._neighbourhoods.search_within(lower, upper)

    @functools.cached_property
    def _highs(self) -> Any:
        return relaxed(self._neighbourhoods.program, self._dual.cost / self._unit)

    def _prices_for(self, part: int) -> Floats | None:
        """Return the costs for the part's oracle, or None if the LP is unsolved or cut off."""
        dual, highs, rows, fixings = self._dual, self._highs, self._rows, self._dual.fixings
        lower = np.maximum(fixings.lower, fixings.outer[0])
        upper = np.minimum(fixings.upper, fixings.outer[1])
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        if not run_highs(highs, highs.cbSimplexInterrupt, dual.request.deadline):
            del self._highs
            return None
        pivots = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        self._context.add_work(_ENTRY_WORK * highs.getNumNz() + _PIVOT_WORK * pivots)
        value = dual.constant + self._unit * highs.getObjectiveValue()
        if highs.getModelStatus().name != "kOptimal" or value >= self._context.cutoff:
            return None
        solution = highs.getSolution()
        matrix = rows.matrix
        multipliers = (
            -self._unit * np.array(solution.row_dual)[len(solution.row_dual) - len(rows.rhs) :]
        )
        others = (lower < upper) & (self._context.parts.of != part)
        reduced_cost = np.where(
            others, self._unit * np.array(solution.col_dual).clip(min=0.0), np.inf
        )
        # A variable serves an equation if its coefficient is positive, and a `<=` row if negative.
        # A row's regret is the least reduced cost for a unit of it, among the other parts.
        row = np.repeat(np.arange(len(rows.rhs)), np.diff(matrix.indptr))
        sign = np.where(rows.equality, 1.0, -1.0)
        serving = sign[row] * matrix.data > 0
        regret = np.full(len(rows.rhs), np.inf)
        np.minimum.at(
            regret, row[serving], (reduced_cost[matrix.indices] / np.abs(matrix.data))[serving]
        )
        regret[regret == np.inf] = 0.0
        return dual.cost + rows.transposed @ (multipliers - sign * regret)
