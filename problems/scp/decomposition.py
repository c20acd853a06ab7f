"""Dualise every row, and each column decides for itself. The dual bound is that of the LP."""

import numpy as np

from lagrange import Decomposition
from lagrange.arrays import Floats
from lagrange.programs import LinearForm
from problems.scp.instance import Instance
from subproblems import Box


def decompose(instance: Instance) -> Decomposition:
    """Return the model, whose block `chosen` has a variable for each column.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    """

    def label(parts: dict[str, list[float]]) -> list[int]:
        return (np.flatnonzero(parts["chosen"]) + instance.first).tolist()

    model = Decomposition(label=label, problem="scp", instance_hash=instance.hash)
    chosen = model.add_block(Box(len(instance.costs)), instance.costs, "chosen")
    model.dualize(instance.matrix @ chosen >= 1)
    return model


def starting_multipliers(instance: Instance) -> Floats:
    """Price each row at its columns' least cost per row covered. Every row must have a column."""
    matrix = instance.matrix
    shares = instance.costs / np.maximum(1, np.bincount(matrix.indices, minlength=matrix.shape[1]))
    return np.minimum.reduceat(shares[matrix.indices], matrix.indptr[:-1]).clip(min=0.0)


def linear_form(instance: Instance) -> LinearForm:
    return LinearForm(instance.program, instance.costs)
