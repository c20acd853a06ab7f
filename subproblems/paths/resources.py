"""Reading the resources of `ResourcePath` from a graph's attributes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import InputError
from lagrange.arrays import LARGEST, Floats, Ints

if TYPE_CHECKING:
    import networkx as nx

Window = float | tuple[float, float]
Limits = Window | Mapping[Any, Window]
"""The window of a resource at every node, or at some nodes each their own."""


def consumption(
    name: str, edges: Sequence[tuple[Any, Any, Mapping[Any, Any]]], graph: nx.Graph
) -> tuple[Floats, Floats]:
    """Return how much of a resource each edge takes, and each node."""
    on_edges = [data.get(name) for _, _, data in edges]
    on_nodes = [data.get(name) for data in graph.nodes.values()]
    if all(value is None for value in on_edges):
        if edges and all(value is None for value in on_nodes):
            raise InputError(f"ResourcePath: no edge and no node has the attribute {name!r}")
        on_edges = [0.0] * len(edges)
    on_nodes = [0.0 if value is None else value for value in on_nodes]
    return (
        _numbers(on_edges, name, "edge", [edge[:2] for edge in edges]),
        _numbers(on_nodes, name, "node", list(graph)),
    )


def windows(name: str, limits: Limits, number: Mapping[Hashable, int], nodes: Ints) -> Floats:
    """Return the least and the greatest level of a resource, as two rows over these nodes."""
    table = np.tile([0.0, math.inf], (len(number), 1))
    if not isinstance(limits, Mapping):
        table[:] = _window(limits, f"the limit of {name!r}")
    for node, window in limits.items() if isinstance(limits, Mapping) else ():
        if node not in number:
            raise InputError(f"ResourcePath: {name!r} has a window at {node!r}, which is no node")
        table[number[node]] = _window(window, f"the window of {name!r} at {node!r}")
    return table[nodes].T


def _window(given: Any, what: str) -> tuple[float, float]:
    try:
        low, high = (0.0, float(given)) if isinstance(given, Real) else map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(given, str) or not (abs(low) < LARGEST and low <= high):
        raise InputError(
            f"ResourcePath: {what} is {given!r}, expected a number from 0 or a pair "
            "(least, greatest)"
        )
    return low, high


def _numbers(values: list[Any], name: str, kind: str, labels: list[Any]) -> Floats:
    if set(map(type, values)) <= {int, float}:
        vector = np.array(values, dtype=float)
    else:
        vector = np.array(
            [value if isinstance(value, Real) else math.nan for value in values], float
        )
    if not (usable := np.abs(vector) < LARGEST).all():
        place = int(usable.argmin())
        found = "no value" if values[place] is None else f"the value {values[place]!r}"
        raise InputError(
            f"ResourcePath: the {kind} {labels[place]!r} has {found} for {name!r}, "
            "expected a finite number"
        )
    return vector
