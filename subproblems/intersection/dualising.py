"""The structures of tied blocks as rows to dualise, beside an oracle that declares none."""

from typing import Any

import numpy as np
from scipy import sparse

from lagrange.programs import Inequalities, Separator
from subproblems.cuts.cliques import clique_cover
from subproblems.cuts.separators import together
from subproblems.cuts.stable_sets import Cliques, OddCycles
from subproblems.graph import adjacency
from subproblems.intersection.combining import combine
from subproblems.selection.problem import ANY_COUNT
from subproblems.selection.side_rows import one_sided

_VIOLATION = 0.05
"""The least violation of a cut. A dual method's average violates many rows a little."""


def dualised_rows(model: Any) -> tuple[Inequalities, sparse.csr_array, Separator | None] | None:
    """Return the fields of `DualisedStructures` for a `TiedModel`.

    Returns None if the rows need auxiliary variables, or if those that are no conflicts would need
    more multipliers than `x == y`.
    """
    problem, size = combine(model), len(model.cost)
    if isinstance(problem, str) or len(problem.cost) > size or len(problem.rows.upper) > size:
        return None
    rows, graph = _with_whole_sides(problem.rows), problem.conflicts
    if problem.k != ANY_COUNT:
        count = np.array([float(problem.k)])
        total = Inequalities(sparse.csr_array(np.ones((1, size))), count, count)
        rows = rows.followed_by(one_sided(total))
    if problem.excluded.any():
        rows = rows.followed_by(Inequalities.at_most(sparse.csr_array([1.0 * problem.excluded]), 0))
    if graph.size == 0:
        return rows, adjacency(graph), None
    separator = together(*(kind(graph, violation=_VIOLATION) for kind in (Cliques, OddCycles)))
    return rows.followed_by(clique_cover(graph, 0)[0]), adjacency(graph), separator


def conflict_matrix(model: Any) -> sparse.csr_array | None:
    """Return the adjacency matrix of a `TiedModel`, if one of its structures is of conflicts."""
    if not any(len(structure.conflicts) for structure, _ in model.structures):
        return None
    problem, size = combine(model), len(model.cost)
    if isinstance(problem, str):
        return None
    loops = sparse.diags_array(problem.excluded.astype(float))
    return sparse.csr_array(adjacency(problem.conflicts) + loops)[:size, :size]


def _with_whole_sides(rows: Inequalities) -> Inequalities:
    """Round down the side of each row whose factors are whole."""
    row = np.repeat(np.arange(len(rows.upper)), np.diff(rows.matrix.indptr))
    is_whole = np.bincount(row, rows.matrix.data % 1 != 0, len(rows.upper)) == 0
    rounded = np.floor(rows.upper + 1e-12 * np.abs(rows.upper))
    return rows._replace(upper=np.where(is_whole, rounded, rows.upper))
