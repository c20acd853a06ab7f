"""Programs with one pattern of entries, in which a number that all of them share is stored once.

A *table* has a row for each member, or a single row that holds for all.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints, hash_pieces
from lagrange.programs import TOLERANCE, Program

_HASHED_NUMBERS = 10**6
"""About so many numbers are hashed at once."""


class RandomMatrix(NamedTuple):
    """A matrix for each member: the entries of `fixed`, and at `(row, column)` its own `values`."""

    fixed: sparse.csr_array
    row: Ints
    column: Ints
    values: Floats

    def times(self, table: Floats) -> Floats:
        """Return the table of the products of each member's matrix with its row of a table."""
        product = (self.fixed @ table.T).T
        if not (count := len(self.row)):
            return product
        sums = sparse.csr_array(
            (np.ones(count), (self.row, np.arange(count))), (product.shape[1], count)
        )
        return product + (sums @ (self.values * table[:, self.column]).T).T

    def transposed(self) -> RandomMatrix:
        return RandomMatrix(sparse.csr_array(self.fixed.T), self.column, self.row, self.values)

    def absolute(self) -> RandomMatrix:
        return self._replace(fixed=abs(self.fixed), values=np.abs(self.values))

    def on(self, rows: Bools, columns: Bools) -> RandomMatrix:
        """Return the matrices with only the marked rows and columns."""
        kept = rows[self.row] & columns[self.column]
        row, column = np.cumsum(rows)[self.row[kept]] - 1, np.cumsum(columns)[self.column[kept]] - 1
        return RandomMatrix(self.fixed[rows][:, columns], row, column, self.values[:, kept])

    def diagonal(self, first: int, stop: int) -> sparse.csr_array:
        """Return the block-diagonal matrix of the members from `first` up to `stop`."""
        fixed, shifts = self.fixed, np.arange(stop - first)[:, None]
        (height, width), count = fixed.shape, stop - first
        start = np.append(0, fixed.indptr[1:] + fixed.nnz * shifts)
        entries = np.tile(fixed.data, count), (fixed.indices + width * shifts).ravel(), start
        matrix = sparse.csr_array(entries, (count * height, count * width))
        if len(self.row):
            places = (self.row + height * shifts).ravel(), (self.column + width * shifts).ravel()
            matrix += sparse.csr_array((self.values[first:stop].ravel(), places), matrix.shape)
            matrix.sort_indices()
            matrix.eliminate_zeros()
        return matrix


class Family(NamedTuple):
    """The programs and costs with the numbers `members`. All but the matrix are tables."""

    members: Ints
    matrix: RandomMatrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    cost: Floats

    def take(self, chosen: Ints) -> Family:
        """Return the family of the members at these places."""
        matrix = self.matrix._replace(values=self.matrix.values[chosen])
        tables = [rows_of(table, chosen) for table in self[2:]]
        return Family(self.members[chosen], matrix, *tables)

    def fault(self, x: Floats) -> tuple[int, str, int] | None:
        """Do as `Program.fault` for a row of `x` for each member, whose number comes first."""
        kind, wrong = "variable", np.maximum(self.lower - x, x - self.upper) > TOLERANCE
        wrong |= ~np.isfinite(x)
        if self.integer.any():
            wrong |= self.integer & (x != np.round(x))
        if not wrong.any():
            activity = self.matrix.times(x)
            excess = np.maximum(self.row_lower - activity, activity - self.row_upper) - TOLERANCE
            if (excess > 0).any():
                errors = np.abs(x) * np.where(self.integer, 2e-16, 1e-12)
                excess -= self.matrix.absolute().times(errors)
            kind, wrong = "row", excess > 0
        if not wrong.any():
            return None
        member, place = np.argwhere(wrong)[0].tolist()
        return int(self.members[member]), kind, place


def rows_of(table: Any, chosen: Any) -> Any:
    return table if len(table) == 1 else table[chosen]


def families(
    programs: Sequence[Program], costs: Sequence[Floats], orders: Sequence[Ints]
) -> list[Family]:
    """Divide programs by their patterns of entries, each with its columns in the given order."""
    members: dict[tuple[bytes, ...], list[int]] = {}
    known: dict[tuple[int, int], list[int]] = {}
    for number, (program, order) in enumerate(zip(programs, orders, strict=True)):
        matrix = program.rows.matrix
        if (own := known.get((id(matrix), id(order)))) is None:
            key = matrix.indptr.tobytes(), matrix.indices.tobytes(), order.tobytes()
            own = known[id(matrix), id(order)] = members.setdefault(key, [])
        own.append(number)
    found = []
    for own in members.values():
        order, chosen = orders[own[0]], [programs[number] for number in own]
        sides = [_table([program.rows[side] for program in chosen]) for side in (1, 2)]
        columns = [_table([program[field] for program in chosen]) for field in (1, 2, 3)]
        columns.append(_table([costs[number] for number in own]))
        matrices = _random_matrix([program.rows.matrix for program in chosen], order)
        found.append(Family(np.array(own), matrices, *sides, *(t[:, order] for t in columns)))
    return found


def digest_as_stacked(family: Family, further: Sequence[Any]) -> str:
    """Return the `digest` of the arrays of the family's stack and of others, without that stack."""
    count, matrix = len(family.members), family.matrix
    height, width = matrix.fixed.shape
    entries = count * matrix.fixed.nnz + int(np.count_nonzero(matrix.values))
    step = 1 + _HASHED_NUMBERS // (height + width + entries // count)
    spans = [(first, min(first + step, count)) for first in range(0, count, step)]

    def row_ends() -> Iterator[Ints]:
        yield (ends := np.zeros(1, int))
        for span in spans if height else ():
            yield (ends := ends[-1] + matrix.diagonal(*span).indptr[1:])

    def rows(table: Any) -> Iterator[Any]:
        whole = np.broadcast_to(table, (count, table.shape[1]))
        return (whole[first:stop] for first, stop in spans)

    arrays: list[tuple[tuple[int, ...], Iterable[Any]]] = [
        ((count * height + 1,), row_ends()),
        ((entries,), (matrix.diagonal(*span).indices + float(span[0] * width) for span in spans)),
        ((entries,), (matrix.diagonal(*span).data for span in spans)),
        *(((count * table.shape[1],), rows(table)) for table in family[2:]),
        *((np.shape(array), [array]) for array in further),
    ]
    checksum = hashlib.sha256()
    for shape, pieces in arrays:
        for piece in hash_pieces(shape, pieces):
            checksum.update(piece)
    return checksum.hexdigest()


def _table(vectors: list[Any]) -> Any:
    first = vectors[0]
    if all(vector is first for vector in vectors):
        return first[None, :]
    table = np.array(vectors)
    return first[None, :] if (table == first).all() else table


def _random_matrix(matrices: list[sparse.csr_array], order: Ints) -> RandomMatrix:
    first, is_random = matrices[0], np.zeros(matrices[0].nnz, bool)
    for matrix in matrices:
        if matrix is not first:
            is_random |= matrix.data != first.data
    row = np.repeat(np.arange(first.shape[0]), np.diff(first.indptr))
    column, is_fixed = np.argsort(order)[first.indices], ~is_random & (first.data != 0)
    fixed = sparse.csr_array((first.data[is_fixed], (row[is_fixed], column[is_fixed])), first.shape)
    places = np.flatnonzero(is_random)
    values = (
        np.array([m.data[places] for m in matrices])
        if len(places)
        else np.zeros((len(matrices), 0))
    )
    return RandomMatrix(fixed, row[places], column[places], values)
