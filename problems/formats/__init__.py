"""Reading and writing files, for every problem."""

from problems.formats.graphs import read_graph

__all__ = ["read_graph"]
