"""Directed odd-cycle inequalities (Baïou and Barahona), as in chapter 6 of Perscheid.

A median is not assigned, so two arcs in a row are never both used, and a directed cycle of 2k + 1
arcs has at most k in use. With the length 1 - 2 x on each arc, no odd cycle is shorter than 1.
"""

import numpy as np
from scipy import sparse

from lagrange import Deadline, InputError
from lagrange.arrays import Floats
from problems.pmedian.instance import Instance
from subproblems import Inequalities, Program
from subproblems.cuts.extended import ONE, Extension, Term
from subproblems.cuts.separators import VIOLATION, most_violated
from subproblems.cuts.walks import Arcs, Walks, cycles_among


class Digraph:
    """The program over the medians y and then the arcs x, with its costs."""

    def __init__(self, instance: Instance) -> None:
        distances, order = instance.distances, len(instance.labels)
        if distances.shape != (order, order) or (distances.diagonal()[:, None] > distances).any():
            raise InputError("odd cycles need each vertex to be a site, and the nearest to itself")
        tail, head = np.nonzero((distances < np.inf) & ~np.eye(order, dtype=bool))
        self._arcs = Arcs(order, tail, head, np.ones(len(tail), dtype=bool))
        self.cost = np.append(instance.opening + distances.diagonal(), distances[tail, head])
        each = sparse.eye_array(len(self.cost), format="csr")
        y, self._x = each[:order], each[order:]
        leaving = sparse.eye_array(order, format="csr")[tail].T @ self._x
        matrix = sparse.vstack([np.ones((1, order)) @ y, y + leaving, self._x - y[head]], "csr")
        upper = np.repeat([float(instance.p), 1.0, 0.0], [1, order, len(tail)])
        self.program = Program.binary(Inequalities(matrix, np.where(upper, upper, -np.inf), upper))

    def separate(self, point: Floats, deadline: Deadline) -> Inequalities:
        """Adding y(head) - y(tail) to each length changes no cycle, and leaves no arc negative."""
        (order, tail, head, _), x = self._arcs, self._x @ point
        length = np.where(x > VIOLATION, 1 - 2 * x + point[head] - point[tail], np.inf)
        walks = Walks(self._arcs, length, 1 - VIOLATION).odd_closed(np.arange(order), deadline)
        cycles = cycles_among(walks, self._arcs)
        rows = Inequalities.at_most(cycles @ self._x, cycles.sum(axis=1) // 2)
        return most_violated(rows, point, VIOLATION, order)

    def extended(self) -> Program:
        order, count = self._arcs.order, len(self._arcs.tail)
        extension = Extension(self.program, 2 * order * count)
        length: list[Term] = [(ONE, 1.0), (order + np.arange(count), -2.0)]
        extension.odd_walks(self._arcs, length, [(ONE, 1.0)], (-1.0, 3.0))
        return extension.program()
