"""Many solutions of one block, stored by their nonzero values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import LARGEST, Bools, Floats, Ints, ranges
from lagrange.errors import InputError
from lagrange.modelling.oracle import Answer


@dataclass(frozen=True, eq=False)
class SolutionTable:
    """The rows of a CSR matrix. Its operations cost a fraction of SciPy's on a few short rows."""

    start: Ints
    variable: Ints
    value: Floats

    @classmethod
    def none(cls) -> SolutionTable:
        return cls(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def of(cls, solutions: Any, size: int) -> SolutionTable:
        """Read an array, a list of vectors or a sparse matrix, with `size` numbers a solution."""
        if isinstance(solutions, SolutionTable):
            return solutions
        if sparse.issparse(solutions):
            matrix = solutions.tocsr()
            if matrix.shape[1:] != (size,):
                raise InputError(f"have shape {matrix.shape}, expected {size} in each row")
            if not matrix.has_canonical_format or not matrix.data.all():
                matrix = matrix.copy()
                matrix.sum_duplicates()
                matrix.eliminate_zeros()
            places = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
            table = cls(*places, matrix.data.astype(float))
        else:
            table = cls._of_dense(solutions, size)
        if not (np.abs(table.value) < LARGEST).all():
            raise InputError("have a value that is not finite")
        return table

    @classmethod
    def _of_dense(cls, solutions: Any, size: int) -> SolutionTable:
        try:
            dense = np.asarray(solutions)
            dense = dense if dense.dtype.kind in "biuf" else dense.astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"are not a table of numbers: {error}") from None
        if dense.ndim == 0 or (len(dense) and (dense.ndim < 2 or dense[0].size != size)):
            raise InputError(f"have shape {dense.shape}, expected {size} in each row")
        flat = dense.ravel()
        filled = np.flatnonzero(flat != 0)
        start = np.searchsorted(filled, size * np.arange(len(dense) + 1))
        return cls(start, filled % max(1, size), flat[filled].astype(float))

    @classmethod
    def stacked(cls, tables: Sequence[SolutionTable]) -> SolutionTable:
        if len(tables) <= 1:
            return tables[0] if tables else cls.none()
        return cls(
            np.cumsum(np.concatenate([[0], *(table.lengths for table in tables)])),
            np.concatenate([table.variable for table in tables]),
            np.concatenate([table.value for table in tables]),
        )

    def __len__(self) -> int:
        return len(self.start) - 1

    @cached_property
    def lengths(self) -> Ints:
        return self.start[1:] - self.start[:-1]

    @cached_property
    def row(self) -> Ints:
        """The solution that each stored value belongs to."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def __matmul__(self, vector: Floats) -> Floats:
        return self.sums(self.value * vector[self.variable])

    def sums(self, terms: Floats | Bools) -> Floats:
        """Return for each solution the sum of the terms of its stored values."""
        return np.bincount(self.row, terms, len(self)).astype(float, copy=False)

    def total(self, weights: Floats, size: int) -> Floats:
        """Return the weighted sum of the solutions."""
        terms = self.value * weights[self.row]
        return np.bincount(self.variable, terms, size).astype(float, copy=False)

    def take(self, rows: Ints) -> SolutionTable:
        lengths = self.start[rows + 1] - self.start[rows]
        stored = ranges(self.start[rows], lengths)
        return SolutionTable(
            np.append(0, np.cumsum(lengths)), self.variable[stored], self.value[stored]
        )

    def vector(self, row: int, size: int) -> Floats:
        x, own = np.zeros(size), slice(self.start[row], self.start[row + 1])
        x[self.variable[own]] = self.value[own]
        return x

    def matrix(self, size: int, offset: int = 0) -> sparse.csr_array:
        """Return the table as a matrix of `size` columns, with its variables from `offset` on."""
        return sparse.csr_array((self.value, self.variable + offset, self.start), (len(self), size))

    def within(self, lower: Floats, upper: Floats) -> Bools:
        """Tell which solutions lie within the bounds."""
        outside = (self.value < lower[self.variable]) | (self.value > upper[self.variable])
        inside = self.sums(outside) == 0
        if (needed := (lower > 0) | (upper < 0)).any():
            inside &= self.sums(needed[self.variable]) == np.count_nonzero(needed)
        return inside


class AnswerWithTable(Answer):
    """The best of an oracle's `Answers`, as a pair, with all of them in `table`."""

    table: SolutionTable

    @classmethod
    def of(cls, answer: Answer, table: SolutionTable) -> AnswerWithTable:
        extended = cls(*answer)
        extended.table = table
        return extended
