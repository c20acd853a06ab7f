"""Variables that have only their bounds."""

import logging
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import Answer, InputError, Request
from lagrange.arguments import check_whole
from lagrange.arrays import Bools, Floats, dot, spread
from lagrange.programs import Capabilities, Inequalities, Program
from subproblems.structure import Structure, structure_of


class Box:
    """`size` variables between bounds, which may be infinite. By default, all 0-1 vectors.

    Parameters
    ----------
    size
        The number of variables.
    lower, upper
        One number for all, or one for each.
    integer
        Whether the variables are whole: one value for all, or one for each.
    """

    def __init__(
        self, size: int, lower: ArrayLike = 0, upper: ArrayLike = 1, integer: ArrayLike = True
    ) -> None:
        check_whole("the size of a Box", size)
        self.size, self.parts = size, np.arange(size)
        self.integer: Bools = spread(integer, size, "`integer` of a Box") != 0
        low = spread(lower, size, "the lower bound of a Box", infinite=True)
        high = spread(upper, size, "the upper bound of a Box", infinite=True)
        if (low == np.inf).any() or (high == -np.inf).any():
            raise InputError("a Box has a lower bound of infinity, or an upper one of minus that")
        self._low, self._high = whole_bounds(low, high, self.integer)
        if ((self._low != low) | (self._high != high)).any():
            logging.getLogger("lagrange").warning(
                "A Box has whole variables, so its fractional bounds are rounded. For continuous "
                "ones, pass integer=False."
            )
        self.binary: Bools = self.integer & (self._low >= 0) & (self._high <= 1)
        self._bounded = bool(np.isfinite(self._low).all() and np.isfinite(self._high).all())
        self.rays = None if self._bounded else self._rays
        self.fix(self._low, self._high)

    @property
    def program(self) -> Program:
        return Program(Inequalities.none(self.size), self._low, self._high, self.integer)

    def as_program(self) -> Program:
        """Return the block as rows and bounds."""
        return self.program

    def __capabilities__(self) -> Capabilities:
        return Capabilities(box=True, structure=self._structure)

    def _structure(self) -> Structure:
        return structure_of(self.program)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._low, self._high, self.integer

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        if self._empty:
            return Answer(None, math.inf)
        x = (cost < 0).astype(float) if self._plain else np.where(cost < 0, self.upper, self.lower)
        if not self._bounded:
            x = np.where(cost == 0, np.clip(0.0, self.lower, self.upper), x)
            if np.isinf(x).any():
                return Answer(None, -math.inf)
        return Answer(x, dot(cost, x))

    def fix(self, lower: Floats, upper: Floats) -> None:
        self.lower: Floats = np.maximum(lower, self._low)
        self.upper: Floats = np.minimum(upper, self._high)
        self._empty = bool((self.lower > self.upper).any())
        self._plain = not self.lower.any() and bool((self.upper == 1).all())

    def probe(self, cost: Floats, solution: Floats, index: int) -> float:
        return abs(float(cost[index])) if self.lower[index] < self.upper[index] else math.inf

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        return np.abs(cost)

    def contains(self, solution: Floats) -> bool:
        whole = (solution == np.round(solution)) | ~self.integer
        return bool((whole & (self._low <= solution) & (solution <= self._high)).all())

    def _rays(self, cost: Floats, request: Request) -> sparse.csr_array | None:
        endless = np.flatnonzero(np.isinf(np.where(cost < 0, self.upper, self.lower)) & (cost != 0))
        if len(endless) == 0:
            return None
        entries = (-np.sign(cost[endless]), endless, np.arange(len(endless) + 1))
        return sparse.csr_array(entries, (len(endless), self.size))


def whole_bounds(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """Return the bounds, with those of the integer variables rounded inwards."""
    return np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
