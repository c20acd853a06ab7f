"""Diving: fix the parts whose columns weigh most in the master, price again, and so on.

See Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, 2019. A dive's bounds are never reported.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, dot, ranges
from lagrange.engine.evaluation import Evaluation
from lagrange.modelling.oracle import Answer
from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.combination import ConvexCombination
from lagrange.search.columns.context import SearchContext
from lagrange.search.columns.parts import PINNED, Region
from lagrange.search.columns.pricing import ColumnGeneration
from lagrange.search.heuristics.destroy import incumbent_of, random_parts, variables_of_random_rows
from lagrange.search.heuristics.diving_rules import DiveStep, DivingRule, RankedSteps
from lagrange.search.heuristics.protocol import CallRecord

_EXACT_ROUNDS = 15
"""After so many evaluations at one step, any solution of the master that meets its rows will do."""
_MOST_ROUNDS = 200
"""After so many, the step has failed."""
_TOLERANCE = 2e-5
"""The share of its value by which a step's master may miss its optimum."""
_ALTERNATIVES = 3
"""The single steps that are tried from one state."""
_MOST_FAILURES = 4
"""The failed steps that end a dive."""
_STEERING = 1e3
"""The penalty that keeps an oracle without `fix` to a value, as a multiple of the largest term."""
_STEP_SHARES = 0.3, 0.1, 0.0, 0.05
"""The share of the likely steps that are taken together. The dives from nodes use these in turn."""
_NOISE = 0.3
"""The random amount by which weights are raised, so that later dives differ from the first."""
_DIVE_WORK = 3e9
"""The work that any dive may take, in units of about a nanosecond."""
_NOT_CALLED = Answer(None, -math.inf)
"""Stands for the answer of a block that is pinned, or that an identical one represents."""


class DiveState(NamedTuple):
    """Bounds, the parts that they fix to one solution, and the multipliers to start from."""

    lower: Floats
    upper: Floats
    pinned: Bools
    multipliers: Floats

    def after(self, steps: list[DiveStep]) -> "DiveState":
        lower, upper, pinned = self.lower.copy(), self.upper.copy(), self.pinned.copy()
        for step in steps:
            lower[step.variables], upper[step.variables] = step.lower, step.upper
            pinned[step.pinned] = True
        return DiveState(lower, upper, pinned, self.multipliers)


class Diving:
    """Two heuristics, and the dive that they share."""

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self._dual = context.dual
        self._pricing = ColumnGeneration(context.master)
        self._cutoff = math.inf
        """The bound at which a step of the present dive has failed."""

    def from_node(self, node: PricedNode, record: CallRecord) -> None:
        """Dive from the node's own bounds."""
        context = self._context
        pinned = np.zeros(context.parts.count, bool)
        self.dive(
            DiveState(node.region.lower, node.region.upper, pinned, node.best.multipliers),
            step_share=_STEP_SHARES[record.calls % len(_STEP_SHARES)],
            noise=_NOISE if record.calls else 0.0,
            until=2 * context.work + _DIVE_WORK,
            rule="patterns" if record.calls % 3 == 2 else "upwards",
        )

    def from_incumbent(self, node: PricedNode, record: CallRecord) -> bool:
        """Dive with about two thirds of the incumbent fixed. A short dive counts as finished."""
        context, parts = self._context, self._context.parts
        x = incumbent_of(context)
        freed = random_parts(context, node, max(3.0, parts.count / 3) * record.size)
        kept = parts.mask(~freed)
        in_use = x * context.dual.fixings.whole > 0
        in_freed_rows = variables_of_random_rows(context, 0.3 * record.size)
        kept[parts.boxed] = (in_use & ~in_freed_rows)[parts.boxed]
        lower, upper = (np.where(kept, x, ends) for ends in node.global_bounds)
        state = DiveState(lower, upper, ~freed, node.best.multipliers)
        return self.dive(state, step_share=0.1, noise=0.1, until=context.work + _DIVE_WORK) <= 2

    def dive(
        self,
        state: DiveState,
        *,
        step_share: float,
        noise: float,
        until: float,
        rule: DivingRule = "upwards",
    ) -> int:
        """Dive until a better solution is found, some steps have failed, or the work is `until`.

        Returns the number of steps before the first failure. `RankedSteps` explains the arguments.
        """
        context = self._context
        self._cutoff = math.inf
        before = context.run.incumbent
        depth = failures = 0
        stack = [iter([state])]
        while stack and failures < _MOST_FAILURES and context.work < until and not context.stopped:
            if (following := next(stack[-1], None)) is None:
                stack.pop()
            elif (priced := self._price(following)) is None:
                failures += 1
            else:
                state, region, combination = priced
                depth += failures == 0
                ranked = RankedSteps(context, combination, region, noise, rule)
                if not ranked and context.offer(combination) is not None:
                    ranked = RankedSteps(context, combination, region, noise, "columns")
                if context.run.incumbent < before:
                    break
                failures += not ranked
                stack.append(_successors(state, ranked, step_share))
        return depth

    def _price(self, state: DiveState) -> tuple[DiveState, Region, ConvexCombination] | None:
        """Solve the master of a state. Return None if it cannot lead to a better solution."""
        dual, pricing, context = self._dual, self._pricing, self._context
        dual.fixings.restrict(state.lower, state.upper)
        if dual.fixings.contradicted:
            return None
        region = context.region(state.lower, state.upper, state.pinned)
        evaluate = _Evaluator(context, region)
        best = evaluate(state.multipliers)
        if best.x is None:
            return None
        size = dual.magnitude(best.value)
        self._cutoff = min(self._cutoff, best.value + size, context.cutoff)
        rounds = 0

        def tolerance(value: float) -> float:
            if rounds >= _EXACT_ROUNDS:
                return math.inf
            return min(_TOLERANCE * size, abs(context.cutoff - value) / 20)

        pricing.enter(region, tolerance)
        trials = pricing.trials(dual, best)
        try:
            trial = next(trials)
            while best.bound < self._cutoff and rounds < _MOST_ROUNDS and not context.stopped:
                at = evaluate(trial.multipliers)
                rounds += 1
                best = at if at.bound > best.bound else best
                trial = trials.send(at)
        except StopIteration:
            if pricing.combination is not None and best.bound < self._cutoff:
                return state._replace(multipliers=best.multipliers), region, pricing.combination
        return None


