"""Costs with huge penalties, replaced by ones that rank all selections the same way.

The relaxation's multipliers move in steps of the usual costs, so they would take for ever to reach
a penalty of 1e9. If each cost is `tier * penalty + rest`, and no difference in the k rests can make
up for one penalty, then any smaller penalty with that property does as well.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats

_WORTHWHILE = 16
"""Penalties are replaced only if that shrinks them by this factor."""
_TRIES = 4


class Tiers(NamedTuple):
    """The small `cost`, and the increasing map from a selection's small value to its real one.

    The sum of k rests lies strictly between `floor` and `floor + small`.
    """

    cost: Floats
    penalty: float = 1.0
    small: float = 1.0
    floor: float = 0.0

    def real(self, value: float) -> float:
        """Return the real value, or the real bound, for a small one."""
        if self.penalty == self.small or not math.isfinite(value):
            return value
        return value + (self.penalty - self.small) * math.floor((value - self.floor) / self.small)

    def levels(self, cost: Floats) -> list[int]:
        """Return each item's tier, given the real costs."""
        return list(map(round, ((cost - self.cost) / (self.penalty - self.small or 1.0)).tolist()))

    def shrunk(self, cutoff: float) -> float:
        """Return the small bound from which on the real one reaches the cutoff."""
        if self.penalty == self.small or not math.isfinite(cutoff):
            return cutoff
        tiers = math.floor((cutoff - self.floor) / self.penalty)
        return tiers * self.small + min(cutoff - tiers * self.penalty, self.floor + self.small)


def tiers_of(cost: Floats, k: int) -> Tiers:
    """Return the smallest equivalent costs that a penalty among the widest gaps gives."""
    best, values = Tiers(cost), np.unique(cost)
    gaps = np.diff(values)
    if len(gaps) < 2 or k == 0 or gaps.max() < _WORTHWHILE * k * gaps.min():
        return best
    origin = values[np.abs(values).argmin()]
    for gap in np.argsort(-gaps)[:_TRIES]:
        size = max(1.0, float(np.round(np.abs(values[gap : gap + 2] - origin).max())))
        penalty = min(size, float(f"{size:.3g}"), key=lambda p: _spread(values, origin, p))
        tier = np.round((cost - origin) / penalty)
        rest = cost - tier * penalty
        span = k * float(np.ptp(rest))
        small = 2.0 ** math.ceil(math.log2(2 * span or 1.0))
        shrunk = tier * small + rest
        if _WORTHWHILE * small <= penalty and np.ptp(shrunk) < np.ptp(best.cost):
            best = Tiers(shrunk, penalty, small, k * float(rest.min()) - small / 4)
    return best


def _spread(cost: Floats, origin: float, penalty: float) -> float:
    return float(np.ptp(cost - penalty * np.round((cost - origin) / penalty)))
