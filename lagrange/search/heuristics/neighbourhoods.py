"""Large neighbourhood search on the blocks' own rows, where their oracles describe them.

Most integer variables are fixed, and a MIP solver gets the others with all the continuous ones. A
block whose rows are not known stays as it is in the incumbent.
"""

import functools

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.engine.model_program import model_program
from lagrange.programs import Program
from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.context import SearchContext
from lagrange.search.heuristics.destroy import incumbent_of, random_parts, variables_of_random_rows
from lagrange.search.heuristics.protocol import CallRecord
from lagrange.search.heuristics.sub_mip import solve_sub_mip
from lagrange.search.nodes import Bounds

_TOLERANCE = 0.02
"""A value of the node's point counts as equal to a number that is this close to it."""
_SMALL_NONZEROS = 20_000
"""The most nonzeros of a model that the solver gets whole."""
_FREE_PARTS = 3
"""The parts that `free_parts` frees at first."""
_FREE_ROWS = 0.1
"""The share of the dualised rows whose variables `free_rows` frees at first."""


class Neighbourhoods:
    """Four heuristics, and the program of the whole model that they restrict.

    Attributes
    ----------
    described
        For each variable, whether its block's rows are known.
    rows
        The dualised rows in `program`. Cuts that come later are left to the model's judge.
    """

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self._dual = context.dual
        blocks = context.dual.blocks
        self.described: Bools = np.repeat([b.described for b in blocks], [b.size for b in blocks])
        self._whole = self._dual.fixings.whole
        self.rows = self._dual.rows

    def rens(self, node: PricedNode, record: CallRecord) -> None:
        """Search among the roundings of the node's point (Berthold, 2014)."""
        lower = np.where(self._whole, np.floor(node.point + _TOLERANCE), -np.inf)
        upper = np.where(self._whole, np.ceil(node.point - _TOLERANCE), np.inf)
        self.search_within(lower, upper)

    def rins(self, node: PricedNode, record: CallRecord) -> None:
        """Fix where the incumbent and the point agree (Danna, Rothberg and Le Pape, 2005)."""
        x = incumbent_of(self._context)
        self._search_around(x, np.abs(x - node.point) > _TOLERANCE, node.global_bounds)

    def free_parts(self, node: PricedNode, record: CallRecord) -> bool:
        """Keep the incumbent, except in a few parts and in the boxes."""
        context = self._context
        free = context.parts.mask(random_parts(context, node, _FREE_PARTS * record.size))
        free[context.parts.boxed] = True
        return self._search_around(incumbent_of(context), free, node.global_bounds)

    def free_rows(self, node: PricedNode, record: CallRecord) -> bool:
        """Keep the incumbent, except for the variables in some dualised rows."""
        free = variables_of_random_rows(self._context, _FREE_ROWS * record.size)
        return self._search_around(incumbent_of(self._context), free, node.global_bounds)

    def whole_model(self) -> None:
        """Give the solver a few nodes on all the variables, if the model is small and described."""
        if self.described.all() and self.program.rows.matrix.nnz <= _SMALL_NONZEROS:
            self.search_within(self.program.lower, self.program.upper)

    @functools.cached_property
    def program(self) -> Program:
        """All the rows and bounds that are known."""
        return model_program(self._dual.blocks, self.rows)

    def search_within(self, lower: Floats, upper: Floats) -> bool:
        """Look for a better solution within bounds, and tell whether the solver got to the end."""
        context, dual = self._context, self._dual
        program = self.program._replace(
            lower=np.maximum(lower, self.program.lower), upper=np.minimum(upper, self.program.upper)
        )
        bounds = dual.fixings.propagated(program.lower, program.upper, self._whole & self.described)
        if bounds is None:
            return True
        program = program._replace(lower=bounds[0], upper=bounds[1])
        x, finished = solve_sub_mip(context, program, dual.cost, dual.constant)
        if x is not None:
            rejected = context.offer_vector(x, context.parts.total(self.described) == 0) is not None
            had_choices = (self._whole & (lower < upper)).any()
            if rejected and had_choices and not self._whole.all():
                # With the integer variables fixed, the solver's continuous ones are more exact.
                self._search_around(np.where(self._whole, np.round(x), x), ~self.described)
        return finished

    def _search_around(self, x: Floats, free: Bools, bounds: Bounds | None = None) -> bool:
        """Search with the integer variables as in `x`, except for those that are `free`."""
        fixed = (self._whole & ~free) | ~self.described
        lower, upper = bounds or (-np.inf, np.inf)
        return self.search_within(np.where(fixed, x, lower), np.where(fixed, x, upper))
