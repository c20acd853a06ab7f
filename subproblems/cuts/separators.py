"""Combining separators, and using one in relax-and-cut."""

import numpy as np
from scipy import sparse

from lagrange import Block, Deadline, Decomposition, Hint
from lagrange.arrays import Floats
from lagrange.programs import Inequalities, Separator
from lagrange.toolkit import Constraint, Linear

VIOLATION = 1e-5
"""By default a row is a cut if the point violates it by more than this."""


def in_turn(*separators: Separator) -> Separator:
    """Return the separator that gives the cuts of the first one to find any.

    This suits exact points only. Those of relax-and-cut always violate some first cut a little.
    """

    def separate(x: Floats, deadline: Deadline) -> Inequalities:
        cuts = Inequalities.none(len(x))
        for separator in separators:
            if len(cuts.lower) == 0 and not deadline.expired:
                cuts = separator(x, deadline)
        return cuts

    return separate


def together(*separators: Separator) -> Separator:
    """Return the separator that gives the cuts of them all.

    Parameters
    ----------
    *separators
        Each is called in every round.
    """

    def separate(x: Floats, deadline: Deadline) -> Inequalities:
        cuts = Inequalities.none(len(x))
        for separator in separators:
            cuts = cuts.followed_by(separator(x, deadline))
        return cuts

    return separate


def relax_and_cut(
    model: Decomposition, block: Block, separator: Separator, every: int = 10
) -> None:
    """Let the model dualise the separator's cuts on one block.

    Parameters
    ----------
    model, block
        A decomposition, and one of its blocks.
    separator
        Takes a point and a deadline, and returns `Inequalities`, as `Cliques` does.
    every
        The iterations between its calls.
    """

    def cuts(hint: Hint) -> list[Constraint]:
        return constraints(separator(hint.point[block].ravel(), hint.deadline), block.reshape(-1))

    model.add_separator(cuts, every)


def constraints(rows: Inequalities, variables: Linear) -> list[Constraint]:
    """Return the rows as a model dualises them: the upper sides, and then the lower."""
    above, below = (rows.take(np.isfinite(side)) for side in (rows.upper, rows.lower))
    found = [above.matrix @ variables <= above.upper] if len(above.upper) else []
    return found + ([below.matrix @ variables >= below.lower] if len(below.lower) else [])


def most_violated(rows: Inequalities, x: Floats, violation: float, most: int) -> Inequalities:
    """Return up to `most` different rows that `x` violates, those farthest from it first."""
    excess = rows.excess(x)
    rows, excess = rows.take(excess > violation), excess[excess > violation]
    distance = excess / np.sqrt(1e-9 + rows.matrix.multiply(rows.matrix).sum(axis=1))
    key = (rows.matrix @ np.random.default_rng(0).random(len(x)) + distance).round(11)
    distinct = np.unique(key, return_index=True)[1]
    return rows.take(distinct[np.argsort(-distance[distinct], kind="stable")[:most]])


def not_negative(slacks: sparse.csr_array) -> Inequalities:
    """Return the rows `slacks @ [x, 1] >= 0`, halved, which is how odd walks come out."""
    matrix = sparse.csr_array(slacks[:, :-1] / -2)
    matrix.eliminate_zeros()
    return Inequalities.at_most(matrix, slacks[:, [-1]].toarray().ravel() / 2)
