"""Seeded random instances."""

import math

import numpy as np

from lagrange import InputError
from lagrange.arrays import Ints
from problems.sst.instance import Instance
from subproblems.graph import distinct_pairs, from_edges

_MOST = 10**7


def generate(
    vertices: int = 50, edges: int | None = None, conflicts: int | None = None, *, seed: int = 0
) -> Instance:
    """Return a connected instance with weights from 1 to 100, in which a hidden tree is stable.

    By default there are 4 edges a vertex and 4 conflicts an edge, or as many as fit.
    """
    most_edges = vertices * (vertices - 1) // 2
    edges = min(4 * vertices, most_edges) if edges is None else edges
    most_conflicts = math.comb(max(edges, 0), 2) - math.comb(max(vertices - 1, 0), 2)
    conflicts = min(4 * edges, most_conflicts) if conflicts is None else conflicts
    for name, value, least, most in (
        ("vertices", vertices, 1, _MOST),
        ("edges", edges, vertices - 1, min(_MOST, most_edges)),
        ("conflicts", conflicts, 0, min(_MOST, most_conflicts)),
        ("the seed", seed, 0, 2**63),
    ):
        if not least <= value <= most:
            raise InputError(f"{name} must be from {least} to {most} here, not {value}")
    random = np.random.default_rng(seed)
    later = np.arange(1, vertices)
    tree = random.integers(later) + later * (later - 1) // 2
    others = random.choice(most_edges - len(tree), edges - len(tree), replace=False)
    others += np.searchsorted(tree - np.arange(len(tree)), others, side="right")
    ends = random.permutation(vertices)[_pairs(np.append(tree, others))]
    # The hidden tree's edges come first, so the first pairs of edges are the ones to spare.
    pairs = _pairs(
        math.comb(len(tree), 2) + random.choice(most_conflicts, conflicts, replace=False)
    )
    place = random.permutation(edges)
    return Instance(
        from_edges(vertices, ends[np.argsort(place)]),
        random.integers(1, 101, edges).astype(float),
        from_edges(edges, distinct_pairs(place[pairs])),
        range(vertices),
    )


def _pairs(ranks: Ints) -> Ints:
    """Return the pairs at these places of (0, 1), (0, 2), (1, 2), (0, 3), ..."""
    larger = ((1 + np.sqrt(1 + 8 * ranks)) // 2).astype(np.int64)
    return np.column_stack((ranks - larger * (larger - 1) // 2, larger))
