"""Instances from graph files, and to SteinLib's .stp."""

import numpy as np

from problems.formats.files import File, FilePath, write_lines
from problems.formats.graphs import Format, read_listing
from problems.formats.numbers import line_of
from problems.wcm.instance import Instance


def read(
    path: FilePath,
    format: Format | None = None,
    *,
    encoding: str | None = None,
    weight: str | None = None,
) -> Instance:
    """Read a graph. If only its vertices have weights, an edge weighs the sum of its ends.

    Of a repeated edge the heaviest counts.

    Parameters
    ----------
    path
        The file, which may be compressed.
    format, encoding, weight
        As for `problems.formats.read_graph`.
    """
    file = File(path, encoding, weight)
    listing = read_listing(file, format)
    if listing.edge_weights is None and listing.vertex_weights is not None:
        weights = listing.vertex_weights[listing.ends].sum(axis=1)
    else:
        weights = listing.weights_or_ones(file)
    graph, kept = listing.simple(file, weights)
    return Instance(graph, weights[kept], listing.labels)


def write(instance: Instance, path: FilePath) -> None:
    graph = instance.graph
    head = ["33D32945 STP File, STP Format Version 1.0", "SECTION Graph"]
    edges = (f"E {line_of(row)}" for row in np.column_stack((graph.ends + 1, instance.weights)))
    write_lines([*head, f"Nodes {graph.order}", f"Edges {graph.size}", *edges, "END", "EOF"], path)
