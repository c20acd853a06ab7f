"""The McCormick relaxation and its cuts, from chapter 5 of Perscheid.

The variables are x, then Y for each square, and then for each product d = x(i) + x(j) - 2 X(i, j),
which on 0-1 points tells whether the two differ. An A-odd cycle inequality is then on d alone: the
sum of 1 - d over an odd number of the cycle's edges, and of d over its others, is at least 1.
"""

import math

import numpy as np
from scipy import sparse

from lagrange import Deadline, Decomposition, Request
from lagrange.arrays import Floats
from lagrange.programs import LinearForm
from problems.boxqp.instance import Instance
from subproblems import BooleanQuadratic, Box, Inequalities, Program
from subproblems.cuts.extended import ONE, Extension, Term
from subproblems.cuts.separators import VIOLATION, most_violated
from subproblems.cuts.walks import Arcs, Walks, cycles_among
from subproblems.graph import from_edges

_TOLL = 0.03
"""Added to each edge in a first search, since short cycles are the better cuts."""


class Lifted:
    """The linear program, which minimises `cost`, and the separators that tighten it."""

    def __init__(self, instance: Instance) -> None:
        self.order = n = len(instance.c)
        self._graph = graph = from_edges(n, np.argwhere(np.triu(instance.q, 1)))
        products, m = instance.q[graph.tail, graph.head], graph.size
        linear = instance.c + (instance.q.sum(axis=1) - instance.q.diagonal()) / 2
        self.cost: Floats = -np.concatenate([linear, instance.q.diagonal() / 2, -products / 2])
        self._each = each = sparse.eye_array(2 * n + m, format="csr")
        x, y, d, u, v = each[:n], each[n : 2 * n], each[2 * n :], each[graph.tail], each[graph.head]
        matrix = sparse.vstack(
            [y - x, 2 * x - y, d - u - v, d + u + v, u - v - d, v - u - d], "csr"
        )
        upper = np.repeat([0, 1, 0, 2, 0, 0], [n, n, m, m, m, m])
        binary = Program.binary(Inequalities.at_most(matrix, upper))
        self.program = binary._replace(integer=~binary.integer)

        both = Arcs.of(graph)  # Each arc comes twice: odd with length 1 - d, and even with d.
        odd = np.arange(4 * m) < 2 * m
        self._arcs = Arcs(n, np.tile(both.tail, 2), np.tile(both.head, 2), odd)
        self._column, self._sign = 2 * n + np.tile(np.arange(m), 4), np.where(odd, -1.0, 1.0)
        self._lengths = sparse.csr_array(each[self._column] * self._sign[:, None])

    def form(self, *, extended: bool) -> LinearForm:
        return LinearForm(self.extended() if extended else self.program, self.cost)

    def decomposition(self) -> Decomposition:
        """Return the model with every row dualised, and the one block `lifted`."""
        model = Decomposition("max", label=lambda parts: parts["lifted"][: self.order])
        x = model.add_block(Box(len(self.cost), integer=False), -self.cost, "lifted")
        model.dualize(self.program.rows.matrix @ x <= self.program.rows.upper)
        return model

    def cut_limit(self, row: sparse.csr_array, limit: float, deadline: Deadline) -> float:
        """Return the greatest value of a tangent's or a cycle's row at a true point of the box."""
        n, columns, factors = self.order, row.indices, row.data
        if len(columns) == 0 or columns.max() >= len(self.cost):
            return math.inf
        if columns.max() < 2 * n and len(set(columns % n)) == 1:
            linear, square = factors[columns < n].sum(), factors[columns >= n].sum()
            top = np.clip(-linear / (2 * square), 0, 1) if square < 0 else 0.0
            return float(max(0.0, linear + square, top * (linear + square * top)))
        if columns.min() < 2 * n:
            return math.inf
        # A sum of differences is linear in each variable, and so greatest at a 0-1 point.
        vertices, ends = np.unique(self._graph.ends[columns - 2 * n], return_inverse=True)
        ends = ends.reshape(-1, 2)
        cost = np.append(-np.bincount(ends.ravel(), np.repeat(factors, 2)), 2 * factors)
        oracle = BooleanQuadratic(from_edges(len(vertices), ends))
        return -oracle.solve(cost, Request(deadline=deadline, cutoff=-limit)).bound

    def odd_cycles(
        self, point: Floats, deadline: Deadline, violation: float = VIOLATION
    ) -> Inequalities:
        """Return the most violated cycle through each edge."""
        length, cuts = self._arcs.odd + self._lengths @ point, Inequalities.none(len(point))
        for toll in _TOLL, 0.0:
            if len(cuts.upper) < self.order and not deadline.expired:
                walks = Walks(self._arcs, length + toll, 1 - violation + 3 * toll)
                cycles = cycles_among(walks.closing(self._arcs.tail < self._arcs.head), self._arcs)
                rows = Inequalities.at_most(-cycles @ self._lengths, cycles @ self._arcs.odd - 1)
                cuts = most_violated(cuts.followed_by(rows), point, violation, len(point) // 2)
        return cuts

    def tangents(self, point: Floats, deadline: Deadline) -> Inequalities:
        """Return tangents of Y >= x * x, which make the convex strengthening in the limit."""
        n, x = self.order, point[: self.order]
        matrix = sparse.csr_array(self._each[:n] * (2 * x)[:, None] - self._each[n : 2 * n])
        rows = Inequalities.at_most(matrix, x * x * (1 + 1e-15)).take(self.cost[n : 2 * n] > 0)
        return most_violated(rows, point, VIOLATION / 10, n)

    def extended(self) -> Program:
        """Return the program with all A-odd cycles, as in Theorem 5.10."""
        extension = Extension(self.program, 2 * self.order * len(self._sign))
        length: list[Term] = [(self._column, self._sign), (ONE, self._arcs.odd * 1.0)]
        extension.odd_walks(self._arcs, length, [(ONE, 1.0)], (0.0, 1.0))
        return extension.program()
