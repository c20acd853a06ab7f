"""Diving rules: what a dive may fix next, at a solution of the master.

A part is *pinned* to one of its columns, which needs no help from its oracle. If its block can
check a combination of columns, only its discrete variables are fixed, and the others may still
move. The values of a column on the discrete variables are its *pattern*.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints, ranges
from lagrange.search.columns.combination import ConvexCombination
from lagrange.search.columns.context import INTEGRALITY, SearchContext
from lagrange.search.columns.parts import Region
from lagrange.search.columns.pool import Columns

DivingRule = Literal["columns", "patterns", "upwards"]
"""What a step fixes in a part: "columns" fixes a whole column, "patterns" its pattern, and
"upwards" the nonzero values of its pattern. The last still lets other variables rise, and so seldom
makes the master infeasible."""
_EMPTY_WEIGHT = 0.1
"""The factor on the weight of an all-zero column, since fixing it hardly restricts other parts."""


class DiveStep(NamedTuple):
    """Bounds on some variables, and the parts that they fix to one solution."""

    variables: Ints
    lower: Floats
    upper: Floats
    pinned: Ints


class RankedSteps:
    """The steps that would change the master's solution, the one with the highest weight first.

    A step either fixes a pattern in as many parts of its class as its total weight, rounded up, or
    it rounds a variable of a box: up, or as a last resort down. For the ranking, each weight is
    raised by a random amount of at most `noise`.
    """

    def __init__(
        self,
        context: SearchContext,
        combination: ConvexCombination,
        region: Region,
        noise: float,
        rule: DivingRule,
    ) -> None:
        self._context = context
        self._region = region
        self._x = combination.x
        parts = context.parts
        self._discrete: Bools = context.discrete(combination.columns) | (rule == "columns")
        columns = Columns(
            combination.columns.member, region.representative[combination.columns.part]
        )
        pattern = context.patterns(columns, self._discrete)
        self._patterns = columns.take(np.unique(pattern, return_index=True)[1])
        self._totals = np.bincount(pattern, combination.weight)
        self._upwards = rule == "upwards"
        column, variable, _ = context.pool.entries(combination.columns)
        disputed = (self._discrete & combination.disputed)[variable]
        rising = np.bincount(pattern[column], disputed, len(self._totals)) > 0
        rising |= (parts.total(~self._discrete) == 0)[self._patterns.part] | (not self._upwards)
        self._boxed = parts.boxed[context.fractions(combination.x)[parts.boxed] > INTEGRALITY]

        shares = self._totals - np.floor(self._totals + INTEGRALITY)
        fractions = self._x[self._boxed] % 1
        is_empty = context.pool.lengths(self._patterns.member) == 0
        weights = shares / np.where(is_empty, 1 / _EMPTY_WEIGHT, 1)
        # The steps are numbered in this order: the patterns, rounding up, and rounding down.
        self._weights = np.concatenate([weights, fractions, -fractions])
        changing = np.flatnonzero(
            np.append((shares > INTEGRALITY) & rising, np.ones(2 * len(fractions), bool))
        )
        ranks = self._weights[changing] + noise * context.run.random.random(len(changing))
        self._ranked = changing[np.argsort(-ranks, kind="stable")]
        is_open = parts.total(self._discrete & (region.lower < region.upper)) > 0
        self._whole_patterns = np.flatnonzero(
            (shares <= INTEGRALITY) & is_open[self._patterns.part]
        )

    def __len__(self) -> int:
        return len(self._ranked)

    def __getitem__(self, rank: int) -> DiveStep:
        return self._step(self._ranked[rank], np.zeros(self._context.parts.count, dtype=bool))

    def together(self, step_share: float) -> list[DiveStep]:
        """Return steps to take at once: the best one, and a share `step_share` of the likely ones.

        Those are the other steps with a weight above a half, and the patterns of integer weight
        that are not yet fixed.
        """
        if not self:
            return []
        likely = self._ranked[1:][self._weights[self._ranked[1:]] > 0.5]
        whole = self._whole_patterns[
            self._context.run.random.random(len(self._whole_patterns)) < step_share
        ]
        numbers = [self._ranked[0], *likely[: int(step_share * (len(likely) + 1))], *whole]
        taken = np.zeros(self._context.parts.count, dtype=bool)
        return [self._step(number, taken) for number in numbers]

    def _step(self, number: int, taken: Bools) -> DiveStep:
        """Return a step by its number, on parts that are not yet `taken`, and mark those."""
        parts, region = self._context.parts, self._region
        count = len(self._totals)
        if number >= count:
            down, place = divmod(number - count, len(self._boxed))
            own = self._boxed[place : place + 1]
            if down:
                return DiveStep(own, region.lower[own], np.floor(self._x[own]), own[:0])
            return DiveStep(own, np.ceil(self._x[own]), region.upper[own], own[:0])
        member, representative = self._patterns.member[number], self._patterns.part[number]
        copies = np.flatnonzero((region.representative == representative) & ~taken)
        # The representative is the first of its class, and is fixed last.
        copies = copies[-math.ceil(self._totals[number] - INTEGRALITY) :]
        taken[copies] = True
        own = parts.variables(representative)
        _, filled, values = self._context.pool.entries(
            Columns(np.array([member]), np.array([representative]))
        )
        x = np.bincount(parts.place[filled], values, len(own))
        fixed = self._discrete[own]
        pinned = copies if fixed.all() else own[:0]
        fixed = fixed & (x != 0) if self._upwards and not fixed.all() else fixed
        variables = parts.order[ranges(parts.start[copies], np.full(len(copies), len(own)))]
        ends = np.tile(x[fixed], len(copies)).astype(float)
        return DiveStep(variables[np.tile(fixed, len(copies))], ends, ends, pinned)
