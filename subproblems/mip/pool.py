"""A pool of a program's earlier solutions, which are good starts when the costs change little."""

import numpy as np

from lagrange.arrays import Floats, Ints

_MAX_SOLUTIONS = 32
"""The most solutions that a pool holds."""
_MAX_ENTRIES = 2**16
"""A pool holds two solutions, plus as many more as fit in this number of floats."""


class SolutionPool:
    """Keeps the most recently used solutions. The native solver reads and writes the same arrays.

    Attributes
    ----------
    used
        For each slot, the last call in which its solution was the best, or 0 if it is empty.
    calls
        The number of calls so far, in an array of one element so that kernels can update it.
    """

    def __init__(self, size: int) -> None:
        self.solutions: Floats = np.zeros(
            (min(_MAX_SOLUTIONS, 2 + _MAX_ENTRIES // max(size, 1)), size)
        )
        self.used: Ints = np.zeros(len(self.solutions), np.int64)
        self.calls: Ints = np.zeros(1, np.int64)

    def add(self, solution: Floats) -> None:
        same = (self.solutions == solution).all(axis=1)
        slot = same.argmax() if same.any() else self.used.argmin()
        self.calls += 1
        self.solutions[slot] = solution
        self.used[slot] = self.calls[0]

    def cheapest(self, cost: Floats, within: tuple[Floats, Floats] | None) -> Floats | None:
        """Return the cheapest solution within the given bounds, or None if there is none."""
        solutions = self.solutions
        usable = self.used > 0
        if within is not None:
            usable &= ((within[0] <= solutions) & (solutions <= within[1])).all(axis=1)
        slot = np.where(usable, solutions.dot(cost), np.inf).argmin()
        return solutions[slot].copy() if usable[slot] else None
