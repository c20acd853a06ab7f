"""Products with about twice the digits of float64, which `np.longdouble` does not always have."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats


def precise_product(matrix: sparse.csr_array, vector: Floats) -> tuple[Floats, Floats]:
    """Return `matrix @ vector` as a leading part and a small rest, which add up to it.

    Each term is split into its rounded value and the exact error (Dekker, 1971). The rounded values
    are cut at a place where their leading parts add up exactly (Rump, Ogita and Oishi, 2008).
    """
    count = matrix.shape[0]
    used = np.flatnonzero(vector[matrix.indices])
    row = np.searchsorted(matrix.indptr, used, side="right") - 1
    entries, factors = matrix.data[used], vector[matrix.indices[used]]
    terms = entries * factors
    (a, b), (c, d) = _halves(entries), _halves(factors)
    errors = a * c - terms + a * d + b * c + b * d
    sizes = np.bincount(row, np.abs(terms), count)
    pivot = np.ldexp(4.0, np.frexp(sizes)[1])[row]
    leading = (terms + pivot) - pivot
    rest = np.bincount(row, terms - leading + errors, count)
    return np.bincount(row, leading, count).astype(float), rest.astype(float)


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split numbers into two of 26 bits each, whose products are exact."""
    scaled = values * (2.0**27 + 1)
    upper = scaled - (scaled - values)
    return upper, values - upper
