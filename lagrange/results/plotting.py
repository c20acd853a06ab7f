"""Convergence plots. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import io
import itertools
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from lagrange.arrays import Floats
from lagrange.errors import InputError
from lagrange.files import write_atomically
from lagrange.results.curves import Plottable, column, gaps, values, vertical_range
from lagrange.results.display import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")
_STYLES = ("-", "--", ":", "-.")
_CLOSED_GAP = 1e-10
"""A relative gap of at most this counts as closed, and does not extend the logarithmic axis."""
_FIGURE_SIZE = (9, 4.5)
"""The width and the height of a new figure, in inches."""
_DPI = 140
"""The resolution of a saved image, in dots per inch."""
_PHASE_COLOURS = (2, 4, 8, 9, 6, 5, 7)
"""The colours that shade the phases, as positions in Matplotlib's colour cycle."""


def plot_convergence(
    results: Mapping[str, Plottable],
    path: str | PathLike[str] | None = None,
    *,
    ax: Axes | None = None,
    x: Literal["seconds", "iteration"] = "seconds",
    y: Literal["value", "gap"] = "value",
    references: Mapping[str, float] | None = None,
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
        The horizontal axis.
    y
        `"gap"` draws the relative gap on a logarithmic axis: from the bound to the best solution
        so far, and to each reference. Without references that second line is to the run's final
        solution, or lacking one to the best bound of all the runs.
    references
        Named values to mark by horizontal lines, such as a published bound.
    """
    if x not in ("seconds", "iteration"):
        raise InputError(f"the horizontal axis is 'seconds' or 'iteration', not {x!r}")
    if y not in ("value", "gap"):
        raise InputError(f"the vertical axis is 'value' or 'gap', not {y!r}")
    ax = ax or new_axes(on_screen=path is None)
    references = references or {}
    for number, (name, result) in enumerate(results.items()):
        where = column(result, x)
        alone = len(results) == 1
        curves = values(result) if y == "value" else gaps(result, references, results.values())
        for place, (label, heights) in enumerate(curves.items()):
            if not np.isnan(heights).all():
                ax.step(
                    where,
                    heights,
                    where="post",
                    label=escaped(label if alone else f"{name}: {label}"),
                    color=f"C{place if alone else number}",
                    linestyle=_STYLES[place % len(_STYLES)],
                    marker="o",
                    markevery=[-1],
                    ms=4,
                    lw=1.8,
                )
        if alone:
            _mark_phases(ax, result, where)
    ax.set_xlabel("time (s)" if x == "seconds" else "iteration")
    ax.set_xlim(left=0)
    _scale_values(ax, references) if y == "value" else _scale_gaps(ax)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="0.92")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    if path is not None:
        save_figure(ax, path)
    return ax


def image_format(path: str | PathLike[str]) -> str:
    """Return the image format that a file's ending asks for, or raise `InputError`.

    Parameters
    ----------
    path
        The name of the image file.
    """
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in IMAGE_FORMATS:
        raise InputError(f"{path}: a plot's name must end in .{', .'.join(IMAGE_FORMATS)}")
    return ending


def save_figure(ax: Axes, path: str | PathLike[str]) -> None:
    """Write a figure to a file, which is replaced in one step.

    Parameters
    ----------
    ax
        Axes of the figure.
    path
        The file, whose ending gives the format.
    """
    image = io.BytesIO()
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.savefig(image, format=image_format(path), dpi=_DPI)
    write_atomically(path, image.getvalue())


def new_axes(*, on_screen: bool) -> Axes:
    """Return the axes of a new figure, of the size of the convergence plots.

    Parameters
    ----------
    on_screen
        Whether pyplot manages the figure, so that it can be shown as well as saved.
    """
    if on_screen:
        from matplotlib import pyplot

        return pyplot.figure(figsize=_FIGURE_SIZE, layout="constrained").add_subplot()
    from matplotlib.figure import Figure

    return Figure(figsize=_FIGURE_SIZE, layout="constrained").add_subplot()


def _scale_values(ax: Axes, references: Mapping[str, float]) -> None:
    for (name, value), style in zip(references.items(), itertools.cycle((":", "-.", "--"))):
        ax.axhline(value, color="0.3", linestyle=style, lw=1.1, label=f"{escaped(name)} {value:g}")
    ax.set_ylabel("objective value")
    ax.ticklabel_format(axis="y", useOffset=False)
    if (shown := vertical_range(_lines(ax), ax.get_xlim()[1])) is not None:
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


def _mark_phases(ax: Axes, result: Plottable, where: Floats) -> None:
    """Shade each phase that has any width, and title the plot with the outcome."""
    phases = [progress.phase for progress in result.history]
    firsts = [i for i, phase in enumerate(phases) if i == 0 or phase != phases[i - 1]]
    colours: dict[str, str] = {}
    for first, following in itertools.pairwise([*firsts, len(phases) - 1]):
        name = phases[first]
        if name and where[following] > where[first]:
            label = None if name in colours else escaped(name)
            next_colour = _PHASE_COLOURS[len(colours) % len(_PHASE_COLOURS)]
            colour = colours.setdefault(name, f"C{next_colour}")
            ax.axvspan(where[first], where[following], color=colour, alpha=0.14, lw=0, label=label)
    outcome = [result.status.replace("_", " ")]
    for last in result.history[-1:]:
        if np.isfinite(last.dual_bound):
            outcome.append(f"bound {last.dual_bound:.6g}")
        if last.primal_value is not None:
            outcome.append(f"best solution {last.primal_value:.6g}")
    ax.set_title(escaped(f"{result.problem}: {', '.join(outcome)}"), loc="left")


def escaped(text: str) -> str:
    """Return a label that Matplotlib neither reads as mathematics nor hides for its underscore.

    Parameters
    ----------
    text
        A name from the user.
    """
    return printable(text).replace("$", r"\$").lstrip("_")
