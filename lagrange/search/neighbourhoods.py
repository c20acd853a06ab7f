"""Searching near a point on the blocks' own rows, where their oracles tell them.

Most integer variables are fixed, and a solver gets the others with all continuous ones. A block
whose rows are not known stays as it is in the incumbent.
"""

import functools

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.programs import Inequalities, Program
from lagrange.search.parts import stacked_rows
from lagrange.search.subprograms import search_program
from lagrange.search.workshop import Workshop

SETTLED = 0.02
"""A point this close to a whole number counts as that number."""


class Neighbourhoods:
    """Each method tells whether the solver got through its program."""

    def __init__(self, shop: Workshop) -> None:
        self._shop, self._dual, blocks = shop, shop.dual, shop.dual.blocks
        self.known: Bools = np.repeat([b.described for b in blocks], [b.size for b in blocks])
        self._integer = self._dual.fixings.integer
        self.rows = self._dual.rows
        """The dualised rows in `program`. Later cuts are left to the judge."""

    def rounding(self, point: Floats) -> bool:
        """Search between the point's roundings (Berthold, 2014). All rows must be known."""
        low, high = np.floor(point + SETTLED), np.ceil(point - SETTLED)
        return self.within(
            np.where(self._integer, low, -np.inf), np.where(self._integer, high, np.inf)
        )

    def around(self, x: Floats, free: Bools, bounds: tuple[Floats, Floats] | None = None) -> bool:
        """Search with the integer variables as in `x`, but for those that are `free`."""
        fixed = (self._integer & ~free) | ~self.known
        lower, upper = bounds or (-np.inf, np.inf)
        return self.within(np.where(fixed, x, lower), np.where(fixed, x, upper))

    def complete(self, x: Floats) -> None:
        """Round the integer variables, and solve for the others."""
        self.around(np.where(self._integer, np.round(x), x), ~self.known)

    @functools.cached_property
    def program(self) -> Program:
        dual, rows, own = self._dual, self.rows, stacked_rows(self._dual.blocks)
        dualised = Inequalities(rows.matrix, np.where(rows.equality, rows.rhs, -np.inf), rows.rhs)
        return Program(own.followed_by(dualised), *dual.fixings.outer, self._integer)

    def within(self, lower: Floats, upper: Floats) -> bool:
        shop, dual, whole = self._shop, self._dual, self.program
        program = whole._replace(
            lower=np.maximum(lower, whole.lower), upper=np.minimum(upper, whole.upper)
        )
        if not dual.rows.propagate(program.lower, program.upper, self._integer & self.known):
            return True
        x, exhausted = search_program(shop, program, dual.cost, dual.constant)
        if x is not None:
            fault = shop.offer_vector(x, shop.parts.total(self.known) == 0)
            if (
                fault is not None
                and (self._integer & (lower < upper)).any()
                and not self._integer.all()
            ):
                self.complete(x)  # A linear program's vertex is more exact.
        return exhausted
