"""The .gcc and .cms formats, told apart by content.

Both hold n, m and c on a line each, m lines `u v weight` and conflict lines `u1 v1 u2 v2`, with
vertices from 0. A .gcc file starts with a name and lists each conflict once; a .cms file has no
name and lists each twice.
"""

import logging

import numpy as np

from lagrange.arrays import Floats, Ints
from problems.formats.text import MAX_BYTES, MAX_VERTICES, FilePath, Text, are_vertices, write_lines
from problems.sst.instance import Instance
from subproblems.graph import distinct_pairs, from_edges


def read(path: FilePath) -> Instance:
    """Read a .gcc or .cms file, plain or compressed."""
    text = Text(path)
    first = _header_line(text)
    order, size, announced = (
        text.count(first + offset, text.lines[first + offset], f"the number of {what}", most)
        for offset, (what, most) in enumerate(
            (("vertices", MAX_VERTICES), ("edges", MAX_BYTES), ("conflicts", MAX_BYTES))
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
    _check_count(text, first + 2, announced, len(pairs), len(distinct))
    graph = from_edges(order, edges[:, :2])
    return Instance(graph, edges[:, 2].copy(), from_edges(size, distinct), range(order))


def write(instance: Instance, path: FilePath) -> None:
    """Write a .gcc file, with gzip if the name ends in .gz. Vertices become their numbers."""
    ends, conflicts = instance.graph.ends, instance.conflicts.ends
    lines = ["stable-spanning-tree", instance.graph.order, len(ends), len(conflicts)]
    weights = (repr(weight).removesuffix(".0") for weight in instance.weights.tolist())
    lines += [f"{u} {v} {weight}" for (u, v), weight in zip(ends.tolist(), weights, strict=True)]
    lines += [" ".join(map(str, row)) for row in ends[conflicts].reshape(-1, 4).tolist()]
    write_lines(lines, path)


def _header_line(text: Text) -> int:
    """Return the index of the line with n, which a name line may precede."""
    numeric = [line.lstrip("+-").replace(".", "", 1).isdigit() for line in text.lines[:4]]
    first = int(numeric[:1] == [False] or numeric == [True] * 4)
    if len(text.lines) < first + 3:
        cause = "the file ends before the numbers of vertices, edges and conflicts, one a line"
        raise text.error(len(text.lines), cause)
    return first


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


def _check_count(text: Text, header: int, announced: int, listed: int, distinct: int) -> None:
    named, twice = header == 3, listed == 2 * distinct
    if distinct == announced and (listed == distinct or twice):
        return
    if listed == announced and (named or twice):
        logging.getLogger("lagrange").warning(
            f"{text.place(header)}: {listed - distinct} of the {listed} conflicts are repeats"
        )
    elif distinct > announced or listed > 2 * announced:
        cause = f"the header announces {announced} conflicts, and {listed} lines list {distinct}"
        raise text.error(header, cause)
    else:
        expected = announced if named and listed < announced else 2 * announced
        cause = f"the file ends after {listed} of {expected} conflict lines: is it cut off?"
        raise text.error(len(text.lines), cause)
