"""Costs with huge penalties, replaced by smaller costs that rank all selections the same way.

The relaxation's multipliers move in steps the size of the ordinary costs, so they would take for
ever to reach a penalty of 1e9. Write each cost as `tier * penalty + rest`, with an integer tier. If
the sums of k rests differ by less than one penalty, then any smaller penalty with that property
gives the same ranking.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats

_MIN_SHRINKAGE = 16
"""Penalties are replaced only if that shrinks them by at least this factor."""
_GAPS_TRIED = 4
"""This many of the widest gaps between sorted costs each suggest a penalty to try."""


class Tiers(NamedTuple):
    """The shrunk `cost`, and the increasing map from a selection's shrunk value to its real one.

    In the shrunk costs, `small` takes the place of `penalty`. The sum of k rests lies strictly
    between `floor` and `floor + small`.
    """

    cost: Floats
    penalty: float = 1.0
    small: float = 1.0
    floor: float = 0.0

    def real(self, value: float) -> float:
        """Return the real value or bound that corresponds to one in the shrunk costs."""
        if self.penalty == self.small or not math.isfinite(value):
            return value
        return value + (self.penalty - self.small) * math.floor((value - self.floor) / self.small)

    def levels(self, cost: Floats) -> list[int]:
        """Return each item's tier, given the real costs."""
        return list(map(round, ((cost - self.cost) / (self.penalty - self.small or 1.0)).tolist()))

    def shrunk(self, cutoff: float) -> float:
        """Return the least bound in the shrunk costs whose real bound reaches `cutoff`."""
        if self.penalty == self.small or not math.isfinite(cutoff):
            return cutoff
        tiers = math.floor((cutoff - self.floor) / self.penalty)
        return tiers * self.small + min(cutoff - tiers * self.penalty, self.floor + self.small)


def tiers_of(cost: Floats, k: int) -> Tiers:
    """Return the equivalent costs of least range among the penalties tried, or `cost` as it is."""
    best = Tiers(cost)
    values = np.unique(cost)
    gaps = np.diff(values)
    if len(gaps) < 2 or k <= 0 or gaps.max() < _MIN_SHRINKAGE * k * gaps.min():
        return best
    origin = values[np.abs(values).argmin()]
    for gap in np.argsort(-gaps)[:_GAPS_TRIED]:
        size = max(1.0, float(np.round(np.abs(values[gap : gap + 2] - origin).max())))
        penalty = min(size, float(f"{size:.3g}"), key=lambda p: _range_of_rests(values, origin, p))
        tier = np.round((cost - origin) / penalty)
        rest = cost - tier * penalty
        span = k * float(np.ptp(rest))
        small = 2.0 ** math.ceil(math.log2(2 * span or 1.0))
        shrunk = tier * small + rest
        if _MIN_SHRINKAGE * small <= penalty and np.ptp(shrunk) < np.ptp(best.cost):
            best = Tiers(shrunk, penalty, small, k * float(rest.min()) - small / 4)
    return best


def _range_of_rests(cost: Floats, origin: float, penalty: float) -> float:
    """Return the range of the rests that this penalty would leave."""
    return float(np.ptp(cost - penalty * np.round((cost - origin) / penalty)))
