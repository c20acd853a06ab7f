"""Pseudo-costs: what branching on each candidate has gained so far, for a unit of rounding."""

import math

import numpy as np

from lagrange.arrays import Floats, Ints

DOWN, UP = 0, 1
_LEAST_DISTANCE = 1e-3
"""A branching that moves its candidate by less than this teaches nothing."""
_PRIOR_WEIGHT = 1e-3
"""The mean over all candidates counts as so many observations of each one."""
_LEAST_GAIN = 1e-4
"""In a score, each direction counts with at least this share of the mean expected gain."""


class PseudoCosts:
    """The observations of candidates that are numbered from 0, in the directions down and up."""

    def __init__(self, size: int) -> None:
        self._gains = np.zeros((2, size))
        self._counts = np.zeros((2, size))
        self._total_gain = np.zeros(2)
        self._total_count = np.zeros(2)

    def reserve(self, size: int) -> None:
        """Make room for so many candidates in all."""
        if size > self._gains.shape[1]:
            self._gains = np.pad(self._gains, ((0, 0), (0, size)))
            self._counts = np.pad(self._counts, ((0, 0), (0, size)))

    def learn(self, candidate: int, direction: int, fraction: float, gain: float) -> None:
        """Note how much the value rose when a candidate with this fractional part was rounded."""
        distance = 1 - fraction if direction == UP else fraction
        if distance > _LEAST_DISTANCE and math.isfinite(gain):
            rate = max(gain, 0.0) / distance
            self._gains[direction, candidate] += rate
            self._counts[direction, candidate] += 1
            self._total_gain[direction] += rate
            self._total_count[direction] += 1

    def observations(self, candidate: int) -> float:
        """Return how often a candidate has been observed in the direction with fewer of them."""
        return self._counts[:, candidate].min()

    def scores(self, candidates: Ints, fractions: Floats) -> Floats:
        """Return for each candidate the product of the expected gains of its two children."""
        mean = (self._total_gain + 1e-100) / (self._total_count + 1e-100)
        totals = self._gains[:, candidates] + _PRIOR_WEIGHT * mean[:, None]
        rates = totals / (self._counts[:, candidates] + _PRIOR_WEIGHT)
        gains = rates * np.array([fractions, 1 - fractions]).clip(min=_LEAST_DISTANCE)
        return gains.clip(min=_LEAST_GAIN * gains.mean() + 1e-100).prod(axis=0)
