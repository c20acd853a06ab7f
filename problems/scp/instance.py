"""Instances, and the two layouts of the OR-Library's files.

Both start with the numbers of rows and columns. The `scp` layout goes on with all costs, and for
each row a count and its columns. The `rail` layout has each column's cost, a count and its rows.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import InputError
from lagrange.arrays import Floats, digest, finite_vector
from lagrange.toolkit import in_common_order
from problems.common.random_graphs import check_size, generator
from problems.formats.files import MAX_VERTICES, File, FilePath, write_lines
from problems.formats.numbers import Numbers, line_of
from subproblems.mip.program import checked_program


class Instance:
    """Column `j` costs `costs[j]` and covers the rows `i` where `matrix[i, j]` is not zero.

    Parameters
    ----------
    matrix
        Dense or sparse.
    costs
        One for each column.
    first
        Solutions number the columns from this.
    """

    def __init__(self, matrix: Any, costs: ArrayLike, first: int = 0) -> None:
        matrix, costs = in_common_order({"`matrix`": (matrix, 1), "`costs`": (costs, 0)})
        self.program = checked_program(matrix, 1, np.inf, 0, 1, True)
        self.matrix = self.program.rows.matrix
        self.matrix.data[:] = 1.0
        self.costs, self.first = finite_vector(costs, "the costs", self.matrix.shape[1]), first
        self.hash = digest(self.costs, self.matrix.indptr, self.matrix.indices)

    @functools.cached_property
    def by_column(self) -> sparse.csc_array:
        return self.matrix.tocsc()

    def judge(self, solution: Any) -> Floats | str:
        """Return the costs of the columns, or why they are no cover.

        Parameters
        ----------
        solution
            As in `Result.solution`.
        """
        chosen = [column - self.first for column in solution]
        if len({j for j in chosen if j in range(len(self.costs))}) < len(chosen):
            return "it is not a set of columns"
        columns = np.array(chosen, dtype=int)
        covers = np.bincount(self.by_column[:, columns].indices, minlength=self.matrix.shape[0])
        if not covers.all():
            return f"row {covers.argmin() + self.first} is not covered"
        return self.costs[columns]


def read(path: FilePath) -> Instance:
    """Read either layout: the one whose counts add up to the file's length.

    Parameters
    ----------
    path
        The file, which may be compressed.
    """
    numbers = Numbers(File(path))
    rows = numbers.count("the number of rows", 1, MAX_VERTICES)
    columns = numbers.count("the number of columns", 1, MAX_VERTICES)
    failures: list[tuple[int, InputError]] = []
    for by_column in False, True:
        numbers.taken = 2
        try:
            return _read_layout(numbers, rows, columns, by_column=by_column)
        except InputError as error:
            failures.append((numbers.taken, error))
    raise max(failures, key=lambda failure: failure[0])[1]


def _read_layout(numbers: Numbers, rows: int, columns: int, *, by_column: bool) -> Instance:
    count, limit, kind = (columns, rows, "row") if by_column else (rows, columns, "column")
    costs, lists = [] if by_column else [numbers.take(columns, "the costs")], []
    listed = np.zeros(len(numbers.values), dtype=bool)
    for _ in range(count):
        if by_column:
            costs.append(numbers.take(1, "a cost"))
        length = numbers.count(f"a count of {kind}s", 0, limit)
        lists.append(numbers.take(length, f"a list of {kind}s"))
        listed[numbers.taken - length : numbers.taken] = True
    numbers.finish()
    values = numbers.values
    known = (values == np.floor(values)) & (values >= 1) & (values <= limit)
    numbers.require(known | ~listed, 0, f"is no {kind} from 1 to {limit}")
    start, entries = np.cumsum([0, *map(len, lists)]), values[listed].astype(np.int32) - 1
    matrix = sparse.csr_array((np.ones(len(entries)), entries, start), (count, limit))
    return Instance(matrix.T if by_column else matrix, np.concatenate(costs), first=1)


def write(instance: Instance, path: FilePath) -> None:
    rows = np.split(instance.matrix.indices + 1, instance.matrix.indptr[1:-1])
    head = ["{} {}".format(*instance.matrix.shape), line_of(instance.costs)]
    write_lines([*head, *(f"{len(row)} {line_of(row)}" for row in rows)], path)


def generate(rows: int = 200, columns: int = 1000, length: int = 20, *, seed: int = 0) -> Instance:
    """Return an instance with costs from 1 to 100, and `length` random columns on each row.

    Parameters
    ----------
    rows, columns
        The size of the matrix.
    length
        The number of columns that cover a row.
    seed
        The same seed gives the same instance.
    """
    check_size("the number of columns", columns, 1)
    check_size("the length of a row", length, 1, columns)
    check_size("the number of rows", rows, 1, MAX_VERTICES // length)
    random = generator(seed)
    entries = np.concatenate([random.choice(columns, length, replace=False) for _ in range(rows)])
    matrix = sparse.csr_array((entries + 1, entries, length * np.arange(rows + 1)), (rows, columns))
    return Instance(matrix, random.integers(1, 101, columns))
