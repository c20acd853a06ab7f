"""What the problems' generators share."""

import math
import numbers

import numpy as np

from lagrange import InputError
from lagrange.arrays import Ints

_MOST = 10**7


def check_size(name: str, value: int, least: int, most: int = _MOST) -> None:
    if not isinstance(value, numbers.Integral) or not least <= value <= min(most, _MOST):
        raise InputError(f"{name} must be from {least} to {min(most, _MOST)} here, not {value}")


def generator(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return np.random.default_rng(seed)


def ranked_pairs(ranks: Ints) -> Ints:
    """Return the pairs at these places of (0, 1), (0, 2), (1, 2), (0, 3), ..."""
    larger = ((1 + np.sqrt(1 + 8 * ranks)) // 2).astype(np.int64)
    return np.column_stack((ranks - larger * (larger - 1) // 2, larger))


def uniform_edges(vertices: int, density: float, random: np.random.Generator) -> Ints:
    """Return this share of all possible edges."""
    check_size("vertices", vertices, 1)
    if not 0 <= density <= 1:
        raise InputError(f"the density must be from 0 to 1, not {density}")
    pairs = math.comb(vertices, 2)
    check_size("the number of edges", round(density * pairs), 0)
    return ranked_pairs(random.choice(pairs, round(density * pairs), replace=False))


def connected_graph(vertices: int, edges: int, random: np.random.Generator) -> Ints:
    """Return the edges of a random recursive tree, and then further random ones."""
    later = np.arange(1, vertices)
    tree = random.integers(later) + later * (later - 1) // 2
    others = random.choice(math.comb(vertices, 2) - len(tree), edges - len(tree), replace=False)
    others += np.searchsorted(tree - np.arange(len(tree)), others, side="right")
    return random.permutation(vertices)[ranked_pairs(np.append(tree, others))]
