"""Beasley's files (`n m p`, then `i j cost` for each edge, from vertex 1), and other graphs."""

import numpy as np

from problems.formats.files import MAX_EDGES, File, FilePath, write_lines
from problems.formats.foreign import text_format
from problems.formats.graphs import Format, first_rows, marked_format, read_listing
from problems.formats.numbers import Numbers, line_of
from problems.formats.tsplib import TSPLIB, read_tsplib
from problems.pmedian.instance import MAX_ORDER, Instance, along_arcs, random_graph, shortest_paths


def read(
    path: FilePath,
    p: int | None = None,
    *,
    arcs: bool = False,
    format: Format | None = None,
    encoding: str | None = None,
    weight: str | None = None,
) -> Instance:
    """Read a graph, and take its shortest paths. Only Beasley's files come with their own `p`.

    Parameters
    ----------
    path
        The file. TSPLIB's files, and a full table of distances, give the distances themselves.
    p
        The number of medians.
    arcs
        Take each line as an arc, and assign a vertex along one.
    format, encoding, weight
        As for `problems.formats.read_graph`.
    """
    file = File(path, encoding, weight)
    if format is None and TSPLIB.search(file.content, 0, 2**16):
        distances, numbers = read_tsplib(file, MAX_ORDER)
        return Instance(distances, _given(file, p), labels=numbers)
    if format is None and _is_beasley(file, p):
        return _read_beasley(file, p, arcs)
    listing = read_listing(file, format)
    order, lengths = len(listing.labels), listing.weights_or_ones(file)
    p = _given(file, p)
    if not 1 <= order <= MAX_ORDER:
        raise file.error(f"the number of vertices must be from 1 to {MAX_ORDER:,}, not {order}")
    if (lengths < 0).any():
        raise file.error(f"{lengths.min():g} is a negative length")
    pairs = np.count_nonzero(listing.ends[:, 0] != listing.ends[:, 1]) * (
        1 if listing.directed else 2
    )
    arcs = arcs or (listing.tabular and pairs == order * (order - 1))  # A full table of distances.
    if arcs and listing.directed is not False:
        distances = along_arcs(order, listing.ends, lengths)
    else:
        graph, kept = listing.simple(file, -lengths)
        both = np.vstack((graph.ends, graph.ends[:, ::-1]))
        distances = (along_arcs if arcs else shortest_paths)(order, both, np.tile(lengths[kept], 2))
    opening = 0 if listing.vertex_weights is None else listing.vertex_weights
    return Instance(distances, p, opening, listing.labels)


def write_random(path: FilePath, vertices: int, p: int, seed: int) -> None:
    ends, lengths = random_graph(vertices, p, seed)
    edges = np.column_stack((ends + 1, lengths))
    write_lines([f"{vertices} {len(ends)} {p}", *map(line_of, edges)], path)


def _given(file: File, p: int | None) -> int:
    if p is None:
        raise file.error("the file does not give the number of medians: say --p")
    return p


def _is_beasley(file: File, p: int | None) -> bool:
    """Tell whether the first row is `n m p`, rather than an edge."""
    rows = first_rows(file)
    if marked_format(file) or text_format(file.content) or not rows or len(rows[0]) != 3:
        return False
    if not all(word.isdecimal() and len(word) < 19 for word in rows[0]):
        return False
    order, size, own_p = map(int, rows[0])
    edges = rows[1 : 1 + size]
    fits = order > 0 and all(
        len(row) == 3 and all(0 <= float(v) <= order for v in row[:2]) for row in edges
    )
    return p is None or (fits and 1 <= own_p <= order and size >= len(rows) - 1 - order)


def _read_beasley(file: File, p: int | None, arcs: bool) -> Instance:
    """Of a repeated edge the last counts. Each vertex's cost of selection may follow the edges."""
    numbers = Numbers(file)
    order = numbers.count("the number of vertices", 1, MAX_ORDER)
    size = numbers.count("the number of edges", 0, MAX_EDGES)
    own_p = numbers.count("p", 1, order)
    if numbers.left not in (3 * size, 3 * size + order):
        hint = "is it cut off? For a bare edge list, say --format edges and --p"
        cause = f"`n m p` announces {size} edges, and {numbers.left} numbers follow: {hint}"
        raise numbers.error(len(numbers.values), cause)
    if p is not None and size <= order:
        file.warn("taking the first row as `n m p`: if it is an edge, say --format edges")
    edges = numbers.take(3 * size, "the edges").reshape(size, 3)
    opening = numbers.take(order, "the costs of selection") if numbers.left else np.zeros(order)
    vertex = (edges == np.floor(edges)) & (edges >= 1) & (edges <= order)
    numbers.require((vertex | [False, False, True]).ravel(), 3, f"is no vertex from 1 to {order}")
    numbers.require((edges >= 0).ravel(), 3, "is a negative length")
    measure = along_arcs if arcs else shortest_paths
    distances = measure(order, edges[:, :2].astype(int) - 1, edges[:, 2])
    return Instance(distances, own_p if p is None else p, opening, range(1, order + 1))
