"""What the root of our search shows about the model, in the form that a general solver takes."""

import math

import numpy as np
from scipy import sparse

from lagrange import Evaluation
from lagrange.arrays import Ints
from lagrange.programs import Inequalities
from lagrange.toolkit import Session
from problems.mip.whole import Shown, WholeModel

_NEAR = 1e-4
"""Block bounds go along only at a gap below this, or of one step. On MIPLIB models with wider gaps
they slowed HiGHS: its linear program then has the same value at most nodes."""


def shown_by(session: Session, whole: WholeModel) -> Shown | None:
    """Return the root's fixings, and near the optimum its block bounds."""
    run, search, model, variable_of = (
        session.dual.run,
        session.search,
        whole.model,
        whole.variable_of,
    )
    if search is None or search.root is None or variable_of is None:
        return None
    valid_below, (low, high) = run.enough, search.bounds
    lower, upper = model.program.lower.copy(), model.program.upper.copy()
    np.maximum.at(lower, variable_of, low)
    np.minimum.at(upper, variable_of, high)
    rows = Inequalities.none(len(lower))
    if run.incumbent - run.bound <= max(_NEAR * abs(run.bound), 2 * (run.step or 0.0)) < math.inf:
        rows = _block_bounds(session, search.root.best, variable_of, len(lower))
    return Shown(lower, upper, rows, valid_below)


def _block_bounds(session: Session, at: Evaluation, variable_of: Ints, size: int) -> Inequalities:
    """Return the rows "a part's reduced cost is at least its proved minimum".

    Together they lift the linear program to the Lagrangean bound (Chen, Günlük and Lodi, 2024).
    """
    rows, least = [], []
    for block, (solution, bound) in zip(session.dual.blocks, at.answers, strict=True):
        if solution is None or not block.integer.any() or getattr(block.oracle, "is_box", False):
            continue
        cost, parts = at.reduced_cost[block.columns], block.parts
        values = np.bincount(parts, cost * solution)
        rows.append(
            sparse.csr_array((cost, (parts, variable_of[block.columns])), (len(values), size))
        )
        # Whatever the oracle has left open may all lie in any one part.
        least.append(values - (values.sum() - bound) - 1e-9 * np.bincount(parts, np.abs(cost)))
    if not rows:
        return Inequalities.none(size)
    matrix = sparse.csr_array(sparse.vstack(rows))
    matrix.eliminate_zeros()
    return Inequalities(matrix, np.concatenate(least), np.full(matrix.shape[0], np.inf))
