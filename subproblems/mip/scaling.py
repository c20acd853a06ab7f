"""Keeping a solver's absolute tolerances small beside the costs."""

import math
from dataclasses import replace

import numpy as np

from lagrange import Answer, Request
from lagrange.arrays import Floats
from lagrange.programs import Backend, Program, cost_unit

_DELICATE, _WIDE = 1e5, 1e6
"""Solvers take 1e-6 for a whole 0, and 1e-7 of a typical cost for none. At these sizes it shows."""


def minimise_scaled(
    backend: Backend,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    request: Request,
    factor: float | None = None,
) -> Answer:
    """Solve with the costs scaled up, by default so that tolerances are 1e-12 of the largest."""
    factor = factor or cost_factor(cost)
    limits = {
        name: factor * getattr(request, name) for name in ("gap", "target", "cutoff", "ceiling")
    }
    x, bound = backend.solve(factor * cost, lower, upper, replace(request, **limits))
    return Answer(x, bound / factor)


def minimise_checked(
    backend: Backend, cost: Floats, lower: Floats, upper: Floats, request: Request
) -> Answer:
    """Do the same, and lower the bound by those tolerances if some costs come near them."""
    solve = minimise_safely if has_faint_costs(cost) else minimise_scaled
    return solve(backend, cost, lower, upper, request)


def minimise_safely(
    backend: Backend, cost: Floats, lower: Floats, upper: Floats, request: Request
) -> Answer:
    """Do the same, and always lower the bound by those tolerances.

    Near a dual optimum the costs are full of near ties, and a sum of bounds that are each a little
    too high would be rounded up by a whole step.
    """
    x, bound = minimise_scaled(backend, cost, lower, upper, request)
    return Answer(x, bound - solver_error(cost, x, lower, upper))


def solver_error(cost: Floats, x: Floats | None, lower: Floats, upper: Floats) -> float:
    """Return by how much the bound that `minimise_scaled` gave with `x` may be too high."""
    if not cost.any():
        return 0.0
    factor, sizes = cost_factor(cost), np.abs(cost)
    unit, reach = cost_unit(factor * cost) / factor, np.zeros(len(cost)) if x is None else np.abs(x)
    unseen = (sizes < 1e-6 * unit) & np.isfinite(upper - lower)
    ignored = sizes[unseen] @ (upper - lower)[unseen]
    return float((1e-6 + 1e-7 * (len(cost) + reach.sum())) * unit + 1e-12 * sizes @ reach + ignored)


def has_faint_costs(cost: Floats) -> bool:
    """Tell whether, as `minimise_scaled` passes them on, some costs come near the tolerances."""
    scaled = cost_factor(cost) * np.abs(cost[cost != 0])
    return bool((scaled < 1e-4 * cost_unit(scaled)).any())


def has_wide_costs(cost: Floats) -> bool:
    """Tell whether the smallest cost may drown in the tolerances that the largest brings."""
    sizes = np.abs(cost[cost != 0])
    return len(sizes) > 0 and bool(sizes.max() > _WIDE * sizes.min())


def has_delicate_rows(program: Program) -> bool:
    """Tell whether a solver's tolerances, times a coefficient or a bound, could matter."""
    matrix, ends = program.rows.matrix, np.abs(np.append(program.lower, program.upper))
    sizes, starts = np.abs(matrix.data), matrix.indptr[:-1][np.diff(matrix.indptr) > 0]
    if len(sizes) == 0:
        return False
    spread = np.maximum.reduceat(sizes, starts) / np.minimum.reduceat(sizes, starts)
    large = max(spread.max(), sizes.max(), 1 / sizes.min()) >= _DELICATE
    return bool(large or (ends[ends < np.inf] >= _WIDE).any())


def cost_factor(cost: Floats) -> float:
    return 2.0 ** min(200, max(0, 16 - math.frexp(np.abs(cost).max(initial=0.0))[1]))
