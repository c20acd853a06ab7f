"""Dualise every row, and each column decides for itself. The dual bound is that of the LP."""

import numpy as np

from lagrange import Block, Decomposition, Hint
from lagrange.arrays import Floats
from problems.common.linear import LinearForm
from problems.scp.heuristics import greedy_cover
from problems.scp.instance import Instance
from subproblems import Box


def decompose(instance: Instance) -> Decomposition:
    """Return the model, whose block `chosen` has a variable for each column."""

    def label(parts: dict[str, list[float]]) -> list[int]:
        return (np.flatnonzero(parts["chosen"]) + instance.first).tolist()

    model = Decomposition(label=label, problem="scp", instance_hash=instance.hash)
    chosen = model.add_block(Box(len(instance.costs)), instance.costs, "chosen")
    model.dualize(instance.matrix @ chosen >= 1)

    def cover(hint: Hint) -> dict[Block, Floats] | None:
        if hint.iteration % 10 != 9 or chosen not in hint.point:
            return None
        regret = hint.reduced_cost[chosen].clip(min=0.0)
        score = regret + np.abs(instance.costs) * (1.01 - hint.point[chosen])
        return {chosen: greedy_cover(instance, score, hint.random)}

    model.add_heuristic(cover)
    return model


def starting_multipliers(instance: Instance) -> Floats:
    """Price each row at its columns' least cost per row covered. Every row must have a column."""
    matrix = instance.matrix
    shares = instance.costs / np.maximum(1, np.bincount(matrix.indices, minlength=matrix.shape[1]))
    return np.minimum.reduceat(shares[matrix.indices], matrix.indptr[:-1]).clip(min=0.0)


def linear_form(instance: Instance) -> LinearForm:
    return LinearForm(instance.program, instance.costs)
