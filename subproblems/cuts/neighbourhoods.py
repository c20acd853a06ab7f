"""Unsuitable neighbourhood inequalities for stable sets of exactly k vertices (Samer, Haugland)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from lagrange import Deadline, Request
from lagrange.arrays import Floats
from lagrange.programs import Inequalities, Program
from subproblems.cuts.separators import VIOLATION, most_violated
from subproblems.graph import Graph, adjacency, simple_graph
from subproblems.mip.backends import MipName, backend_named

if TYPE_CHECKING:
    import networkx as nx


class Neighbourhoods:
    """Not all of a set S with more than n - k neighbours outside it: too few would be left.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    k
        The size of the stable sets.
    solver
        Single vertices are tested by their degree. For larger sets this MIP solver finds the S that
        is nearest to being chosen.
    nodes
        The limit of that search; None makes it exact.
    violation
        By how much a point must violate a row for it to be a cut.
    """

    def __init__(
        self,
        graph: nx.Graph | Graph,
        k: int,
        *,
        solver: MipName = "highs",
        nodes: int | None = 20,
        violation: float = VIOLATION,
    ) -> None:
        self._adjacent = adjacency(simple_graph(graph))
        self._most = self._adjacent.shape[0] - k
        self._solver, self._nodes, self._violation = solver, nodes, violation

    def __call__(self, x: Floats, deadline: Deadline) -> Inequalities:
        crowded = np.flatnonzero(np.diff(self._adjacent.indptr) > self._most)
        singles = Inequalities.of_sets(crowded[:, None].tolist(), 0, len(x))
        singles = most_violated(singles, x, self._violation, len(x))
        support = np.flatnonzero(x > self._violation)
        if len(singles.upper) or len(support) == 0:
            return singles
        # z chooses S on the support, and w marks the vertices that it has next to it.
        near, each = self._adjacent[:, support], sparse.eye_array(len(x), format="csr")
        matrix = sparse.block_array(
            [[-near, each], [each[:, support], each], [None, -np.ones((1, len(x)))]], format="csr"
        )
        upper = np.repeat([0.0, 1.0, -self._most - 1.0], [len(x), len(x), 1])
        program = Program.binary(Inequalities.at_most(matrix, upper))
        backend, enough = backend_named(self._solver, program), 1 - self._violation
        backend.node_limit = self._nodes
        cost, request = (
            np.pad(1 - x[support], (0, len(x))),
            Request(deadline=deadline, cutoff=enough),
        )
        found = backend.solve(cost, program.lower, program.upper, request).solution
        chosen = [] if found is None else support[found[: len(support)] > 0.5].tolist()
        if not self._unsuitable(chosen):
            return singles
        for v in sorted(chosen, key=lambda v: x[v]):  # Only minimal sets are not redundant.
            fewer = [u for u in chosen if u != v]
            chosen = fewer if self._unsuitable(fewer) else chosen
        cut = Inequalities.of_sets([chosen], len(chosen) - 1, len(x))
        return most_violated(cut, x, self._violation, 1)

    def _unsuitable(self, chosen: list[int]) -> bool:
        return bool(chosen) and len(set(self._adjacent[chosen].indices) - set(chosen)) > self._most
