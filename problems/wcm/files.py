"""SteinLib's .stp files, as the 11th DIMACS Challenge uses them for connected subgraphs."""

import logging

import numpy as np

from problems.formats.numbers import line_of
from problems.formats.text import MAX_BYTES, MAX_VERTICES, FilePath, Text, are_vertices, write_lines
from problems.wcm.instance import Instance
from subproblems.graph import from_edges

_log = logging.getLogger("lagrange")


def read(path: FilePath) -> Instance:
    """Read a file. Without weights on the `E` lines, an edge weighs the sum of its ends' `T` lines.

    Loops are dropped, and of a repeated edge the heaviest counts.
    """
    return parse(Text(path))


def parse(text: Text) -> Instance:
    lines: dict[str, list[int]] = {"nodes": [], "edges": [], "e": [], "t": [], "eof": []}
    for index, line in enumerate(text.lines):
        lines.get(line.split(None, 1)[0].lower(), []).append(index)
    if not lines["nodes"] or not lines["edges"]:
        raise text.error(0, "this is no .stp file: there are no lines `Nodes n` and `Edges m`")
    order, size = (
        text.count(
            lines[key][0], text.lines[lines[key][0]].split()[-1], f"the number of {key}", most
        )
        for key, most in (("nodes", MAX_VERTICES), ("edges", MAX_BYTES))
    )
    if not lines["eof"]:
        raise text.error(len(text.lines), "there is no line EOF: is the file cut off?")
    weighted = bool(lines["e"]) and len(text.lines[lines["e"][0]].split()) > 3
    table = text.table(lines["e"], "E u v w" if weighted else "E u v", skip=1)
    text.require(
        are_vertices(table[:, :2], 1, order), lines["e"], f"needs vertices from 1 to {order}"
    )
    ends = np.sort(table[:, :2].astype(int) - 1, axis=1)
    if weighted:
        weights = table[:, 2]
    else:
        nodes, worth = text.table(lines["t"], "T v w", skip=1), np.zeros(order)
        text.require(
            are_vertices(nodes[:, :1], 1, order), lines["t"], f"needs a vertex from 1 to {order}"
        )
        worth[nodes[:, 0].astype(int) - 1] = nodes[:, 1]
        weights = worth[ends].sum(axis=1)

    ranked = np.argsort(-weights, kind="stable")
    ranked = ranked[ends[ranked, 0] != ends[ranked, 1]]
    kept = ranked[np.unique(ends[ranked] @ [order, 1], return_index=True)[1]]
    if not len(kept) == len(ends) == size:
        _log.warning(
            f"{text.place(lines['edges'][0])}: the header announces {size} edges; using "
            f"{len(kept)}, without {len(ends) - len(kept)} loops and repeats"
        )
    return Instance(from_edges(order, ends[kept]), weights[kept], range(1, order + 1))


def write(instance: Instance, path: FilePath) -> None:
    graph = instance.graph
    head = ["33D32945 STP File, STP Format Version 1.0", "SECTION Graph"]
    edges = (f"E {line_of(row)}" for row in np.column_stack((graph.ends + 1, instance.weights)))
    write_lines([*head, f"Nodes {graph.order}", f"Edges {graph.size}", *edges, "END", "EOF"], path)
