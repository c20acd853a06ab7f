"""Branching on the common vector of scenarios, where their solutions disagree most.

Both children of a continuous variable keep the point where they meet. Such a search may close its
gap only in the limit, so this rule declines a node that is very deep or very narrow.
"""

import functools
import math

import numpy as np

from lagrange.arrays import Floats
from lagrange.search.branching.protocol import Child
from lagrange.search.consensus.bounding import ScenarioNode
from lagrange.search.consensus.solutions import ScenarioSolutions
from lagrange.search.nodes import BoundChanges

_FRACTIONAL = 0.01
"""A mean counts as fractional from this distance to a whole number, as it is only an estimate."""
_TOWARDS_MIDDLE = 0.5
"""A continuous variable is split this share of the way from its mean to the middle of its range.
Splitting at the mean itself would cut off ever thinner slices."""
_LEAST_SHARE = 0.02
"""Each child keeps at least this share of the variable's range, or of its unit if that is less."""
_NARROWEST = 1e-7
"""A range of fewer units than this is not split."""
_DEEPEST = 200
"""The depth from which no node is split."""


class DispersionBranching:
    """Scores each variable by its dispersion, times the gain that a unit of that has brought."""

    def __init__(self, solutions: ScenarioSolutions) -> None:
        self._solutions = solutions
        self._gains = np.zeros((2, len(solutions.integer)))
        self._dispersions = np.zeros((2, len(solutions.integer)))

    def __call__(self, node: ScenarioNode) -> list[Child]:
        solutions = self._solutions
        if not solutions or node.node.depth >= _DEEPEST:
            return []
        integer, mean = solutions.integer, solutions.mean
        dispersion = solutions.dispersion(node.best)
        least_range = np.where(integer, 0.0, _NARROWEST * solutions.unit)
        free = solutions.upper - solutions.lower > least_range
        fractional = integer & (np.abs(mean - np.round(mean)) > _FRACTIONAL)
        dispersed = free & (dispersion > 1e-9 * dispersion.max())
        for eligible in fractional, dispersed, free & integer:
            if eligible.any():
                variable = int(np.where(eligible, self._scores(dispersion), -1.0).argmax())
                return self._children(variable, float(mean[variable]), float(dispersion[variable]))
        return []

    def _learn(self, variable: int, side: int, dispersion: float, gain: float) -> None:
        if math.isfinite(gain):
            self._gains[side, variable] += max(gain, 0.0)
            self._dispersions[side, variable] += dispersion

    def _scores(self, dispersion: Floats) -> Floats:
        prior = 0.1 * dispersion.mean() + 1e-100
        mean_rate = (self._gains.sum() + 1e-3 * prior) / (self._dispersions.sum() + 1e-3 * prior)
        rates = (self._gains + mean_rate * prior) / (self._dispersions + prior)
        return np.sqrt(rates[0] * rates[1]) * dispersion

    def _children(self, variable: int, mean: float, dispersion: float) -> list[Child]:
        solutions = self._solutions
        low, high = solutions.lower[variable], solutions.upper[variable]
        if solutions.integer[variable]:
            below = min(math.floor(mean), high - 1)
            above = below + 1
            up_first = mean - below > 0.5
        else:
            middle = (low + high) / 2 if high - low < math.inf else mean
            margin = _LEAST_SHARE * min(high - low, solutions.unit[variable])
            point = mean + _TOWARDS_MIDDLE * (middle - mean)
            below = above = min(max(point, low + margin), high - margin)
            up_first = True
        only = np.array([variable])
        decisions = BoundChanges.of(only, upper=below), BoundChanges.of(only, lower=above)
        return [
            Child(decisions[side], functools.partial(self._learn, variable, side, dispersion))
            for side in ((1, 0) if up_first else (0, 1))
        ]
