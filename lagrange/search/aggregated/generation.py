"""Column generation: the master proposes multipliers, and the oracles columns.

The oracles' heuristics come first, and the exact calls only when those find nothing. The master's
multipliers stay in a box around the best so far, which widens where it binds. If the oracles give
one solution a call, trials lie between the best multipliers and the master's (Wentges, 1997).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.rounding import round_up
from lagrange.search.aggregated.classes import Classes
from lagrange.search.aggregated.context import Combination, Context, is_fractional
from lagrange.search.aggregated.master import MasterSolution
from lagrange.search.aggregated.pricing import Priced

_FIRST_WIDTH = 0.15
"""Half the width of the box at first, as a multiple of a typical multiplier."""
_UNINFORMED_WIDTH = 10.0
"""The same if all multipliers are 0, as a multiple of a typical cost."""
_WIDENING = 4.0
"""The factor on a width that binds when no column comes."""
_SUSPICIOUS_WIDTH = 1e3
"""From this multiple of its first width on, a box that binds prompts a test of infeasibility.

The box does not grow beyond this just because its centre moves. Where the rows cannot be met, the
centre moves for as long as the heuristics find columns, and the multipliers would overflow.
"""
_WIDEST = 1e12
"""At this multiple, column generation gives up."""
_SMOOTHING = 0.7
"""The weight of the best multipliers in the first trial. It falls while trials give no column."""
_MOVING_WIDENING = 1.3
"""The factor on a width that binds while the centre moves."""
_FIRST_PROOF_WORK = 4e9
"""At the root, a bound is proved after this work on heuristics alone, in about a nanosecond."""
_PROOF_SPACING = 1.5
"""The next is proved when the work has grown by this factor."""
_PROOF_STEPS, _FIRST_REACH = 2, 0.85
"""Each proof takes up to so many steps, each this share of the way to the master at first."""
_PROOF_TIME_SHARE = 0.3
"""It may take this share of the time that is left."""
_NOISE = 2e-7
"""A column must improve on its class's dual by this much, in the master's units."""
_CONVERGED = 1e-9
"""A bound within this share of the master's value has reached it."""
_POOLED_COLUMNS_PER_ROW = 2
"""The columns that are loaded from the pools on entering a node, for each row."""
_ROUND_WORK = 5e5
"""The work of one round, apart from the master's and the oracles', in about a nanosecond."""


class Generated(NamedTuple):
    """The outcome of column generation.

    Attributes
    ----------
    bound
        The best that is proved.
    proof
        The evaluation with the best bound of this call, if any had one.
    latest
        The last evaluation, if there was any.
    multipliers
        The best ones, to start from next.
    combination
        The master's last solution, if that meets all rows.
    is_final
        Whether no exact call could raise the bound any further.
    """

    bound: float
    proof: Priced | None
    latest: Priced | None
    multipliers: Floats
    combination: Combination | None
    is_final: bool


class _Centre(NamedTuple):
    """The best multipliers so far, with each class's least price and the estimated dual value."""

    multipliers: Floats
    least: Floats
    value: float


Observer = Callable[[Priced, Classes, MasterSolution | None], None]


