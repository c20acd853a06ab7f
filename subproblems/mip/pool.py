"""The solutions that a program has had, which are good ones again when the costs change little."""

import numpy as np

from lagrange.arrays import Floats, Ints

_MOST, _ENTRIES = 32, 2**16


class SolutionPool:
    """Keeps the latest solutions. The compiled search reads and writes the same arrays.

    Attributes
    ----------
    used
        For each place, the call in which its solution was last the best, or 0 if it is empty.
    calls
        One number: the count of calls.
    """

    def __init__(self, size: int) -> None:
        self.solutions: Floats = np.zeros((min(_MOST, 2 + _ENTRIES // max(size, 1)), size))
        self.used: Ints = np.zeros(len(self.solutions), np.int64)
        self.calls: Ints = np.zeros(1, np.int64)

    def add(self, solution: Floats) -> None:
        same = (self.solutions == solution).all(axis=1)
        place = same.argmax() if same.any() else self.used.argmin()
        self.calls += 1
        self.solutions[place], self.used[place] = solution, self.calls[0]

    def cheapest(self, cost: Floats, within: tuple[Floats, Floats] | None) -> Floats | None:
        """Return the cheapest solution that keeps to the bounds, if there is one."""
        solutions, usable = self.solutions, self.used > 0
        if within is not None:
            usable &= ((within[0] <= solutions) & (solutions <= within[1])).all(axis=1)
        place = np.where(usable, solutions.dot(cost), np.inf).argmin()
        return solutions[place].copy() if usable[place] else None
