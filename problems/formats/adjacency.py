"""Graphs as square tables, as pandas, R, NumPy and spreadsheets write them; and adjacency lists."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from lagrange import InputError
from lagrange.arrays import Floats
from problems.formats.files import File
from problems.formats.headers import of_edges
from problems.formats.listing import Listing, spelling, typed
from problems.formats.tables import MOST_HEADINGS, Row, Table, is_weight

ADJACENCY_LIST = re.compile(r"\A#.*\n# GMT ", re.MULTILINE)
"""The comments with which NetworkX starts one."""

_WORDS = dict.fromkeys(["", "na", "nan", "inf", "-", "false"], "0") | {"true": "1"}
"""The numbers that words stand for. 0 is no edge."""


class _Square(NamedTuple):
    names: list[str] | None
    rows: list[Row]
    """The cells, without the rows' names."""


def find_adjacency(table: Table) -> Listing | None:
    """Return the graph if the table is plainly its matrix. A few edges can form a square too."""
    if (square := _square(table)) is None:
        _refuse_damaged_square(table)
        return None
    try:
        matrix = _matrix(table, square)
    except InputError:
        if len(square.rows) > (4 if square.names is None else 3):
            raise
        return None
    lettered = square.names is not None and not all(map(is_weight, square.names))
    hollow = not matrix.diagonal().any() and len(matrix) > 1
    symmetric = (matrix == matrix.T).all()
    sure = len(matrix) > 4 or (
        hollow and (symmetric or len(matrix) > 3 or square.names is not None)
    )
    return _listing(square, matrix) if sure or (lettered and len(matrix) > 1) else None


def read_adjacency(file: File) -> Listing:
    table = Table(file)
    if (square := _square(table)) is None:
        cause = "expected a square table, with the same names above its columns as before its rows"
        raise table.text.error(0, cause)
    return _listing(square, _matrix(table, square))


def read_adjacency_list(file: File) -> Listing:
    """Read lines of a vertex and then any number of its neighbours."""
    rows = [fields for _, fields in Table(file).rows()]
    names = list(
        dict.fromkeys([*(fields[0] for fields in rows), *(n for row in rows for n in row)])
    )
    place = {name: number for number, name in enumerate(names)}
    ends = [(place[first], place[other]) for first, *others in rows for other in others]
    return Listing(typed(names), np.array(ends, dtype=int).reshape(-1, 2), directed=None)


def _square(table: Table) -> _Square | None:
    """Find the rows of a square, with names above and before them, above them, or nowhere."""
    count = len(table.text.lines)
    while count and not table.fields(count - 1):  # A spreadsheet's empty rows.
        count -= 1
    for index in range(min(count, MOST_HEADINGS)):
        head, order = table.fields(index), count - index - 1
        if len(head) not in (order, order + 1) or not head:
            continue
        names, rows = head[len(head) - order :], table.rows(index + 1)
        firsts = [spelling(fields[0]) for _, fields in rows]
        labelled = max((len(fields) for _, fields in rows), default=0) > order or len(head) > order
        labelled &= len(head) == order or not (is_weight(head[0]) and head[0] in names)
        if labelled and order and sorted(map(spelling, names)) == sorted(set(firsts)):
            row_of = dict(zip(firsts, rows, strict=True))
            ordered = (row_of[spelling(name)] for name in names)
            return _Square(names, [(line, fields[1:]) for line, fields in ordered])
        if {len(fields) for _, fields in rows} != {len(head)}:
            continue
        numbered = list(map(spelling, head)) in ([str(v + f) for v in range(order)] for f in (0, 1))
        worded = not any(map(is_weight, head))
        if numbered or (
            len(head) == order and worded and (len(set(head)) == order > 4 or not of_edges(head))
        ):
            return _Square(names, rows)
        if len(head) > order and all(map(is_weight, head)):
            return _Square(None, [(index, head), *rows])
    return None


def _refuse_damaged_square(table: Table) -> None:
    """Under an empty corner, headings that mostly name rows are not those of a list of edges."""
    for index in range(min(len(table.text.lines), MOST_HEADINGS)):
        corner, *names = map(spelling, table.fields(index) or ["blank"])
        if corner or len(names) < 4 or len(table.text.lines) > 2 * len(names) + MOST_HEADINGS:
            continue
        firsts = [spelling(fields[0]) for _, fields in table.rows(index + 1)]
        above, before = Counter(names), Counter(firsts)
        odd = [name for name in above | before if above[name] != 1 or before[name] != 1]
        if odd and 2 * len(above & before) > max(len(names), len(firsts)):
            cause = f"in this adjacency table, {odd[0]!r} does not name one row and one column"
            raise table.text.error(index, f"{cause}. For a list of edges, say --format edges")


def _matrix(table: Table, square: _Square) -> Floats:
    """Read the cells. An `x` ticks an edge, but on the diagonal or among numbers crosses it out."""
    order, cells = len(square.rows), []
    for line, fields in square.rows:
        if len(fields) > order:
            raise table.text.error(line, f"expected {order} entries, found {len(fields)}")
        words = [word.lower() for word in fields] + [""] * (order - len(fields))
        cells += [(line, _WORDS.get(word, word)) for word in words]
    numbers = table.numbers_in([(line, "0" if word == "x" else word) for line, word in cells])
    crosses = np.array([word == "x" for _, word in cells], dtype=bool)
    crosses[:: order + 1] = False
    matrix = numbers.reshape(order, order)
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        return matrix + crosses.reshape(order, order)
    if crosses.any():
        table.text.warn(cells[crosses.argmax()][0], "taking `x` among numbers as no edge")
    return matrix


def _listing(square: _Square, matrix: Floats) -> Listing:
    """A symmetric matrix has each edge twice, and a triangle once. Any other is a digraph."""
    symmetric = bool((matrix == matrix.T).all())
    matrix = np.triu(matrix) if symmetric else matrix
    directed = bool(np.triu(matrix, 1).any() and np.tril(matrix, -1).any())
    labels = range(len(matrix)) if square.names is None else typed(square.names)
    return Listing(labels, np.argwhere(matrix), matrix[matrix != 0], None, directed, tabular=True)
