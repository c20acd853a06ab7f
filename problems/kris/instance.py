"""A graph reduced to its k-core, and the check of a vertex set that is to be an incumbent."""

from collections.abc import Hashable
from typing import NamedTuple

import networkx as nx
import numpy as np

from lagrange import Run
from lagrange.arguments import check_whole
from lagrange.arrays import Bools, Floats, digest
from subproblems.cores import peel
from subproblems.graph import (
    Graph,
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

    def judge(self, chosen: Bools) -> Floats | str:
        """Return a 1 for each chosen vertex of the core, if they induce a k-regular subgraph."""
        inside = chosen[self.graph.tail] & chosen[self.graph.head]
        degrees = np.bincount(self.graph.ends[inside].ravel(), minlength=len(chosen))
        if (degrees[chosen] != self.k).any():
            return f"it does not induce a {self.k}-regular subgraph"
        return np.ones(np.count_nonzero(chosen))

    def offer(self, run: Run, x: Floats) -> None:
        """Offer the vertices with `x > 1/2`."""
        chosen = x > 0.5
        if -chosen.sum() < run.incumbent:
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
