"""What the pictures of graphs share."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

from lagrange import InputError
from lagrange.figures import escaped

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

MAX_DRAWN = 2000
_MOST_NAMED = 60


def check_drawable(order: int) -> None:
    if order > MAX_DRAWN:
        raise InputError(f"a drawing takes {MAX_DRAWN} vertices at most, not {order}")


def name_vertices(ax: Axes, graph: nx.Graph, place: dict[Hashable, Any]) -> None:
    import networkx as nx

    named: Iterable[Hashable] = graph if len(graph) <= _MOST_NAMED else ()
    names = {vertex: escaped(str(vertex)) for vertex in named}
    nx.draw_networkx_labels(graph, place, names, ax=ax, font_size=8, verticalalignment="bottom")
