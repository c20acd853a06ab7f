"""With more than two stages, each scenario is a block, and non-anticipativity is dualised.

For each node of the tree, the rows say that its other scenarios agree with its first one.
"""

import numpy as np
from scipy import sparse

from lagrange import Decomposition
from lagrange.arrays import Floats, Ints
from problems.stochastic.instance import Instance
from subproblems import MipBlock
from subproblems.mip.backends import BlockSolver


def build_tree(instance: Instance, solver: BlockSolver) -> Decomposition:
    """Return the decomposition, whose variables are the columns of the instance's stack."""
    model = Decomposition(instance.sense, constant=instance.constant)
    for number, (name, probability) in enumerate(
        zip(instance.names, instance.probabilities, strict=True)
    ):
        (rows, lower, upper, integer), cost, *_ = instance.stack.part(number, number + 1)
        oracle = MipBlock(*rows, lower=lower, upper=upper, integer=integer, solver=solver)
        model.add_block(oracle, instance.sign * probability * cost, f"scenario {name}")
    pairs = np.column_stack(_copies_and_firsts(instance))
    entries = np.tile([1.0, -1.0], len(pairs)), pairs.ravel(), 2 * np.arange(len(pairs) + 1)
    if len(pairs):
        matrix = sparse.csr_array(entries, (len(pairs), instance.column_start[-1]))
        model.dualize(matrix @ model.variables == 0)
    return model


def point_of(instance: Instance, x: Floats) -> Floats:
    """Return the instance's point for a solution of the decomposition."""
    return x[np.unique(instance.variable_of, return_index=True)[1]]


def tree_multipliers(instance: Instance, duals: Floats) -> Floats:
    """Return multipliers that prove at least what the duals of the extensive form's rows do.

    They give each copy its scenario's share of the reduced cost of its node's variable.
    """
    reduced = instance.weighted_cost + instance.stack.program.rows.matrix.T @ duals
    weights = np.repeat(instance.probabilities + 1e-300, np.diff(instance.column_start))
    place, copies = instance.variable_of, _copies_and_firsts(instance)[0]
    rates = np.bincount(place, reduced) / np.bincount(place, weights)
    return (weights * rates[place] - reduced)[copies]


def _copies_and_firsts(instance: Instance) -> tuple[Ints, Ints]:
    """Return the columns that copy a variable of an earlier scenario, and that one's columns."""
    place = instance.variable_of
    first = np.unique(place, return_index=True)[1][place]
    copies = np.flatnonzero(first != np.arange(len(place)))
    return copies, first[copies]
