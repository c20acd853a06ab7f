"""DIMACS graphs: `p edge n m`, then `e u v` for edges and `n v w` for weights, from vertex 1."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lagrange.arrays import Floats
from problems.formats.text import MAX_BYTES, MAX_VERTICES, FilePath, Text, are_vertices, write_lines
from problems.graphs import LabelledGraph
from subproblems.graph import Graph, as_networkx, distinct_pairs, from_edges

if TYPE_CHECKING:
    import networkx as nx

_log = logging.getLogger("lagrange")


def read_dimacs(path: FilePath) -> LabelledGraph:
    """Read a graph. Weights default to 1; loops are dropped, and repeated edges count once."""
    text = Text(path, comments=("c", "C", "#", "%"))
    lines: dict[str, list[int]] = {"p": [], "e": [], "n": []}
    for index, line in enumerate(text.lines):
        keyword = line.split(None, 1)[0].lower()
        if keyword not in lines:
            raise text.error(index, f"expected a c, p, e or n line, found {text.quote(index)}")
        lines[keyword].append(index)
    order, size = _header(text, lines["p"])

    ends = text.table(lines["e"], "e u v", skip=1)
    text.require(are_vertices(ends, 1, order), lines["e"], f"needs vertices from 1 to {order}")
    loops = ends[:, 0] == ends[:, 1]
    edges = distinct_pairs(ends[~loops] - 1)
    if len(ends) < size:
        cause = f"the file ends after {len(ends)} of {size} edges: is it cut off?"
        raise text.error(len(text.lines), cause)
    if len(edges) != size or len(edges) != len(ends):
        _log.warning(
            f"{text.place(lines['p'][0])}: the header announces {size} edges; using {len(edges)}, "
            f"without {loops.sum()} loops and {(~loops).sum() - len(edges)} repeats"
        )
    return LabelledGraph(
        from_edges(order, edges), _weights(text, lines["n"], order), range(1, order + 1)
    )


def read_networkx(path: FilePath) -> nx.Graph:
    """Read a graph with the file's own vertex numbers, and without weights."""
    graph = read_dimacs(path).graph
    return as_networkx(graph.order, graph.ends, first=1)


def write_dimacs(graph: Graph, path: FilePath, weights: Sequence[float] = ()) -> None:
    lines = [f"p edge {graph.order} {graph.size}", *(f"e {u} {v}" for u, v in graph.ends + 1)]
    write_lines([*lines, *(f"n {v} {weight}" for v, weight in enumerate(weights, 1))], path)


def _header(text: Text, indices: list[int]) -> tuple[int, int]:
    if len(indices) != 1:
        cause = "a second `p` line" if indices else "there is no line `p edge n m`"
        raise text.error(indices[1] if indices else 0, cause)
    index = indices[0]
    words = text.lines[index].split()
    if len(words) != 4:
        raise text.error(index, f"expected `p edge n m`, found {text.quote(index)}")
    order = text.count(index, words[2], "the number of vertices", MAX_VERTICES)
    return order, text.count(index, words[3], "the number of edges", MAX_BYTES)


def _weights(text: Text, indices: list[int], order: int) -> Floats:
    table = text.table(indices, "n v w", skip=1)
    text.require(are_vertices(table[:, :1], 1, order), indices, f"needs a vertex from 1 to {order}")
    vertices, weights = table[:, 0].astype(int) - 1, np.ones(order)
    weights[vertices] = table[:, 1]
    text.require(weights[vertices] == table[:, 1], indices, "is contradicted by a later weight")
    return weights
