"""The graph that is labelled: its arcs and resources, and checks of paths on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel
from subproblems.paths.labelling import Network
from subproblems.primitives import accumulate

NO_FAULT, REPEATS_NODE = -1, -2
"""What `path_faults` gives for a path that passes no resource's window."""


class Digraph(NamedTuple):
    """Arcs, of which none enters the source or leaves the target, and their resources.

    Along an arc a resource grows by the arc's `use`, and then to at least the head's `low`. It must
    not pass the head's `high`. The tables have a column for each resource.
    """

    tail: Ints
    head: Ints
    use: Floats
    low: Floats
    high: Floats
    source: int
    target: int

    @property
    def order(self) -> int:
        """The number of nodes."""
        return len(self.low)

    def with_resource(self, use: Floats, low: Floats | float, high: Floats | float) -> Digraph:
        """Return the graph with one more resource, as its last."""
        lows, highs = (np.broadcast_to(end, self.order) for end in (low, high))
        return self._replace(
            use=np.column_stack([self.use, use]),
            low=np.column_stack([self.low, lows]),
            high=np.column_stack([self.high, highs]),
        )

    def only(self, resources: list[int]) -> Digraph:
        """Return the graph with these resources, in this order."""
        use, low, high = (np.ascontiguousarray(table[:, resources]) for table in self[2:5])
        return self._replace(use=use, low=low, high=high)

    def mirrored(self) -> Digraph:
        """Return the graph for backward labels, whose resources are minus their latest levels."""
        return Digraph(
            self.head, self.tail, self.use, -self.high, -self.low, self.target, self.source
        )

    def network(self, arcs: Ints, cost: Floats) -> Network:
        """Return some of the arcs in the form that labelling needs. `cost` is that of all arcs."""
        start, places = grouped(self.head[arcs], self.order)
        number = arcs[places]
        tail = self.tail[number]
        return Network(
            start,
            tail,
            self.head[number],
            number,
            cost[number],
            self.use.take(number, axis=0),
            *grouped(tail, self.order),
            self.low,
            self.high,
            self.source,
            self.target,
        )


def with_main_resource(graph: Digraph, rank: Ints | None) -> Digraph:
    """Return the graph with finite windows, and with a resource first that rises on every arc.

    That is the one that allows the fewest arcs. Failing any, it is the `rank` of the nodes in a
    topological order, or if there is none the number of arcs so far.
    """
    most_use = np.zeros(graph.low.shape)
    np.maximum.at(most_use, graph.head, graph.use)
    reach = graph.low.max(axis=0) + most_use.sum(axis=0)
    graph = graph._replace(high=np.minimum(graph.high, reach + 1e-6 * np.abs(reach)))
    inner = graph.use[(graph.tail != graph.source) & (graph.head != graph.target)]
    rises = (graph.use >= 0).all(axis=0) & (inner > 0).all(axis=0)
    if rises.any():
        widths = graph.high[graph.target] - graph.low[graph.source]
        steps = widths / np.maximum(inner.sum(axis=0), 1e-200)
        steps[(graph.low > graph.low[graph.source]).any(axis=0)] /= graph.order  # It has windows.
        main = int(np.where(rises, steps, np.inf).argmin())
    else:
        main = len(rises)
        use = np.ones(len(graph.tail)) if rank is None else rank[graph.head] - rank[graph.tail]
        graph = graph.with_resource(use.astype(float), 0.0, float(graph.order))
    return graph.only([main, *(other for other in range(graph.use.shape[1]) if other != main)])


@kernel
def grouped(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort by keys below `count`. Return where each key's group starts, and the sorted places."""
    start, places = np.zeros(count + 1, np.int64), np.empty(len(keys), np.int64)
    for key in keys:
        start[key] += 1
    accumulate(start)
    for place in range(len(keys) - 1, -1, -1):
        start[keys[place]] -= 1
        places[start[keys[place]]] = place
    return start, places


@kernel
def cheapest_arcs(start: Ints, cost: Floats, most: int) -> Bools:
    """Mark in each group of arcs the `most` cheapest."""
    marks, best = np.zeros(len(cost), np.bool_), np.empty(most + 1, np.int64)
    for group in range(len(start) - 1):
        size = 0
        for arc in range(start[group], start[group + 1]):
            place = size
            while place > 0 and cost[best[place - 1]] > cost[arc]:
                best[place] = best[place - 1]
                place -= 1
            best[place], size = arc, min(size + 1, most)
        for place in range(size):
            marks[best[place]] = True
    return marks


@kernel
def path_faults(graph: Digraph, start: Ints, arcs: Ints) -> Ints:
    """Return for each walk a resource that passes a window, or `REPEATS_NODE`, or `NO_FAULT`."""
    faults, seen = np.full(len(start) - 1, NO_FAULT), np.full(len(graph.low), -1)
    for path in range(len(faults)):
        for place in range(start[path], start[path + 1]):
            head = graph.head[arcs[place]]
            if seen[head] == path:
                faults[path] = REPEATS_NODE
            seen[head] = path
        for resource in range(graph.use.shape[1] * (faults[path] == NO_FAULT)):
            level = graph.low[graph.source, resource]
            for place in range(start[path], start[path + 1]):
                head = graph.head[arcs[place]]
                level = max(level + graph.use[arcs[place], resource], graph.low[head, resource])
                if level > graph.high[head, resource]:
                    faults[path] = resource
    return faults
