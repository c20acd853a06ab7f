"""A map of the routes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lagrange import InputError, Result
from lagrange.arrays import Floats
from lagrange.figures import new_axes, save_figure
from problems.formats.files import FilePath
from problems.vrp.instance import Instance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 60
"""Up to this many customers are drawn with their numbers."""


def draw(
    instance: Instance, result: Result, path: FilePath | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw each route in a colour of its own, with its first and last legs dashed.

    Parameters
    ----------
    instance
        The instance of the run. It must have coordinates.
    result
        A run of `bound` or `solve` with a solution, as returned or as saved.
    path
        An image file to write.
    ax
        The axes to draw on; by default new ones.
    """
    places = drawable_places(instance)
    if result.instance_hash != instance.hash or result.solution is None:
        raise InputError("the run has no routes of this instance to draw")
    ax = ax or new_axes(on_screen=path is None)
    for route in result.solution:
        (line,) = ax.plot(*places[route].T, marker="o", markersize=4)
        ends = places[[route[0], 0, route[-1]]].T
        ax.plot(*ends, color=line.get_color(), linestyle="dashed", linewidth=0.8)
    ax.plot(*places[0], marker="s", color="black")
    for customer in range(1, len(places) if instance.customers <= _MOST_NAMED else 0):
        ax.annotate(str(customer), places[customer], (3, 3), textcoords="offset points", fontsize=7)
    ax.set(title=f"{len(result.solution)} routes of length {result.primal_value:g}", aspect="equal")
    if path is not None:
        save_figure(ax, path)
    return ax


def drawable_places(instance: Instance) -> Floats:
    if instance.coordinates is None:
        raise InputError("the instance has no coordinates to draw the routes by")
    return instance.coordinates
