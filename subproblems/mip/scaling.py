"""Keeping a solver's absolute tolerances small beside the costs."""

import math
from dataclasses import replace

import numpy as np

from lagrange import Answer, Request
from lagrange.arrays import Floats
from subproblems.mip.program import Backend, cost_unit


def minimise_scaled(
    backend: Backend, cost: Floats, lower: Floats, upper: Floats, request: Request
) -> Answer:
    """Solve with the costs scaled up, so that the tolerances are 1e-12 of the largest."""
    factor = _factor(cost)
    limits = {
        name: factor * getattr(request, name) for name in ("gap", "target", "cutoff", "ceiling")
    }
    x, bound = backend.solve(factor * cost, lower, upper, replace(request, **limits))
    return Answer(x, bound / factor)


def minimise_safely(
    backend: Backend, cost: Floats, lower: Floats, upper: Floats, request: Request
) -> Answer:
    """Do the same, and lower the bound by those tolerances.

    Near a dual optimum the costs are full of near ties, and a sum of bounds that are each a little
    too high would be rounded up by a whole step.
    """
    x, bound = minimise_scaled(backend, cost, lower, upper, request)
    reach, factor = len(cost) + (0.0 if x is None else float(np.abs(x).sum())), _factor(cost)
    error = (1e-6 + 1e-7 * reach) * cost_unit(factor * cost) / factor
    return Answer(x, bound - error if cost.any() else bound)


def _factor(cost: Floats) -> float:
    return 2.0 ** min(200, max(0, 16 - math.frexp(np.abs(cost).max(initial=0.0))[1]))
