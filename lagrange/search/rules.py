"""How to split a node: which variable, at which value, and in how many of its identical parts.

A class of `k` identical parts is split by a count. Either at least `m` of them have the variable
at the threshold or above, and then these may as well be the last `m`. Or at least `k - m + 1` have
it below, and the same goes for those. So no two children differ only by a swap of parts (compare
Vanderbeck, 2011). For a part on its own, this is the usual split.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.search.parts import Region
from lagrange.search.workshop import WHOLE, Workshop

_RELIABLE = 2
"""The gains of a variable that was tried so often in both directions are trusted."""
_TRIALS, _PATIENCE = 10, 4
"""Strong branching: the most variables, and the most in a row without a better one."""
_SHARE = 0.5
"""The most of all the work that it may take."""


class Split(NamedTuple):
    """One child has the variables `below` under the threshold, the other those `above` not."""

    variable: int
    threshold: float
    below: Ints
    above: Ints
    fraction: float
    """How far the point is from the first child. It is one minus that from the second."""


class Rule:
    """Pseudo-costs, begun by strong branching on the master (Achterberg, Koch and Martin)."""

    def __init__(self, shop: Workshop) -> None:
        self._shop, self._parts, size = shop, shop.parts, len(shop.dual.cost)
        self._priority = np.concatenate([block.priority for block in shop.dual.blocks])
        self._gains, self._tries = np.zeros((2, size)), np.zeros((2, size))
        self._total, self._count, self._spent = np.zeros(2), np.zeros(2), 0.0

    def learn(self, split: Split, side: int, gain: float) -> None:
        """Note what one side of a split has raised the bound by."""
        distance = 1 - split.fraction if side else split.fraction
        if distance > 1e-3 and math.isfinite(gain):
            rate = max(gain, 0.0) / distance
            self._gains[side, split.variable] += rate
            self._tries[side, split.variable] += 1
            self._total[side], self._count[side] = self._total[side] + rate, self._count[side] + 1

    def fractional(self, x: Floats, region: Region, value: float | None) -> Split | None:
        """Return the best split on a fractional variable, if there is one.

        `value` is the master's, if `x` is its point.
        """
        free = region.lower < region.upper
        variables = np.flatnonzero((self._shop.fractions(x) > WHOLE) & free)
        if len(variables) == 0:
            return None
        variables = variables[self._priority[variables] == self._priority[variables].max()]
        sizes = np.append(region.sizes[region.leader], 1)[self._parts.of[variables]]
        fractions = x[variables] % 1
        for place in np.flatnonzero(sizes > 1):
            fractions[place] = self.split(variables[place], x, region).fraction
        scores = self._scores(variables, fractions)
        order = np.argsort(-scores, kind="stable")
        if value is not None:
            self._try_out(variables[order[sizes[order] == 1]].tolist(), x, region, value)
            scores = self._scores(variables, fractions)
        return self.split(variables[scores.argmax()], x, region)

    def any_of(self, x: Floats, region: Region, wanted: Bools) -> Split | None:
        """Return a split on one of the wanted variables that are still free, or None."""
        variables = np.flatnonzero(wanted & self._shop.dual.fixings.free)
        if len(variables) == 0:
            return None
        ranks = self._shop.fractions(x)[variables], self._priority[variables]
        return self.split(variables[np.lexsort(ranks)[-1]], x, region)

    def split(self, variable: int, x: Floats, region: Region) -> Split:
        parts, low, high = self._parts, region.lower[variable], region.upper[variable]
        threshold, copies = (
            float(np.clip(np.ceil(x[variable]), low + 1, high)),
            np.array([variable]),
        )
        if (part := parts.of[variable]) >= 0:
            members = np.flatnonzero(region.leader == region.leader[part])
            copies = parts.order[parts.start[members] + parts.place[variable]]
        reached = float(np.clip(x[copies] - threshold + 1, 0.0, 1.0).sum())
        count = min(max(math.ceil(reached - WHOLE), 1), len(copies))
        fraction = min(reached - count + 1, 1.0)
        return Split(int(variable), threshold, copies[count - 1 :], copies[-count:], fraction)

    def _scores(self, variables: Ints, fractions: Floats) -> Floats:
        usual = (self._total + 1e-100) / (self._count + 1e-100)
        tries = self._tries[:, variables]
        rates = (self._gains[:, variables] + 1e-3 * usual[:, None]) / (tries + 1e-3)
        gains = rates * np.array([fractions, 1 - fractions]).clip(min=1e-3)
        return gains.clip(min=1e-4 * gains.mean() + 1e-100).prod(axis=0)

    def _try_out(self, variables: list[int], x: Floats, region: Region, value: float) -> None:
        """Ask the master about the most promising variables whose gains are not yet trusted."""
        shop, best, idle, tried = self._shop, 0.0, 0, 0
        room, started = shop.run.enough - value, shop.work
        for variable in variables:
            if self._spent + shop.work - started > _SHARE * shop.work or shop.dual.stopped:
                break
            if tried >= _TRIALS or idle >= _PATIENCE:
                break
            if self._tries[:, variable].min() < _RELIABLE:
                split, tried = self.split(variable, x, region), tried + 1
                for side, raised in enumerate(shop.master.estimate(variable, split.threshold)):
                    self.learn(split, side, min(raised - value, room))
            score = self._scores(np.array([variable]), x[[variable]] % 1)[0]
            best, idle = max(best, score), 0 if score > best else idle + 1
        self._spent += shop.work - started
