"""Bounds from matchings: Theorems 11 and 13 of Samer and Haugland."""

import math

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats
from subproblems.graph import Graph
from subproblems.matching import heaviest_matching


def matching_bound(graph: Graph, weights: Floats, k: int, among: int, deadline: Deadline) -> float:
    """Return the best bound from a matching among the `among` cheapest vertices.

    A stable set has at most one end of each matched edge, so the dearer ends can go, and the k
    cheapest of the rest are a bound. If the last of those weighs t, an end of weight w that goes
    gains t - w. So the best matching is the heaviest in these gains, for one of the k + 1 values of
    t.
    """
    ranked = np.argsort(weights, kind="stable")
    dearer = np.argsort(ranked)[graph.ends].max(axis=1)
    ends, dearer, ranked_weights = (
        graph.ends[dearer < among],
        dearer[dearer < among],
        weights[ranked],
    )
    best, levels = float(ranked_weights[:k].sum()), np.unique(ranked_weights[k : 2 * k])
    beyond = [2 * np.abs(weights).sum() + 1] if graph.order < 2 * k else []
    for level in [*levels, *beyond]:
        if deadline.expired:
            break
        rest = np.delete(
            ranked_weights, dearer[heaviest_matching(ends, level - ranked_weights[dearer])[0]]
        )
        best = max(best, float(rest[:k].sum()) if len(rest) >= k else math.inf)
    return best
