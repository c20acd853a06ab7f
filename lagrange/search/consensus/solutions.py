"""The scenarios' latest solutions: their copies of the common vector, with mean and dispersion."""

import collections

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.subproblem import NodeSubproblem
from lagrange.search.consensus.linking import Linking

_RECENT_EVALUATIONS = 6
"""The number of evaluations that are kept."""
_BASE_PRICE = 0.01
"""In the dispersion, each price is raised by this share of its scenario's mean scaled price."""
_LEAST_WEIGHT = 1e-3
"""In scaling the rows, a copy's weight counts as at least this share of the mean weight."""


class ScenarioSolutions:
    """The copies' values in the latest evaluations at one node.

    Attributes
    ----------
    lower, upper
        The node's bounds on the common vector.
    unit
        Each variable's scale: the range of its copies in the first evaluation, unless they agree.
    """

    def __init__(self, dual: DualFunction, linking: Linking) -> None:
        self._dual = dual
        self._subproblem = NodeSubproblem(dual)
        self._copies = linking.copies
        self._incumbent = linking.incumbent or (lambda: dual.run.point)
        self._weights = linking.weights / linking.weights.sum()
        self.integer: Bools = linking.common.integer
        self.binary: Bools = linking.common.binary
        self.lower, self.upper = linking.common.program.lower, linking.common.program.upper
        self.unit: Floats = np.zeros(0)
        self._recent = collections.deque[Floats](maxlen=_RECENT_EVALUATIONS)

    def __bool__(self) -> bool:
        return bool(self._recent)

    def enter(self, lower: Floats, upper: Floats) -> None:
        """Keep the common vector and its copies within these bounds."""
        self.lower, self.upper = lower, upper
        ends = np.full((2, len(self._dual.cost)), [[-np.inf], [np.inf]])
        for end, given in zip(ends, (lower, upper), strict=True):
            end[self._copies] = end[-len(given) :] = given
        self._subproblem.enter_box(*ends)
        self._recent.clear()

    def add(self, x: Floats) -> None:
        """Keep the copies from the blocks' solutions at one evaluation."""
        values = x[self._copies]
        self._recent.append(values)
        if len(self.unit) == 0:
            self._scale_rows(values)

    @property
    def incumbent(self) -> Floats | None:
        """The common vector of the run's solution."""
        point = self._incumbent()
        return None if point is None else point[: len(self.integer)]

    @property
    def latest(self) -> Floats:
        """The last evaluation's copies, one in each row."""
        return self._recent[-1]

    @property
    def recent(self) -> Floats:
        """The copies of all the evaluations that are kept, one in each row."""
        return np.concatenate(self._recent)

    @property
    def mean(self) -> Floats:
        """The copies' weighted mean, from the dual method's average or the recent evaluations."""
        average = self._dual.average
        values = np.mean(self._recent, axis=0) if average is None else average[self._copies]
        return np.einsum("s,sj", self._weights, values).clip(self.lower, self.upper)

    def dispersion(self, at: Evaluation) -> Floats:
        """Return for each variable its copies' distances from the mean, times their prices."""
        prices = np.abs(at.reduced_cost - self._dual.cost)[self._copies]
        typical = (prices * self.unit).sum(axis=1, keepdims=True) / self.unit / len(self.unit)
        distances = np.abs(np.array(self._recent) - self.mean).mean(axis=0)
        return (distances * (prices + _BASE_PRICE * typical + 1e-100)).sum(axis=0)

    def _scale_rows(self, values: Floats) -> None:
        """Scale the rows so that a multiplier's step is in proportion to its copy's weight."""
        spread = np.ptp(values, axis=0)
        size = np.abs(values).max(axis=0)
        width = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        fallback = np.minimum(width, np.where(size > 0, size, 1.0))
        self.unit = np.where(spread > 1e-6 * size, spread, fallback)
        shares = np.maximum(self._weights * len(self._weights), _LEAST_WEIGHT)
        rows = self._dual.rows.rescaled(np.outer(shares**-0.5, self.unit).ravel())
        self._dual.use(rows, self._dual.domain.rays)
