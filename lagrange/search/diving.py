"""Diving: settle the parts that the master likes best, price again, and so on to a solution.

See Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, 2019. Nothing here is ever taken for a bound.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, dot, ranges
from lagrange.engine.evaluation import Evaluation
from lagrange.search.mixture import Mixture
from lagrange.search.parts import PINNED, Region
from lagrange.search.pricing import Pricing
from lagrange.search.settling import Choices, Manner, Step
from lagrange.search.workshop import Workshop

_ROUNDS = 15
"""After so many evaluations at one step, any point that meets the rows will do."""
_MOST_ROUNDS = 200
_SLACK = 2e-5
"""The share of its size by which a step's master may miss its optimum."""
_ALTERNATIVES, _RETRIES = 3, 4
"""The steps that are tried from one state, and the failures that end a dive."""
_STEERING = 1e3


class State(NamedTuple):
    """Bounds, the parts that they pin, and multipliers to start from."""

    lower: Floats
    upper: Floats
    pinned: Bools
    multipliers: Floats

    def after(self, steps: list[Step]) -> "State":
        lower, upper, pinned = self.lower.copy(), self.upper.copy(), self.pinned.copy()
        for step in steps:
            lower[step.variables], upper[step.variables] = step.lower, step.upper
            pinned[step.pinned] = True
        return State(lower, upper, pinned, self.multipliers)


class Dive:
    """Dives from any state, and leaves the fixings as they were at its last step.

    Attributes
    ----------
    depth
        The steps that the last dive had priced by its first failure.
    """

    def __init__(self, shop: Workshop) -> None:
        self._shop, self._dual, self._pricing = shop, shop.dual, Pricing(shop.master)
        self.depth = 0

    def __call__(
        self, state: State, *, pace: float, noise: float, until: float, manner: Manner = "upwards"
    ) -> None:
        """Go down until a solution is found, some steps have failed, or the work is `until`.

        A step settles about the share `pace` of what is open, ranked with this much `noise`.
        """
        shop, self._hopeless, self.depth = self._shop, math.inf, 0
        before, failures, stack = shop.run.incumbent, 0, [iter([state])]
        while stack and failures < _RETRIES and shop.work < until and not shop.stopped:
            if (following := next(stack[-1], None)) is None:
                stack.pop()
            elif (priced := self._price(following)) is None:
                failures += 1
            else:
                (state, mixture), region = priced, self._pricing.region
                self.depth += failures == 0
                choices = Choices(shop, mixture, region, noise, manner)
                if not choices and shop.offer(mixture) is not None:
                    choices = Choices(shop, mixture, region, noise, "columns")
                if shop.run.incumbent < before:
                    return
                failures += not choices
                stack.append(_successors(state, choices, pace))

    def _price(self, state: State) -> tuple[State, Mixture] | None:
        """Return the state with better multipliers, and its master's point, if there is hope."""
        dual, pricing, shop = self._dual, self._pricing, self._shop
        dual.fixings.restrict(state.lower, state.upper)
        if dual.fixings.contradicted:
            return None
        pricing.region = shop.region(state.lower, state.upper, state.pinned)
        evaluate = _Evaluator(shop, pricing.region)
        best, rounds = evaluate(state.multipliers), 0
        if best.x is None:
            return None
        size = dual.magnitude(best.value)
        self._hopeless = min(self._hopeless, best.value + size, shop.enough)
        pricing.slack = lambda value: (
            math.inf if rounds >= _ROUNDS else min(_SLACK * size, abs(shop.enough - value) / 20)
        )
        steps = pricing.steps(dual, best)
        try:
            trial = next(steps)
            while best.bound < self._hopeless and rounds < _MOST_ROUNDS and not shop.stopped:
                at, rounds = evaluate(trial.multipliers), rounds + 1
                best = at if at.bound > best.bound else best
                trial = steps.send(at)
        except StopIteration:
            if pricing.mixture is not None and best.bound < self._hopeless:
                return state._replace(multipliers=best.multipliers), pricing.mixture
        return None


def _successors(state: State, choices: Choices, pace: float) -> Iterator[State]:
    """Yield the states to try: after many steps together, and then after the best few alone."""
    if len(together := choices.together(pace)) > 1:
        yield state.after(together)
    for rank in range(min(_ALTERNATIVES, len(choices))):
        yield state.after([choices[rank]])


class _Evaluator:
    """The dual function of a region, as if the oracles were exact. It asks once for each class.

    An oracle that cannot `fix` is steered to the region's bounds by large costs.
    """

    def __init__(self, shop: Workshop, region: Region) -> None:
        self._shop, self._lower, parts, blocks = shop, region.lower, shop.parts, shop.dual.blocks
        self._pinned, sizes = parts.mask(region.leader == PINNED), region.sizes
        needed = np.bincount(parts.block, sizes, len(blocks)) > 0
        needed |= np.bincount(parts.block, minlength=len(blocks)) == 0
        self._blocks = [blocks[number] for number in np.flatnonzero(needed)]
        led = np.flatnonzero((sizes == 0) & (region.leader != PINNED))
        lengths = parts.start[led + 1] - parts.start[led]
        self._led = parts.order[ranges(parts.start[led], lengths)]
        self._leading = parts.order[ranges(parts.start[region.leader[led]], lengths)]
        self._reach = shop.pool.reach + 1
        self._steered = np.flatnonzero(
            ~shop.fixable & ~self._pinned & (region.lower == region.upper)
        )

    def __call__(self, wanted: Floats) -> Evaluation:
        dual, steered, lower = self._shop.dual, self._steered, self._lower
        multipliers, cost = dual.priced(wanted)
        asked, x = cost.copy(), np.zeros(len(cost))
        if len(steered):
            force = _STEERING * np.abs(cost).max() * self._reach
            asked[steered] += force * (1 - 2 * lower[steered])
        answers = dual.solve(self._blocks, asked, dual.request)
        self._shop.rounds += 1
        for block, (solution, _) in zip(self._blocks, answers, strict=True):
            x[block.columns] = np.nan if solution is None else solution
        x[self._led] = x[self._leading]
        x = np.where(self._pinned, lower, x)
        if np.isnan(x).any() or (x[steered] != lower[steered]).any():
            return Evaluation(multipliers, -math.inf, math.inf, None, None, cost, answers)
        value = dual.constant - dot(multipliers, dual.rows.rhs) + dot(cost, x)
        return Evaluation(multipliers, value, value, x, None, cost, answers)
