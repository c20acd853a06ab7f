"""The greatest density as a function of k."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Unpack

from lagrange import Result, RunOptions
from lagrange.arguments import check_whole, takes_options
from lagrange.figures import new_axes, save_figure
from problems.common.graphs import LabelledGraph, labelled
from problems.densest.solving import solve
from problems.formats.files import FilePath

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes


@takes_options
def curve(
    graph: nx.Graph | LabelledGraph,
    sizes: Iterable[int] | None = None,
    **options: Unpack[RunOptions],
) -> dict[int, Result]:
    """Solve for each k, by default from 2 to the graph's order. The limits hold for each run.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    sizes
        The values of k.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    named, results = labelled(graph, None), {}
    for k in range(2, named.graph.order + 1) if sizes is None else sizes:
        check_whole("each size", k, 2)
        if k <= named.graph.order:
            results[k] = solve(named, k, **options)
            if results[k].status == "interrupted":
                break
    return results


def densities(results: Mapping[int, Result]) -> list[tuple[int, float, float]]:
    """Return each k with the share of the possible edges that was found, and that is a bound."""
    return [
        (k, (result.primal_value or 0.0) / math.comb(k, 2), result.rounded_bound / math.comb(k, 2))
        for k, result in sorted(results.items())
    ]


def plot_curve(
    results: Mapping[int, Result], path: FilePath | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the densities found, and shade the room that the bounds leave above them.

    Parameters
    ----------
    results
        What `curve` has returned.
    path
        An image file to write.
    ax
        The axes to draw on; by default new ones.
    """
    ax, rows = ax or new_axes(on_screen=path is None), densities(results)
    sizes, found, most = ([row[column] for row in rows] for column in range(3))
    ax.plot(sizes, found, marker=".", label="densest found")
    ax.fill_between(sizes, found, most, alpha=0.25, label="not excluded")
    ax.set(xlabel="k", ylabel="density", ylim=(0, 1.03))
    ax.legend(frameon=False)
    if path is not None:
        save_figure(ax, path)
    return ax
