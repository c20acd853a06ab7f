"""Where the copies have lately been, and what that suggests for the common vector."""

import collections

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.search.linked.linking import Linking

_RECENT = 6


class Opinions:
    """The copies' values in the latest evaluations at one node, whose bounds on the vector are
    `lower` and `upper`.

    Attributes
    ----------
    unit
        For each variable, how far apart its copies were at first.
    """

    def __init__(self, dual: DualFunction, linking: Linking) -> None:
        self._dual, self._copies = dual, linking.copies
        self._weights = linking.weights / linking.weights.sum()
        self.integer: Bools = linking.common.integer
        self.binary: Bools = linking.common.binary
        self.lower, self.upper = linking.common.program.lower, linking.common.program.upper
        self.unit: Floats = np.zeros(0)
        self._recent = collections.deque[Floats](maxlen=_RECENT)

    def __bool__(self) -> bool:
        return bool(self._recent)

    def enter(self, lower: Floats, upper: Floats) -> None:
        """Keep the common vector and its copies within these bounds."""
        dual, self.lower, self.upper = self._dual, lower, upper
        ends = np.full((2, len(dual.cost)), [[-np.inf], [np.inf]])
        for end, given in zip(ends, (lower, upper), strict=True):
            end[self._copies] = end[-len(given) :] = given
        dual.fixings.narrow(*ends)
        dual.drop_barred_rays()
        dual.average = None
        self._recent.clear()

    def note(self, x: Floats) -> None:
        self._recent.append(values := x[self._copies])
        if len(self.unit) == 0:
            self._scale_rows(values)

    @property
    def latest(self) -> Floats:
        """A row for each copy."""
        return self._recent[-1]

    @property
    def recent(self) -> Floats:
        """Several rows for each copy."""
        return np.concatenate(self._recent)

    @property
    def mean(self) -> Floats:
        """The method's estimate of the common vector, or else the latest copies' mean."""
        average = self._dual.average
        values = np.mean(self._recent, axis=0) if average is None else average[self._copies]
        return np.einsum("s,sj", self._weights, values).clip(self.lower, self.upper)

    def discord(self, at: Evaluation) -> Floats:
        """Return for each variable about what its copies gain by leaving the mean."""
        prices = np.abs(at.multipliers).reshape(self._copies.shape)
        usual = (prices * self.unit).sum(axis=1, keepdims=True) / self.unit / len(self.unit)
        distances = np.abs(np.array(self._recent) - self.mean).mean(axis=0)
        return (distances * (prices + 0.01 * usual + 1e-100)).sum(axis=0)

    def _scale_rows(self, values: Floats) -> None:
        """Let a multiplier move in step with its copy's weight, whatever its variable's unit."""
        spread, size = np.ptp(values, axis=0), np.abs(values).max(axis=0)
        width = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        fallback = np.minimum(width, np.where(size > 0, size, 1.0))
        self.unit = np.where(spread > 1e-6 * size, spread, fallback)
        shares = np.maximum(self._weights * len(self._weights), 1e-3)
        self._dual.rows.scale = np.outer(shares**-0.5, self.unit).ravel()
        self._dual.use(self._dual.rows, self._dual.domain.rays)
