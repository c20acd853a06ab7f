"""Column generation as a dual method: the master proposes multipliers, and the oracles columns.

It is stabilised in two ways. A trial lies between the best multipliers so far and the master's
(Wentges, 1997). And the master's stay in a box around the best, which widens where it binds.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation, Steps, Trial
from lagrange.search.columns.combination import ConvexCombination
from lagrange.search.columns.master import MasterSolution, RestrictedMaster
from lagrange.search.columns.parts import Region

# The widths are half those of the box, as multiples of a typical multiplier. They were tuned on
# generalised assignment and MIPLIB.
_FIRST_WIDTH = 0.05
"""The width at the first node."""
_LEAST_WIDTH = 0.01
"""The least width that a later node starts with."""
_LINEAR_WIDTH = 2.0
"""The width for a model without parts, whose master is its whole linear program."""
_WIDEST = 1e10
"""At this width the master is taken to be infeasible."""
_WIDENING = 1.5
"""The factor on a width that binds while new columns still come."""
_FIRST_JUMP = 3.0
"""The factor on a width that binds when no column comes. It grows by `_WIDENING` with each use."""
_SMOOTHING = 0.5
"""The weight of the master's multipliers in a trial. If that gives no column, it becomes 1."""
_EXACT = 1e-10
"""A difference below this share of the master's value is rounding error."""
_BOX_TOLERANCE = 2e-5
"""The master is solved to this share of its value before a box that binds is widened."""


class ColumnGeneration:
    """Solves the master of one region at a time.

    Attributes
    ----------
    combination, value
        The master's last solution and its cost, if that meets the dualised rows.
    """

    name = "pricing"
    _region: Region
    _tolerance: Callable[[float], float]

    def __init__(self, master: RestrictedMaster) -> None:
        self._master = master
        self.combination: ConvexCombination | None = None
        self.value = math.inf
        self._linear = master.pool.parts.count == 0
        self._width = _LINEAR_WIDTH if self._linear else _FIRST_WIDTH

    def enter(self, region: Region, tolerance: Callable[[float], float]) -> None:
        """Choose the next region. The bound may end `tolerance(value)` below the master's value."""
        self._region = region
        self._tolerance = tolerance
        self.combination = None

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        failure = yield from self.trials(dual, start)
        if self.combination is not None:
            dual.report_average(self.combination.x)
        return failure

    def trials(self, dual: DualFunction, start: Evaluation) -> Steps:
        """Do as `steps` does, but leave the dual function's average alone."""
        master, centre = self._master, start
        self.combination, self.value = None, math.inf
        typical = _typical_multipliers(dual, start)
        width = self._width * typical
        jump = _FIRST_JUMP
        master.enter(self._region, centre)
        master.set_box(centre.multipliers - width, centre.multipliers + width)
        while (solution := master.solve()) is not None:
            before = centre
            added, centre = yield from self._price(dual, solution, centre)
            if added is None:
                return "an oracle gave no solution"
            if not added and not solution.violated.any():
                self.combination, self.value = master.combination(solution), solution.value
                self._adapt_width((centre.multipliers - start.multipliers) / typical)
                return None
            if not added or centre is not before:
                width = np.where(solution.violated, (_WIDENING if added else jump) * width, width)
                jump *= 1.0 if added else _WIDENING
            if (width > _WIDEST * typical).any():
                return "the master cannot meet the dualised rows"
            master.set_box(centre.multipliers - width, centre.multipliers + width)
        return "the master's linear program was not solved"

    def _price(
        self, dual: DualFunction, solution: MasterSolution, centre: Evaluation
    ) -> Generator[Trial, Evaluation, tuple[int | None, Evaluation]]:
        """Return the count of new columns, or None without an answer, and the best evaluation."""
        master = self._master
        size = dual.magnitude(solution.value)
        tolerance = self._tolerance(solution.value)
        if solution.violated.any():
            tolerance = min(tolerance, _BOX_TOLERANCE * size)
        tolerance = max(tolerance, _EXACT * size)
        for weight in (1.0,) if self._linear else (_SMOOTHING, 1.0):
            if solution.value - centre.bound <= tolerance:
                break
            at = yield Trial(
                centre.multipliers + weight * (solution.multipliers - centre.multipliers)
            )
            if master.outdated:  # A block has shown a new ray.
                master.enter(self._region, centre)
                return 1, centre
            if at.x is None:
                return None, centre
            centre = at if at.bound > centre.bound else centre
            added = master.add(at, solution) if solution.value - centre.bound > tolerance else 0
            if added:
                return added, centre
        return 0, centre

    def _adapt_width(self, moves: Floats) -> None:
        """Move the next node's first width towards twice the multipliers' mean move at this one."""
        if len(moves) and not self._linear:
            wanted = min(max(2 * math.sqrt(np.mean(moves**2)), _LEAST_WIDTH), 1.0)
            self._width += (wanted - self._width) / 5


def _typical_multipliers(dual: DualFunction, at: Evaluation) -> Floats:
    """Return a positive size for each multiplier: between its own and the mean on scaled rows."""
    scaled = np.abs(at.multipliers) * dual.rows.scale
    mean = max(scaled.sum(), 1e-3 * dual.magnitude(at.value)) / max(1, len(scaled))
    return (scaled + mean) / 2 / dual.rows.scale
