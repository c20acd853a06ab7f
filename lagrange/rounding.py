"""Rounding lower bounds up where every solution's value is a multiple of a step."""

import math

import numpy as np

from lagrange.arrays import Floats

OPTIMALITY = 1e-9
"""The relative gap at which a built-in problem counts as solved, if its objective has no step."""
MODEL_OPTIMALITY = 1e-6
"""The relative gap at which a user's model counts as solved, if its objective has no step."""


def round_up(bound: float, step: float | None) -> float:
    """Round a lower bound up to a multiple of `step`, allowing for rounding error in the bound."""
    if step is None or not math.isfinite(bound):
        return bound
    return step * math.ceil(bound / step - _tolerance_in_steps(bound / step))


def cutoff_below(value: float, step: float | None, tolerance: float = OPTIMALITY) -> float:
    """Return the least bound that proves that no solution is better than `value`."""
    if not math.isfinite(value):
        return value
    if step is None:
        return value - tolerance * abs(value)
    cutoff = value - step * (1.0 - 2.0 * _tolerance_in_steps(value / step))
    # From a value of 2 ** 52 steps on, float64 cannot represent a fraction of a step.
    return cutoff if cutoff > value - step else value


def within_gap(value: float, step: float | None, gap: float) -> float:
    """Return the least bound at which `Result.gap` is at most `gap`, for a solution of `value`."""
    if not math.isfinite(value):
        return value
    factor = 1 - gap * (1 - 1e-6)  # Aim just below `gap`, so that rounding cannot exceed it.
    bound = value * factor if value > 0 else value / factor
    return bound if step is None else cutoff_below(step * math.ceil(bound / step), step)


def noise_at_zero(value: float, cost: Floats, x: Floats) -> float:
    """Return an absolute tolerance for bounds, if the solution `x` has a value of about 0.

    A relative tolerance vanishes at such a value. For any other value this returns 0.
    """
    noise = 2e-12 * np.abs(cost * x).sum() + 1e-9 * np.abs(cost[cost != 0]).min(initial=1.0)
    return float(noise) if abs(value) <= noise else 0.0


def _tolerance_in_steps(steps: float) -> float:
    """Return the rounding error allowed in a bound of this size. Both are measured in steps."""
    return 1e-6 + min(0.25, 1e-12 * abs(steps))
