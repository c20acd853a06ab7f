"""Graphs with one edge a row: bare, under a header of names, or under their counts."""

import re

import numpy as np

from lagrange.arrays import Floats
from problems.formats.adjacency import find_adjacency
from problems.formats.files import MAX_EDGES, MAX_VERTICES, File
from problems.formats.headers import find_layout
from problems.formats.listing import Listing, edge_table, numbered_listing, spelling, typed
from problems.formats.summary_rows import after_units, drop_totals
from problems.formats.tables import Table
from problems.formats.text import Text, is_number


def read_edges(file: File, *, guessing: bool = False) -> Listing:
    """Read rows `u v [weight]`, or the columns that a header names.

    When `guessing` the format, look for a matrix first, and refuse a first row that could as well
    be the counts.
    """
    table = Table(file)
    if guessing and (listing := find_adjacency(table)) is not None:
        return listing
    drop_totals(table)
    layout = find_layout(table)
    names, _, columns, weight, own_id = layout
    text, first = table.text, after_units(table, layout)
    if len(table.last) > 4 and not names and all(map(is_number, table.last)):
        raise text.error(first, "expected rows `u v [weight]`, or a header `source,target,...`")
    directed = True if re.match(r"# *directed", file.content[:20], re.IGNORECASE) else None

    numbers = table.numbers(first) if own_id is None else None
    if numbers is not None and max(*columns, weight or 0) < numbers.shape[1] <= (len(names) or 4):
        pairs = numbers[:, columns]
        if (pairs == np.floor(pairs)).all() and (np.abs(pairs) < 2**53).all():
            if guessing and not names:
                _check_first_row(text, first, numbers)
            ids, ends = np.unique(pairs.astype(np.int64), return_inverse=True)
            weights = None if weight is None else numbers[:, weight].copy()
            return Listing(ids.tolist(), ends.reshape(-1, 2), weights, None, directed)

    rows = table.rows(first)
    if not rows:
        raise text.error(first, "the table has a header, but no edges")
    wide = [index for index, fields in rows if 0 < len(names) < len(fields)]
    if wide:
        raise text.error(wide[0], f"{text.quote(wide[0])} has more columns than the header")
    tails, heads = (table.column(rows, place, "vertex") for place in columns)
    words = [word for pair in zip(tails, heads, strict=True) for word in pair]
    distinct = list(dict.fromkeys(words))
    label = dict(zip(distinct, typed(distinct), strict=True))
    if isinstance(label[distinct[0]], int):
        distinct.sort(key=lambda word: int(spelling(word)))
    elif not names and weight is None and len(rows) > 2 and not set(words[:2]) & set(words[2:]):
        advice = "a header should say source and target"
        text.warn(rows[0][0], f"taking {text.quote(rows[0][0])} as an edge: {advice}")
    place = {word: number for number, word in enumerate(distinct)}
    return Listing(
        labels=[label[word] for word in distinct],
        ends=np.array([place[word] for word in words], dtype=int).reshape(-1, 2),
        edge_weights=None if weight is None else table.weights(rows, weight),
        directed=directed,
        edge_names=None if own_id is None else table.column(rows, own_id, "id"),
    )


def read_counted(file: File) -> Listing:
    """Read `n m`, and then rows `u v [weight]`. Vertices count from 1, or from 0 if that occurs."""
    text = Text(file, comments=("#", "%"))
    text.skip_titles()
    if not text.lines:
        raise text.error(0, "the file has no rows")
    words, lines = [*text.lines[0].split(), ""], range(1, len(text.lines))
    order = text.count(0, words[0], "the number of vertices", MAX_VERTICES)
    size = text.count(0, words[1], "the number of edges", MAX_EDGES)
    table = edge_table(text, lines)
    shift = int(table[:, :2].min(initial=1) == 0)
    table[:, :2] += shift
    listing = numbered_listing(text, 0, (order, size), lines, table)
    return listing._replace(labels=range(1 - shift, len(listing.labels) + 1 - shift), directed=None)


def _check_first_row(text: Text, first: int, rows: Floats) -> None:
    """Refuse a first row that fits the rest as their counts, and warn of one that nearly does."""
    (order, size), listed = rows[0, :2], len(rows) - 1
    if rows.shape[1] != 2 or listed == 0 or order < rows[1:].max():
        return
    question = f"is {text.quote(first)} an edge or the counts `n m`?"
    if size == listed:
        raise text.error(first, f"{question} Say --format edges or --format counted")
    if size > order or listed < size <= 1.1 * listed + 1:
        text.warn(first, f"{question} Taking it as an edge; otherwise say --format counted")
