"""The integer programs. Samer's thesis names these models and cuts; the rows are derived here."""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lagrange import Deadline
from lagrange.arrays import Floats
from problems.wcm.facets import pair_cuts
from problems.wcm.instance import Instance
from subproblems import Inequalities, Program
from subproblems.cuts.connectivity import Arborescence, indegree_cut, separator_cuts
from subproblems.cuts.separators import most_violated
from subproblems.graph import Graph, adjacency, incidence, induced

Formulation = Literal["separators", "arborescence", "flow"]


class Model:
    """Variables: y for the covered vertices, those of the arborescence if any, and x for the edges.

    The first rows say that y is the number of matched edges at each vertex.
    """

    def __init__(self, instance: Instance, formulation: Formulation, facets: bool = False) -> None:
        self._has_facets = facets
        self._graph, self._shares = graph, shares = instance.graph, instance.shares
        self._formulation, self._tree = formulation, None
        connected = Program.binary(Inequalities.none(graph.order))
        if formulation != "separators":
            # A solution of positive weight has a vertex with a share, and a spanning tree through
            # its matched edges.
            roots = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
            self._tree = Arborescence(graph, roots, flow=formulation == "flow")
            connected = self._tree.program
        self._first = first = len(connected.lower)
        each = sparse.eye_array(first + graph.size, format="csr")
        self._x = each[first:]
        covers = sparse.csr_array(incidence(graph) @ self._x - each[: graph.order])
        rows = Inequalities(covers, np.zeros(graph.order), np.zeros(graph.order))
        rows = rows.followed_by(connected.rows.widened(first + graph.size))
        if self._tree is not None:
            rows = rows.followed_by(
                Inequalities.at_most(self._x - self._tree.edges @ each[:first], 0)
            )
        integer = np.append(connected.integer, np.ones(graph.size, dtype=bool))
        self.program = Program.binary(rows)._replace(integer=integer)
        self.cost = np.append(np.zeros(first), -instance.weights)

    def matched(self, point: Floats) -> Floats:
        return point[self._first :]

    def liking(self, point: Floats) -> Floats:
        """Rank the edges for a forest: matched ones first, then those between covered vertices."""
        ends = point[self._graph.ends]
        tied = ends.min(axis=1) if self._tree is None else self._tree.edges @ point[: self._first]
        return 2 * self.matched(point) + tied + 0.1 * ends.sum(axis=1)

    def cuts(self, point: Floats, deadline: Deadline) -> Inequalities:
        graph, y = self._graph, point[: self._graph.order]
        if self._formulation == "flow":
            return Inequalities.none(len(point))
        if self._tree is None:
            rows = indegree_cut(graph, y).followed_by(
                separator_cuts(graph, y, self._shares, deadline)
            )
        else:
            rows = self._tree.cuts(point[: self._first], deadline)
        on_edges = blossoms(graph, self.matched(point))
        if self._has_facets:
            on_edges = on_edges.followed_by(pair_cuts(graph, self.matched(point), deadline))
        return rows.widened(len(point)).followed_by(
            on_edges._replace(matrix=on_edges.matrix @ self._x)
        )

    def lazy(self, point: Floats, deadline: Deadline) -> Inequalities:
        y = point[: self._graph.order].round()
        return separator_cuts(self._graph, y, self._shares, deadline).widened(len(point))


def blossoms(graph: Graph, x: Floats) -> Inequalities:
    """At most k edges among 2k + 1 vertices, tried on the components of the fractional edges."""
    cuts, everywhere = Inequalities.none(graph.size), np.ones(graph.order, dtype=bool)
    for least in 0.01, 0.3:
        fractional = induced(graph, everywhere, (x > least) & (x < 0.99))[0]
        part = csgraph.connected_components(adjacency(fractional), connection="strong")[1]
        sizes, inside = np.bincount(part), np.flatnonzero(part[graph.tail] == part[graph.head])
        entries = (np.ones(len(inside)), (part[graph.tail[inside]], inside))
        rows = Inequalities.at_most(sparse.csr_array(entries, (len(sizes), graph.size)), sizes // 2)
        cuts = cuts.followed_by(rows)
    return most_violated(cuts, x, 0.01, graph.order)
