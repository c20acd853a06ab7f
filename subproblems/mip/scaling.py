"""Scales costs so that a solver's absolute tolerances are small relative to them.

Solvers accept 1e-6 as an integer 0, and treat 1e-7 of a typical cost as zero. The tests here tell
when that can change an answer.
"""

import math
from dataclasses import replace

import numpy as np

from lagrange import Answer, Request
from lagrange.arrays import Floats
from lagrange.programs import Backend, Program, cost_unit

_DELICATE_COEFFICIENT = 1e5
"""Rows are delicate if a coefficient, its inverse, or the ratio of two in one row reaches this."""
_DELICATE_BOUND = 1e6
"""Rows are also delicate if a variable has a finite bound of this absolute value or more."""
_WIDE_COST_RATIO = 1e6
"""Costs are wide if the largest exceeds this multiple of the smallest nonzero one."""
_FAINT_COST = 1e-4
"""A nonzero cost is near the solver's tolerances if the solver sees it as less than this."""
_TARGET_EXPONENT = 16
"""Costs are scaled up until the largest is within a factor of two below 2 to this power."""
_MAX_SCALE_EXPONENT = 200
"""Costs are scaled up by at most 2 to this power."""


def minimise_scaled(
    backend: Backend,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    request: Request,
    factor: float | None = None,
) -> Answer:
    """Solve with the costs multiplied by `factor`, and return the bound in the original units.

    The default factor makes the solver's tolerances about 1e-12 of the largest cost.
    """
    factor = factor or cost_factor(cost)
    limits = {
        name: factor * getattr(request, name) for name in ("gap", "target", "cutoff", "ceiling")
    }
    x, bound = backend.solve(factor * cost, lower, upper, replace(request, **limits))
    return Answer(x, bound / factor)


def minimise_checked(
    backend: Backend, cost: Floats, lower: Floats, upper: Floats, request: Request
) -> Answer:
    """Call `minimise_scaled`, and lower the bound by `solver_error` if `has_faint_costs`."""
    solve = minimise_safely if has_faint_costs(cost) else minimise_scaled
    return solve(backend, cost, lower, upper, request)


def minimise_safely(
    backend: Backend, cost: Floats, lower: Floats, upper: Floats, request: Request
) -> Answer:
    """Call `minimise_scaled`, and always lower the bound by `solver_error`.

    Near a dual optimum the costs have many near ties. A sum of bounds that are each slightly too
    high would then be rounded up by a whole step of the objective.
    """
    x, bound = minimise_scaled(backend, cost, lower, upper, request)
    return Answer(x, bound - solver_error(cost, x, lower, upper))


def solver_error(cost: Floats, x: Floats | None, lower: Floats, upper: Floats) -> float:
    """Return by how much the bound that `minimise_scaled` gave with `x` may be too high."""
    if not cost.any():
        return 0.0
    factor = cost_factor(cost)
    sizes = np.abs(cost)
    unit = cost_unit(factor * cost) / factor
    magnitude = np.zeros(len(cost)) if x is None else np.abs(x)
    negligible = (sizes < 1e-6 * unit) & np.isfinite(upper - lower)
    ignored = sizes[negligible] @ (upper - lower)[negligible]
    return float(
        (1e-6 + 1e-7 * (len(cost) + magnitude.sum())) * unit + 1e-12 * sizes @ magnitude + ignored
    )


def has_faint_costs(cost: Floats) -> bool:
    """Tell whether some nonzero cost is near the solver's tolerances even after scaling."""
    scaled = cost_factor(cost) * np.abs(cost[cost != 0])
    return bool((scaled < _FAINT_COST * cost_unit(scaled)).any())


def has_wide_costs(cost: Floats) -> bool:
    """Tell whether the smallest cost may be lost in tolerances that are set by the largest."""
    sizes = np.abs(cost[cost != 0])
    return len(sizes) > 0 and bool(sizes.max() > _WIDE_COST_RATIO * sizes.min())


def has_delicate_rows(program: Program) -> bool:
    """Tell whether coefficients or bounds are so extreme that a solver's tolerances may matter."""
    matrix = program.rows.matrix
    ends = np.abs(np.append(program.lower, program.upper))
    sizes = np.abs(matrix.data)
    starts = matrix.indptr[:-1][np.diff(matrix.indptr) > 0]
    if len(sizes) == 0:
        return False
    spread = np.maximum.reduceat(sizes, starts) / np.minimum.reduceat(sizes, starts)
    large = max(spread.max(), sizes.max(), 1 / sizes.min()) >= _DELICATE_COEFFICIENT
    return bool(large or (ends[ends < np.inf] >= _DELICATE_BOUND).any())


def cost_factor(cost: Floats) -> float:
    """Return the power of two, at least 1, by which `minimise_scaled` multiplies the costs."""
    return 2.0 ** min(
        _MAX_SCALE_EXPONENT, max(0, _TARGET_EXPONENT - math.frexp(np.abs(cost).max(initial=0.0))[1])
    )
