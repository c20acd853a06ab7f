"""Safe LP bounds and proofs of infeasibility from any multipliers, however they were obtained.

Let `reduced_cost = cost + matrix.T @ multipliers`. Every solution costs at least the minimum of
`reduced_cost @ x` within the variables' bounds, less the sum of each multiplier times its row's
side (Neumaier and Shcherbina, 2004). A positive multiplier belongs to the row's upper side, and a
negative one to its lower side.
"""

import math

import numpy as np

from lagrange.arrays import Floats
from lagrange.programs.program import TOLERANCE, Inequalities, Program
from lagrange.programs.propagation import OneSided, implied_bounds

_STRICT_ZERO = 1e-13
"""The reduced cost of an unbounded variable counts as zero up to this share of the sum of its
terms' absolute values."""
_LOOSE_ZERO = 1e-9
"""The same share in the second attempt at a bound, for a variable that the rows do not bound
either. Unless all costs are zero, no reduced cost above this share of the largest counts as
zero."""
_NOISE_LEVELS = (0, 1e-14, 1e-12, 1e-10, 1e-8)
"""Thresholds, tried in turn, below which a multiplier is set to zero. They apply to the multiplier
times its row's 1-norm, as a share of the largest such product."""
_RELATIVE_ERROR = 20 * float(np.finfo(np.longdouble).eps)
"""The rounding error allowed for in a reduced cost, as a share of its terms' absolute values."""


def dual_bound(program: Program, cost: Floats, multipliers: Floats) -> float:
    """Return the lower bound that the multipliers prove. They need not be dual feasible.

    Noise in a solver's duals may give an unbounded variable a reduced cost of the wrong sign, and
    so a bound of -inf. A second attempt then uses the bounds that the rows imply, and sets tiny
    multipliers to zero.
    """
    multipliers = signed(program.rows, multipliers)
    bound = _within_bounds(program, cost, multipliers, _STRICT_ZERO)
    return bound if bound > -math.inf else _within_implied(program, cost, multipliers, _LOOSE_ZERO)


def box_bound(program: Program, cost: Floats) -> float:
    """Return the least cost within the variables' bounds, after tightening those by the rows."""
    bounds = implied_bounds(OneSided.of(program.rows), program)
    if bounds is None:
        return math.inf
    terms = cost[cost != 0] * np.where(cost > 0, *bounds)[cost != 0]
    if np.isinf(terms).any():
        return -math.inf
    exact = (terms == np.round(terms)).all() and np.abs(terms).sum() < 2**53
    return math.fsum(terms) - (0.0 if exact else 1e-15 * float(np.abs(terms).sum()))


def proves_infeasible(program: Program, multipliers: Floats) -> bool:
    """Tell whether the multipliers are a Farkas proof that holds even with each row's tolerance."""
    largest = np.abs(multipliers).max(initial=0.0)
    if not 0 < largest < math.inf:
        return False
    ray = signed(program.rows, multipliers / largest)
    cost = np.zeros(len(program.lower))
    return bool(_within_implied(program, cost, ray, _STRICT_ZERO) > TOLERANCE * np.abs(ray).sum())


def signed(rows: Inequalities, multipliers: Floats) -> Floats:
    """Return the multipliers, with zero for each whose sign belongs to an infinite side."""
    floor = np.where(np.isfinite(rows.lower), -np.inf, 0.0)
    return np.clip(multipliers, floor, np.where(np.isfinite(rows.upper), np.inf, 0.0))


def _within_implied(
    program: Program, cost: Floats, multipliers: Floats, zero_share: float
) -> float:
    """Return the dual bound with implied variable bounds, zeroing noise until it is finite."""
    unbounded = np.isinf([program.lower, program.upper]).any()
    if unbounded and (bounds := implied_bounds(OneSided.of(program.rows), program)) is not None:
        program = program._replace(lower=bounds[0], upper=bounds[1])
    weights = np.abs(multipliers) * (abs(program.rows.matrix) @ np.ones(len(cost)))
    for level in _NOISE_LEVELS:
        cleared = multipliers * (weights >= level * weights.max(initial=0.0))
        if (bound := _within_bounds(program, cost, cleared, zero_share)) > -math.inf:
            break
    return bound


def _within_bounds(program: Program, cost: Floats, multipliers: Floats, zero_share: float) -> float:
    """Return the dual bound within the program's own bounds, less a margin for rounding.

    An unbounded variable's reduced cost counts as zero up to `zero_share` of its terms.
    """
    rows = program.rows
    precise = multipliers.astype(np.longdouble)
    transposed = rows.matrix.T
    reduced_cost = cost + transposed @ precise
    sides = np.where(multipliers > 0, rows.upper, np.where(multipliers < 0, rows.lower, 0.0))
    ends = np.where(reduced_cost > 0, program.lower, program.upper)
    sizes = np.abs(cost) + abs(transposed) @ np.abs(multipliers)
    zero = np.minimum(zero_share * sizes, _LOOSE_ZERO * np.abs(cost).max() or math.inf)
    nearest = np.clip(0.0, program.lower, program.upper)
    ends = np.where(np.isinf(ends) & (np.abs(reduced_cost) <= zero), nearest, ends)
    if np.isinf(ends).any():
        return -math.inf
    terms = np.append(reduced_cost * ends, -precise * sides)
    # Cancellation leaves an error in a reduced cost, which may even flip its sign.
    errors = _RELATIVE_ERROR * sizes
    box = np.abs([program.lower, program.upper])
    magnitude = np.where(np.abs(reduced_cost) <= errors, box.max(axis=0), np.abs(ends))
    cancelled = errors @ np.where(np.isinf(magnitude), 0.0, magnitude)
    bound = float(terms.sum() - 10 * _RELATIVE_ERROR * np.abs(terms).sum() - cancelled)
    return bound - 1e-15 * abs(bound)
