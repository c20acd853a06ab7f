"""The run loop of every dual method."""

import math
from collections.abc import Sequence

import numpy as np

from lagrange.arrays import Floats
from lagrange.dual import DualFunction, DualMethod, Evaluation, Steps, Trial
from lagrange.errors import InputError
from lagrange.primal import PrimalSearch

_RUNAWAY = 1e7
"""A bound that has grown by this factor suggests that the dual is unbounded."""
_DIVERGED = 1e80


class Climb:
    """One ascent of the dual function, by a chain of methods, under the present fixings.

    At the root its bounds hold for the whole model, and go to the run. At a node of a search they
    hold for that node alone, and each method has `budget` iterations.
    """

    def __init__(
        self, dual: DualFunction, primal: PrimalSearch, *, root: bool, budget: float = math.inf
    ) -> None:
        self._dual, self._primal, self._root, self._budget = dual, primal, root, budget
        self._runaway = math.inf
        self.best: Evaluation | None = None

    def ascend(self, methods: Sequence[DualMethod], start: Floats) -> Evaluation | None:
        """Run each method from the best point so far, and return the best evaluation."""
        run = self._dual.run
        for method in methods:
            if self._finished():
                break
            if self._root:
                run.begin(method.name)
            if self.best is None:
                first = self._evaluate(Trial(start))
                size = self._dual.magnitude(first.value if first.x is not None else 0.0)
                self._runaway = _RUNAWAY * (size + float(np.abs(self._dual.cost).sum()))
            assert self.best is not None
            if not self._finished() and self.best.x is not None:
                self._follow(method.steps(self._dual, self.best), method.name)
        return self.best

    def _follow(self, steps: Steps, name: str) -> None:
        trial, count = next(steps, None), 0
        while trial is not None and not self._dual.run.deadline.expired:
            if np.shape(trial.multipliers) != self._dual.floor.shape:
                raise InputError(f"method {name!r} proposed multipliers of the wrong shape")
            largest = np.abs(trial.multipliers).max(initial=0.0)
            if math.isnan(largest):
                raise InputError(f"method {name!r} proposed a multiplier that is nan")
            if largest > _DIVERGED:
                return
            evaluation, count = self._evaluate(trial), count + 1
            if self._finished() or count >= self._budget:
                return
            try:
                trial = steps.send(evaluation)
            except StopIteration:
                return

    def _evaluate(self, trial: Trial) -> Evaluation:
        dual, run = self._dual, self._dual.run
        evaluation = dual.evaluate(trial)
        if self._runaway < evaluation.bound - dual.constant < math.inf:
            if dual.proves_infeasible(evaluation.multipliers):
                evaluation = evaluation._replace(bound=math.inf)
            self._runaway *= 100
        improved = self.best is None or evaluation.bound > self.best.bound
        if improved or self._outdated():
            self.best = evaluation
        if improved and self._root:
            run.prove(evaluation.bound, "multipliers", evaluation.multipliers, self._fixings())
        self._primal.learn(evaluation, improved)
        run.iterations += 1
        run.record(evaluation.value)
        return evaluation

    def _outdated(self) -> bool:
        """Tell whether a method has since fixed a variable against the best evaluation."""
        dual, x = self._dual, self.best.x if self.best else None
        if x is None or not dual.restricted:
            return False
        return bool((x < dual.lower).any() or (x > dual.upper).any())

    def _fixings(self) -> dict[int, int]:
        lower, upper = self._dual.lower, self._dual.upper
        if not self._dual.restricted:
            return {}
        return {int(column): int(lower[column]) for column in np.flatnonzero(lower >= upper)}

    def _finished(self) -> bool:
        run = self._dual.run
        return run.stopped or (self.best is not None and self.best.bound >= run.goal)