def _successors(state: DiveState, ranked: RankedSteps, step_share: float) -> Iterator[DiveState]:
    """Yield the states to try: first after many steps at once, then after each of the best few."""
    if len(together := ranked.together(step_share)) > 1:
        yield state.after(together)
    for rank in range(min(_ALTERNATIVES, len(ranked))):
        yield state.after([ranked[rank]])


class _Evaluator:
    """The dual function of a region, as if the oracles were exact, with one call for each class.

    An oracle that cannot `fix` is steered to the region's bounds by large costs.
    """

    def __init__(self, context: SearchContext, region: Region) -> None:
        self._context = context
        self._lower = region.lower
        parts, blocks, sizes = context.parts, context.dual.blocks, region.sizes
        self._pinned = parts.mask(region.representative == PINNED)
        needed = np.bincount(parts.block, sizes, len(blocks)) > 0
        needed |= np.bincount(parts.block, minlength=len(blocks)) == 0
        self._called = np.flatnonzero(needed).tolist()
        self._blocks = [blocks[number] for number in self._called]
        represented = np.flatnonzero((sizes == 0) & (region.representative != PINNED))
        lengths = parts.start[represented + 1] - parts.start[represented]
        self._represented = parts.order[ranges(parts.start[represented], lengths)]
        self._representing = parts.order[
            ranges(parts.start[region.representative[represented]], lengths)
        ]
        self._largest_entry = context.pool.largest_entry + 1
        self._steered = np.flatnonzero(
            ~context.fixable & ~self._pinned & (region.lower == region.upper)
        )

    def __call__(self, wanted: Floats) -> Evaluation:
        dual, steered, lower = self._context.dual, self._steered, self._lower
        multipliers, cost = dual.priced(wanted)
        asked, x = cost.copy(), np.zeros(len(cost))
        if len(steered):
            penalty = _STEERING * np.abs(cost).max() * self._largest_entry
            asked[steered] += penalty * (1 - 2 * lower[steered])
        found = dual.solve(self._blocks, asked, dual.request)
        self._context.count_evaluation()
        answers = [_NOT_CALLED] * len(dual.blocks)
        for number, block, answer in zip(self._called, self._blocks, found, strict=True):
            answers[number] = answer
            x[block.columns] = np.nan if answer.solution is None else answer.solution
        x[self._represented] = x[self._representing]
        x = np.where(self._pinned, lower, x)
        if np.isnan(x).any() or (x[steered] != lower[steered]).any():
            return Evaluation(multipliers, -math.inf, math.inf, None, None, cost, answers)
        value = dual.constant - dot(multipliers, dual.rows.rhs) + dot(cost, x)
        return Evaluation(multipliers, value, value, x, None, cost, answers)
