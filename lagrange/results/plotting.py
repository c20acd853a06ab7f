"""Convergence plots."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Literal

import numpy as np

from lagrange.arrays import Floats
from lagrange.checks import check_literal
from lagrange.errors import InputError
from lagrange.results.curves import Plottable, column, gaps, known_bounds, values, vertical_range
from lagrange.results.figure_style import (
    LINE_STYLES,
    Style,
    escaped,
    for_print,
    new_figure,
    save_figure,
    thin_for_print,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Horizontal = Literal["seconds", "iteration", "calls"]

_AXIS_LABELS = {"seconds": "time (s)", "iteration": "iteration", "calls": "oracle calls"}
_CLOSED_GAP = 1e-10
"""A relative gap of at most this counts as closed, and does not extend the logarithmic axis."""
_PHASE_COLOURS = (2, 4, 8, 9, 6, 5, 7)
"""The colours that shade the phases, as positions in Matplotlib's colour cycle."""
_MARKERS = "osD^vP"
"""The markers at the ends of the runs' curves, which tell them apart in grey too."""
_VISIBLE_SHARE = 0.008
"""A phase is shaded and listed only if it takes this share of the horizontal axis."""


def plot_convergence(
    results: Mapping[str, Plottable],
    path: str | PathLike[str] | None = None,
    *,
    ax: Axes | None = None,
    x: Horizontal = "seconds",
    y: Literal["value", "gap"] = "value",
    references: Mapping[str, float] | None = None,
    log_x: bool = False,
    style: Style = "screen",
) -> Axes:
    """Draw the bound and the incumbent of each named run. A single run also shows its phases.

    Parameters
    ----------
    results
        The runs, by the names that the legend shows.
    path
        An image file to write; its ending gives the format.
    ax
        The axes to draw on. By default a new figure is made: in pyplot, unless there is a `path`.
    x
        The horizontal axis. `"calls"` counts the exact oracle calls.
    y
        `"gap"` draws the relative gap on a logarithmic axis: from the bound to the best solution
        so far, and to each reference. Without references that second line is to the run's final
        solution, or lacking one to the best bound of all the runs.
    references
        Named values to mark by horizontal lines, such as a published bound. The bounds of other
        relaxations that the runs have computed, such as the LP's, are marked too.
    log_x
        Whether the horizontal axis is logarithmic.
    style
        `"paper"` is a column wide, has no title, and has small serif fonts.
    """
    if x not in _AXIS_LABELS:
        raise InputError(f"the horizontal axis is 'seconds', 'iteration' or 'calls', not {x!r}")
    if y not in ("value", "gap"):
        raise InputError(f"the vertical axis is 'value' or 'gap', not {y!r}")
    check_literal("the style", style, Style)
    positions = {name: _positions(name, result, x) for name, result in results.items()}
    figure = None
    if ax is None:
        figure = new_figure(style, on_screen=path is None)
        ax = figure.add_subplot()
    references = references or {}
    alone = len(results) == 1
    for number, (name, result) in enumerate(results.items()):
        curves = values(result) if y == "value" else gaps(result, references, results.values())
        for place, (label, heights) in enumerate(curves.items()):
            if not np.isnan(heights).all():
                ax.step(
                    positions[name],
                    heights,
                    where="post",
                    label=escaped(label if alone else f"{name}: {label}"),
                    color=f"C{place if alone else number}",
                    linestyle=LINE_STYLES[place % len(LINE_STYLES)],
                    marker=_MARKERS[number % len(_MARKERS)],
                    markevery=[-1],
                    ms=4,
                    lw=1.8,
                )
    _scale_horizontal(ax, np.concatenate([[], *positions.values()]), log_x=log_x)
    ax.set_xlabel(_AXIS_LABELS[x])
    if alone:
        _shade_phases(ax, result, positions[name])
        if style == "screen":
            ax.set_title(escaped(_outcome(result)), loc="left")
    if y == "value":
        _scale_values(ax, known_bounds(list(results.values())) | dict(references))
    else:
        _scale_gaps(ax)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="0.92")
    if style == "paper" and figure is not None:
        for_print(figure)
    else:
        _add_legend(ax, style)
    if path is not None:
        save_figure(ax, path)
    return ax


def _positions(name: str, result: Plottable, x: Horizontal) -> Floats:
    if x != "calls":
        return column(result, x)
    if len(result.call_history) != len(result.history):
        run = f"the run {name!r}" if name else "the run"
        raise InputError(f"{run} has no history of oracle calls: an earlier release saved it")
    return np.array(result.call_history, dtype=float)


