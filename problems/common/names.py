"""From the labels in a solution back to the numbers of vertices, also after a trip through JSON."""

import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from lagrange import Result
from lagrange.arrays import Ints
from lagrange.toolkit import plain
from subproblems.graph import Graph


class Names:
    """The labels of the vertices 0, 1, ..."""

    def __init__(self, labels: Sequence[Hashable]) -> None:
        self._labels = labels

    def numbers(self, names: Iterable[Hashable]) -> Ints | None:
        """Return the vertex of each name, or None if a name is unknown."""
        found = np.fromiter(map(self._number.get, names, itertools.repeat(-1)), dtype=int)
        return None if (found < 0).any() else found

    def distinct(self, names: Iterable[Hashable]) -> Ints | None:
        """Do the same, and also return None if a name comes twice."""
        found = self.numbers(names)
        return found if found is not None and len(set(found.tolist())) == len(found) else None

    def edges(self, graph: Graph, pairs: Iterable[tuple[Hashable, Hashable]]) -> Ints | None:
        """Return the edge between each pair of names, or None if a pair has none."""
        ends = self.numbers([name for u, v in pairs for name in (u, v)])
        return None if ends is None else edge_numbers(graph, ends.reshape(-1, 2))

    def restore_vertices(self, saved: Result) -> list[Hashable]:
        return [self._restored(name) for name in _listed(saved.solution)]

    def restore_edges(self, saved: Result) -> list[tuple[Hashable, Hashable]]:
        pairs = map(_listed, _listed(saved.solution))
        return [(self._restored(u), self._restored(v)) for u, v in pairs]

    @functools.cached_property
    def _number(self) -> dict[Hashable, int]:
        return {label: number for number, label in enumerate(self._labels)}

    @functools.cached_property
    def _as_saved(self) -> dict[str, Hashable]:
        return {repr(plain(label)): label for label in self._labels}

    def _restored(self, name: Any) -> Hashable:
        """JSON makes a list of a tuple, and text of any other object."""
        if isinstance(name, Hashable) and name in self._number:
            return self._labels[self._number[name]]
        return self._as_saved.get(repr(plain(name)), object())


def edge_numbers(graph: Graph, pairs: Ints) -> Ints | None:
    """Return the edge between each pair of vertices of a simple graph, or None if one has none."""
    keys, wanted = (
        np.minimum(u, v).astype(np.int64) * graph.order + np.maximum(u, v)
        for u, v in ((graph.tail, graph.head), pairs.T)
    )
    order = np.argsort(keys)
    places = np.searchsorted(keys[order], wanted)
    return order[places] if (np.append(keys[order], -1)[places] == wanted).all() else None


def _listed(items: Any) -> Sequence[Any]:
    if not isinstance(items, list | tuple):
        raise TypeError("expected a list")
    return items
