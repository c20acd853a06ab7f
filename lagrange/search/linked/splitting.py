"""Which variable of the common vector to branch on, and where."""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.evaluation import Evaluation
from lagrange.search.linked.opinions import Opinions

_FRACTIONAL = 0.01
"""A method's mean is only so accurate."""
_BLEND = 0.5
"""A continuous split lies this far from the mean towards the middle, or the mean would creep."""
_MARGIN, _NARROWEST = 0.02, 1e-7
"""A continuous split leaves each child this share of the range, which is at least so many units."""


class Split(NamedTuple):
    """One child has the variable up to `below`, the other from `above` on."""

    variable: int
    below: float
    above: float
    discord: float
    rising: bool
    """Whether the second child is the more promising."""


class Splitter:
    """Weighs the copies' discord on each variable by what splitting it has gained so far."""

    def __init__(self, opinions: Opinions) -> None:
        self._opinions = opinions
        self._gains, self._discords = np.zeros((2, 2, len(opinions.integer)))

    def learn(self, split: Split, side: int, gain: float) -> None:
        if math.isfinite(gain):
            self._gains[side, split.variable] += max(gain, 0.0)
            self._discords[side, split.variable] += split.discord

    def split(self, at: Evaluation) -> Split | None:
        """Return the best split of the present node, or None if it is too narrow for any."""
        opinions = self._opinions
        lower, upper, integer, mean = (
            opinions.lower,
            opinions.upper,
            opinions.integer,
            opinions.mean,
        )
        discord = opinions.discord(at)
        free = upper - lower > np.where(integer, 0.0, _NARROWEST * opinions.unit)
        fractional = integer & (np.abs(mean - np.round(mean)) > _FRACTIONAL)
        disputed = free & (discord > 1e-9 * discord.max())
        for eligible in fractional, disputed, free & integer:
            if eligible.any():
                variable = int(np.where(eligible, self._scores(discord), -1.0).argmax())
                return self._at(variable, float(mean[variable]), float(discord[variable]))
        return None

    def _scores(self, discord: Floats) -> Floats:
        prior = 0.1 * discord.mean() + 1e-100
        usual = (self._gains.sum() + 1e-3 * prior) / (self._discords.sum() + 1e-3 * prior)
        rates = (self._gains + usual * prior) / (self._discords + prior)
        return np.sqrt(rates[0] * rates[1]) * discord

    def _at(self, variable: int, value: float, discord: float) -> Split:
        opinions = self._opinions
        low, high = opinions.lower[variable], opinions.upper[variable]
        if opinions.integer[variable]:
            below = min(math.floor(value), high - 1)
            return Split(variable, below, below + 1, discord, value - below > 0.5)
        if high - low < math.inf:
            value += _BLEND * ((low + high) / 2 - value)
        margin = _MARGIN * min(high - low, opinions.unit[variable])
        value = min(max(value, low + margin), high - margin)
        return Split(variable, value, value, discord, True)
