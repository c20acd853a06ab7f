"""The numbers that a convergence plot draws, and the range in which they tell most."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from lagrange.arrays import Floats
from lagrange.results.progress import Progress, relative_gap

_EARLY = 0.04
"""What happens in this first share of the horizontal axis is too narrow to read."""
_LEAP = 3.0
"""A step is a leap if it is so many times the range of all that follows."""
_LEAST = 0.002
"""The range shows at least this share of the whole, or a nearly closed gap would be all to see."""


class Plottable(Protocol):
    """What a plot needs of a `Result`, which in turn has the plotting module draw it."""

    @property
    def problem(self) -> str: ...
    @property
    def sense(self) -> str: ...
    @property
    def status(self) -> str: ...
    @property
    def history(self) -> list[Progress]: ...


def column(result: Plottable, key: str) -> Floats:
    """Return one field of the history, with nan where there is no finite value."""
    found = np.array([getattr(progress, key) for progress in result.history], dtype=float)
    return np.where(np.isfinite(found), found, np.nan)


def values(result: Plottable) -> dict[str, Floats]:
    bound = "lower bound" if result.sense == "min" else "upper bound"
    return {bound: column(result, "dual_bound"), "best solution": column(result, "primal_value")}


def gaps(
    result: Plottable, references: Mapping[str, float], runs: Iterable[Plottable]
) -> dict[str, Floats]:
    """Return the gap at each moment, and the distance of the bound from values known later."""
    history, aims = result.history, dict(references)
    own = np.array([relative_gap(at.dual_bound, at.primal_value) for at in history], float)
    if result.status == "optimal":  # Rounding may be what has closed it.
        own[-1:] = 0.0
    curves = {} if np.isnan(own).all() else {"to the best solution so far": own}
    if curves and not aims and (final := history[-1].primal_value) is not None:
        aims["the final solution"] = final
    bounds = np.concatenate([column(run, "dual_bound") for run in runs])
    if not (curves or aims or np.isnan(bounds).all()):
        aims["the best bound"] = float((np.nanmax if result.sense == "min" else np.nanmin)(bounds))
    for name, aim in aims.items():
        curves[f"to {name}"] = np.array([relative_gap(at.dual_bound, aim) for at in history], float)
    return curves


def telling_range(lines: Sequence[tuple[Floats, Floats]], end: float) -> tuple[float, float] | None:
    """Return the range of some lines without their weak first values, which would flatten the rest.

    Those are the values of the first moments, and any before a leap.
    """
    late = [heights[max(0, int(np.searchsorted(at, _EARLY * end)) - 1) :] for at, heights in lines]
    late = [finite for heights in late if len(finite := heights[np.isfinite(heights)])]
    last = [heights[-1] for heights in late]
    if not last:
        return None
    low, high = min(last), max(last)
    # Widen the range of the last values by ever more distant ones, until the next is a leap away.
    shown = np.unique(np.concatenate(late))
    distance, least = np.maximum(low - shown, shown - high), _LEAST * float(np.ptp(shown))
    for value in shown[np.argsort(distance)].tolist():
        if high - low > least and max(low - value, value - high) > _LEAP * (high - low):
            break
        low, high = min(low, value), max(high, value)
    return (low, high) if high > low else None
