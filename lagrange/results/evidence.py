"""The cuts that a bound depends on, and their form as flat vectors in a saved run."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, finite_vector
from lagrange.clock import Deadline

CutLimit = Callable[[sparse.csr_array, float, Deadline], float]
"""Takes a cut's row `a` and its claimed right-hand side, and proves an upper bound on `a @ x`.

The bound holds for every solution `x`. It need not be tighter than the claim, and is infinite if
none could be proved.
"""

_KEYS = ("cut_starts", "cut_columns", "cut_factors", "cut_limits", "cut_multipliers")


class PricedCuts(NamedTuple):
    """The rows `matrix @ x <= limits`, with their positive multipliers."""

    matrix: sparse.csr_array
    limits: Floats
    multipliers: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array, sides: Floats, multipliers: Floats) -> PricedCuts:
        """Keep the rows with a nonzero multiplier, and negate those with a negative one."""
        used = np.flatnonzero(multipliers)
        signs = np.sign(multipliers[used])
        oriented = sparse.csr_array(matrix[used] * signs[:, None])
        return cls(oriented, signs * sides[used], signs * multipliers[used])

    @classmethod
    def read(cls, evidence: Mapping[str, Floats], columns: int) -> PricedCuts:
        """Return the cuts of a saved run, which may be none. Damage raises a `ValueError`."""
        if _KEYS[0] not in evidence:
            return cls(sparse.csr_array((0, columns)), np.zeros(0), np.zeros(0))
        starts, indices, factors, limits, multipliers = (
            finite_vector(evidence[key], f"the saved {key}") for key in _KEYS
        )
        shape = (len(limits), columns)
        matrix = sparse.csr_array((factors, indices.astype(int), starts.astype(int)), shape)
        matrix.check_format()
        matrix.sum_duplicates()
        return cls(matrix, limits, multipliers.reshape(limits.shape).clip(min=0.0))

    def made_valid(self, cut_limit: CutLimit | None, deadline: Deadline) -> PricedCuts | None:
        """Return the cuts with each right-hand side relaxed to a proved one; None if one fails."""
        limits = self.limits.copy()
        for place, claimed in enumerate(self.limits.tolist()):
            if cut_limit is None or deadline.expired:
                return None
            limits[place] = max(claimed, cut_limit(self.matrix[[place]], claimed, deadline))
            if not limits[place] < math.inf:
                return None
        return self._replace(limits=limits)

    def vectors(self) -> dict[str, Floats]:
        matrix = self.matrix
        parts = (matrix.indptr, matrix.indices, matrix.data, self.limits, self.multipliers)
        return dict(zip(_KEYS, parts, strict=True)) if len(self.limits) else {}
