"""Comparing a saved run's `point` with the vector that its solution stands for."""

from typing import Any

import numpy as np

from lagrange import Result
from lagrange.arrays import Floats


def marked(chosen: Any, size: int) -> Floats:
    """Return the 0-1 vector of this size that has its ones at the chosen places."""
    return np.bincount(np.asarray(chosen, dtype=int), minlength=size).astype(float)


def is_point(run: Result, expected: Floats) -> bool:
    """Tell whether the run's point is the expected vector, up to rounding error."""
    point = np.asarray(run.point)
    return point.shape == expected.shape and np.allclose(point, expected, rtol=1e-9, atol=0)
