"""What multipliers prove about a linear program, from its own data and whoever proposed them.

With `reduced_cost = cost + matrix.T @ multipliers`, every solution costs at least the least value
of `reduced_cost @ x` within the bounds, less the multipliers times the sides that they price
(Neumaier and Shcherbina, 2004). A positive multiplier prices a row's upper side.
"""

import math

import numpy as np

from lagrange.arrays import Floats
from lagrange.programs import TOLERANCE, Inequalities, Program
from subproblems.mip.tightening import OneSided, implied_bounds

_ROUNDING, _TOLERANCE = 1e-13, 1e-9
"""Shares of its terms below which a reduced cost counts as zero: on a variable that has no bound,
and on one for which the rows imply none either."""
_ERROR = 20 * float(np.finfo(np.longdouble).eps)


def dual_bound(program: Program, cost: Floats, multipliers: Floats) -> float:
    """Return the bound that any multipliers prove.

    A solver's noise may give an unbounded variable a reduced cost of the wrong sign, which would
    prove nothing. Then the noise is cleared from the multipliers, and bounds are found in the rows.
    """
    multipliers = signed(program.rows, multipliers)
    bound = _within_bounds(program, cost, multipliers, _ROUNDING)
    return bound if bound > -math.inf else _within_implied(program, cost, multipliers, _TOLERANCE)


def box_bound(program: Program, cost: Floats) -> float:
    """Return the bound from the variables' bounds alone, as narrowed by the rows."""
    bounds = implied_bounds(OneSided.of(program.rows), program)
    if bounds is None:
        return math.inf
    terms = cost[cost != 0] * np.where(cost > 0, *bounds)[cost != 0]
    if np.isinf(terms).any():
        return -math.inf
    exact = (terms == np.round(terms)).all() and np.abs(terms).sum() < 2**53
    return math.fsum(terms) - (0.0 if exact else 1e-15 * float(np.abs(terms).sum()))


def proves_infeasible(program: Program, multipliers: Floats) -> bool:
    """Tell whether this combination of rows cannot hold, even with each row's tolerance."""
    largest = np.abs(multipliers).max(initial=0.0)
    if not 0 < largest < math.inf:
        return False
    ray, cost = signed(program.rows, multipliers / largest), np.zeros(len(program.lower))
    return bool(_within_implied(program, cost, ray, _ROUNDING) > TOLERANCE * np.abs(ray).sum())


def signed(rows: Inequalities, multipliers: Floats) -> Floats:
    """Return the multipliers without those that would price a side that a row does not have."""
    floor = np.where(np.isfinite(rows.lower), -np.inf, 0.0)
    return np.clip(multipliers, floor, np.where(np.isfinite(rows.upper), np.inf, 0.0))


def _within_implied(program: Program, cost: Floats, multipliers: Floats, share: float) -> float:
    unbounded = np.isinf([program.lower, program.upper]).any()
    if unbounded and (bounds := implied_bounds(OneSided.of(program.rows), program)) is not None:
        program = program._replace(lower=bounds[0], upper=bounds[1])
    weights = np.abs(multipliers) * (abs(program.rows.matrix) @ np.ones(len(cost)))
    for level in 0, 1e-14, 1e-12, 1e-10, 1e-8:
        cleared = multipliers * (weights >= level * weights.max(initial=0.0))
        if (bound := _within_bounds(program, cost, cleared, share)) > -math.inf:
            break
    return bound


def _within_bounds(program: Program, cost: Floats, multipliers: Floats, share: float) -> float:
    rows, precise = program.rows, multipliers.astype(np.longdouble)
    transposed = rows.matrix.T
    reduced_cost = cost + transposed @ precise
    sides = np.where(multipliers > 0, rows.upper, np.where(multipliers < 0, rows.lower, 0.0))
    ends = np.where(reduced_cost > 0, program.lower, program.upper)
    sizes = np.abs(cost) + abs(transposed) @ np.abs(multipliers)
    zero = np.minimum(share * sizes, _TOLERANCE * np.abs(cost).max() or math.inf)
    nearest = np.clip(0.0, program.lower, program.upper)
    ends = np.where(np.isinf(ends) & (np.abs(reduced_cost) <= zero), nearest, ends)
    if np.isinf(ends).any():
        return -math.inf
    terms = np.append(reduced_cost * ends, -precise * sides)
    # What cancelled in a reduced cost leaves an error behind, which may even turn its sign.
    errors, box = _ERROR * sizes, np.abs([program.lower, program.upper])
    reach = np.where(np.abs(reduced_cost) <= errors, box.max(axis=0), np.abs(ends))
    cancelled = errors @ np.where(np.isinf(reach), 0.0, reach)
    bound = float(terms.sum() - 10 * _ERROR * np.abs(terms).sum() - cancelled)
    return bound - 1e-15 * abs(bound)
