"""Rounding lower bounds up where every solution's value is a multiple of a step."""

import math

import numpy as np

from lagrange.arrays import Floats

OPTIMALITY, MODEL_OPTIMALITY = 1e-9, 1e-6
"""The relative gap at which an objective without a step counts as solved: that of a built-in
problem, and that of a user's model."""


def round_up(bound: float, step: float | None) -> float:
    """Round a lower bound up to a multiple of `step`, forgiving rounding error in the bound."""
    if step is None or not math.isfinite(bound):
        return bound
    return step * math.ceil(bound / step - _forgiveness(bound / step))


def cutoff_below(value: float, step: float | None, tolerance: float = OPTIMALITY) -> float:
    """Return the least bound that proves that no solution is better than `value`."""
    if not math.isfinite(value):
        return value
    if step is None:
        return value - tolerance * abs(value)
    cutoff = value - step * (1.0 - 2.0 * _forgiveness(value / step))
    return cutoff if cutoff > value - step else value  # From 2 ** 52 steps on, none can be halved.


def within_gap(value: float, step: float | None, gap: float) -> float:
    """Return the least bound at which `Result.gap` is at most `gap`, for a solution of `value`."""
    if not math.isfinite(value):
        return value
    kept = 1 - gap * (1 - 1e-6)  # Rounding error must not leave the gap a hair too wide.
    bound = value * kept if value > 0 else value / kept
    return bound if step is None else cutoff_below(step * math.ceil(bound / step), step)


def noise_at_zero(value: float, cost: Floats, x: Floats) -> float:
    """Return the rounding error that a bound is forgiven, if the solution `x` is worth about 0."""
    noise = 2e-12 * np.abs(cost * x).sum() + 1e-9 * np.abs(cost[cost != 0]).min(initial=1.0)
    return float(noise) if abs(value) <= noise else 0.0


def _forgiveness(steps: float) -> float:
    return 1e-6 + min(0.25, 1e-12 * abs(steps))
