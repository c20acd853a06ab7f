"""A graph reduced to its k-core, and the check of a vertex set that is to be an incumbent."""

from collections.abc import Hashable
from typing import NamedTuple

import networkx as nx
import numpy as np

from lagrange import Run, RunOptions
from lagrange.arrays import Bools, Floats, digest
from lagrange.toolkit import check_whole
from subproblems.cores import peel
from subproblems.graph import (
    Graph,
    adjacency,
    as_networkx,
    induced,
    numbered_simple,
)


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
        run = Run("max", "kris", self.hash, {"k": self.k}, **options)
        run.step = self.step
        run.offer(0.0, [])
        self.offer(run, np.ones(self.graph.order))
        if run.saved_point is not None and len(run.saved_point) >= self.graph.order:
            self.offer(run, run.saved_point[: self.graph.order])
        run.prove(-float(self.graph.order), "k-core")
        return run

    def is_regular(self, chosen: Bools) -> bool:
        return bool(((adjacency(self.graph) @ chosen)[chosen] == self.k).all())

    def offer(self, run: Run, x: Floats) -> None:
        """Give the run the vertices with `x > 1/2`, if they induce a k-regular subgraph."""
        chosen = x > 0.5
        if -chosen.sum() < run.incumbent and self.is_regular(chosen):
            vertices = [self.labels[v] for v in np.flatnonzero(chosen)]
            run.offer(-float(chosen.sum()), vertices, chosen.astype(float))

    def to_networkx(self) -> nx.Graph:
        """Return the core with its vertices numbered."""
        return as_networkx(self.graph.order, self.graph.ends)


def reduce_to_core(graph: nx.Graph, k: int) -> Instance:
    check_whole("k", k)
    whole, labels = numbered_simple(graph)
    core = peel(whole)[1] >= min(k, whole.order)
    kept = [labels[v] for v in np.flatnonzero(core)]
    return Instance(induced(whole, core)[0], int(k), kept, digest([whole.order], whole.ends))
