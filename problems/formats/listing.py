"""A graph as a file lists it, and the rules that make it simple."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from lagrange.arrays import Floats, Ints
from problems.formats.files import MAX_VERTICES, File
from problems.formats.text import Text, are_vertices
from subproblems.graph import Graph, distinct_pairs, from_edges, preferred_pairs

_SCIENTIFIC = re.compile(r"\d\.\d+e\+(0\d|1[0-4])")
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})(\.0+)?")


class Listing(NamedTuple):
    """Edges between the places of `labels`, with any loops, repeats and weights.

    `directed` is None where the format does not say.
    """

    labels: Sequence[Hashable]
    ends: Ints
    edge_weights: Floats | None = None
    vertex_weights: Floats | None = None
    directed: bool | None = False
    edge_names: Sequence[str] | None = None
    tabular: bool = False
    """Whether the file gave an entry for every pair of vertices."""

    def weights_or_ones(self, file: File) -> Floats:
        if self.edge_weights is not None:
            return self.edge_weights
        if len(self.ends):
            file.warn("the edges have no weights: using 1")
        return np.ones(len(self.ends))

    def simple(self, file: File, preference: Floats | None = None) -> tuple[Graph, Ints]:
        """Return the graph without directions, loops and repeats, and warn of each.

        Given a preference, the second result tells which listed edge stands for each one.
        """
        proper = np.flatnonzero(self.ends[:, 0] != self.ends[:, 1])
        edges, kept = distinct_pairs(self.ends[proper]), proper[:0]
        if preference is not None:
            kept = proper[preferred_pairs(self.ends[proper], preference[proper])]
        loops, repeats = len(self.ends) - len(proper), len(proper) - len(edges)
        notes = {
            "ignoring the directions": self.directed,
            f"dropping {loops} loop{'s' * (loops > 1)}": loops,
            f"merging {repeats} repeated or opposite edge{'s' * (repeats > 1)}": repeats,
        }
        if any(notes.values()):
            file.warn(", ".join(filter(notes.get, notes)))
        return from_edges(len(self.labels), edges), kept


def numbered_listing(
    text: Text, header: int, announced: tuple[int, int | None], lines: Sequence[int], table: Floats
) -> Listing:
    """Return the rows `u v [weight]`, on vertices from 1. They count where the header is wrong."""
    valid = are_vertices(table[:, :2], 1, MAX_VERTICES)
    text.require(valid, lines, f"needs vertices from 1 to {MAX_VERTICES:,}")
    ends, (order, size) = table[:, :2].astype(np.int32) - 1, announced
    if (highest := int(ends.max(initial=-1)) + 1) > order:
        text.warn(header, f"the header announces {order} vertices; using {highest}")
    if size is not None and size != len(ends):
        short = len(ends) < size != 2 * len(ends)  # Some headers count each edge at both ends.
        if short and text.ends_mid_line:
            cause = f"the file ends after {len(ends)} of {size} edges: is it cut off?"
            raise text.error(len(text.lines), cause)
        cause = f"the header announces {size} edges; using the {len(ends)} listed"
        text.warn(header, cause + ": is the file cut off?" * short)
    weights = table[:, 2].copy() if table.shape[1] > 2 else None
    return Listing(range(1, max(order, highest) + 1), ends, weights)


def edge_table(text: Text, lines: Sequence[int], keyword: str = "") -> Floats:
    """Return the rows `u v`, or `u v weight` if the first of the lines has a weight."""
    skip = bool(keyword)
    weighted = len(lines) > 0 and len(text.lines[lines[0]].split("#")[0].split()) > 2 + skip
    return text.table(lines, f"{keyword} u v{' weight' * weighted}".strip(), skip)


def vertex_table(
    text: Text, lines: Sequence[int], keyword: str, order: int, default: float
) -> Floats | None:
    """Return the weights on the lines `keyword v weight`, or None if there are none."""
    if len(lines) == 0:
        return None
    table = text.table(lines, f"{keyword} v weight", skip=1)
    text.require(are_vertices(table[:, :1], 1, order), lines, f"needs a vertex from 1 to {order}")
    vertices, weights = table[:, 0].astype(int) - 1, np.full(order, default)
    weights[vertices] = table[:, 1]
    text.require(weights[vertices] == table[:, 1], lines, "is contradicted by a later weight")
    return weights


def warn_of_near_twins(file: File, labels: Sequence[Hashable]) -> None:
    """Warn of names that differ only in letter case, spacing or the coding of their accents."""
    if isinstance(labels, range):
        return
    seen: dict[str, str] = {}
    twins = [
        (first, name)
        for name in labels
        if isinstance(name, str)
        and (first := seen.setdefault("".join(normalize("NFKC", name).casefold().split()), name))
        != name
    ]
    if twins:
        more = f" (and {len(twins) - 1} more such)" * (len(twins) > 1)
        cause = "differ only in letter case or spacing, and count as two vertices"
        file.warn(f"{twins[0][0]!r} and {twins[0][1]!r}{more} {cause}")


def spelling(name: str) -> str:
    """Return a name as it is compared: programs may write the number 7 as 7.0 or 7.00e+00.

    They may also code an accented letter as one character or as two.
    """
    if not name.isascii():
        return normalize("NFC", name)
    if _SCIENTIFIC.fullmatch(name) and float(name).is_integer():
        return str(int(float(name)))
    return name.partition(".")[0] if _WHOLE.fullmatch(name) else name


def typed(names: Sequence[str]) -> list[Hashable]:
    """Return the names as whole numbers if all are that, and stay distinct."""
    if all(_WHOLE.fullmatch(spelling(name)) for name in names):
        numbers: list[Hashable] = [int(spelling(name)) for name in names]
        if len(set(numbers)) == len(names):
            return numbers
    return list(names)
