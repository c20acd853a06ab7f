"""The data of a convergence plot, and the choice of its vertical range."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from lagrange.arrays import Floats
from lagrange.results.display import detail_name
from lagrange.results.progress import Progress, relative_gap

_EARLY_SHARE = 0.04
"""The first share of the horizontal axis, too narrow to read, which the vertical range ignores."""
_OUTLIER_FACTOR = 3.0
"""A value is left out if its distance from the vertical range is over this many times the range."""
_MIN_RANGE_SHARE = 0.002
"""The least vertical range, as a share of the range of all values after the early ones.

Without it, the plot of a gap that has nearly closed would show nothing but that gap.
"""


class Plottable(Protocol):
    """What a plot needs of a `Result`. That class imports the plots, so they cannot import it."""

    @property
    def problem(self) -> str: ...
    @property
    def sense(self) -> str: ...
    @property
    def status(self) -> str: ...
    @property
    def history(self) -> list[Progress]: ...
    @property
    def call_history(self) -> list[int]: ...
    @property
    def details(self) -> dict[str, Any]: ...


def column(result: Plottable, key: str) -> Floats:
    """Return one field of the history, with nan where there is no finite value."""
    found = np.array([getattr(progress, key) for progress in result.history], dtype=float)
    return np.where(np.isfinite(found), found, np.nan)


def known_bounds(results: Sequence[Plottable]) -> dict[str, float]:
    """Return the bounds of other relaxations, which runs give as details named `..._bound`.

    One on which the runs disagree is left out, as is one at which they all have ended.
    """
    found: dict[str, list[float]] = {}
    for result in results:
        for key, value in result.details.items():
            is_bound = key.endswith("_bound") and key != "price_bound"
            if is_bound and isinstance(value, int | float) and np.isfinite(value):
                found.setdefault(key, []).append(value)
    finals = [result.history[-1].dual_bound for result in results if result.history]
    return {
        detail_name(key): bounds[0]
        for key, bounds in found.items()
        if np.allclose(bounds, bounds[0], rtol=1e-4, atol=0)
        and not np.allclose(finals, bounds[0], rtol=1e-9, atol=0)
    }


def values(result: Plottable) -> dict[str, Floats]:
    bound = "lower bound" if result.sense == "min" else "upper bound"
    return {bound: column(result, "dual_bound"), "best solution": column(result, "primal_value")}


def gaps(
    result: Plottable, references: Mapping[str, float], runs: Iterable[Plottable]
) -> dict[str, Floats]:
    """Return the curves of a gap plot by their labels.

    One is the gap to the incumbent at each moment. The others are the gaps from the bound to each
    reference. Without references the final solution is used, or lacking one the best bound of
    `runs`.
    """
    history = result.history
    targets = dict(references)
    own = np.array([relative_gap(at.dual_bound, at.primal_value) for at in history], float)
    if result.status == "optimal":  # The gap may have closed only by rounding the bound.
        own[-1:] = 0.0
    curves = {} if np.isnan(own).all() else {"to the best solution so far": own}
    final = history[-1].primal_value if curves else None
    if final is not None and not targets:
        targets["the final solution"] = final
    bounds = np.concatenate([column(run, "dual_bound") for run in runs])
    if not (curves or targets or np.isnan(bounds).all()):
        targets["the best bound"] = float(
            (np.nanmax if result.sense == "min" else np.nanmin)(bounds)
        )
    for name, target in targets.items():
        curves[f"to {name}"] = np.array(
            [relative_gap(at.dual_bound, target) for at in history], float
        )
    return curves


def vertical_range(
    lines: Sequence[tuple[Floats, Floats]], end: float
) -> tuple[float, float] | None:
    """Return a vertical range for these lines, without the poor first values that flatten a plot.

    It leaves out the values at the very start of the horizontal axis, which ends at `end`, the
    first value of a line that moves, and those that lie far from all the values nearer to the final
    ones.
    """
    late = []
    for at, heights in lines:
        finite = heights[np.isfinite(heights)]
        shown = heights[max(0, int(np.searchsorted(at, _EARLY_SHARE * end)) - 1) :]
        if len(shown := shown[np.isfinite(shown)]):
            late.append(shown if finite[0] == finite[-1] else shown[shown != finite[0]])
    last = [heights[-1] for heights in late]
    if not last:
        return None
    low, high = min(last), max(last)
    # Start from the final values, and add the others, nearest first, until one is an outlier.
    shown = np.unique(np.concatenate(late))
    distance = np.maximum(low - shown, shown - high)
    least = _MIN_RANGE_SHARE * float(np.ptp(shown))
    for value in shown[np.argsort(distance)].tolist():
        if high - low > least and max(low - value, value - high) > _OUTLIER_FACTOR * (high - low):
            break
        low, high = min(low, value), max(high, value)
    return (low, high) if high > low else None
