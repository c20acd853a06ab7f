"""The formats of the DIMACS challenges: `p edge` as text and binary, PACE's .gr, and .stp."""

import re
from array import array
from collections.abc import Sequence

import numpy as np

from problems.formats.files import MAX_EDGES, MAX_VERTICES, File, FilePath, write_lines
from problems.formats.listing import Listing, edge_table, numbered_listing, vertex_table
from problems.formats.text import Text
from subproblems.graph import Graph

_BINARY = re.compile(rb"(\d{1,6}) *\r?\n(?=[cp]\s)")


def read_dimacs(file: File) -> Listing:
    """Read `p edge n m`, then `e u v [weight]` or `a u v [weight]`, and `n v weight`.

    In PACE's files the edges' lines have no letter.
    """
    text = Text(file, comments=("c", "C", "#", "%"))
    lines = _by_keyword(text, "p", "e", "a", "n")
    if len(lines["p"]) != 1:
        cause = "a second `p` line" if lines["p"] else "there is no line `p edge n m`"
        raise text.error(lines["p"][1] if lines["p"] else 0, cause)
    header, keyword = lines["p"][0], "a" if lines["a"] else "e"
    others: Sequence[int] = lines[""]
    if not lines["e"] and not lines["a"]:
        bare = [index for index in lines[""] if index > header and text.lines[index][0].isdigit()]
        if bare:
            keyword, lines[""], others = "", bare, sorted(set(lines[""]) - set(bare))
    for index in [*others, *(lines["e"] if lines["a"] else ())]:
        if index > header:  # What comes before is a title.
            raise text.error(
                index, f"expected a c, {keyword or 'edge'} or n line, found {text.quote(index)}"
            )
    words = text.lines[header].split()
    if len(words) != 4:
        raise text.error(header, f"expected `p edge n m`, found {text.quote(header)}")
    order = text.count(header, words[2], "the number of vertices", MAX_VERTICES)
    size = text.count(header, words[3], "the number of edges", MAX_EDGES)
    table = edge_table(text, lines[keyword], keyword)
    listing = numbered_listing(text, header, (order, size), lines[keyword], table)
    weights = vertex_table(text, lines["n"], "n", len(listing.labels), 1.0)
    return listing._replace(vertex_weights=weights, directed=keyword == "a")


def is_binary(file: File) -> bool:
    start = _BINARY.match(file.data)
    return start is not None and _binary_header(file, start) is not None


def read_binary(file: File) -> Listing:
    """Read the preamble's length, the preamble, and the lower triangle: each row in whole bytes."""
    start = _BINARY.match(file.data)
    assert start is not None
    header, body = _binary_header(file, start), file.data[start.end() + int(start[1]) :]
    assert header is not None
    order = int(header[1])
    if order > MAX_VERTICES:
        raise file.error(f"the number of vertices is over the limit of {MAX_VERTICES:,}")
    first = np.append(0, np.cumsum(np.arange(order) // 8 + 1))
    if len(body) != first[-1]:
        cause = f"{order} vertices take {first[-1]} bytes, not {len(body)}"
        raise file.error(f"{cause}: is the file cut off?")
    data = np.frombuffer(body, np.uint8)
    if np.bitwise_count(data).sum() > MAX_EDGES:
        raise file.error(f"the number of edges is over the limit of {MAX_EDGES:,}")
    places = np.flatnonzero(data)
    which, bit = np.nonzero(np.unpackbits(data[places, None], axis=1))
    row = np.searchsorted(first, places[which], side="right") - 1
    ends = np.column_stack((row, 8 * (places[which] - first[row]) + bit))
    ends = ends[ends[:, 1] <= row]
    if len(ends) != int(header[2]):
        file.warn(f"the header announces {int(header[2])} edges; using the {len(ends)} listed")
    return Listing(range(1, order + 1), ends)


def read_stp(file: File) -> Listing:
    """Read `Nodes n`, `Edges m`, `E u v [weight]` and `T v [weight]`."""
    text = Text(file)
    lines = _by_keyword(text, "nodes", "edges", "e", "t", "eof")
    if not lines["nodes"] or not lines["edges"]:
        raise text.error(0, "an .stp file needs the lines `Nodes n` and `Edges m`")
    order, size = (
        text.count(
            lines[key][0], text.lines[lines[key][0]].split()[-1], f"the number of {key}", most
        )
        for key, most in (("nodes", MAX_VERTICES), ("edges", MAX_EDGES))
    )
    if not lines["eof"]:
        raise text.error(len(text.lines), "there is no line EOF: is the file cut off?")
    table = edge_table(text, lines["e"], "E")
    listing = numbered_listing(text, lines["edges"][0], (order, size), lines["e"], table)
    weighted = [index for index in lines["t"] if len(text.lines[index].split()) > 2]
    return listing._replace(
        vertex_weights=vertex_table(text, weighted, "T", len(listing.labels), 0.0)
    )


def write_dimacs(graph: Graph, path: FilePath, weights: Sequence[float] = ()) -> None:
    edges = (f"e {u} {v}" for u, v in (graph.ends + 1).tolist())
    vertices = (f"n {v} {weight}" for v, weight in enumerate(weights, 1))
    write_lines([f"p edge {graph.order} {graph.size}", *edges, *vertices], path)


def _by_keyword(text: Text, *keywords: str) -> dict[str, Sequence[int]]:
    """Return the lines that start with each keyword, and under "" all the others."""
    lines = {keyword: array("i") for keyword in (*keywords, "")}
    for index, line in enumerate(text.lines):
        lines.get(line.split(None, 1)[0].lower(), lines[""]).append(index)
    return dict(lines)


def _binary_header(file: File, start: re.Match[bytes]) -> re.Match[bytes] | None:
    end = start.end() + int(start[1])
    preamble = file.data[start.end() : end]
    if re.search(rb"^e\s", preamble, re.MULTILINE) or file.data[end : end + 1] not in b"\x00\x80":
        return None
    return re.search(rb"^p\s+\w+\s+(\d{1,18})\s+(\d{1,18})", preamble, re.MULTILINE)
