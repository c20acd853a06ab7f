"""Rounding lower bounds up where every solution's value is a multiple of a step."""

import math

OPTIMALITY = 1e-9
"""The relative gap at which a problem without an integral objective counts as solved."""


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
    return value - step * (1.0 - 2.0 * _forgiveness(value / step))


def _forgiveness(steps: float) -> float:
    return 1e-6 + min(0.25, 1e-12 * abs(steps))
