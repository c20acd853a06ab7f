"""What the root of branch-and-price has proved, in the form that a general solver takes."""

import math

import numpy as np
from scipy import sparse

from lagrange.arrays import Ints
from lagrange.engine.evaluation import Evaluation
from lagrange.programs import Inequalities, Program
from lagrange.programs.whole_model import Strengthening
from lagrange.search.session import Session

_BLOCK_BOUND_GAP = 1e-4
"""The blocks' bounds are passed on only at a relative gap below this, or of two objective steps.
On MIPLIB models with wider gaps they slowed HiGHS, as its bound then stays equal at most nodes."""


def root_information(session: Session, whole: Program, variable_of: Ints) -> Strengthening | None:
    """Return the root's fixings, and near the optimum its blocks' bounds, for the whole program."""
    run, search = session.dual.run, session.search
    if search is None or search.bounder.root is None:
        return None
    valid_below = run.enough
    low, high = search.bounder.global_bounds
    lower, upper = whole.lower.copy(), whole.upper.copy()
    np.maximum.at(lower, variable_of, low)
    np.minimum.at(upper, variable_of, high)
    rows = Inequalities.none(len(lower))
    near = max(_BLOCK_BOUND_GAP * abs(run.bound), 2 * (run.step or 0.0))
    if run.incumbent - run.bound <= near < math.inf:
        rows = _block_bounds(session, search.bounder.root.best, variable_of, len(lower))
    return Strengthening(lower, upper, rows, valid_below)


def _block_bounds(session: Session, at: Evaluation, variable_of: Ints, size: int) -> Inequalities:
    """Return the rows "a part's reduced cost is at least its proved minimum".

    Together they lift the linear program to the Lagrangean bound (Chen, Günlük and Lodi, 2024).
    """
    rows, least = [], []
    for block, (solution, bound) in zip(session.dual.blocks, at.answers, strict=True):
        if solution is None or not block.integer.any() or block.capabilities.box:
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
