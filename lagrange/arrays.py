"""Array types, and the check of numbers that come from outside."""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagrange.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]
Shape = tuple[int, ...]

LARGEST = 1e100
"""Numbers are refused from this size on, well before their sums and squares overflow."""


def finite_array(values: ArrayLike, what: str) -> Floats:
    """Return a copy of `values` in float64, or raise an `InputError` about `what`."""
    return _finite(_numbers(values, what, "an array"), what)


def finite_vector(values: ArrayLike, what: str, size: int | None = None) -> Floats:
    """Do as `finite_array` does, for a vector."""
    vector = _numbers(values, what, "a vector")
    if vector.ndim != 1 or size not in (None, len(vector)):
        wanted = "a vector" if size is None else f"({size},)"
        raise InputError(f"{what} has shape {vector.shape}, expected {wanted}")
    return _finite(vector, what)


def _numbers(values: ArrayLike, what: str, kind: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not {kind} of numbers: {error}") from None


def _finite(array: Floats, what: str) -> Floats:
    usable = np.abs(array) < LARGEST
    if not usable.all():
        index = np.unravel_index(usable.argmin(), array.shape)
        place = f" at index {', '.join(map(str, index))}" if index else ""
        raise InputError(
            f"{what} has {array[index]}{place}, expected a finite number below {LARGEST}"
        )
    return array


def finite_entries(values: ArrayLike, what: str, shape: Shape, *, spread: bool = False) -> Floats:
    """Return an array of the shape row by row. It may be flat, or with `spread` one number."""
    if len(shape) == 1 and not spread:
        return finite_vector(values, what, shape[0])
    array, size = finite_array(values, what), math.prod(shape)
    if spread and array.ndim == 0:
        return np.full(size, array)
    if array.shape not in (shape, (size,)):
        raise InputError(f"{what} has shape {array.shape}, expected {shape}")
    return array.ravel()


def finite_table(
    values: ArrayLike, what: str, shape: tuple[int, ...] | None = None, *, infinite: bool = False
) -> Floats:
    """Return a copy of a table that is not empty. With `infinite` it may hold plus infinity."""
    try:
        table = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} are not a table of numbers: {error}") from None
    if table.ndim != 2 or table.size == 0 or shape not in (None, table.shape):
        raise InputError(f"{what} have shape {table.shape}, expected {shape or 'a table'}")
    usable = (np.abs(table) < LARGEST) | (infinite & (table == np.inf))
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        raise InputError(f"{what} have {table[row, column]} in row {row}, column {column}")
    return table


def spread(values: ArrayLike, size: int, what: str, *, infinite: bool = False) -> Floats:
    """Return a vector of the size, from a vector or one number, which may be `infinite`."""
    vector = np.full(size, values) if np.ndim(values) == 0 else np.asarray(values)
    if infinite and vector.dtype.kind == "f":
        endless = np.isinf(vector)
        if vector.shape != (size,) or not (endless | (np.abs(vector) < LARGEST)).all():
            finite_vector(np.where(endless, 0.0, vector), what, size)  # It names the fault.
        return vector.astype(np.float64)
    return finite_vector(vector, what, size)


def dot(first: Floats, second: Floats) -> float:
    """Return the inner product on one thread. BLAS would start more, and wait for a busy core."""
    return float(first.dot(second) if len(first) < 10_000 else np.einsum("i,i", first, second))


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Return the numbers of consecutive ranges, one after the other."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - ends + lengths, lengths) + np.arange(ends[-1] if len(ends) else 0)


def exact_sum(terms: ArrayLike) -> float:
    """Return the sum, rounded once. Its order and any cancellation then change nothing."""
    values = np.asarray(terms, dtype=float)
    return math.fsum(values[values != 0].tolist())


def common_step(values: Floats, parts: int = 1, *, terms: int | None = None) -> float | None:
    """Return the largest multiple of `1 / parts` that divides all values, or None.

    `parts` is a power of two. The answer is also None if float64 might not hold a sum of the values
    exactly. Such a sum has at most so many `terms`, by default all.
    """
    sizes = np.abs(values) * parts
    largest = sizes if terms is None else np.sort(sizes)[::-1][: max(terms, 1)]
    if not (largest.sum() < 2**53 and (sizes == np.round(sizes)).all()):
        return None
    return float(np.gcd.reduce(sizes.astype(np.int64)) or parts) / parts


def digest(*arrays: ArrayLike) -> str:
    """Return a hash of the arrays' values that is the same on every machine."""
    checksum = hashlib.sha256()
    for array in arrays:
        values = np.asarray(array, dtype="<f8") + 0.0
        checksum.update(f"{values.shape}".encode() + values.astype("<f8").tobytes())
    return checksum.hexdigest()
