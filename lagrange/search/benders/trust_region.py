"""The linear relaxation, by cuts within a box around the best point (Linderoth and Wright, 2003).

A few batches of scenarios bring the point near the optimum, before all of them are solved again.
"""

import logging
import math

import numpy as np

from lagrange.arrays import Floats
from lagrange.search.benders.context import Context
from lagrange.search.nodes import Bounds

_FIRST_RADIUS = 0.1
"""Half the width of the box at first, as a multiple of each variable's typical size."""
_WIDEST = 1e9
"""The method gives up at this multiple, as the program may be unbounded."""
_SERIOUS_STEP, _GOOD_STEP = 1e-4, 0.5
"""The shares of the predicted gain from which a trial becomes the centre, and widens the box."""
_LOSSES, _SHRINKAGE, _LEAST_RADIUS = 3, 1.5, 1e-3
"""After so many trials that are worse than the centre, the box shrinks by this factor, but not
below this multiple. Behind steep penalties most trials are worse, however small the box is."""
_SAMPLE_TOLERANCE, _SAMPLE_ITERATIONS = 1e-4, 200
"""The work on a sample ends at this relative predicted gain, or after so many iterations."""
_PROOF_SPACING = 1.5
"""The master is solved without the box whenever the iterations have grown by this factor."""
_PATIENCE = 300
"""The method gives up after so many iterations without a new centre."""

_log = logging.getLogger("lagrange.search")


class TrustRegion:
    """Minimises the relaxation from a first point, whose cuts the master has already."""

    def __init__(self, context: Context, start: Floats, value: float) -> None:
        self._context = context
        self._centre, self._value = start, value
        sizes = np.abs(start)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        self._sizes = np.maximum(sizes + typical, context.form.program.integer)
        self._radius = _FIRST_RADIUS
        self._losses = 0
        """The trials that were worse than the centre, since the box last changed."""

    def solve(self, tolerance: float) -> None:
        """Go on until the run stops, the relaxation is solved to a relative gap, or that fails."""
        context = self._context
        weights, batches = context.subproblems.weights, context.subproblems.sample
        if self._value < math.inf and sum(map(np.sum, weights[:batches])) > 0:
            self._prove()
            self._solve_sample(batches)
        self._descend(None, tolerance, math.inf)

    def _solve_sample(self, batches: int) -> None:
        context, first = self._context, (self._centre, self._value)
        if context.dual.stopped or (value := context.evaluate(self._centre, batches)) is None:
            return
        counts = list(map(len, context.subproblems.weights))
        is_sampled = np.arange(sum(counts)) < sum(counts[:batches])
        context.master.weigh(np.where(is_sampled, context.factor(batches), 0.0))
        self._value = value
        self._descend(batches, _SAMPLE_TOLERANCE, _SAMPLE_ITERATIONS)
        context.master.weigh(np.ones(len(is_sampled)))
        self._radius = min(self._radius, _FIRST_RADIUS)
        value = None if context.dual.stopped else context.evaluate(self._centre)
        is_better = value is not None and value < first[1]
        self._centre, self._value = (
            (self._centre, value) if value is not None and is_better else first
        )

    def _descend(self, batches: int | None, tolerance: float, most: float) -> None:
        context, run = self._context, self._context.run
        count = idle = 0
        next_proof = 1.0
        while not context.dual.stopped and count < most and idle < _PATIENCE:
            if (solution := context.master.solve(box := self._box())) is None:
                return
            enough = tolerance * abs(self._value) if self._value < math.inf else 0.0
            gain = self._value - solution.value if solution.value < math.inf else 0.0
            _log.debug("Centre %.10g, gain %.3g, radius %.3g.", self._value, gain, self._radius)
            if batches is not None and gain <= enough:
                return
            if batches is None and (gain <= enough or count >= next_proof):
                next_proof = _PROOF_SPACING * count
                self._prove()
                if context.dual.stopped or self._is_solved(enough):
                    return
            added, value = context.master.added, math.inf
            if gain > enough / 100:
                if (found := context.evaluate(solution.x, batches)) is None:
                    return
                count, value = count + 1, found
            is_at_edge = bool(
                ((solution.x == box[0]) & (box[0] > context.box[0])).any()
                or ((solution.x == box[1]) & (box[1] < context.box[1])).any()
            )
            idle = 0 if self._adapt(solution.x, value, gain, is_at_edge=is_at_edge) else idle + 1
            if idle and (context.master.added == added or self._value == math.inf):
                self._radius *= 4 if context.master.added == added else 1.2
            if self._radius > _WIDEST or run.bound == math.inf:
                return

    def _is_solved(self, enough: float) -> bool:
        """Tell whether the first stage has integers, and its relaxation is solved."""
        context = self._context
        return (
            bool(context.form.program.integer.any()) and context.run.bound >= self._value - enough
        )

    def _adapt(self, x: Floats, value: float, gain: float, *, is_at_edge: bool) -> bool:
        """Change the box after a trial with this predicted gain. Tell whether it is the centre."""
        if value == math.inf:
            return False
        share = 1.0 if self._value == math.inf else (self._value - value) / gain
        if share >= _SERIOUS_STEP:
            self._radius *= 2 if share >= _GOOD_STEP and is_at_edge else 1
            self._centre, self._value, self._losses = x, value, 0
            return True
        self._losses += share < 0
        if self._losses >= _LOSSES:
            self._radius, self._losses = max(self._radius / _SHRINKAGE, _LEAST_RADIUS), 0
        return False

    def _box(self) -> Bounds:
        reach, outer = self._radius * self._sizes, self._context.box
        return (self._centre - reach).clip(*outer), (self._centre + reach).clip(*outer)

    def _prove(self) -> None:
        context = self._context
        if (solution := context.master.solve(context.box)) is not None:
            context.prove(solution)
