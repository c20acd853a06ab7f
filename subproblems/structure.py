"""What a built-in oracle declares of its 0-1 solutions, for the compiled searches."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Ints
from lagrange.programs import Inequalities, Program
from subproblems.graph import Graph

NO_CONFLICTS: Ints = np.zeros((0, 2), dtype=int)


class Structure(NamedTuple):
    """Conditions that every solution of a block meets.

    They need not be all of them, since the run's judge has the last word on a solution.

    Attributes
    ----------
    rows
        Rows on the block's variables. Any further columns are auxiliary 0-1 variables.
    conflicts
        Pairs of variables that are not both 1. One that conflicts with itself is never 1.
    size
        The number of variables that are 1, if that is fixed.
    tree
        A graph with an edge for each variable, of which the solutions are spanning trees.
    """

    rows: Inequalities | None = None
    conflicts: Ints = NO_CONFLICTS
    size: int | None = None
    tree: Graph | None = None

    def search_for(self, model: Any) -> Any:
        """Return the compiled search of a `TiedModel` with this block, or say why none fits."""
        from subproblems.intersection.searches import compiled_search

        return compiled_search(model)

    def repair_for(self, model: Any, run: Any, offer: Any, constant: float) -> Any:
        """Return the heuristic for a run that only bounds such a model, or None."""
        from subproblems.intersection.repair import repair_of

        return repair_of(model, run, offer, constant)

    def rows_for(self, model: Any) -> Any:
        """Return what relax-and-cut dualises in place of such a model's structures, or None."""
        from subproblems.intersection.dualising import dualised_rows

        return dualised_rows(model)

    def conflicts_for(self, model: Any) -> Any:
        """Return the adjacency matrix of such a model's conflicts, or None."""
        from subproblems.intersection.dualising import conflict_matrix

        return conflict_matrix(model)


def structure_of(program: Program, tolerance: float = 0.0) -> Structure:
    """Return the structure of a 0-1 program, whose solutions may break its rows by `tolerance`."""
    matrix, lower, upper = program.rows
    rows = Inequalities(matrix, lower - tolerance, upper + tolerance)
    fixed = np.flatnonzero((program.lower > 0) | (program.upper < 1))
    own = sparse.csr_array(sparse.eye_array(len(program.lower), format="csr")[fixed])
    return Structure(
        rows.followed_by(Inequalities(own, program.lower[fixed], program.upper[fixed]))
    )