class ColumnGeneration:
    """One solve of the master of some classes, on the present rows.

    Parameters
    ----------
    bound
        What is known of the classes already.
    observe
        Is called with each evaluation. Without it, they do not count as iterations of the run.
    searches
        Whether the master's whole solutions are offered on the way, and generation ends once its
        value has come down to the bound as rounded up to the objective's step.
    """

    def __init__(
        self,
        context: Context,
        classes: Classes,
        start: Floats,
        bound: float,
        observe: Observer | None = None,
        *,
        searches: bool = True,
    ) -> None:
        self._context = context
        self._master = context.master
        self._classes = classes
        self._start = start
        self._bound = bound
        self._observe = observe
        self._searches = searches
        self._centre: _Centre | None = None
        self._proof: Priced | None = None
        self._latest: Priced | None = None
        self._solution: MasterSolution | None = None
        self._has_heuristics = any(each.block.estimates for each in classes)
        self._first_width = self._width = _FIRST_WIDTH * _typical_multipliers(context, start)
        self._widest = 1.0
        """The greatest multiple of its first width that the box has reached."""
        self._next_proof, self._reach = math.inf, _FIRST_REACH
        self.exact_work = 0.0
        """The work of the last exact evaluation, in units of about a nanosecond."""
        self._is_final = self._is_settled = False
        """Whether the last round found no column, and the master has not changed since."""
        self._master.enter(classes)
        self._set_box(start)

    def add_from_pool(self) -> None:
        """Load the known columns that are cheapest at the first multipliers."""
        dual = self._context.dual
        self._context.pool_incumbents()
        cost = dual.cost + dual.rows.transposed @ self._start[: len(dual.floor)]
        self._master.add_from_pool(cost, _POOLED_COLUMNS_PER_ROW * (len(self._start) + 10))

    def prove_start(self) -> None:
        """Get a bound from the first multipliers, and others now and then if generation is slow."""
        self._price_start(exact=True)
        self._next_proof = self._context.work + _FIRST_PROOF_WORK

    def solve(self, *, exact: bool, rounds: float = math.inf) -> Generated:
        """Generate columns until none is found, or for some rounds. It may be called again."""
        while not self._is_final and not self._is_over() and self._has_columns():
            if not self._is_settled:
                self._solution = self._master.solve()
                self._context.add_work(_ROUND_WORK)
            if (solution := self._solution) is None:
                break
            if not self._is_settled:
                if self._searches:
                    self._offer(solution)
                self._is_final = self._is_low_enough(solution)
                if self._is_final or (rounds := rounds - 1) < 0 or self._is_over():
                    break
                if self._smoothed_round(solution):
                    self._follow_centre(solution)
                    continue
            self._is_settled = True
            if self._is_low_enough(solution):
                self._is_final = self._audit(solution)
                break
            is_suspicious = not solution.is_feasible and self._widest >= _SUSPICIOUS_WIDTH
            wants_bound = solution.is_feasible or solution.value >= self._context.cutoff
            if self._has_heuristics and wants_bound and not exact:
                break
            if self._has_heuristics and (wants_bound or is_suspicious):
                self._is_settled = not self._trial(solution, 0.0, exact=True)
            if self._is_settled and solution.is_feasible:
                self._is_final = self._audit(solution)
                break
            if self._is_settled and not self._widen(solution):
                break
            self._is_settled = False
        return self._outcome()

    def _outcome(self) -> Generated:
        solution, centre = self._solution, self._centre
        is_feasible = solution is not None and solution.is_feasible
        combination = self._context.combination(solution) if solution and is_feasible else None
        multipliers = self._start if centre is None else centre.multipliers
        return Generated(
            self._bound, self._proof, self._latest, multipliers, combination, self._is_final
        )

    @property
    def value(self) -> float:
        """The master's last value, with the cost of any artificial columns."""
        return math.inf if self._solution is None else self._solution.value

    @property
    def duals(self) -> Floats:
        """The master's last multipliers."""
        return self._start if self._solution is None else self._solution.multipliers

    def _is_over(self) -> bool:
        context = self._context
        if self._observe is None:
            return context.stopped or self._bound >= context.cutoff
        enough = math.inf if context.run.exhaustive else context.cutoff
        return context.dual.stopped or self._bound >= enough

    def _is_low_enough(self, solution: MasterSolution) -> bool:
        """Tell whether no further column can make a difference to the bound."""
        context, bound = self._context, self._bound
        if not solution.is_feasible or bound == -math.inf:
            return False
        noise = _CONVERGED * context.dual.magnitude(solution.value)
        rounded = round_up(bound, context.run.step) if self._searches else bound
        return solution.value <= max(bound, rounded) + noise

    def _has_columns(self) -> bool:
        """Find a first column for each class that lacks one, and tell whether that worked."""
        groups = range(len(self._classes))
        for exact in False, True:
            if not any(map(self._master.lacks_columns, groups)):
                return True
            self._price_start(exact=exact)
        return not any(map(self._master.lacks_columns, groups))

    def _price_start(self, *, exact: bool) -> None:
        at = self._context.pricing.evaluate(self._classes, self._start, exact=exact)
        self._note(at, np.full(len(self._classes), math.inf))
        for group, answer in enumerate(at.answers):
            self._master.add(group, answer.table)

    def _follow_centre(self, solution: MasterSolution) -> None:
        """Move the box to a new centre, and now and then prove a bound near that."""
        if (centre := self._centre) is None:
            return
        if centre.multipliers is not self._box_centre:
            may_grow = solution.at_edge & (self._width < _SUSPICIOUS_WIDTH * self._first_width)
            self._width = np.where(may_grow, _MOVING_WIDENING * self._width, self._width)
            self._set_box(centre.multipliers)
        if self._has_heuristics and self._context.work > self._next_proof:
            self._prove_near(solution.multipliers)
            self._next_proof = _PROOF_SPACING * self._context.work

    def _prove_near(self, multipliers: Floats) -> None:
        """Evaluate exactly on the way from the best proof to these, while the bound rises.

        At the master's own multipliers the bound is poor, as every copy gains what one does.
        """
        context, dual = self._context, self._context.dual
        request = dual.request
        dual.request = replace(request, deadline=request.deadline.portion(_PROOF_TIME_SHARE))
        try:
            for _ in range(_PROOF_STEPS):
                if (proof := self._proof) is None or self._is_over():
                    break
                wanted = proof.multipliers + self._reach * (multipliers - proof.multipliers)
                ceilings = np.array([answer.bound for answer in proof.answers])
                margin = (self.value - proof.bound) / sum(each.count for each in self._classes)
                at = context.pricing.evaluate(
                    self._classes, wanted, ceilings, exact=True, margin=margin
                )
                self._note(at, np.full(len(self._classes), math.inf))
                for group, answer in enumerate(at.answers):
                    self._master.add(group, answer.table)
                if self._proof is proof:
                    self._reach *= self._reach
                    break
        finally:
            dual.request = request

    def _smoothed_round(self, solution: MasterSolution) -> bool:
        """Price ever closer to the master's multipliers, and tell whether a column was found."""
        weight = 0.0 if self._context.pricing.gives_many else _SMOOTHING
        if weight and self._centre is None:
            self._price_start(exact=False)
        while not self._is_over():
            if self._trial(solution, weight, exact=False):
                return True
            if weight == 0 or self._is_low_enough(solution):
                break
            weight = max(0.0, weight - (1 - _SMOOTHING))
        return False

    def _trial(self, solution: MasterSolution, weight: float, *, exact: bool) -> bool:
        """Price with this weight on the centre, and tell whether the master has a new column."""
        pricing, centre = self._context.pricing, self._centre
        multipliers, ceilings = solution.multipliers, solution.convexity_duals
        if weight and centre is not None:
            multipliers = weight * centre.multipliers + (1 - weight) * multipliers
            ceilings = weight * centre.least + (1 - weight) * ceilings
        noise = _NOISE * self._master.unit
        started = pricing.work
        at = pricing.evaluate(
            self._classes, multipliers, ceilings - noise / 1000, exact=exact, margin=noise
        )
        self.exact_work = pricing.work - started if exact else self.exact_work
        self._note(at, ceilings)
        added = 0
        for group, (table, prices, _) in enumerate(at.answers):
            if len(better := np.flatnonzero(prices < ceilings[group] - noise)):
                added += self._master.add(group, table.take(better))
        return added > 0

    def _note(self, at: Priced, ceilings: Floats) -> None:
        """Keep an evaluation's bound, and make it the centre if it looks better than that."""
        self._latest = at
        if at.bound > (-math.inf if self._proof is None else self._proof.bound):
            self._proof, self._bound = at, max(self._bound, at.bound)
        counts = np.array([each.count for each in self._classes])
        least = np.minimum([answer.least for answer in at.answers], ceilings)
        least = np.where(counts > 0, least, 0.0)
        if np.isfinite(least).all():
            value = at.base + float(self._busy_copies(counts) @ least)
            if self._centre is None or value > self._centre.value:
                self._centre = _Centre(at.multipliers, least, value)
        if self._observe is not None:
            self._observe(at, self._classes, self._solution)

    def _busy_copies(self, counts: Floats) -> Floats:
        """Return how many copies of each class to count in an estimate of the dual value.

        Those that the master leaves empty do not count, as there may be any number of them.
        """
        if (solution := self._solution) is None:
            return counts
        busy = counts.astype(float)
        for group, each in enumerate(self._classes):
            if (empty := self._master.pools[each.block].empty) is not None and each.count > 1:
                idle = solution.weights[(solution.group == group) & (solution.member == empty)]
                busy[group] = max(1.0, each.count - idle.sum())
        return busy

    def _offer(self, solution: MasterSolution) -> None:
        context = self._context
        if solution.is_feasible and solution.value < context.run.incumbent:
            is_mixed = any(not c.block.whole.all() and c.block.checks for c in self._classes)
            if is_mixed or not is_fractional(solution.weights).any():
                combination = context.combination(solution)
                if context.is_whole(combination):
                    context.offer(combination)

    def _audit(self, solution: MasterSolution) -> bool:
        """Check the last exact answers against the master's columns. Tell if there were any."""
        if (at := self._latest) is None or self._is_over():
            return False
        pairs = zip(self._classes, at.answers, self._master.columns(solution), strict=True)
        for each, answer, columns in pairs:
            self._context.pricing.audit(each, at, answer, columns.table)
        return True

    def _widen(self, solution: MasterSolution) -> bool:
        """Widen the box where it binds, unless the rows cannot be met. Tell whether to go on."""
        if self._widest >= _SUSPICIOUS_WIDTH:
            if self._context.pricing.proves_infeasible(self._classes, solution.multipliers):
                self._bound = math.inf
                if self._observe is not None and self._latest is not None:
                    self._observe(self._latest._replace(bound=math.inf), self._classes, None)
                return False
            self._width = self._width * _WIDENING
        self._widest *= _WIDENING
        self._width = np.where(solution.at_edge, _WIDENING * self._width, self._width)
        self._set_box(self._start if self._centre is None else self._centre.multipliers)
        return self._widest < _WIDEST

    def _set_box(self, centre: Floats) -> None:
        own, self._box_centre = self._context.rows.own, centre
        middle, further = centre[: len(own.rhs)], np.abs(centre[len(own.rhs) :]).sum()
        typical = self._context.dual.magnitude(self._context.dual.constant)
        first_room = max(typical, float(self._first_width @ own.scale))
        room = min(2 * further, _SUSPICIOUS_WIDTH * first_room) + self._widest * first_room
        self._master.set_box(middle - self._width, middle + self._width, room)


def _typical_multipliers(context: Context, multipliers: Floats) -> Floats:
    """Return a positive size for each of the model's multipliers, between its own and the mean."""
    dual, scale = context.dual, context.rows.own.scale
    scaled = np.abs(multipliers[: len(scale)]) * scale
    typical_cost = dual.magnitude(dual.constant)
    if not scaled.any():
        return _UNINFORMED_WIDTH * typical_cost / scale
    return (scaled + max(scaled.mean(), 1e-3 * typical_cost)) / 2 / scale
