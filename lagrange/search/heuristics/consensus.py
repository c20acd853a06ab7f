"""Consensus heuristics: candidates for the common vector, made from the scenarios' solutions.

The mean of the copies is the obvious candidate, and often a poor one. A scenario's cost may jump
with a continuous variable, and its own copy then lies just on the cheap side of the jump. So most
of these heuristics take values that some copy has had.
"""

from collections.abc import Callable

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.search.consensus.solutions import ScenarioSolutions

_SHORTEST_STEP = 0.01
"""The pattern search redraws a step that is shorter than this share of its variable's `unit`."""
_STEP_NOISE = 0.1
"""The standard deviation of the noise in a redrawn step, as a share of the variable's `unit`."""
_AFTER_SUCCESS = 1.5
"""The factor on a step of the pattern search that has improved the incumbent."""
_AFTER_FAILURE = -0.6
"""The factor on any other step, which reverses and shortens it."""
_LEAST_STEP_WEIGHT = 0.5
"""To choose the variable to move, each step's length gets a random factor from this to 1."""
_LEAST_COMPENSATION = 0.3
"""A second variable moves the other way by a random share, from this to 1, of the first's move."""
_ROUNDING_OFFSETS = 0.5, 0.9
"""Added to the sum of the mean's fractions before it is rounded down, in even and in odd calls."""
_LARGEST_TAIL = 0.3
"""The largest share of the copies that may lie beyond a quantile candidate."""
_LEAST_MOVE_TO_MEAN = 0.2
"""A variable moves a random share, from this to 1, of the way from the incumbent to the mean."""

CandidateMaker = Callable[[int], Floats | None]
"""Takes the number of its earlier calls, and returns a candidate or None."""


class ConsensusCandidates:
    """The ways to make a candidate."""

    def __init__(self, solutions: ScenarioSolutions, random: np.random.Generator) -> None:
        self._solutions = solutions
        self._random = random
        self._integer = solutions.integer
        self._steps = np.zeros(len(solutions.integer))
        self._last_move: tuple[int, float] | None = None

    def makers(self) -> list[CandidateMaker]:
        """Return the ways that suit the common vector."""
        makers: list[CandidateMaker] = [self.rounded_mean, self._nearest_copy]
        if not self._solutions.binary.all():
            makers += [self._quantile, self._pattern_search, self._towards_mean]
        return makers

    def rounded_mean(self, calls: int) -> Floats:
        """Round up the integer variables with the largest fractions, and round the others down.

        Their sum is that of the mean, rounded to the nearest integer, or in odd calls mostly up.
        """
        mean, integer = self._solutions.mean, self._integer
        fractions = np.where(integer, mean % 1, 0.0)
        count = int(fractions.sum() + _ROUNDING_OFFSETS[calls % 2])
        raised = np.argsort(-fractions, kind="stable")[:count]
        whole = np.floor(mean) + np.isin(np.arange(len(mean)), raised)
        similar = self._similar_copies(whole)
        return np.where(integer, whole, mean.clip(similar.min(axis=0), similar.max(axis=0)))

    def _nearest_copy(self, calls: int) -> Floats:
        """Take the latest copy that is nearest to the rounded mean, or to a random rounding."""
        solutions, mean = self._solutions, self._solutions.mean
        drawn = np.where(self._integer, np.floor(mean + self._random.random(len(mean))), mean)
        distances = np.abs(solutions.latest - (drawn if calls % 2 else self.rounded_mean(0)))
        return solutions.latest[(distances / solutions.unit).sum(axis=1).argmin()]

    def _quantile(self, calls: int) -> Floats:
        """Take a high quantile of each variable's copies, or in every fourth call a low one."""
        tail = _LARGEST_TAIL * self._random.random() ** 3 * (calls > 1)
        similar = self._similar_copies(self.rounded_mean(0))
        share = tail if calls % 4 == 1 else 1 - tail
        return np.quantile(similar, share, axis=0, method="nearest")

    def _pattern_search(self, calls: int) -> Floats | None:
        """Move one of the incumbent's variables, and every third time another the other way."""
        if (best := self._solutions.incumbent) is None:
            return None
        solutions, random, unit = self._solutions, self._random, self._solutions.unit
        similar = np.vstack([self._similar_copies(best, solutions.binary), best])
        ends = similar.min(axis=0), similar.max(axis=0)
        steps = self._adapted_steps(best) * unit
        whole = np.sign(steps) * np.ceil(np.abs(steps))
        moved = (best + np.where(self._integer, whole, steps)).clip(*ends)
        weights = random.uniform(_LEAST_STEP_WEIGHT, 1, len(best))
        length = np.abs(moved - best) / unit * ~solutions.binary * weights
        self._steps[length == 0] *= _AFTER_FAILURE
        variable = int(length.argmax())
        x = best.copy()
        x[variable] = moved[variable]
        self._last_move = variable, moved[variable]
        others = np.setdiff1d(np.flatnonzero(~solutions.binary), variable)
        if calls % 3 == 2 and len(others):
            other = random.choice(others)
            shift = (best[variable] - x[variable]) / unit[variable]
            x[other] += shift * unit[other] * random.uniform(_LEAST_COMPENSATION, 1.0)
        return np.where(self._integer, np.round(x), x).clip(*ends)

    def _adapted_steps(self, best: Floats) -> Floats:
        """Lengthen the last step if it improved the incumbent, or else reverse it. Return all."""
        solutions, steps = self._solutions, self._steps
        if self._last_move is not None:
            variable, value = self._last_move
            taken = (
                abs(best[variable] - value) < abs(steps[variable]) * solutions.unit[variable] / 2
            )
            steps[variable] *= _AFTER_SUCCESS if taken else _AFTER_FAILURE
        noise = self._random.normal(0, _STEP_NOISE, len(best))
        fresh = (solutions.mean - best) / solutions.unit / 2 + noise
        self._steps = np.where(np.abs(steps) < _SHORTEST_STEP, fresh, steps)
        return self._steps

    def _towards_mean(self, calls: int) -> Floats | None:
        """Move the incumbent part of the way to the mean, mostly where it is far from it."""
        if (best := self._solutions.incumbent) is None:
            return None
        solutions, random = self._solutions, self._random
        direction = (solutions.mean - best) * ~solutions.binary
        far = np.abs(direction / solutions.unit)
        chosen = far >= far.max() * random.random(len(direction)) ** 0.5
        x = best + direction * chosen * random.uniform(_LEAST_MOVE_TO_MEAN, 1.0, len(direction))
        similar = self._similar_copies(best, solutions.binary)
        nearest = similar[np.abs(similar - x).argmin(axis=0), np.arange(len(x))]
        return np.where(chosen, nearest, best)

    def _similar_copies(self, x: Floats, on: Bools | None = None) -> Floats:
        """Return the recent copies nearest to `x` in the variables `on`, or the integer ones."""
        values = self._solutions.recent
        on = self._integer if on is None else on
        distances = np.abs(values - x)[:, on].sum(axis=1)
        return values[distances == distances.min()]
