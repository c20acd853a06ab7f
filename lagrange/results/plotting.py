"""Convergence plots. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import io
import itertools
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from lagrange.arrays import Floats
from lagrange.errors import InputError
from lagrange.results.display import printable
from lagrange.results.progress import Progress
from lagrange.results.storage import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes

IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")


class Plottable(Protocol):
    """What a plot needs of a `Result`, which in turn has this module draw it."""

    @property
    def problem(self) -> str: ...
    @property
    def sense(self) -> str: ...
    @property
    def status(self) -> str: ...
    @property
    def history(self) -> list[Progress]: ...


def plot_convergence(
    results: Mapping[str, Plottable],
    path: str | PathLike[str] | None = None,
    *,
    ax: Axes | None = None,
    x: Literal["seconds", "iteration"] = "seconds",
    references: Mapping[str, float] | None = None,
) -> Axes:
    """Draw the bound and the incumbent of each named run. A single run also shows its phases.

    Parameters
    ----------
    path
        An image file to write; its ending gives the format.
    ax
        The axes to draw on. By default a new figure is made: in pyplot, unless there is a `path`.
    x
        The horizontal axis.
    references
        Named values to mark by horizontal lines, such as a published bound.
    """
    if x not in ("seconds", "iteration"):
        raise InputError(f"the horizontal axis is 'seconds' or 'iteration', not {x!r}")
    ax = ax or new_axes(on_screen=path is None)
    for number, (name, result) in enumerate(results.items()):
        where, alone = _column(result, x), len(results) == 1
        prefix = "" if alone else f"{literal(name)}: "
        side = "lower" if result.sense == "min" else "upper"
        for key, label, colour, style in (
            ("dual_bound", f"{side} bound", f"C{number}", "-"),
            ("primal_value", "best solution", "C1" if alone else f"C{number}", "--"),
        ):
            values = _column(result, key)
            if not np.isnan(values).all():
                shape: dict[str, Any] = {
                    "color": colour,
                    "linestyle": style,
                    "marker": "o",
                    "markevery": [-1],
                }
                ax.step(where, values, where="post", label=prefix + label, ms=4, lw=1.8, **shape)
        if alone:
            _mark_phases(ax, result, where)
    for (name, value), style in zip((references or {}).items(), itertools.cycle((":", "-.", "--"))):
        ax.axhline(value, color="0.3", linestyle=style, lw=1.1, label=f"{literal(name)} {value:g}")
    ax.set_xlabel("time (s)" if x == "seconds" else "iteration")
    ax.set_ylabel("objective value")
    ax.set_xlim(left=0)
    _zoom(ax)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="0.92")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    if path is not None:
        save_figure(ax, path)
    return ax


def image_format(path: str | PathLike[str]) -> str:
    """Return the image format that a file's ending asks for."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in IMAGE_FORMATS:
        raise InputError(f"{path}: a plot's name must end in .{', .'.join(IMAGE_FORMATS)}")
    return ending


def save_figure(ax: Axes, path: str | PathLike[str]) -> None:
    image, figure = io.BytesIO(), ax.get_figure(root=True)
    assert figure is not None
    figure.savefig(image, format=image_format(path), dpi=140)
    write_atomically(path, image.getvalue())


def new_axes(*, on_screen: bool) -> Axes:
    if on_screen:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(9, 4.5), layout="constrained").add_subplot()
    from matplotlib.figure import Figure

    return Figure(figsize=(9, 4.5), layout="constrained").add_subplot()


def _zoom(ax: Axes) -> None:
    """Let the weak values of the first moments run off the plot rather than flatten the rest."""
    early, shown = 0.04 * ax.get_xlim()[1], []
    for line in ax.get_lines():
        where, values = (np.asarray(data, dtype=float) for data in line.get_data())
        shown += [*values[max(0, int(np.searchsorted(where, early)) - 1) :]]
    shown = [value for value in shown if np.isfinite(value)]
    if shown and max(shown) > min(shown):
        low, high, span = min(shown), max(shown), max(shown) - min(shown)
        bottom, top = ax.get_ylim()
        if top - bottom > 2 * span:
            ax.set_ylim(max(bottom, low - span / 2), min(top, high + span / 2))


def _mark_phases(ax: Axes, result: Plottable, where: Floats) -> None:
    """Shade each phase that has any width, and title the plot with the outcome."""
    phases = [progress.phase for progress in result.history]
    firsts = [i for i, phase in enumerate(phases) if i == 0 or phase != phases[i - 1]]
    colours: dict[str, str] = {}
    for first, following in itertools.pairwise([*firsts, len(phases) - 1]):
        name = phases[first]
        if name and where[following] > where[first]:
            label = None if name in colours else literal(name)
            colour = colours.setdefault(name, f"C{(2, 4, 8, 9, 6, 5, 7)[len(colours) % 7]}")
            ax.axvspan(where[first], where[following], color=colour, alpha=0.14, lw=0, label=label)
    outcome = [result.status.replace("_", " ")]
    for last in result.history[-1:]:
        if np.isfinite(last.dual_bound):
            outcome.append(f"bound {last.dual_bound:.6g}")
        if last.primal_value is not None:
            outcome.append(f"best solution {last.primal_value:.6g}")
    ax.set_title(literal(f"{result.problem}: {', '.join(outcome)}"), loc="left")


def _column(result: Plottable, key: str) -> Floats:
    values = np.array([getattr(progress, key) for progress in result.history], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics, or hiding it for its underscore."""
    return printable(text).replace("$", r"\$").lstrip("_")
