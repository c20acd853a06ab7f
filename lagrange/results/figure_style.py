"""New figures, their style for print, and saving them. Matplotlib is imported when it is used."""

from __future__ import annotations

import io
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from lagrange.errors import InputError
from lagrange.files import write_atomically
from lagrange.results.display import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style = Literal["screen", "paper"]

IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")
LINE_STYLES = ("-", "--", ":", "-.")
_SIZES = {"screen": (9, 4.5), "paper": (3.4, 2.1)}
"""The width and the height of a new figure, in inches. The second fits a column of a journal,
and grows by its legend."""
_PIXELS_WIDE = 1260
"""The width of a saved image, in pixels."""
_PRINT_FONT = "STIXGeneral"
"""A font that goes with Times. It comes with Matplotlib, as does the one for letters it lacks."""
_PRINT_POINTS = 8
"""The size of all text in print."""
_PRINT_LINE_SHARE = 0.65
"""The width of lines and markers in print, as a share of that on a screen."""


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
    import matplotlib

    image = io.BytesIO()
    figure = ax.get_figure(root=True)
    assert figure is not None
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # Journals refuse Type 3.
        figure.savefig(image, format=image_format(path), dpi=_PIXELS_WIDE / figure.get_figwidth())
    write_atomically(path, image.getvalue())


def new_axes(*, on_screen: bool) -> Axes:
    """Return the axes of a new figure, of the size of the convergence plots.

    Parameters
    ----------
    on_screen
        Whether pyplot manages the figure, so that it can be shown as well as saved.
    """
    return new_figure("screen", on_screen=on_screen).add_subplot()


def new_figure(style: Style, *, on_screen: bool, panels: int = 1) -> Figure:
    """Return an empty figure with room for some panels side by side."""
    width, height = _SIZES[style]
    if on_screen:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(panels * width, height), layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=(panels * width, height), layout="constrained")


def for_print(figure: Figure) -> None:
    """Give all the panels of a new figure the style for print, and one legend below them."""
    for ax in figure.axes:
        thin_for_print(ax)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if not handles:
        return
    font = {"family": [_PRINT_FONT, "DejaVu Sans"], "size": _PRINT_POINTS}
    style = {"frameon": False, "prop": font, "columnspacing": 1.0, "handlelength": 1.8}
    for columns in range(len(labels), 0, -1):  # Take as many as fit.
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns, **style)
        extent = legend.get_window_extent()
        if extent.width <= 0.98 * figure.bbox.width or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + extent.height / figure.dpi)


def thin_for_print(ax: Axes) -> None:
    """Give one panel the font and the line widths for print."""
    ax.tick_params(which="both", labelsize=_PRINT_POINTS, labelfontfamily=_PRINT_FONT, width=0.6)
    for axis in ax.xaxis, ax.yaxis:
        for text in axis.label, axis.get_offset_text():
            text.set(fontfamily=_PRINT_FONT, fontsize=_PRINT_POINTS)
    for spine in ax.spines.values():
        spine.set_linewidth(0.6)
    for line in ax.get_lines():
        line.set_linewidth(_PRINT_LINE_SHARE * line.get_linewidth())
        line.set_markersize(_PRINT_LINE_SHARE * line.get_markersize())


def escaped(text: str) -> str:
    """Return a label that Matplotlib neither reads as mathematics nor hides for its underscore.

    Parameters
    ----------
    text
        A name from the user.
    """
    return printable(text).replace("$", r"\$").lstrip("_")
