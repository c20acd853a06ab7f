"""Column generation, as a dual method: the master proposes multipliers, and the oracles columns.

Trials lie between the best multipliers and the master's (Wentges, 1997), and the master's lie in a
box around the best, which widens where it binds.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation, Steps, Trial
from lagrange.search.master import Master, Solved
from lagrange.search.mixture import Mixture
from lagrange.search.parts import Region

_FIRST_WIDTH, _LEAST_WIDTH, _PLAIN_WIDTH, _WIDEST = 0.05, 0.01, 2.0, 1e10
"""Half widths of the box, as multiples of a usual multiplier. Tuned on assignment and MIPLIB."""
_SMOOTHING = 0.5
_EXACT, _BOXED = 1e-10, 2e-5
"""Shares of the value: what is nothing, and the most to leave before a box is widened."""


class Pricing:
    """Solves the master of `region` until its value is within `slack(value)` of the bound.

    Attributes
    ----------
    mixture, value
        The master's last point and its cost, if that meets the dualised rows.
    """

    name = "pricing"
    region: Region

    def __init__(self, master: Master) -> None:
        self._master, self.value = master, math.inf
        self.mixture: Mixture | None = None
        self.slack: Callable[[float], float] = lambda value: 0.0
        # Without parts the master is a plain linear program, which needs no steadying.
        self._plain = master.pool.parts.count == 0
        self._width = _PLAIN_WIDTH if self._plain else _FIRST_WIDTH

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        master, centre, usual = self._master, start, _usual(dual, start)
        self.mixture, self.value, width, growth = None, math.inf, self._width * usual, 3.0
        master.enter(self.region, centre)
        master.limit(centre.multipliers - width, centre.multipliers + width)
        while (solved := master.solve()) is not None:
            before = centre
            added, centre = yield from self._price(dual, solved, centre)
            if added is None:
                return "an oracle gave no solution"
            if not added and not solved.pressed.any():
                self.mixture, self.value = master.mixture(solved), solved.value
                dual.average = self.mixture.x
                self._adapt((centre.multipliers - start.multipliers) / usual)
                return None
            if not added or centre is not before:
                width = np.where(solved.pressed, (1.5 if added else growth) * width, width)
                growth *= 1.0 if added else 1.5
            if (width > _WIDEST * usual).any():
                return "the master cannot meet the dualised rows"
            master.limit(centre.multipliers - width, centre.multipliers + width)
        return "the master's linear program was not solved"

    def _price(
        self, dual: DualFunction, solved: Solved, centre: Evaluation
    ) -> Generator[Trial, Evaluation, tuple[int | None, Evaluation]]:
        """Return the count of new columns, or None without an answer, and the best evaluation."""
        master, size, slack = self._master, dual.magnitude(solved.value), self.slack(solved.value)
        enough = max(_EXACT * size, min(slack, _BOXED * size) if solved.pressed.any() else slack)
        for share in (1.0,) if self._plain else (_SMOOTHING, 1.0):
            if solved.value - centre.bound <= enough:
                break
            at = yield Trial(centre.multipliers + share * (solved.multipliers - centre.multipliers))
            if master.outdated:  # A block has shown a new ray.
                master.enter(self.region, centre)
                return 1, centre
            if at.x is None:
                return None, centre
            centre = at if at.bound > centre.bound else centre
            if solved.value - centre.bound > enough and (added := master.add(at, solved)):
                return added, centre
        return 0, centre

    def _adapt(self, moves: Floats) -> None:
        """Let the next box start at about twice the usual move."""
        if len(moves) and not self._plain:
            wanted = min(max(2 * math.sqrt(np.mean(moves**2)), _LEAST_WIDTH), 1.0)
            self._width += (wanted - self._width) / 5


def _usual(dual: DualFunction, at: Evaluation) -> Floats:
    """Return for each multiplier a size in its own units, which is never zero."""
    scaled = np.abs(at.multipliers) * dual.rows.scale
    mean = max(scaled.sum(), 1e-3 * dual.magnitude(at.value)) / max(1, len(scaled))
    return (scaled + mean) / 2 / dual.rows.scale
