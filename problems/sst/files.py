"""The .gcc and .cms formats, told apart by content.

Both hold n, m and c on a line each, m lines `u v weight` and conflict lines `u1 v1 u2 v2`, with
vertices from 0. A .gcc file starts with a name and lists each conflict once; a .cms file has no
name and lists each twice.
"""

import re

import numpy as np

from lagrange.arrays import Floats, Ints
from problems.formats import dimacs
from problems.formats.files import MAX_EDGES, MAX_VERTICES, File, FilePath, write_lines
from problems.formats.foreign import text_format
from problems.formats.graphs import Format, first_rows, marked_format, read_listing
from problems.formats.text import Text, are_vertices
from problems.sst.instance import Instance
from problems.sst.tables import join
from subproblems.graph import distinct_pairs, from_edges


def read(
    path: FilePath,
    conflicts: FilePath | None = None,
    *,
    format: Format | None = None,
    encoding: str | None = None,
    weight: str | None = None,
) -> Instance:
    """Read a .gcc or .cms file; or a weighted graph in any format, with a table of conflicts.

    Parameters
    ----------
    path
        The file, which may be compressed.
    conflicts
        The file of that table.
    format, encoding, weight
        As for `problems.formats.read_graph`.
    """
    file = File(path, encoding, weight)
    if format is None and _is_whole_instance(file):
        if conflicts is not None:
            raise file.error("a .gcc or .cms file has its own conflicts: leave out --conflicts")
        return _parse(Text(file))
    listing = read_listing(file, format)
    return join(file, listing, None if conflicts is None else File(conflicts, encoding))


def _is_whole_instance(file: File) -> bool:
    """Only these formats start with numbers that stand alone, if they get that far."""
    if dimacs.is_binary(file) or marked_format(file) or text_format(file.content):
        return False
    if rows := first_rows(file):
        return len(rows[0]) == 1
    return not re.search(r"^[^#\n]*[^#\s][ \t,;|]+\S", file.content[:4096], re.MULTILINE)


def _parse(text: Text) -> Instance:
    first, named = _header_line(text)
    order, size, announced = (
        text.count(first + offset, text.lines[first + offset], f"the number of {what}", most)
        for offset, (what, most) in enumerate(
            (("vertices", MAX_VERTICES), ("edges", MAX_EDGES), ("conflicts", MAX_EDGES))
        )
    )
    if order == 0:
        raise text.error(first, "the graph has no vertex")
    edge_lines = range(first + 3, min(first + 3 + size, len(text.lines)))
    edges = text.table(edge_lines, "u v weight")
    if len(edges) < size:
        cause = f"the file ends after {len(edges)} of {size} edges: is it cut off?"
        raise text.error(len(text.lines), cause)
    keys = _keys(text, edge_lines, edges[:, :2], order)
    is_first = np.zeros(size, dtype=bool)
    is_first[np.unique(keys, return_index=True)[1]] = True
    text.require(is_first, edge_lines, "repeats an edge, which makes conflicts ambiguous")

    conflict_lines = range(edge_lines.stop, len(text.lines))
    pairs = _conflicts(text, conflict_lines, keys, order)
    distinct = distinct_pairs(pairs)
    _check_count(text, first + 2, named, announced, len(pairs), len(distinct))
    graph = from_edges(order, edges[:, :2])
    return Instance(graph, edges[:, 2].copy(), from_edges(size, distinct), range(order))


def write(instance: Instance, path: FilePath) -> None:
    """Write a .gcc file, with gzip if the name ends in .gz. Vertices become their numbers.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    path
        The file to write.
    """
    ends, conflicts = instance.graph.ends, instance.conflicts.ends
    lines = ["stable-spanning-tree", instance.graph.order, len(ends), len(conflicts)]
    weights = (repr(weight).removesuffix(".0") for weight in instance.weights.tolist())
    lines += [f"{u} {v} {weight}" for (u, v), weight in zip(ends.tolist(), weights, strict=True)]
    lines += [" ".join(map(str, row)) for row in ends[conflicts].reshape(-1, 4).tolist()]
    write_lines(lines, path)


def _header_line(text: Text) -> tuple[int, bool]:
    """Return the index of the line with n, and whether a name or titles precede it."""
    count = len(text.lines)
    text.skip_titles()
    numeric = [line.lstrip("+-").replace(".", "", 1).isdigit() for line in text.lines[:4]]
    first = int(numeric[:1] == [False] or numeric == [True] * 4)
    if len(text.lines) < first + 3:
        cause = "the file ends before the numbers of vertices, edges and conflicts, one a line"
        raise text.error(len(text.lines), cause)
    return first, first > 0 or len(text.lines) < count


def _keys(text: Text, lines: range, ends: Floats, order: int) -> Ints:
    """Return a number for each pair of ends, the same in either order."""
    text.require(are_vertices(ends, 0, order), lines, f"needs vertices from 0 to {order - 1}")
    whole = ends.astype(np.int64)
    return np.asarray(whole.min(axis=1) * order + whole.max(axis=1))


def _conflicts(text: Text, lines: range, edge_keys: Ints, order: int) -> Ints:
    table, by_key = text.table(lines, "u1 v1 u2 v2"), np.argsort(edge_keys)
    keys = np.column_stack([_keys(text, lines, table[:, c : c + 2], order) for c in (0, 2)])
    places = np.searchsorted(edge_keys[by_key], keys)
    known = np.append(edge_keys[by_key], -1)[places] == keys
    text.require(known.all(axis=1), lines, "is a conflict that names an edge not in the graph")
    text.require(keys[:, 0] != keys[:, 1], lines, "is a conflict of an edge with itself")
    return by_key[places]


def _check_count(
    text: Text, header: int, named: bool, announced: int, listed: int, distinct: int
) -> None:
    twice = listed == 2 * distinct
    if distinct == announced and (listed == distinct or twice):
        return
    if listed == announced and (named or twice):
        text.warn(header, f"{listed - distinct} of the {listed} conflicts are repeats")
    elif distinct > announced or listed > 2 * announced:
        cause = f"the header announces {announced} conflicts, and {listed} lines list {distinct}"
        raise text.error(header, cause)
    else:
        expected = announced if named and listed < announced else 2 * announced
        cause = f"the file ends after {listed} of {expected} conflict lines: is it cut off?"
        raise text.error(len(text.lines), cause)
