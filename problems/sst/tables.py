"""An instance as a graph file and a table of conflicts."""

import re

import numpy as np

from lagrange.arrays import Ints
from problems.formats.files import File
from problems.formats.listing import Listing, spelling
from problems.formats.tables import MOST_HEADINGS, Row, Table, plain_names
from problems.sst.instance import Instance
from subproblems.graph import distinct_pairs, from_edges

_ENDS, _UNKNOWN = ("u1", "v1", "u2", "v2"), -1


def join(file: File, listing: Listing, conflicts: File | None) -> Instance:
    """Return the instance. Of a repeated edge the cheapest counts, and it has all its conflicts."""
    if not listing.labels:
        raise file.error("the graph has no vertex")
    weights = listing.weights_or_ones(file)
    graph, kept = listing.simple(file, -weights)
    pairs = np.zeros((0, 2), dtype=int)
    if conflicts is None:
        file.warn("there are no conflicts: give their table with --conflicts")
    else:
        pairs = _read_pairs(Table(conflicts), listing, kept)
    return Instance(graph, weights[kept], from_edges(graph.size, pairs), listing.labels)


def _read_pairs(table: Table, listing: Listing, kept: Ints) -> Ints:
    """Return the conflicts as pairs of places in `kept`, the rows of the graph's edges."""
    text, (rows, width) = table.text, _columns(table)
    keys = [(min(ends), max(ends)) for ends in listing.ends.tolist()]
    edge = {keys[row]: e for e, row in enumerate(kept.tolist())}
    edge |= {key: len(kept) for key in keys if key not in edge}  # Loops are in no tree.
    if width == 4:
        names = [spelling(str(label)) for label in listing.labels]
    elif width != 2:
        raise text.error(len(text.lines), "expected four vertices a row, or the ids of two edges")
    elif len(kept) < sum(u != v for u, v in keys):
        raise text.error(0, "the graph repeats an edge, which makes conflicts by id ambiguous")
    else:
        names = _edge_names(table, rows, listing)
    place = {name: number for number, name in enumerate(names)}
    if len(place) < len(names):
        raise text.error(0, "two edges or vertices have the same name, which is ambiguous here")

    if rows and rows[0][0] == 0:
        rows = rows[_count_headings(rows, width, names) :]
    pairs = np.zeros((len(rows), 2), dtype=int)
    for number, (index, fields) in enumerate(rows):
        found = [place.get(spelling(word), _UNKNOWN) for word in fields]
        if len(found) != width:
            raise text.error(index, f"expected {width} columns, found {text.quote(index)}")
        if width == 2:
            pairs[number] = [_UNKNOWN if row == _UNKNOWN else edge[keys[row]] for row in found]
        else:
            pairs[number] = [edge.get((min(e), max(e)), _UNKNOWN) for e in (found[:2], found[2:])]
    lines, loops = [index for index, _ in rows], (pairs == len(kept)).any(axis=1)
    text.require((pairs != _UNKNOWN).all(axis=1), lines, "names an edge that is not in the graph")
    text.require((pairs[:, 0] != pairs[:, 1]) | loops, lines, "sets an edge against itself")
    if not rows:
        text.warn(0, "the table lists no conflict")
    return distinct_pairs(pairs[~loops])


def _columns(table: Table) -> tuple[list[Row], int]:
    """Return the rows and their width, cut to the columns u1, v1, u2, v2 if a header has them."""
    rows = table.rows()
    for count, (index, _) in enumerate(rows[:MOST_HEADINGS]):
        if set(_ENDS) <= set(names := plain_names(table.heading(index))):
            body = rows[count + 1 :]
            columns = [table.column(body, names.index(name), "vertex") for name in _ENDS]
            return [(row[0], ends) for row, *ends in zip(body, *columns, strict=True)], 4
    return rows, len(table.last)


def _edge_names(table: Table, rows: list[Row], listing: Listing) -> list[str]:
    """Without ids, edges go by their rows, if it is plain whether those count from 0 or 1."""
    if listing.edge_names is not None:
        return list(map(spelling, listing.edge_names))
    size, words = len(listing.ends), {spelling(word) for _, fields in rows for word in fields}
    if "0" not in words and str(size) not in words and any(map(str.isdigit, words)):
        raise table.text.error(0, "do edges count from 0 or 1? Give the edge table a column `id`")
    first = int("0" not in words)
    table.text.warn(0, f"the edges have no column `id`: naming them by their rows, from {first}")
    return [str(first + row) for row in range(size)]


def _count_headings(rows: list[Row], width: int, names: list[str]) -> int:
    """Titles and the header have no word like a name of the graph, and the header comes last."""

    def shape(word: str) -> str:
        return re.sub(r"\d+", "0", spelling(word).lower())

    shapes = set(map(shape, names)) | {"0"}
    for count, (_, fields) in enumerate(rows[:MOST_HEADINGS]):
        if any(shape(word) in shapes for field in fields for word in re.split("[,;|]", field)):
            return count
        if len(fields) == width:
            return count + 1
    return 0