def _add_legend(ax: Axes, style: Style) -> None:
    """Add the legend beside the axes, or for print within those that the user has given."""
    if style == "paper":
        thin_for_print(ax)
    if ax.get_legend_handles_labels()[0]:
        if style == "paper":
            ax.legend(frameon=False, prop=ax.xaxis.label.get_fontproperties())
        else:
            ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def _scale_horizontal(ax: Axes, positions: Floats, *, log_x: bool) -> None:
    """Start the axis at zero, or if it is logarithmic just before the first point of a curve."""
    if not log_x:
        end = positions.max(initial=0.0)
        ax.set_xlim(0, max(ax.get_xlim()[1], end))
        return
    drawn = np.concatenate([[], *(where[np.isfinite(heights)] for where, heights in _lines(ax))])
    drawn = drawn[drawn > 0] if (drawn > 0).any() else np.array([1.0, 10.0])
    first, last = drawn.min(), max(drawn.max(), positions.max(initial=0.0))
    margin = max(last / first, 100.0) ** 0.03
    ax.set_xlim(first / margin, last * margin)
    ax.set_xscale("log")
    if last < 30 * first:
        ax.xaxis.get_major_locator().set_params(subs=(1, 2, 5))  # type: ignore[call-arg]
    ax.xaxis.set_major_formatter("{x:g}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)


def _shares_of_axis(ax: Axes, positions: Floats) -> Floats:
    """Return where positions lie on the horizontal axis, from 0 at its start to 1 at its end."""
    scale = np.log if ax.get_xscale() == "log" else np.asarray
    start, end = ax.get_xlim()
    return (scale(positions.clip(start, end)) - scale(start)) / (scale(end) - scale(start))


def _scale_values(ax: Axes, references: Mapping[str, float]) -> None:
    for (name, value), style in zip(references.items(), itertools.cycle((":", "-.", "--"))):
        ax.axhline(value, color="0.3", linestyle=style, lw=1.1, label=f"{escaped(name)} {value:g}")
    ax.set_ylabel("objective value")
    ax.ticklabel_format(axis="y", useOffset=False)
    lines = [(_shares_of_axis(ax, where), heights) for where, heights in _lines(ax)]
    if (shown := vertical_range(lines, 1.0)) is not None:
        low, high = shown
        bottom, top = ax.get_ylim()
        if top - bottom > 2 * (high - low):
            ax.set_ylim(max(bottom, low - (high - low) / 3), min(top, high + (high - low) / 3))


def _scale_gaps(ax: Axes) -> None:
    """Set a logarithmic axis that fits the open gaps. A closed gap runs off its bottom edge."""
    heights = np.concatenate([[], *(heights for _, heights in _lines(ax))])
    heights = (
        heights[heights > _CLOSED_GAP] if (heights > _CLOSED_GAP).any() else np.array([1e-3, 0.5])
    )
    ax.set_ylim(10 ** np.floor(np.log10(heights.min() / 1.2)), 1.5 * heights.max())
    ax.set(yscale="log", ylabel="relative gap")
    if heights.max() < 100 * heights.min():
        ax.yaxis.get_major_locator().set_params(subs=(1, 2, 5))  # type: ignore[call-arg]
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.tick_params(axis="y", which="minor", labelleft=False)


def _lines(ax: Axes) -> list[tuple[Floats, Floats]]:
    data = (line.get_data() for line in ax.get_lines())
    return [(np.asarray(where, float), np.asarray(heights, float)) for where, heights in data]


def _shade_phases(ax: Axes, result: Plottable, where: Floats) -> None:
    phases = [progress.phase for progress in result.history]
    firsts = [i for i, phase in enumerate(phases) if i == 0 or phase != phases[i - 1]]
    spans = list(itertools.pairwise([*firsts, len(phases) - 1]))
    shares, widths = _shares_of_axis(ax, where), dict.fromkeys(phases, 0.0)
    for first, following in spans:
        widths[phases[first]] += shares[following] - shares[first]
    colours: dict[str, str] = {}
    for first, following in spans:
        name = phases[first]
        if name and widths[name] >= _VISIBLE_SHARE and shares[following] > shares[first]:
            label = None if name in colours else escaped(name)
            next_colour = _PHASE_COLOURS[len(colours) % len(_PHASE_COLOURS)]
            colour = colours.setdefault(name, f"C{next_colour}")
            start = max(where[first], ax.get_xlim()[0])
            ax.axvspan(start, where[following], color=_pale(colour), lw=0, label=label, zorder=0)


def _pale(colour: str) -> tuple[float, float, float]:
    """Return a colour mixed with white. PostScript has no transparency to do that with."""
    from matplotlib.colors import to_rgb

    red, green, blue = (1 - 0.14 * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def _outcome(result: Plottable) -> str:
    outcome = [result.status.replace("_", " ")]
    for last in result.history[-1:]:
        if np.isfinite(last.dual_bound):
            outcome.append(f"bound {last.dual_bound:.6g}")
        if last.primal_value is not None:
            outcome.append(f"best solution {last.primal_value:.6g}")
    named = "" if result.problem == "custom" else f"{result.problem}: "
    return named + ", ".join(outcome)
