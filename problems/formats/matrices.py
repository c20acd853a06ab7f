"""Graphs as sparse matrices: Matrix Market and METIS."""

import re

import numpy as np

from lagrange.arrays import LARGEST
from problems.formats.files import MAX_EDGES, MAX_VERTICES, File
from problems.formats.listing import Listing, edge_table, numbered_listing
from problems.formats.text import NOT_FINITE, Text, are_vertices, is_number

MATRIX_MARKET = re.compile(r"%%?MatrixMarket\s+matrix\s+(\w+)\s+(\w+)\s+([\w-]+)", re.IGNORECASE)


def read_matrix_market(file: File) -> Listing:
    """Each entry is an edge, and its value the weight. A `general` matrix is a digraph.

    SciPy's reader would refuse wrong counts and decimal commas, and allocate what a header claims.
    """
    banner, text = MATRIX_MARKET.search(file.content, 0, 4096), Text(file, comments=("%", "#"))
    if banner is None:
        raise text.error(0, "there is no line `%%MatrixMarket matrix coordinate ...`")
    layout, field, symmetry = (word.lower() for word in banner.groups())
    text.skip_titles()
    _uncomment_size(file, text)
    words = text.lines[0].split() if text.lines else []
    if field == "complex" or len(words) != (2 if layout == "array" else 3):
        raise text.error(0, "expected a real matrix, with the line `rows columns entries`")
    order, columns = (
        text.count(0, word, "the number of vertices", MAX_VERTICES) for word in words[:2]
    )
    if order != columns:
        raise text.error(0, f"a graph's matrix is square, not {order} by {columns}")
    lines = range(1, len(text.lines))
    if layout == "array":
        return _read_array(text, order, symmetry)
    size = text.count(0, words[2], "the number of entries", MAX_EDGES)
    listing = numbered_listing(text, 0, (order, size), lines, edge_table(text, lines))
    return listing._replace(directed=symmetry == "general")


def _uncomment_size(file: File, text: Text) -> None:
    """Some collections put the size in a comment. It is the size if it counts all the lines."""
    for found in re.finditer(
        r"^%+[ \t]*((\d+)[ \t]+\2[ \t]+(\d+))[ \t]*$", file.content[:4096], re.M
    ):
        own_size = text.lines[:1] and re.fullmatch(
            rf"(\d+)\s+\1\s+{len(text.lines) - 1}", text.lines[0]
        )
        if not own_size and (
            found[3] == str(len(text.lines)) or len("".join(text.lines[:1]).split()) == 2
        ):
            text.insert_first(found[1], file.content.count("\n", 0, found.start()) + 1)
            return


def _read_array(text: Text, order: int, symmetry: str) -> Listing:
    values, directed = text.table(range(1, len(text.lines)), "value")[:, 0], symmetry == "general"
    expected = order * order if directed else order * (order + 1) // 2
    if len(values) != expected or not order:
        raise text.error(len(text.lines), f"expected {expected} values, found {len(values)}")
    places = np.divmod(np.arange(expected), order) if directed else np.triu_indices(order)
    ends = np.column_stack(places[::-1])[values != 0]  # The values go column by column.
    return Listing(range(1, order + 1), ends, values[values != 0], None, directed)


def read_metis(file: File, *, strict: bool = False) -> Listing:
    """Read `n m [fmt [ncon]]`, then a line of neighbours for each vertex, blank if it has none.

    With `strict`, the header's number of edges must be right too.
    """
    text = Text(file, comments=("%", "#"))
    text.skip_titles()
    words = text.lines[0].split() if text.lines else []
    if not 2 <= len(words) <= 4 or not re.fullmatch("[01]{1,3}", [*words, "0"][2]):
        raise text.error(0, "expected the METIS header `n m [fmt [ncon]]`")
    order = text.count(0, words[0], "the number of vertices", MAX_VERTICES)
    size = text.count(0, words[1], "the number of edges", MAX_EDGES)
    sized, weighted, priced = (digit == "1" for digit in [*words, "0"][2].zfill(3))
    lead = sized + weighted * text.count(0, [*words, "1", "1"][3], "the number of weights", 100)
    vertices = _vertex_of_lines(file, text, order)

    rows, tails, weights = [np.zeros((0, 1 + priced))], [], np.ones(order)
    for index, v in enumerate(vertices, 1):
        numbers = text.lines[index].split()
        if (
            not all(map(is_number, numbers))
            or len(numbers) < lead
            or (len(numbers) - lead) % (1 + priced)
        ):
            raise text.error(
                index, f"expected the neighbours of vertex {v + 1}, found {text.quote(index)}"
            )
        row = np.array(numbers, dtype=float)
        if not (np.abs(row) < LARGEST).all():
            raise text.error(index, f"{text.quote(index)} {NOT_FINITE}")
        rows.append(row[lead:].reshape(-1, 1 + priced))
        tails.append(len(rows[-1]))
        weights[v] = row[int(sized)] if lead > sized else 1.0
    table, lines = np.vstack(rows), np.repeat(np.arange(1, len(text.lines)), tails).tolist()
    text.require(are_vertices(table[:, :1], 1, order), lines, f"needs vertices from 1 to {order}")
    tail, head = np.repeat(np.array(vertices, dtype=int), tails), table[:, 0].astype(int) - 1
    mutual = np.isin(tail * order + head, head * order + tail)
    text.require(mutual, lines, "lists a neighbour whose own line does not list it back")
    once = tail <= head
    if once.sum() != size:
        if strict:
            raise text.error(0, f"the header announces {size} edges, not {once.sum()}")
        text.warn(0, f"the header announces {size} edges; using the {once.sum()} listed")
    ends = np.column_stack((tail, head))[once]
    return Listing(
        range(1, order + 1), ends, table[once, 1] if priced else None, weights if weighted else None
    )


def _vertex_of_lines(file: File, text: Text, order: int) -> list[int]:
    """Blank lines are vertices only if the others are too few."""
    listed = len(text.lines) - 1
    if listed == order:
        return list(range(order))
    raw = file.content.split("\n")[text.number(0) :]
    blank = [not line.strip() for line in raw if not line.lstrip().startswith(("%", "#"))]
    vertices = [v for v, empty in enumerate(blank) if not empty]
    if len(vertices) != listed or len(blank) < order or max(vertices, default=-1) >= order:
        raise text.error(
            len(text.lines), f"the header announces {order} vertices, and {listed} have a line"
        )
    return vertices
