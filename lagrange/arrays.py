"""Array types, checks of numerical input, and small operations on arrays."""

import hashlib
import math
from collections.abc import Iterable, Iterator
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
"""Input of this magnitude or more is refused, well before its sums and squares would overflow."""
_BLAS_LENGTH_LIMIT = 10_000
"""The vector length from which `dot` avoids BLAS."""


def finite_array(values: ArrayLike, what: str) -> Floats:
    """Return a copy of `values` in float64, or raise an `InputError` about `what`."""
    return _finite(_numbers(values, what, "an array"), what)


def finite_vector(values: ArrayLike, what: str, size: int | None = None) -> Floats:
    """Return `finite_array(values, what)`, which must be a vector, of length `size` if given."""
    vector = _numbers(values, what, "a vector")
    if vector.ndim != 1 or size not in (None, len(vector)):
        wanted = "a vector" if size is None else f"({size},)"
        raise InputError(f"{what} has shape {vector.shape}, expected {wanted}")
    return _finite(vector, what)


def _numbers(values: ArrayLike, what: str, kind: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        cause = str(error)
        if "inhomogeneous" in cause:
            cause = "its rows differ in length"
        elif callable(values) or isinstance(values, dict):
            cause = f"it is a {type(values).__name__}"
        raise InputError(f"{what} is not {kind} of numbers: {cause}") from None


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
    """Check an array of this shape, and return its entries as a flat vector, row by row.

    The input may already be flat. With `spread` it may also be one number, which fills the vector.
    """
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
    """Return a checked copy of a non-empty matrix. With `infinite` it may hold plus infinity."""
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
    """Return a checked vector of length `size`, from such a vector or from one number to repeat.

    With `infinite`, entries may be plus or minus infinity.
    """
    vector = np.full(size, values) if np.ndim(values) == 0 else np.asarray(values)
    if infinite and vector.dtype.kind == "f":
        is_infinite = np.isinf(vector)
        if vector.shape != (size,) or not (is_infinite | (np.abs(vector) < LARGEST)).all():
            finite_vector(np.where(is_infinite, 0.0, vector), what, size)  # Raises the error.
        return vector.astype(np.float64)
    return finite_vector(vector, what, size)


def dot(first: Floats, second: Floats) -> float:
    """Return the inner product, computed on one thread.

    On long vectors BLAS would start more threads, and then wait for any whose core is busy.
    """
    return float(
        first.dot(second) if len(first) < _BLAS_LENGTH_LIMIT else np.einsum("i,i", first, second)
    )


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Return the concatenation of `range(start, start + length)` for each start and length."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - ends + lengths, lengths) + np.arange(ends[-1] if len(ends) else 0)


def exact_sum(terms: ArrayLike) -> float:
    """Return the correctly rounded sum, which neither order nor cancellation can affect."""
    values = np.asarray(terms, dtype=float)
    return math.fsum(values[values != 0].tolist())


def common_step(values: Floats, parts: int = 1, *, terms: int | None = None) -> float | None:
    """Return the largest multiple of `1 / parts` that divides all values, or None.

    `parts` must be a power of two. The answer is also None if float64 might not hold a sum of the
    values exactly. `terms` is the largest number of values in such a sum, by default all of them.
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
        for piece in hash_pieces(np.shape(array), [array]):
            checksum.update(piece)
    return checksum.hexdigest()


def hash_pieces(shape: Shape, pieces: Iterable[ArrayLike]) -> Iterator[bytes]:
    """Yield the bytes that `digest` hashes for one array, given its values piece by piece."""
    yield f"{shape}".encode()
    for piece in pieces:
        yield (np.asarray(piece, dtype="<f8") + 0.0).astype("<f8", copy=False).tobytes()
