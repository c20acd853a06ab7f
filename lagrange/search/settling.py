"""What a dive may settle next, at a point of the master.

A part is pinned to one of its columns, which asks nothing of its oracle. If its mixtures can be
checked, only its rigid variables are fixed, so that the others can still give way.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints, ranges
from lagrange.search.mixture import Mixture
from lagrange.search.parts import Region
from lagrange.search.pool import Columns
from lagrange.search.workshop import WHOLE, Workshop

Manner = Literal["columns", "patterns", "upwards"]
"""What a step fixes in a part that may mix: a whole column, its rigid variables, or those of them
that are not zero. The last leaves room to open more, and so seldom runs into a dead end."""


class Step(NamedTuple):
    """Bounds on some variables, and the parts that they pin."""

    variables: Ints
    lower: Floats
    upper: Floats
    pinned: Ints


class Choices:
    """The steps that would change the point, best first.

    Each rounds up the weight of a pattern, which is a class's values on the rigid variables, or
    rounds a loose variable: up, or as a last resort down.
    """

    def __init__(
        self, shop: Workshop, mixture: Mixture, region: Region, noise: float, manner: Manner
    ) -> None:
        self._shop, self._region, self._x, parts = shop, region, mixture.x, shop.parts
        self._rigid: Bools = shop.rigid(mixture.columns) | (manner == "columns")
        columns = Columns(mixture.columns.member, region.leader[mixture.columns.part])
        pattern = shop.patterns(columns, self._rigid)
        self._patterns = columns.take(np.unique(pattern, return_index=True)[1])
        self._totals = np.bincount(pattern, mixture.weight)
        self._upwards = manner == "upwards"
        column, variable, _ = shop.pool.entries(mixture.columns)
        rising = (
            np.bincount(
                pattern[column], (self._rigid & mixture.disputed)[variable], len(self._totals)
            )
            > 0
        )
        rising |= (parts.total(~self._rigid) == 0)[self._patterns.part] | (not self._upwards)
        self._loose = parts.loose[shop.fractions(mixture.x)[parts.loose] > WHOLE]

        shares, fractions = self._totals - np.floor(self._totals + WHOLE), self._x[self._loose] % 1
        # To settle that a part does nothing gains little.
        self._weights = np.concatenate(
            [
                shares / (1 + 9 * (shop.pool.lengths(self._patterns.member) == 0)),
                fractions,
                -fractions,
            ]
        )
        changing = np.flatnonzero(
            np.append((shares > WHOLE) & rising, np.ones(2 * len(fractions), bool))
        )
        ranks = self._weights[changing] + noise * shop.run.random.random(len(changing))
        self._ranked = changing[np.argsort(-ranks, kind="stable")]
        unsettled = parts.total(self._rigid & (region.lower < region.upper)) > 0
        self._agreed = np.flatnonzero((shares <= WHOLE) & unsettled[self._patterns.part])

    def __len__(self) -> int:
        return len(self._ranked)

    def __getitem__(self, rank: int) -> Step:
        return self._step(self._ranked[rank], np.zeros(self._shop.parts.count, dtype=bool))

    def together(self, pace: float) -> list[Step]:
        """Return the best step, and the share `pace` of those whose weight is over a half."""
        if not self:
            return []
        likely = self._ranked[1:][self._weights[self._ranked[1:]] > 0.5]
        agreed = self._agreed[self._shop.run.random.random(len(self._agreed)) < pace]
        numbers = [self._ranked[0], *likely[: int(pace * (len(likely) + 1))], *agreed]
        taken = np.zeros(self._shop.parts.count, dtype=bool)
        return [self._step(number, taken) for number in numbers]

    def _step(self, number: int, taken: Bools) -> Step:
        """Return a step on parts that are not yet `taken`, and mark them."""
        parts, region, count = self._shop.parts, self._region, len(self._totals)
        if number >= count:
            down, place = divmod(number - count, len(self._loose))
            own = self._loose[place : place + 1]
            if down:
                return Step(own, region.lower[own], np.floor(self._x[own]), own[:0])
            return Step(own, np.ceil(self._x[own]), region.upper[own], own[:0])
        member, leader = self._patterns.member[number], self._patterns.part[number]
        copies = np.flatnonzero((region.leader == leader) & ~taken)
        copies = copies[-math.ceil(self._totals[number] - WHOLE) :]  # The leader goes last.
        taken[copies], own = True, parts.variables(leader)
        _, filled, values = self._shop.pool.entries(Columns(np.array([member]), np.array([leader])))
        x, fixed = np.bincount(parts.place[filled], values, len(own)), self._rigid[own]
        pinned = copies if fixed.all() else own[:0]
        fixed = fixed & (x != 0) if self._upwards and not fixed.all() else fixed
        variables = parts.order[ranges(parts.start[copies], np.full(len(copies), len(own)))]
        ends = np.tile(x[fixed], len(copies)).astype(float)
        return Step(variables[np.tile(fixed, len(copies))], ends, ends, pinned)
