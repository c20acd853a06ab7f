"""Where candidates come from. The next turn goes to the kind that has cost least for its gains.

The copies' mean is the obvious candidate, and often a poor one: a block's cost may jump with a
continuous variable, and its own copy then lies on the cheap side of the jump. So most kinds take
values that copies have had.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.search.linked.opinions import Opinions

_FINEST, _SUCCESS, _FAILURE = 0.01, 1.5, -0.6
"""The shortest step of the pattern search, in units, and what a step is multiplied by."""
_A_TURN = 0.02
"""The effort of a turn that asks no block."""


@dataclass(eq=False)
class Kind:
    """A source of candidates, and how it has fared."""

    make: Callable[[int], Floats | None]
    """Takes the number of its turns so far."""
    turns: int = 0
    effort: float = 0.0
    merit: float = 1.0

    def note(self, effort: float, *, improved: bool) -> None:
        self.turns, self.effort = self.turns + 1, self.effort + effort + _A_TURN
        self.merit = 0.8 * self.merit + (1.0 if improved else 0.01)


class Proposals:
    """`incumbent` returns the best common vector so far, or None."""

    def __init__(
        self,
        opinions: Opinions,
        incumbent: Callable[[], Floats | None],
        random: np.random.Generator,
    ) -> None:
        self._opinions, self._incumbent, self._random = opinions, incumbent, random
        self._integer, self._steps = opinions.integer, np.zeros(len(opinions.integer))
        self._last: tuple[int, float] | None = None
        self.kinds = [Kind(self.rounded), Kind(self._a_copy)]
        if not opinions.binary.all():
            self.kinds += [Kind(self._quantile), Kind(self._nearby), Kind(self._inwards)]

    def next_kind(self) -> Kind:
        return min(self.kinds, key=lambda kind: kind.effort / kind.merit)

    def rounded(self, turn: int) -> Floats:
        """Round the mean so that its integer variables keep their sum, or in odd turns raise it."""
        mean, integer = self._opinions.mean, self._integer
        fractions = np.where(integer, mean % 1, 0.0)
        raised = np.argsort(-fractions, kind="stable")[
            : int(fractions.sum() + (0.5, 0.9)[turn % 2])
        ]
        whole = np.floor(mean) + np.isin(np.arange(len(mean)), raised)
        alike = self._alike(whole)
        return np.where(integer, whole, mean.clip(alike.min(axis=0), alike.max(axis=0)))

    def _a_copy(self, turn: int) -> Floats:
        """Take the latest copy that is nearest to the rounded mean, or to a random rounding."""
        opinions, mean = self._opinions, self._opinions.mean
        drawn = np.where(self._integer, np.floor(mean + self._random.random(len(mean))), mean)
        distances = np.abs(opinions.latest - (drawn if turn % 2 else self.rounded(0)))
        return opinions.latest[(distances / opinions.unit).sum(axis=1).argmin()]

    def _quantile(self, turn: int) -> Floats:
        """Take for each variable a value that nearly all copies stay below, or else above."""
        tail = 0.3 * self._random.random() ** 3 * (turn > 1)
        alike, share = self._alike(self.rounded(0)), tail if turn % 4 == 1 else 1 - tail
        return np.quantile(alike, share, axis=0, method="nearest")

    def _nearby(self, turn: int) -> Floats | None:
        """Move one of the incumbent's variables, and every third time another against it."""
        if (best := self._incumbent()) is None:
            return None
        opinions, random, unit = self._opinions, self._random, self._opinions.unit
        alike = np.vstack([self._alike(best, opinions.binary), best])
        ends = alike.min(axis=0), alike.max(axis=0)
        steps = self._adapted_steps(best) * unit
        whole = np.sign(steps) * np.ceil(np.abs(steps))
        moved = (best + np.where(self._integer, whole, steps)).clip(*ends)
        promise = np.abs(moved - best) / unit * ~opinions.binary * random.uniform(0.5, 1, len(best))
        self._steps[promise == 0] *= _FAILURE
        x, variable = best.copy(), int(promise.argmax())
        x[variable], self._last = moved[variable], (variable, moved[variable])
        others = np.setdiff1d(np.flatnonzero(~opinions.binary), variable)
        if turn % 3 == 2 and len(others):
            other, shift = random.choice(others), (best[variable] - x[variable]) / unit[variable]
            x[other] += shift * unit[other] * random.uniform(0.3, 1.0)
        return np.where(self._integer, np.round(x), x).clip(*ends)

    def _adapted_steps(self, best: Floats) -> Floats:
        """A pattern search: a step that has gained grows, and any other turns round and shrinks."""
        opinions, steps = self._opinions, self._steps
        if self._last is not None:
            variable, value = self._last
            taken = abs(best[variable] - value) < abs(steps[variable]) * opinions.unit[variable] / 2
            steps[variable] *= _SUCCESS if taken else _FAILURE
        fresh = (opinions.mean - best) / opinions.unit / 2 + self._random.normal(0, 0.1, len(best))
        self._steps = np.where(np.abs(steps) < _FINEST, fresh, steps)
        return self._steps

    def _inwards(self, turn: int) -> Floats | None:
        """Move the incumbent part of the way to the mean, mostly where it is far from it."""
        if (best := self._incumbent()) is None:
            return None
        opinions, random = self._opinions, self._random
        way = (opinions.mean - best) * ~opinions.binary
        far = np.abs(way / opinions.unit)
        chosen = far >= far.max() * random.random(len(way)) ** 0.5
        x = best + way * chosen * random.uniform(0.2, 1.0, len(way))
        alike = self._alike(best, opinions.binary)
        nearest = alike[np.abs(alike - x).argmin(axis=0), np.arange(len(x))]
        return np.where(chosen, nearest, best)

    def _alike(self, x: Floats, on: Bools | None = None) -> Floats:
        """Return the recent copies that are nearest to a vector in its integer variables."""
        values, on = self._opinions.recent, self._integer if on is None else on
        distances = np.abs(values - x)[:, on].sum(axis=1)
        return values[distances == distances.min()]
