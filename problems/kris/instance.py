"""A graph reduced to its k-core, and the one way by which a vertex set becomes an incumbent."""

import numbers
from collections.abc import Hashable
from typing import NamedTuple

import networkx as nx
import numpy as np

from lagrange import InputError, Run
from lagrange.arrays import Bools, Floats, digest
from lagrange.run import RunOptions
from subproblems.graph import Graph, adjacency, distinct_pairs, induced, numbered
from subproblems.jit import kernel


class Instance(NamedTuple):
    """The k-core, which holds every k-regular subgraph, with its vertices' labels."""

    graph: Graph
    k: int
    labels: list[Hashable]
    hash: str
    """Of the whole graph."""

    @property
    def step(self) -> float:
        """Degrees sum to an even number, so for odd k the order is even."""
        return 1.0 + self.k % 2

    def start_run(self, options: RunOptions) -> Run:
        """Return a run that knows the two trivial bounds: no vertex, and all of the core."""
        run = Run("max", **options)
        run.step, run.settings["k"] = self.step, self.k
        run.offer(0.0, [])
        self.offer(run, np.ones(self.graph.order))
        run.prove(-float(self.graph.order), "k-core")
        return run

    def offer(self, run: Run, x: Floats) -> None:
        """Give the run the vertices with `x > 1/2`, if they induce a k-regular subgraph."""
        chosen = x > 0.5
        if (
            -chosen.sum() < run.incumbent
            and ((adjacency(self.graph) @ chosen)[chosen] == self.k).all()
        ):
            run.offer(-float(chosen.sum()), [self.labels[v] for v in np.flatnonzero(chosen)])

    def to_networkx(self) -> nx.Graph:
        """Return the core with its vertices numbered."""
        graph = nx.empty_graph(self.graph.order)
        graph.add_edges_from(self.graph.ends.tolist())
        return graph


def simple(graph: nx.Graph) -> tuple[Graph, list[Hashable]]:
    compiled, labels = numbered(graph, "the graph")
    if (compiled.tail == compiled.head).any() or len(distinct_pairs(compiled.ends)) < compiled.size:
        raise InputError("the graph must have no loops and no parallel edges")
    return compiled, labels


def reduce_to_core(graph: nx.Graph, k: int) -> Instance:
    if not isinstance(k, numbers.Integral) or k < 0:
        raise InputError(f"k must be a whole number from 0, not {k!r}")
    whole, labels = simple(graph)
    core = _core(whole, min(int(k), whole.order))
    kept = [labels[v] for v in np.flatnonzero(core)]
    return Instance(induced(whole, core)[0], int(k), kept, digest([whole.order], whole.ends))


@kernel
def _core(graph: Graph, k: int) -> Bools:
    order = len(graph.start) - 1
    degree, queue, size = np.empty(order, np.int32), np.empty(order, np.int32), 0
    kept = np.empty(order, np.bool_)
    for v in range(order):
        degree[v] = graph.start[v + 1] - graph.start[v]
        kept[v], queue[size] = degree[v] >= k, v
        size += degree[v] < k
    while size > 0:
        size -= 1
        u = queue[size]
        for v in graph.neighbour[graph.start[u] : graph.start[u + 1]]:
            degree[v] -= 1
            if kept[v] and degree[v] < k:
                kept[v], queue[size], size = False, v, size + 1
    return kept
