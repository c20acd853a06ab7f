"""The bound of a node: by column generation where that ends soon, and else by the run's methods."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualMethod
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.loop import Climb
from lagrange.search.mixture import Mixture
from lagrange.search.parts import Region
from lagrange.search.pricing import Pricing
from lagrange.search.workshop import Workshop

_PRICING_ROUNDS, _METHOD_ROUNDS, _LEAF_ROUNDS = 300, 30, 1000
_SLACK, _MOST_SLACK = 0.05, 1e-4
"""A bound may stay below its master's value by this share of the node's gap, and of its size."""


class Bounded(NamedTuple):
    """A node's best evaluation, and a point to branch at.

    If the master was solved, the point is its `mixture`, and `value` is its cost. Otherwise that is
    just the bound.
    """

    best: Evaluation
    region: Region
    point: Floats
    value: float
    mixture: Mixture | None


class Bounder:
    """Bounds the node of the present fixings."""

    def __init__(self, shop: Workshop, methods: Sequence[DualMethod]) -> None:
        self._shop, self._methods, self._pricing = shop, methods, Pricing(shop.master)
        self._pricing.slack, self._tried = self._slack, False

    def __call__(self, start: Floats, *, root: bool) -> Bounded | None:
        shop, pricing, dual, fixings = (
            self._shop,
            self._pricing,
            self._shop.dual,
            self._shop.dual.fixings,
        )
        dual.average = pricing.mixture = None
        region = pricing.region = shop.region(fixings.lower, fixings.upper)
        # With every integer variable fixed, only the master can tell the others' values.
        mixed_leaf, best = not fixings.free.any() and not fixings.integer.all(), None
        if shop.prices or mixed_leaf:
            best = Climb(dual, shop.primal, root=root, budget=_PRICING_ROUNDS).ascend(
                [pricing], start
            )
            failed = pricing.mixture is None and best is not None and best.bound < shop.enough
            shop.prices &= self._tried or not failed or dual.stopped
            self._tried = True
            if not failed or best is None or (shop.prices and not mixed_leaf):
                return best and self._bounded(best, region)
            start = best.multipliers
        climb = Climb(
            dual, shop.primal, root=False, budget=_LEAF_ROUNDS if mixed_leaf else _METHOD_ROUNDS
        )
        best = climb.ascend(self._methods, start) or best
        region = shop.region(fixings.lower, fixings.upper)  # A method may have fixed more.
        return best and self._bounded(best, region)

    def _bounded(self, best: Evaluation, region: Region) -> Bounded:
        mixture, average = self._pricing.mixture, self._shop.dual.average
        if mixture is not None:
            return Bounded(best, region, mixture.x, self._pricing.value, mixture)
        point = next(x for x in (average, best.x, np.zeros(len(region.lower))) if x is not None)
        return Bounded(best, region, point.clip(region.lower, region.upper), best.bound, None)

    def _slack(self, value: float) -> float:
        gap = max(self._shop.enough - value, 0.0)
        return min(_SLACK * gap, _MOST_SLACK * self._shop.dual.magnitude(value))
