"""The run loop of every dual method.

A method only proposes multipliers. The loop has them evaluated, keeps the best evaluation, reports
its bound, looks for solutions and enforces the limits. So no method can make a bound false.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.evaluation import Evaluation, Steps, Trial, answers_by_block
from lagrange.errors import InputError
from lagrange.results.evidence import PricedCuts
from lagrange.running.limits import GaveUp

_INFEASIBILITY_FACTOR = 1e7
"""At the root, infeasibility is tested once the bound is this multiple of the objective's size."""
_NODE_INFEASIBILITY_FACTOR = 2.0
"""The same factor at a node, where infeasibility is common."""
_THRESHOLD_GROWTH = 100
"""After each infeasibility test, the bound that prompts the next one grows by this factor."""
_MAX_MULTIPLIER = 1e80
"""A method is stopped as divergent if it proposes a multiplier above this in absolute value."""
_FIRST_TRIES = 3
"""The most evaluations of the first multipliers, if some block returns no solution there."""
_IDLE_RESTARTS = 5
"""A method is restarted on new cuts until this many restarts in a row have made no progress."""
_RESTART_GAIN = 1e-5
"""A restart counts as progress if it raises the bound by more than this share of its magnitude."""
_WIDEST_GAP = 0.05
"""Where a budget may be extended, the gap counts as at most this share of the bound's magnitude."""

Observer = Callable[[Evaluation, bool], None]
"""Is called with each evaluation, and whether that raised the bound. It may look for solutions."""


class LoopResult(NamedTuple):
    """The best evaluation, if there was time for any, and at the root why the loop gave up."""

    best: Evaluation | None
    gave_up: GaveUp | None


