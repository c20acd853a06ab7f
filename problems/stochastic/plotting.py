"""How a decision's cost is spread over the scenarios."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lagrange import InputError, Result
from lagrange.figures import new_axes, save_figure
from problems.formats.files import FilePath
from problems.stochastic.derived import tail

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_STEMS = 20
"""Up to this many distinct costs are drawn as one line each; more are drawn as a histogram."""
_DEFAULT_LEVEL = 0.95
"""The quantile from which the worst outcomes are shaded, unless the run has a CVaR."""


def plot_costs(result: Result, path: FilePath | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the distribution of the objective over the scenarios, for a run's decision.

    Parameters
    ----------
    result
        A run of `bound` or `solve` with a solution, as returned or as saved.
    path
        An image file to write.
    ax
        The axes to draw on; by default new ones.
    """
    if result.primal_value is None or "scenario_costs" not in result.details:
        raise InputError("the run has no decision whose costs in the scenarios could be drawn")
    costs = np.array(list(result.details["scenario_costs"].values()))
    probabilities = np.array(result.settings["probabilities"])
    ax = ax or new_axes(on_screen=path is None)
    values, which = np.unique(costs, return_inverse=True)
    if len(values) <= _MAX_STEMS:
        heights = np.bincount(which, probabilities)
        ax.vlines(values, 0, heights, lw=5, color="C0")
    else:
        bins = int(np.clip(2 * np.sqrt(len(values)), 10, 50))
        ax.hist(costs, bins, weights=probabilities, color="C0", alpha=0.7, rwidth=0.92)
    sign, level = 1 if result.sense == "min" else -1, result.settings.get("cvar", _DEFAULT_LEVEL)
    threshold, tail_mean = (sign * end for end in tail(sign * costs, probabilities, level))
    worst, share = sign * (sign * costs).max(), f"the worst {100 * (1 - level):.3g}%"
    ax.axvspan(*sorted((threshold, worst)), color="C3", alpha=0.12, lw=0)
    for label, value, style in (
        ("expected", result.details.get("mean", result.primal_value), "C1-"),
        ("with perfect information", result.details.get("wait_and_see"), "C2--"),
        (f"{share} begin", threshold, "C3:"),
        (f"the mean of {share}", tail_mean if "cvar" in result.settings else None, "C3-"),
    ):
        if value is not None:
            ax.axvline(value, color=style[:2], ls=style[2:], label=f"{label}: {value:.6g}")
    name = "cost" if result.sense == "min" else "profit"
    about = "a sample of " * ("sample" in result.details) + f"{len(costs)} scenarios"
    ax.set(xlabel=name, ylabel="probability", title=f"The decision's {name} in {about}")
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    ax.legend()
    if path is not None:
        save_figure(ax, path)
    return ax
