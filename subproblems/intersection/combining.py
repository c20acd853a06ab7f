"""The structures of tied blocks as one selection problem."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Inequalities
from subproblems.graph import Graph, distinct_pairs, from_edges
from subproblems.selection.problem import ANY_COUNT, FREE, OUT, Selection, propagate
from subproblems.selection.side_rows import one_sided, side_rows
from subproblems.structure import NO_CONFLICTS, Structure

_MOST_PAIRS = 5 * 10**6
"""The most conflicts that are made from rows. Longer rows stay rows."""


class Intersection(NamedTuple):
    """Choose items at least `cost`. The model's own come first, and then any auxiliary ones.

    Attributes
    ----------
    rows
        Rows of the form `<=`, none of which merely says that at most one of its items is chosen.
    conflicts, excluded
        The graph of the pairs that are not both chosen, and the items that never are.
    k
        The number of chosen items, or `ANY_COUNT`.
    tree
        If the chosen items are a spanning tree: the graph, with its edges in the items' order.
    clique_pairs
        The number of pairs in conflict that stand for rows of three items or more.
    """

    cost: Floats
    rows: Inequalities
    conflicts: Graph
    excluded: Bools
    k: int
    tree: Graph | None
    clique_pairs: int = 0

    def selection(self) -> tuple[Selection, Ints | None]:
        """Return the native search's problem, and its propagated state or None if infeasible."""
        graph = from_edges(0, []) if self.tree is None else self.tree
        side = side_rows(self.rows)
        problem = Selection(self.cost, self.k, self.conflicts, self.tree is not None, graph, side)
        state = np.where(self.excluded, OUT, FREE).astype(np.int8)
        return problem, state if propagate(problem, state) else None


def combine(model: Any) -> Intersection | str:
    """Return the problem of a `TiedModel`, or say why the native search cannot take it."""
    structures: list[tuple[Structure, Ints]] = model.structures
    extras = [0 if s.rows is None else s.rows.matrix.shape[1] - len(own) for s, own in structures]
    first, size = len(model.cost), len(model.cost) + sum(extras)
    rows = model.rows.widened(size)
    pairs, count, tree = [NO_CONFLICTS], ANY_COUNT, None
    for (structure, own), extra in zip(structures, extras, strict=True):
        covers_all = len(own) == size == len(np.unique(own))
        pairs.append(own[structure.conflicts])
        if structure.tree is not None:
            if tree is not None:
                return "it has two spanning trees"
            if not covers_all:
                return "it has variables that are not tied to the edges of its spanning tree"
            tree = from_edges(structure.tree.order, structure.tree.ends[np.argsort(own)])
        if structure.rows is not None:
            columns = np.append(own, np.arange(first, first + extra))
            rows = rows.followed_by(_on_items(structure.rows, columns, size))
            first += extra
        if structure.size is not None:
            total = Inequalities(
                sparse.csr_array(np.ones((1, len(own)))), *[np.array([structure.size], float)] * 2
            )
            rows = rows.followed_by(_on_items(total, own, size))
    if tree is not None:
        count = tree.order - 1
    rows, count = _without_count(rows, count)
    rows, implied, clique_pairs = _without_packing_rows(one_sided(rows))
    ends = np.vstack([*pairs, implied])
    is_loop = ends[:, 0] == ends[:, 1]
    excluded = np.bincount(ends[is_loop, 0], minlength=size) > 0
    conflicts = from_edges(size, distinct_pairs(ends[~is_loop]))
    cost = np.pad(model.cost, (0, size - len(model.cost)))
    return Intersection(cost, rows, conflicts, excluded, count, tree, clique_pairs)


def _on_items(rows: Inequalities, items: Ints, size: int) -> Inequalities:
    merge = sparse.csr_array(
        (np.ones(len(items)), (np.arange(len(items)), items)), (len(items), size)
    )
    matrix = sparse.csr_array(rows.matrix @ merge)
    matrix.eliminate_zeros()
    return rows._replace(matrix=matrix)


def _without_count(rows: Inequalities, count: int) -> tuple[Inequalities, int]:
    """Take out the rows that fix the number of all items, and return that number too."""
    size = rows.matrix.shape[1]
    is_sum = _are_unit(rows) & (np.diff(rows.matrix.indptr) == size)
    least, most = np.ceil(rows.lower), np.floor(rows.upper)
    fixes = is_sum & (least == most) & (least >= 0) & (most <= size)
    if count == ANY_COUNT and fixes.any():
        count = int(most[fixes][0])
    is_implied = is_sum & (least <= count) & (count <= most) & (count != ANY_COUNT)
    return rows.take(~is_implied), count


def _without_packing_rows(rows: Inequalities) -> tuple[Inequalities, Ints, int]:
    """Take out the rows that allow at most one of their items, and return their pairs.

    The number is that of the pairs from rows of three items or more.
    """
    lengths = np.diff(rows.matrix.indptr)
    is_packing = _are_unit(rows) & (rows.upper >= 1) & (rows.upper < 2 - 1e-9)
    pairs, total = [NO_CONFLICTS], 0
    for length in np.unique(lengths[is_packing]).tolist():
        own = is_packing & (lengths == length)
        total += np.count_nonzero(own) * length * (length - 1) // 2
        if total > _MOST_PAIRS:
            is_packing &= ~own
            continue
        members = rows.matrix[own].indices.reshape(-1, length)
        pairs.append(members[:, np.column_stack(np.triu_indices(length, 1))].reshape(-1, 2))
    long = lengths[is_packing & (lengths > 2)].astype(np.int64)
    return rows.take(~is_packing), np.vstack(pairs), int(long @ (long - 1)) // 2


def _are_unit(rows: Inequalities) -> Bools:
    """Tell which rows have only the coefficient 1."""
    row = np.repeat(np.arange(len(rows.lower)), np.diff(rows.matrix.indptr))
    return np.bincount(row, rows.matrix.data != 1, len(rows.lower)) == 0
