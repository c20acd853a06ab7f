"""Choosing a given number of items."""

import math

import numpy as np
from scipy import sparse

from lagrange import Answer, Request
from lagrange.arguments import check_whole
from lagrange.arrays import Floats, finite_vector
from lagrange.programs import Capabilities, Inequalities
from subproblems.structure import Structure


class Cardinality:
    """The 0-1 vectors of length `size` with `k` ones, or with from `k` to `at_most` of them.

    Parameters
    ----------
    size
        The number of variables.
    k
        The least number of ones.
    at_most
        The greatest; by default `k`.
    """

    def __init__(self, size: int, k: int, at_most: int | None = None) -> None:
        check_whole("the size of Cardinality", size)
        check_whole("k", k)
        self.size, self._least, self._most = size, k, k if at_most is None else at_most
        check_whole("at_most", self._most, k)
        self.fix(np.zeros(size), np.ones(size))

    def __capabilities__(self) -> Capabilities:
        return Capabilities(structure=self._structure)

    def _structure(self) -> Structure:
        sides = np.array([[self._least], [self._most]], dtype=float)
        return Structure(Inequalities(sparse.csr_array(np.ones((1, self.size))), *sides))

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self.size, self._least, self._most

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost, x = finite_vector(cost, "the cost", self.size), self._lower.copy()
        own = cost[self._free]
        least, most = max(0, self._least - self._taken), min(len(own), self._most - self._taken)
        if least > most or self._contradicted:
            return Answer(None, math.inf)
        count = least if least == most else min(max(int((own < 0).sum()), least), most)
        if count > 0:
            x[self._free[own.argpartition(count - 1)[:count]]] = 1.0
        return Answer(x, float(cost @ x))

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._free = np.array(lower, dtype=float), np.flatnonzero(lower < upper)
        self._taken, self._contradicted = int(self._lower.sum()), bool((lower > upper).any())

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        """An item swaps with the best partner, or comes or goes alone if the count allows that.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        solution
            The optimal solution at these costs, as the last call of `solve` has given it.
        """
        own, chosen, count = cost[self._free], solution[self._free] > 0.5, solution.sum()
        leaving = own[chosen].max(initial=0.0 if count < self._most else -np.inf)
        entering = own[~chosen].min(initial=0.0 if count > self._least else np.inf)
        extra = np.full(self.size, np.inf)
        extra[self._free] = np.where(chosen, entering - own, own - leaving)
        return extra

    def probe(self, cost: Floats, solution: Floats, index: int) -> float:
        return float(self.penalties(cost, solution)[index])

    def contains(self, solution: Floats) -> bool:
        binary = ((solution == 0) | (solution == 1)).all()
        return bool(binary and self._least <= solution.sum() <= self._most)
