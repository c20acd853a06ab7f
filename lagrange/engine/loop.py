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
from lagrange.engine.evaluation import Evaluation, Steps, Trial
from lagrange.errors import InputError
from lagrange.results.evidence import PricedCuts
from lagrange.running.limits import GaveUp

_RUNAWAY = 1e7
"""At the root, a bound of so many times the objective's size prompts a test for infeasibility."""
_RUNAWAY_AT_NODES = 2.0
"""The same factor at a node, where infeasibility is common."""
_DIVERGED = 1e80
"""A method that proposes a multiplier of this size is stopped."""
_FIRST_TRIES = 3
"""How often the first multipliers are evaluated, if the oracles give a bound but no solution."""
_IDLE_RESTARTS = 5
"""A method is restarted on new cuts until so many restarts in a row have not paid."""
_RESTART_GAIN = 1e-5
"""A restart pays if it raises the bound by this share of its size."""

Observer = Callable[[Evaluation, bool], None]
"""Is shown each evaluation, and whether it has raised the bound. It may look for solutions."""


class LoopResult(NamedTuple):
    """The best evaluation, if there was time for any, and at the root why the loop gave up."""

    best: Evaluation | None
    gave_up: GaveUp | None


class DualLoop:
    """One maximisation of the dual function, by a chain of methods, under the present fixings.

    At the root its bounds hold for the whole model, and go to the run. At a node of a search they
    hold for that node alone. Each method has `budget` iterations.
    """

    def __init__(
        self, dual: DualFunction, observe: Observer, *, root: bool, budget: float = math.inf
    ) -> None:
        self._dual = dual
        self._observe = observe
        self._root = root
        self._budget = budget
        self._runaway = math.inf
        self._obstacle: str | None = None
        """Why no method could go on."""
        self._method_failure: str | None = None
        """Why the last method ended before its own test had passed."""

    def maximise(
        self, methods: Sequence[DualMethod], start: Floats | Evaluation, gap: float = 0.0
    ) -> LoopResult:
        """Run each method from the best point so far.

        `gap` is the total error that the oracles may leave at the first multipliers.
        """
        dual = self._dual
        dual.best = start if isinstance(start, Evaluation) else None
        if isinstance(start, Evaluation):
            self._watch_for_runaway(start)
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

    def _begin(self, start: Trial) -> None:
        """Evaluate the first multipliers, until every block has a solution for a method to use."""
        dual, oracles = self._dual, self._dual.oracles
        oracles.rationed = self._root and dual.request.deadline.remaining < math.inf
        for _ in range(_FIRST_TRIES):
            oracles.rushed = False
            first, oracles.rationed = self._evaluate(start), False
            if self._finished() or (first.x is not None and not oracles.rushed):
                break
        else:
            if self._root:
                pairs = zip(dual.blocks, first.answers, strict=True)
                silent = next(block for block, answer in pairs if answer.solution is None)
                self._obstacle = f"{silent} gives no solution at the first multipliers"
        self._watch_for_runaway(first)

    def _watch_for_runaway(self, first: Evaluation) -> None:
        dual = self._dual
        size = dual.magnitude(first.value if first.x is not None else 0.0)
        factor = _RUNAWAY if self._root else _RUNAWAY_AT_NODES
        self._runaway = factor * (size + float(np.abs(dual.cost).sum()))

    def _audit(self) -> None:
        """Check that no solution found since undercuts an answer behind the best bound."""
        dual, best = self._dual, self._dual.best
        if best is not None and not dual.fixings.contradicted and self._root:
            for block, answer in zip(dual.blocks, best.answers, strict=False):
                block.audit(best.reduced_cost[block.columns], answer)

    def _run_with_restarts(self, method: DualMethod) -> None:
        """Run the method, and again for as long as its last point gives new cuts that pay."""
        dual = self._dual
        idle = 0
        last = dual.run.iterations + self._budget
        while idle < _IDLE_RESTARTS and not self._finished() and dual.run.iterations < last:
            before = dual.best
            if before is None or before.x is None:
                return
            self._run_method(method.steps(dual, before), method.name, last)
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

    def _run_method(self, steps: Steps, name: str, last: float) -> None:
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
            if largest > _DIVERGED:
                self._obstacle = f"the multipliers of {name!r} grew without end"
            if largest > _DIVERGED or dual.request.deadline.expired:
                return
            evaluation = self._evaluate(trial)
            if self._finished() or dual.run.iterations >= last:
                return
            try:
                trial = steps.send(evaluation)
            except StopIteration as end:
                self._method_failure = end.value if isinstance(end.value, str) else None
                return

    def _evaluate(self, trial: Trial) -> Evaluation:
        dual, run = self._dual, self._dual.run
        evaluation = dual.evaluate(trial)
        if self._runaway < evaluation.bound - dual.constant < math.inf:
            if evaluation.multipliers.any() and dual.proves_infeasible(evaluation.multipliers):
                evaluation = evaluation._replace(bound=math.inf)
            self._runaway *= 100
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
            return PricedCuts.of(rows.matrix[own:], rows.rhs[own:], at.multipliers[own:]).vectors()

        if dual.cuts is not None and at.multipliers[own:].any():
            dual.run.prove(
                at.bound, "cuts", at.multipliers[:own], dual.fixings.fixed, evidence=cuts
            )
        else:
            dual.run.prove(at.bound, "multipliers", at.multipliers[:own], dual.fixings.fixed)

    def _outdated(self, latest: Evaluation) -> bool:
        """Tell whether no method could go on from the best evaluation, whatever its bound.

        That is so if it lacks a solution, or if a variable has since been fixed against it.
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
