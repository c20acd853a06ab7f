"""Matchings of greatest weight in general graphs, on rustworkx."""

import math

import numpy as np

from lagrange.arrays import Floats, Ints


def heaviest_matching(ends: Ints, weight: Floats, *, largest: bool = False) -> tuple[Ints, float]:
    """Return the numbers of a matching's edges, and a proved upper bound on the weight of any.

    With `largest`, only matchings with the most edges count. There must be no parallel edges. The
    library takes whole weights, so these are rounded up to 2 ** -60 of the largest.
    """
    import rustworkx

    edges = np.arange(len(weight)) if largest else np.flatnonzero(weight > 0)
    if len(edges) == 0:
        return edges, 0.0
    unit = math.ldexp(1.0, max(-1000, math.frexp(np.abs(weight[edges]).max())[1] - 60))
    whole = np.ceil(weight[edges] / unit).astype(np.int64)
    values = (whole - min(0, whole.min() - 1)).tolist()
    pairs = np.unique(ends[edges], return_inverse=True)[1].reshape(-1, 2)
    graph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list([(u, v, e) for e, (u, v) in enumerate(pairs.tolist())])
    matched = rustworkx.max_weight_matching(graph, largest, values.__getitem__)
    chosen = np.array(sorted(graph.get_edge_data(u, v) for u, v in matched), dtype=int)
    return edges[chosen], unit * float(sum(whole[chosen].tolist()))
