"""A picture of a subgraph in its graph."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING

import networkx as nx

from lagrange import InputError
from lagrange.figures import new_axes, save_figure
from problems.common.drawing import check_drawable, name_vertices
from problems.formats.files import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    graph: nx.Graph,
    solution: Collection[Hashable],
    path: FilePath | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the graph in grey and the subgraph that `solution` induces in colour.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    solution
        The chosen vertices.
    path
        An image file to write.
    ax
        The axes to draw on; by default new ones.
    """
    check_drawable(len(graph))
    for vertex in solution:
        if vertex not in graph:
            raise InputError(f"the solution's vertex {vertex!r} is not in the graph")
    ax, chosen = ax or new_axes(on_screen=path is None), graph.subgraph(solution)
    springs = nx.Graph(list(graph.edges()))
    springs.add_nodes_from(graph)
    # Stiff springs keep each part of the subgraph together, even in a dense graph.
    nx.set_edge_attributes(
        springs, dict.fromkeys(chosen.edges(), 1 + graph.size() / (1 + len(graph))), "weight"
    )
    place, size = nx.spring_layout(springs, seed=0), min(120, 6000 / (1 + len(graph)))
    nx.draw_networkx(
        graph,
        place,
        ax=ax,
        with_labels=False,
        node_size=size / 3,
        node_color="0.7",
        edge_color="0.88",
    )
    nx.draw_networkx(
        chosen,
        place,
        ax=ax,
        with_labels=False,
        node_size=size,
        node_color="C1",
        edge_color="C1",
        width=2,
    )
    name_vertices(ax, graph, place)
    ax.set_title(f"{len(chosen)} of {len(graph)} vertices", loc="left")
    ax.set_axis_off()
    if path is not None:
        save_figure(ax, path)
    return ax
