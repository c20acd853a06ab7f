"""Any graph file: telling its format, and reading it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np

from lagrange import InputError
from lagrange.arguments import check_literal
from problems.common.graphs import LabelledGraph
from problems.formats import adjacency, dimacs, edge_lists, graph6, matrices, networks
from problems.formats.files import File, FilePath
from problems.formats.foreign import text_format
from problems.formats.headers import has_header
from problems.formats.listing import Listing, warn_of_near_twins
from problems.formats.text import is_number

if TYPE_CHECKING:
    import networkx as nx

Format = Literal[
    "dimacs",
    "edges",
    "csv",
    "counted",
    "mtx",
    "metis",
    "gml",
    "graphml",
    "pajek",
    "stp",
    "adjacency",
    "adjlist",
    "graph6",
]

_READERS: dict[str, Callable[[File], Listing]] = {
    "dimacs": dimacs.read_dimacs,
    "edges": edge_lists.read_edges,
    "csv": edge_lists.read_edges,
    "counted": edge_lists.read_counted,
    "mtx": matrices.read_matrix_market,
    "metis": matrices.read_metis,
    "gml": networks.read_gml,
    "graphml": networks.read_graphml,
    "pajek": networks.read_pajek,
    "stp": dimacs.read_stp,
    "adjacency": adjacency.read_adjacency,
    "adjlist": adjacency.read_adjacency_list,
    "graph6": graph6.read_graph6,
}
_FLAGS = re.IGNORECASE | re.MULTILINE
_SIGNS = {
    "graphml": networks.GRAPHML,
    "mtx": matrices.MATRIX_MARKET,
    "pajek": networks.PAJEK,
    "gml": networks.GML,
    "adjlist": adjacency.ADJACENCY_LIST,
    "stp": re.compile(r"^[ \t]*(33D32945|SECTION[\s;,]+Graph)\b", _FLAGS),
    "dimacs": re.compile(r"^[ \t]*p[ \t,;]+[a-z]+[ \t,;]+\d+[ \t,;]+\d+[ \t,;]*$", _FLAGS),
}
_HEAD = 2**16


def read_graph(
    path: FilePath,
    format: Format | None = None,
    *,
    encoding: str | None = None,
    weight: str | None = None,
) -> nx.Graph:
    """Read a file of any format as a simple NetworkX graph, with its names and its `weight`s.

    Of a repeated edge the lightest counts.

    Parameters
    ----------
    path
        The file, which may be compressed; `-` for standard input.
    format, encoding
        By default the content tells both.
    weight
        A table's column of weights, by its heading or its number from 1; or the attribute in GML,
        GraphML or a list of NetworkX.
    """
    import networkx as nx

    file = File(path, encoding, weight)
    listing = read_listing(file, format)
    names, weights = listing.labels, listing.edge_weights
    simple, kept = listing.simple(file, None if weights is None else -weights)
    graph, edges = (
        nx.empty_graph(list(names)),
        [(names[u], names[v]) for u, v in simple.ends.tolist()],
    )
    graph.add_edges_from(edges)
    if weights is not None:
        nx.set_edge_attributes(
            graph, dict(zip(edges, weights[kept].tolist(), strict=True)), "weight"
        )
    if listing.vertex_weights is not None:
        own = dict(zip(names, listing.vertex_weights.tolist(), strict=True))
        nx.set_node_attributes(graph, own, "weight")
    return graph


def read_labelled(
    path: FilePath,
    format: Format | None = None,
    *,
    encoding: str | None = None,
    weight: str | None = None,
) -> LabelledGraph:
    """Read a simple graph into arrays. Its vertices weigh 1 unless the file says otherwise."""
    file = File(path, encoding, weight)
    listing = read_listing(file, format)
    weights = listing.vertex_weights
    weights = np.ones(len(listing.labels)) if weights is None else weights
    return LabelledGraph(listing.simple(file)[0], weights, listing.labels)


def read_listing(file: File, format: Format | None = None) -> Listing:
    if format is not None:
        check_literal("the format", format, Format)
    if format in (None, "dimacs") and dimacs.is_binary(file):
        return dimacs.read_binary(file)
    kind = format or marked_format(file)
    known = None if format or kind in ("graphml", "gml") else text_format(file.content)
    if known is not None:
        only = (
            "only `pmedian` reads that"
            if "TSPLIB" in known
            else "write a table of edges, or GraphML"
        )
        raise file.error(f"this is {known}: {only}", 1)
    if file.weight is not None and kind not in (None, "edges", "csv", "gml", "graphml"):
        raise file.error(f"the format {kind!r} has no named weights: leave out --weight")
    if kind == "csv" and format != "edges":  # A header with an empty corner may be a matrix's.
        listing = edge_lists.read_edges(file, guessing=True)
    else:
        listing = _READERS[kind](file) if kind else _read_unmarked(file)
    file.warn_of_guess(listing.labels)
    warn_of_near_twins(file, listing.labels)
    return listing


def marked_format(file: File) -> str | None:
    """Return the format whose keywords are at the start of the file, if any."""
    head = file.content[:_HEAD]
    for kind, sign in _SIGNS.items():
        if sign.search(head):
            return kind
    if graph6.is_graph6(file.content):
        return "graph6"
    if has_header(head):
        return "csv"
    lines = [line for line in head.split("\n")[:100] if line and not line.startswith("c ")]
    headless = lines and all(re.fullmatch(r"e\s+\d+\s+\d+\s*", line) for line in lines)
    return "dimacs" if headless else None


def first_rows(file: File) -> list[list[str]]:
    """Return the words of those lines at the start of the file that hold only numbers."""
    head = file.content[:_HEAD]
    whole = head if len(file.content) <= _HEAD else head.rpartition("\n")[0]
    decimal = re.search(r"\d[ \t;]+\d", whole[-1000:])
    lines = whole.replace(",", "." if decimal else " ").replace(";", " ").split("\n")
    return [words for line in lines if (words := line.split()) and all(map(is_number, words))]


def _read_unmarked(file: File) -> Listing:
    """Tell METIS, an edge list under its counts, and a bare one apart by their first rows."""
    first, *rest = first_rows(file) or [[]]
    widths = {len(words) for words in rest}
    if not 2 <= len(first) <= 4 or not all(word.isdecimal() for word in first):
        return edge_lists.read_edges(file, guessing=True)
    counted = len(first) == 2 and widths == {3}
    uniform = counted or widths <= {len(first)}
    may_be_metis = len(rest) <= float(first[0]) <= file.content.count("\n") + 1
    if may_be_metis and not uniform:
        return matrices.read_metis(file)
    if may_be_metis:
        with contextlib.suppress(InputError):
            return matrices.read_metis(file, strict=True)
    if not uniform and (len(widths) > 2 or 1 in widths):
        return matrices.read_metis(file)
    return edge_lists.read_counted(file) if counted else edge_lists.read_edges(file, guessing=True)
