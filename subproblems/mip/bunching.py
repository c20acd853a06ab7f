"""Bunching: a basis that is optimal for one scenario is tried on all the others (Wets, 1988).

Linear programs with one matrix and one cost vector differ only in their bounds. So the basis is
optimal for each of them whose bounds it meets, and a product of matrices tells which those are.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints

MOST_ENTRIES = 5000
"""Bunching suits a matrix that has at most so many entries when dense, with its slacks."""
_FREE_TRIES = 20
"""So many bases are tried in any case."""
_HITS_PER_TRY = 3
"""A further one is tried only while each has settled so many other scenarios on average."""
_TOLERANCE = 1e-9
"""The amount by which a basic variable may pass its bound."""


class _Basis(NamedTuple):
    """The variables are the columns and then the rows' activities."""

    basic: Ints
    nonbasic: Ints
    at_lower: Bools
    at_upper: Bools
    to_basic: Floats
    """The nonbasic variables' values times this matrix are the basic ones'."""
    multipliers: Floats


class Bunching:
    """The bases of one matrix. After `begin`, it writes what they settle into the given tables."""

    def __init__(self, matrix: sparse.csr_array, cost: Floats) -> None:
        self._cost = np.pad(cost, (0, matrix.shape[0]))
        self._matrix = np.hstack([matrix.toarray(), -np.eye(matrix.shape[0])])
        self._bases: list[_Basis] = []
        self._tries = self._hits = 0

    @property
    def pays(self) -> bool:
        return self._hits >= _HITS_PER_TRY * (self._tries - _FREE_TRIES)

    def begin(self, lower: Floats, upper: Floats, solutions: Floats, multipliers: Floats) -> Ints:
        """Try the known bases on tables of bounds, and return the scenarios that are left."""
        self._tables = lower, upper, solutions, multipliers
        left: Ints = np.arange(len(lower))
        hits = []
        for basis in self._bases:
            count, left = len(left), self._unsettled(basis, left)
            hits.append(count - len(left))
        self._bases = [self._bases[n] for n in np.argsort(hits)[::-1] if hits[n]]
        return left

    def learn(self, found: Any, multipliers: Floats, left: Ints) -> Ints:
        """Try a new optimal basis of HiGHS on some scenarios, and return those that are left."""
        self._tries += 1
        status = np.array([each.name for each in (*found.col_status, *found.row_status)])
        basic, nonbasic = np.flatnonzero(status == "kBasic"), np.flatnonzero(status != "kBasic")
        try:
            to_basic = -np.linalg.solve(self._matrix[:, basic], self._matrix[:, nonbasic]).T
        except np.linalg.LinAlgError:
            return left
        # HiGHS may have a variable with equal bounds at either, so its reduced cost decides.
        reduced = (self._cost + multipliers @ self._matrix)[nonbasic]
        is_clear = np.abs(reduced) > _TOLERANCE * np.abs(self._cost).max()
        at_lower = np.where(is_clear, reduced > 0, status[nonbasic] == "kLower")
        at_upper = np.where(is_clear, reduced < 0, status[nonbasic] == "kUpper")
        basis = _Basis(basic, nonbasic, at_lower, at_upper, to_basic, multipliers.copy())
        self._bases.append(basis)
        return self._unsettled(basis, left)

    def _unsettled(self, basis: _Basis, left: Ints) -> Ints:
        all_lower, all_upper, solutions, multipliers = self._tables
        lower, upper = all_lower[left], all_upper[left]
        low, high = lower[:, basis.nonbasic], upper[:, basis.nonbasic]
        fixed = np.where(
            basis.at_upper, high, np.where(basis.at_lower, low, np.clip(0.0, low, high))
        )
        with np.errstate(invalid="ignore"):  # An infinite bound gives nan, which fits nothing.
            basic = fixed @ basis.to_basic
        fits = (basic >= lower[:, basis.basic] - _TOLERANCE) & (
            basic <= upper[:, basis.basic] + _TOLERANCE
        )
        fitting = fits.all(axis=1) & (np.isfinite(fixed) & (low <= high)).all(axis=1)
        values = np.empty((np.count_nonzero(fitting), lower.shape[1]))
        values[:, basis.basic], values[:, basis.nonbasic] = basic[fitting], fixed[fitting]
        solutions[left[fitting]] = values[:, : solutions.shape[1]]
        multipliers[left[fitting]] = basis.multipliers
        self._hits += len(values)
        return left[~fitting]
