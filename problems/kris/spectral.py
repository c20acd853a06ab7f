"""The spectral bound of Cardoso, Kaminski and Lozin (2007)."""

import math

import numpy as np
from scipy import optimize

from lagrange import Deadline
from lagrange.arrays import Floats
from subproblems.graph import Graph, adjacency

_DENSE_ORDER = 1000


def tau(graph: Graph) -> float:
    """Return a number that is proved to be at least minus the least adjacency eigenvalue.

    Large graphs get a bound on the spectral radius instead (Collatz and Wielandt), since an
    iterative eigensolver proves nothing about the eigenvalues that it has not found.
    """
    matrix = adjacency(graph)
    if graph.size == 0:
        return 1.0
    if graph.order <= _DENSE_ORDER:
        return -float(np.linalg.eigvalsh(matrix.toarray())[0]) + 1e-13 * graph.order**2
    vector = np.ones(graph.order)
    for _ in range(30):
        vector += matrix @ vector
        vector /= vector.max()
    return float((matrix @ vector / vector).max()) * (1 + 1e-12)


def spectral_bound(graph: Graph, k: int, deadline: Deadline) -> float:
    """Return a proved upper bound on the maximum of 2 sum(x) - x M x over x >= 0.

    M = (A + tau I) / (k + tau) is positive semidefinite, so x M x >= 2 z M x - z M z for any z. If
    M z >= 1, the maximum is therefore at most z M z. Any iterate is scaled to be such a z.
    """
    matrix, shift = adjacency(graph), tau(graph)

    def product(x: Floats) -> Floats:
        return (matrix @ x + shift * x) / (k + shift)

    def objective(x: Floats) -> tuple[float, Floats]:
        image = product(x)
        return float(x @ image - 2 * x.sum()), 2 * image - 2

    def watch(_: Floats) -> None:
        if deadline.expired:
            raise StopIteration

    z = optimize.minimize(
        objective,
        1 / product(np.ones(graph.order)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(0, np.inf),
        callback=watch,
        options={"ftol": 0, "gtol": 1e-8},
    ).x
    image = product(z)
    return float(z @ image / image.min() ** 2) * (1 + 1e-12) if image.min() > 0 else math.inf
