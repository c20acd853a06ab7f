"""The claim that no solution costs less than a bound, restated in whole numbers."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints

OUT, IN, FREE = 0, 1, 2
LIMIT = 2**61
"""The terms of any one bound stay below this in sum, so that 64 bits never overflow."""


class Flaw(Exception):
    """The certificate does not prove the claim. The first argument is a template for the others."""

    def __str__(self) -> str:
        template, *values = self.args
        return str(template).format(*values)


class Instance(NamedTuple):
    """A solution is `k` items without a conflict. With `vertices`, it is also a spanning tree.

    Each row of `conflicts` is two different items. Item `j` joins the vertices in `ends[j]`.
    """

    problem: str
    hash: str | None
    weights: Floats
    k: int
    conflicts: Ints
    vertices: int = 0
    ends: Ints = np.zeros((0, 2), np.int64)


class Claim:
    """No solution weighs less than `bound`. Infinity claims that there is none.

    Attributes
    ----------
    cost, needed
        The claim holds for each solution whose whole costs add up to `needed` or more.
    """

    def __init__(self, instance: Instance, bound: float, header: Mapping[str, Any]) -> None:
        self._k, size = instance.k, len(instance.weights)
        weights = [Fraction(weight) for weight in instance.weights.tolist()]
        denominator = max((weight.denominator for weight in weights), default=1)
        numerators = [int(weight * denominator) for weight in weights]
        self._step = Fraction(math.gcd(*numerators) or 1, denominator)
        self._steps = [int(weight / self._step) for weight in weights]
        self._ranked = np.argsort(instance.weights)
        # Every solution weighs a whole number of steps.
        self._goal = math.inf if bound == math.inf else math.ceil(Fraction(bound) / self._step)

        exponent, self._offset, self._penalty, self._small, tiers = _scale(header, size)
        self._factor = Fraction(2) ** exponent
        rests = [weight - t * self._penalty for weight, t in zip(weights, tiers, strict=True)]
        self._most_rests = self._k * max(rests, default=0)
        small = (rest + t * self._small for rest, t in zip(rests, tiers, strict=True))
        cost = [math.floor(value * self._factor) - self._offset for value in small]
        if sum(map(abs, cost)) >= LIMIT:
            raise Flaw("its scale makes the costs too large")
        self.cost: Ints = np.array(cost, np.int64)

        short, self.needed = -LIMIT, sum(sorted(cost, reverse=True)[: self._k]) + 1
        while short + 1 < self.needed:
            middle = (short + self.needed) // 2
            if self._least_weight(middle) / self._step > self._goal - 1:
                self.needed = middle
            else:
                short = middle

    def holds_without_conflicts(self, state: Ints) -> bool:
        """Tell whether the chosen items and the lightest free ones are heavy enough."""
        chosen = np.flatnonzero(state == IN).tolist()
        lightest = self._ranked[state[self._ranked] == FREE][: self._k - len(chosen)].tolist()
        return sum(self._steps[item] for item in chosen + lightest) >= self._goal

    def _least_weight(self, cost: int) -> Fraction:
        """Return a lower bound on the weight of a solution of at least this whole cost."""
        small = (cost + self._k * self._offset) / self._factor
        least_tiers = math.ceil((small - self._most_rests) / self._small)
        return small + (self._penalty - self._small) * least_tiers


def _scale(header: Mapping[str, Any], size: int) -> tuple[int, int, Fraction, Fraction, list[int]]:
    exponent, offset = header.get("exponent"), header.get("offset")
    penalty, small = header.get("penalty", 1), header.get("small", 1)
    tiers = header.get("tiers", [0] * size)
    if type(exponent) is not int or abs(exponent) > 2000 or type(offset) is not int:
        raise Flaw("its exponent and its offset must be whole numbers, the first within 2000")
    if not ({type(penalty), type(small)} <= {int, float} and 0 < small <= penalty < 1e300):
        raise Flaw("it must have 0 < small <= penalty")
    if type(tiers) is not list or len(tiers) != size or any(type(t) is not int for t in tiers):
        raise Flaw("its tiers must be {} whole numbers", size)
    return exponent, offset, Fraction(penalty), Fraction(small), tiers
