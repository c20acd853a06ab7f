"""A picture of a tree, with the conflicts that keep cheaper edges out of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import InputError
from lagrange.arrays import Bools
from lagrange.figures import in_digits, new_axes, save_figure
from problems.common.drawing import check_drawable, name_vertices
from problems.formats.files import FilePath
from problems.sst.instance import Instance
from subproblems import SpanningTree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SLOW_LAYOUT = 300


def draw(
    instance: Instance,
    solution: Iterable[Sequence[Any]],
    path: FilePath | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a tree, and the edges of a minimum spanning tree that conflict with it.

    A dotted line joins each of those to the tree's edges that rule it out.

    Parameters
    ----------
    instance
        The graph and its conflicts.
    solution
        The tree's edges, as in `Result.solution`.
    path
        An image file to write.
    ax
        The axes to draw on; by default new ones.
    """
    import networkx as nx
    from matplotlib.collections import LineCollection

    check_drawable(instance.graph.order)
    chosen, ends = _chosen(instance, solution), instance.graph.ends
    # Among equally cheap spanning trees, take the one that shares most with the solution.
    rank = np.argsort(np.lexsort((~chosen, instance.weights))).astype(float)
    cheapest = SpanningTree(instance.graph).solve(rank).solution
    missed = ~chosen & (False if cheapest is None else cheapest > 0)
    pairs = np.vstack([instance.conflicts.ends, instance.conflicts.ends[:, ::-1]])
    pairs = pairs[chosen[pairs[:, 0]] & missed[pairs[:, 1]]]
    barred = np.isin(np.arange(len(ends)), pairs[:, 1])

    tree = nx.empty_graph(instance.labels)
    tree.add_edges_from(instance.label(chosen.astype(float)))
    quick = len(tree) > _SLOW_LAYOUT or not nx.is_connected(tree)
    place = nx.spring_layout(tree, seed=0) if quick else nx.kamada_kawai_layout(tree)
    points = np.array([place[label] for label in instance.labels])
    lines, ax = points[ends], ax or new_axes(on_screen=path is None)
    for label, segments, colour, width, style in (
        ("other edge", lines[~chosen & ~barred], "0.92", 0.6, "-"),
        ("cheap edge, ruled out", lines[barred], "C3", 1.0, "-"),
        ("conflict", lines.mean(axis=1)[pairs], "0.25", 0.8, ":"),
        ("tree", lines[chosen], "C0", 2.4, "-"),
    ):
        looks: dict[str, Any] = {"colors": colour, "linewidths": width, "linestyles": style}
        ax.add_collection(LineCollection(list(segments), label=label, **looks))
    ax.plot(*lines.mean(axis=1)[np.unique(pairs)].T, "o", ms=2.5, color="0.25")
    ax.plot(*points.T, "o", ms=min(5, 60 / np.sqrt(len(points))), color="C0")
    name_vertices(ax, tree, place)
    weight = instance.weights[chosen].sum()
    title = f"A tree of weight {in_digits(weight)} rules out {barred.sum()} cheap edges"
    ax.set_title(title, loc="left")
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, reverse=True)
    ax.set_axis_off()
    if path is not None:
        save_figure(ax, path)
    return ax


def _chosen(instance: Instance, solution: Iterable[Sequence[Any]] | None) -> Bools:
    if solution is None:
        raise InputError("there is no tree to draw")
    number = {frozenset(edge): place for place, edge in enumerate(instance.edges)}
    chosen = np.zeros(instance.graph.size, bool)
    for edge in solution:
        try:
            chosen[number[frozenset(edge)]] = True
        except (KeyError, TypeError):
            raise InputError(f"the solution's edge {edge!r} is not in the graph") from None
    return chosen
