"""The part of a conflict graph on which a fractional point is positive."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel
from subproblems.graph import Graph, link
from subproblems.primitives import accumulate

_LEVELS = 255


class Support(NamedTuple):
    """Vertex `v` of `graph` stands for `item[v]` and has the value `x[v]`; large values first."""

    graph: Graph
    item: Ints
    x: Floats


@kernel
def support_of(conflicts: Graph, x: Floats, least: float) -> Support:
    """Return the subgraph on the items with `x > least`, sorted to within 1/255."""
    place = np.zeros(_LEVELS + 2, np.int32)
    arcs = 0
    for item in range(len(x)):
        if x[item] > least:
            place[_LEVELS + 1 - int(min(x[item], 1.0) * _LEVELS)] += 1
            arcs += conflicts.start[item + 1] - conflicts.start[item]
    accumulate(place)
    order = place[_LEVELS + 1]
    items, values = np.empty(order, np.int32), np.empty(order, np.float64)
    vertex = np.zeros(len(x), np.int32)
    for item in range(len(x)):
        if x[item] > least:
            level = _LEVELS - int(min(x[item], 1.0) * _LEVELS)
            v = place[level]
            place[level] += 1
            items[v], values[v], vertex[item] = item, x[item], v

    tail, head = np.empty(arcs + 1, np.int32), np.empty(arcs + 1, np.int32)
    size = 0
    for u in range(order):
        for arc in range(conflicts.start[items[u]], conflicts.start[items[u] + 1]):
            tail[size], head[size] = u, vertex[conflicts.neighbour[arc]]
            size += head[size] > u  # Items outside the support read as vertex 0 and never pass.
    return Support(link(order, tail[:size], head[:size]), items, values)