class DualLoop:
    """One maximisation of the dual function, by a chain of methods, under the present fixings.

    At the root its bounds hold for the whole model, and go to the run. At a node of a search they
    hold for that node alone. Each method has `budget` iterations. It then gets half as many more
    again and again, as long as the last half budget has closed the share `worthwhile` of the gap.
    """

    def __init__(
        self,
        dual: DualFunction,
        observe: Observer,
        *,
        root: bool,
        budget: float = math.inf,
        worthwhile: float = math.inf,
    ) -> None:
        self._dual = dual
        self._observe = observe
        self._root = root
        self._budget = budget
        self._worthwhile = worthwhile
        self._last = math.inf
        """The count of iterations at which the present method's budget ends."""
        self._earlier_bound = -math.inf
        """The bound half a budget before that."""
        self._infeasibility_threshold = math.inf
        self._obstacle: str | None = None
        """Why no method could go on."""
        self._method_failure: str | None = None
        """Why the last method ended without meeting its own convergence test."""

    def maximise(
        self, methods: Sequence[DualMethod], start: Floats | Evaluation, gap: float = 0.0
    ) -> LoopResult:
        """Run each method from the best point so far.

        `gap` is the total error that the oracles may leave at the first multipliers.
        """
        dual = self._dual
        dual.best = start if isinstance(start, Evaluation) else None
        if isinstance(start, Evaluation):
            self._set_infeasibility_threshold(start)
        for method in methods:
            if self._finished():
                break
            if self._root:
                dual.run.begin(method.name)
            if dual.best is None and not isinstance(start, Evaluation):
                self._begin(Trial(start, gap=gap))
            self._run_with_restarts(method)
        self._audit()
        gave_up = None if self._obstacle is None else GaveUp(self._obstacle)
        if self._budget == math.inf and self._method_failure is not None:
            gave_up = GaveUp(self._method_failure, "iteration_limit")
        return LoopResult(dual.best, gave_up if self._root else None)

    def end_after(self, iterations: int) -> None:
        """Give each method at most so many more iterations, and never extend that."""
        self._budget, self._worthwhile = min(self._budget, iterations), math.inf
        self._last = min(self._last, self._dual.run.iterations + iterations)

    def _begin(self, start: Trial) -> None:
        """Evaluate the first multipliers, until every block has a solution for a method to use."""
        dual, oracles = self._dual, self._dual.oracles
        oracles.splits_time = self._root and dual.request.deadline.remaining < math.inf
        for _ in range(_FIRST_TRIES):
            oracles.cut_short = False
            first = self._evaluate(start)
            oracles.splits_time = False
            if self._finished() or (first.x is not None and not oracles.cut_short):
                break
        else:
            if self._root:
                pairs = zip(dual.blocks, first.answers, strict=True)
                unsolved = next(block for block, answer in pairs if answer.solution is None)
                self._obstacle = f"{unsolved} gives no solution at the first multipliers"
        self._set_infeasibility_threshold(first)

    def _set_infeasibility_threshold(self, first: Evaluation) -> None:
        dual = self._dual
        size = dual.magnitude(first.value if first.x is not None else 0.0)
        factor = _INFEASIBILITY_FACTOR if self._root else _NODE_INFEASIBILITY_FACTOR
        self._infeasibility_threshold = factor * (size + float(np.abs(dual.cost).sum()))

    def _audit(self) -> None:
        """Check the oracles' bounds in the best evaluation against the solutions found since."""
        dual, best = self._dual, self._dual.best
        if best is not None and not dual.fixings.contradicted and self._root:
            for block, answer in answers_by_block(dual.blocks, best):
                block.audit(best.reduced_cost[block.columns], answer)

    def _run_with_restarts(self, method: DualMethod) -> None:
        """Run the method, and restart it while new cuts are found and they raise the bound."""
        dual = self._dual
        idle = 0
        self._last = dual.run.iterations + self._budget
        while idle < _IDLE_RESTARTS and not self._finished() and dual.run.iterations < self._last:
            before = dual.best
            if before is None or before.x is None:
                return
            self._run_method(method.steps(dual, before), method.name)
            best = dual.best
            if best is None or self._finished() or not self._separate(best):
                return
            gained = best.bound > before.bound + _RESTART_GAIN * dual.magnitude(before.value)
            idle = 0 if gained else idle + 1

    def _separate(self, best: Evaluation) -> bool:
        """Separate the average, or failing that the solution; tell whether a cut was added."""
        dual = self._dual
        if dual.revise(best, now=True)[0] is not best:
            return True
        return dual.average is not None and dual._revise([best], None, now=True)[0] is not best

    def _run_method(self, steps: Steps, name: str) -> None:
        dual = self._dual
        self._method_failure = None
        trial = next(steps, None)
        while trial is not None:
            multipliers = np.asarray(trial.multipliers)
            if multipliers.shape != dual.floor.shape:
                raise InputError(f"method {name!r} proposed multipliers of the wrong shape")
            largest = np.maximum.reduce(np.abs(multipliers), initial=0.0)
            if math.isnan(largest):
                raise InputError(f"method {name!r} proposed a multiplier that is nan")
            if largest > _MAX_MULTIPLIER:
                self._obstacle = f"the multipliers of {name!r} grew without end"
            if largest > _MAX_MULTIPLIER or dual.request.deadline.expired:
                return
            evaluation = self._evaluate(trial)
            if self._finished() or self._budget_is_spent():
                return
            try:
                trial = steps.send(evaluation)
            except StopIteration as end:
                self._method_failure = end.value if isinstance(end.value, str) else None
                return

    def _budget_is_spent(self) -> bool:
        """Tell whether the method has to stop, and extend its budget if that is worthwhile."""
        dual, best = self._dual, self._dual.best
        left = self._last - dual.run.iterations
        if best is None or self._worthwhile == math.inf:
            return left <= 0
        if left <= 0 and math.isfinite(self._earlier_bound):
            gap = min(dual.run.goal - best.bound, _WIDEST_GAP * dual.magnitude(best.bound))
            if best.bound - self._earlier_bound >= self._worthwhile * gap:
                left = math.ceil(self._budget / 2)
                self._last += left
        if left >= self._budget / 2:
            self._earlier_bound = best.bound
        return left <= 0

    def _evaluate(self, trial: Trial) -> Evaluation:
        dual, run = self._dual, self._dual.run
        evaluation = dual.evaluate(trial)
        if self._infeasibility_threshold < evaluation.bound - dual.constant < math.inf:
            if evaluation.multipliers.any() and dual.proves_infeasible(evaluation.multipliers):
                evaluation = evaluation._replace(bound=math.inf)
            self._infeasibility_threshold *= _THRESHOLD_GROWTH
        improved = dual.best is None or evaluation.bound > dual.best.bound
        if improved or self._outdated(evaluation):
            dual.best = evaluation
        if improved and self._root:
            self._report(evaluation)
        self._observe(evaluation, improved)
        run.count(iterations=1)
        run.record(evaluation.value, keep=self._root)
        return evaluation

    def _report(self, at: Evaluation) -> None:
        dual, rows = self._dual, self._dual.rows
        own = len(at.multipliers) if dual.cuts is None else dual.cuts.first

        def cuts() -> dict[str, Floats]:
            priced = PricedCuts.of(rows.matrix[own:], rows.rhs[own:], at.multipliers[own:])
            return priced._replace(matrix=dual.on_all_copies(priced.matrix)).vectors()

        if dual.is_stand_in:  # Its multipliers belong to no rows of the run's model.
            dual.run.prove(at.bound, "search")
        elif dual.cuts is not None and at.multipliers[own:].any():
            dual.run.prove(
                at.bound, "cuts", at.multipliers[:own], dual.fixings.fixed, evidence=cuts
            )
        else:
            dual.run.prove(at.bound, "multipliers", at.multipliers[:own], dual.fixings.fixed)

    def _outdated(self, latest: Evaluation) -> bool:
        """Tell whether the latest evaluation must replace the best, even without a better bound.

        A method cannot continue from an evaluation whose solution violates the present fixings, or
        that has no solution. The latter is replaced only by one at the same multipliers.
        """
        fixings, best = self._dual.fixings, self._dual.best
        if best is None or best.x is None:
            return best is not None and np.array_equal(best.multipliers, latest.multipliers)
        return fixings.restricted and bool(
            ((best.x < fixings.lower) | (best.x > fixings.upper)).any()
        )

    def _finished(self) -> bool:
        dual = self._dual
        return dual.stopped or (dual.best is not None and dual.best.bound >= dual.run.goal)
