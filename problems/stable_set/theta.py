"""The weighted Lovász number, on SCS."""

import math

import numpy as np
from scipy import sparse

from lagrange import Deadline, InputError
from lagrange.arrays import Floats
from subproblems.graph import Graph, induced

_MOST_VERTICES = 2000


def eigenvalue_bound(graph: Graph, weights: Floats, entries: Floats) -> float:
    """Return the largest eigenvalue of W + Y, where W[u, v] = sqrt(w[u] w[v]).

    That bounds every stable set's weight for any Y that is zero off the edges. `entries` has Y on
    the edges between vertices of positive weight. The least such bound is theta.
    """
    graph, weights = induced(graph, weights > 0)[0], weights[weights > 0]
    matrix = np.sqrt(np.outer(weights, weights))
    matrix[graph.tail, graph.head] += entries
    matrix[graph.head, graph.tail] += entries
    values = np.linalg.eigvalsh(matrix)
    return float(values[-1] + 1e-14 * graph.order * np.abs(values).max())


def theta_entries(graph: Graph, weights: Floats, deadline: Deadline) -> Floats:
    """Return good entries for `eigenvalue_bound`. The solver's accuracy decides only how good."""
    import scs

    graph, weights = induced(graph, weights > 0)[0], weights[weights > 0]
    order, unit = graph.order, float(weights.mean())
    if order > _MOST_VERTICES:
        raise InputError(f"theta is computed for {_MOST_VERTICES} vertices at most, not {order}")
    matrix = np.sqrt(np.outer(weights, weights)) / unit
    # SCS takes a symmetric matrix as one triangle, with sqrt(2) on the entries off the diagonal.
    upper, place = np.triu_indices(order), np.zeros((order, order), dtype=int)
    place[upper] = np.arange(len(upper[0]))
    rows = np.append(place.diagonal(), (place + place.T)[graph.tail, graph.head])
    columns = np.append(np.zeros(order, dtype=int), 1 + np.arange(graph.size))
    factors = np.repeat([-1.0, math.sqrt(2)], [order, graph.size])
    data = {
        "A": sparse.csc_matrix((factors, (rows, columns)), (len(upper[0]), 1 + graph.size)),
        "b": -(matrix * np.where(np.eye(order), 1, math.sqrt(2)))[upper],
        "c": np.append(1.0, np.zeros(graph.size)),
    }
    seconds = 0.0 if deadline.remaining == math.inf else max(1e-3, 0.9 * deadline.remaining)
    settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 20_000, "time_limit_secs": seconds}
    solved = scs.SCS(data, {"s": [order]}, verbose=False, **settings).solve()
    if solved["info"]["status_val"] == scs.SIGINT and not deadline.expired:
        deadline.interrupt()
    return unit * np.nan_to_num(solved["x"][1:], posinf=0.0, neginf=0.0)
