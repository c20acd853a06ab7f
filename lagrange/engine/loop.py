"""The run loop of every dual method.

A method only proposes multipliers. The loop has them evaluated, keeps the best evaluation, reports
its bound, looks for solutions and enforces the limits. So no method can make a bound false.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.evaluation import Evaluation, Steps, Trial
from lagrange.errors import InputError
from lagrange.results.evidence import PricedCuts

_RUNAWAY, _RUNAWAY_AT_NODES = 1e7, 2.0
"""A bound that has grown by this factor suggests that the dual is unbounded."""
_DIVERGED = 1e80
_FIRST_TRIES = 3
"""How often the first multipliers are evaluated, if the oracles give a bound but no solution."""
_STALLS, _GAIN = 5, 1e-5
"""A method is restarted on new cuts, until so many rounds in a row have gained under this share."""


class Learner(Protocol):
    """What looks for solutions while the dual function is climbed."""

    def learn(self, at: Evaluation, improved: bool) -> None: ...


class Climb:
    """One ascent of the dual function, by a chain of methods, under the present fixings.

    At the root its bounds hold for the whole model, and go to the run. At a node of a search they
    hold for that node alone, and each method has `budget` iterations.
    """

    def __init__(
        self, dual: DualFunction, primal: Learner, *, root: bool, budget: float = math.inf
    ) -> None:
        self._dual, self._primal, self._root, self._budget = dual, primal, root, budget
        self._runaway = math.inf
        self._given_up: str | None = None

    def ascend(
        self, methods: Sequence[DualMethod], start: Floats | Evaluation, gap: float = 0.0
    ) -> Evaluation | None:
        """Run each method from the best point so far, and return the best evaluation.

        `gap` is what the oracles may leave open at the first multipliers.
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
            self._exhaust(method)
        self._audit()
        if self._root and self._budget == math.inf and self._given_up is not None:
            dual.run.details["stalled"], dual.run.limits.given_up = self._given_up, True
        return dual.best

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
                dual.run.details["stalled"] = f"{silent} gives no solution at the first multipliers"
        self._watch_for_runaway(first)

    def _watch_for_runaway(self, first: Evaluation) -> None:
        dual = self._dual
        size = dual.magnitude(first.value if first.x is not None else 0.0)
        factor = _RUNAWAY if self._root else _RUNAWAY_AT_NODES
        self._runaway = factor * (size + float(np.abs(dual.cost).sum()))

    def _audit(self) -> None:
        """Hold the answers behind the best bound against the solutions that were found later."""
        dual, best = self._dual, self._dual.best
        if best is not None and not dual.fixings.contradicted and self._root:
            for block, answer in zip(dual.blocks, best.answers, strict=False):
                block.audit(best.reduced_cost[block.columns], answer)

    def _exhaust(self, method: DualMethod) -> None:
        """Run the method, and again for as long as its last point gives new cuts that pay."""
        dual, stalls, last = self._dual, 0, self._dual.run.iterations + self._budget
        while stalls < _STALLS and not self._finished() and dual.run.iterations < last:
            before = dual.best
            if before is None or before.x is None:
                return
            self._follow(method.steps(dual, before), method.name, last)
            best = dual.best
            if best is None or self._finished() or not self._cut(best):
                return
            gained = best.bound > before.bound + _GAIN * dual.magnitude(before.value)
            stalls = 0 if gained else stalls + 1

    def _cut(self, best: Evaluation) -> bool:
        """Separate the average, or failing that the solution; tell whether a cut was added."""
        dual, average = self._dual, self._dual.average
        if dual.revise(best, now=True)[0] is not best:
            return True
        dual.average = None
        added = average is not None and dual.revise(best, now=True)[0] is not best
        dual.average = average
        return added

    def _follow(self, steps: Steps, name: str, last: float) -> None:
        dual, trial, self._given_up = self._dual, next(steps, None), None
        while trial is not None:
            multipliers = np.asarray(trial.multipliers)
            if multipliers.shape != dual.floor.shape:
                raise InputError(f"method {name!r} proposed multipliers of the wrong shape")
            largest = np.maximum.reduce(np.abs(multipliers), initial=0.0)
            if math.isnan(largest):
                raise InputError(f"method {name!r} proposed a multiplier that is nan")
            if largest > _DIVERGED and self._root:
                dual.run.details["stalled"] = f"the multipliers of {name!r} grew without end"
            if largest > _DIVERGED or dual.request.deadline.expired:
                return
            evaluation = self._evaluate(trial)
            if self._finished() or dual.run.iterations >= last:
                return
            try:
                trial = steps.send(evaluation)
            except StopIteration as end:
                self._given_up = end.value if isinstance(end.value, str) else None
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
        self._primal.learn(evaluation, improved)
        run.iterations += 1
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
