"""The attributes of a user's graph, from which `add_block` can read costs."""

from collections.abc import Mapping
from typing import Any


class GraphAttributes:
    """A reference to a NetworkX graph. It is not pickled, since no solver needs the attributes."""

    def __init__(self, graph: Any = None) -> None:
        self._graph = graph if hasattr(graph, "nodes") else None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return GraphAttributes, ()

    def defining_data(self) -> object:
        """The attributes do not determine any solution."""
        return None

    def of_nodes(self, count: int) -> list[Mapping[Any, Any]]:
        nodes = [] if self._graph is None else [data for _, data in self._graph.nodes(data=True)]
        return nodes if len(nodes) == count else [{}] * count

    def of_edges(self, count: int) -> list[Mapping[Any, Any]]:
        edges = [] if self._graph is None else [data for *_, data in self._graph.edges(data=True)]
        return edges if len(edges) == count else [{}] * count
