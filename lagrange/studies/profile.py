"""Performance profiles (Dolan and Moré, 2002)."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lagrange.results.figure_style import LINE_STYLES, escaped, for_print, new_figure, save_figure
from lagrange.studies.measures import MeasuredRun
from lagrange.studies.rows import is_solved
from lagrange.studies.tables import by_configuration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SECONDS = 1e-3
"""Shorter times count as this, since their ratios are noise."""

Time = Callable[[MeasuredRun], float | None]


def time_ratios(runs: Sequence[MeasuredRun], time: Time) -> dict[str, list[float]]:
    """Return by configuration each run's time over the least for its instance and seed.

    The ratio of a run that has no time is infinite.
    """

    def seconds(run: MeasuredRun) -> float:
        own = time(run)
        return math.inf if own is None else max(own, _LEAST_SECONDS)

    least: dict[tuple[str, int], float] = {}
    for run in runs:
        case = run.row.instance, run.row.seed
        least[case] = min(least.get(case, math.inf), seconds(run))
    return {
        name: sorted(
            math.inf if time(run) is None else seconds(run) / least[run.row.instance, run.row.seed]
            for run in own
        )
        for name, own in by_configuration(runs).items()
    }


def import_plotting() -> None:
    """Import what `draw_profile` needs, which takes longer than the drawing."""
    for module in "matplotlib.figure", "matplotlib.backends.backend_pdf":
        importlib.import_module(module)


def draw_profile(runs: Sequence[MeasuredRun], path: Path) -> None:
    """Draw the profile of the time to the target, and of the time to solve if any run has one."""
    panels: dict[str, Time] = {}
    if any(is_solved(run.row) for run in runs):
        panels["solved"] = lambda run: run.row.seconds if is_solved(run.row) else None
    panels["at the target"] = lambda run: run.time_to_target
    figure = new_figure("paper", on_screen=False, panels=len(panels))
    for place, (event, time) in enumerate(panels.items(), 1):
        ax = figure.add_subplot(1, len(panels), place)
        _draw_panel(ax, time_ratios(runs, time), event)
    for_print(figure)
    save_figure(ax, path)


def _draw_panel(ax: Axes, ratios: dict[str, list[float]], event: str) -> None:
    widest = 1.5 * max([2.0, *(r for own in ratios.values() for r in own if r < math.inf)])
    for place, (name, own) in enumerate(ratios.items()):
        finite = [ratio for ratio in own if ratio < math.inf]
        shares = [count / len(own) for count in (*range(len(finite) + 1), len(finite))]
        style = LINE_STYLES[place % len(LINE_STYLES)]
        ax.step([1, *finite, widest], shares, where="post", label=escaped(name), linestyle=style)
    ax.set_xscale("log", base=2 if widest < 200 else 10)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, widest), ylim=(-0.02, 1.02))
    ax.set(xlabel="time as a multiple of the fastest", ylabel=f"share of runs {event}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
