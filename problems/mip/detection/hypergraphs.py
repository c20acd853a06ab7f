"""Hypergraph partitioning, by Mt-KaHyPar (Gottesbüren, Heuer, Maas, Sanders and Schlag, 2024)."""

import functools
import itertools
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Ints

_IMBALANCE = 0.2
"""The fraction by which a part may be larger than the average part."""


def partition(nets: sparse.csr_array, parts: int, *, each_part: bool) -> Ints | None:
    """Return a part for each column, such that few rows have columns in several parts.

    The objective counts each such row once (cut net), or with `each_part` once for every part
    beyond its first (connectivity). Returns None if no row has two entries, or if there are fewer
    than two columns for each part.
    """
    import mtkahypar

    size = nets.shape[1]
    start = nets.indptr.tolist()
    pins = nets.indices.tolist()
    edges = [pins[a:b] for a, b in itertools.pairwise(start) if b - a > 1]
    if not edges or size < 2 * parts:
        return None
    context = _library().context_from_preset(mtkahypar.PresetType.DETERMINISTIC)
    objective = mtkahypar.Objective.KM1 if each_part else mtkahypar.Objective.CUT
    context.set_partitioning_parameters(parts, _IMBALANCE, objective)
    context.logging = False
    hypergraph = _library().create_hypergraph(context, size, len(edges), edges)
    return np.array(hypergraph.partition(context).get_partition())


@functools.cache
def _library() -> Any:
    import mtkahypar

    return mtkahypar.initialize(1, False)
