"""The Lagrangean decomposition of Samer and Haugland (2023): a tree and a kstab that must agree."""

import numpy as np

from lagrange import Decomposition
from lagrange.arrays import Ints
from problems.sst.heuristics import Repair
from problems.sst.instance import Instance
from problems.sst.preprocessing import untouched
from subproblems import KStab, SpanningTree
from subproblems.mip.backends import SolverName
from subproblems.selection.problem import FREE


def decompose(
    instance: Instance, *, oracle: SolverName = "native", repair: bool = True
) -> Decomposition:
    """Return the model with the blocks `tree` and `stable`, and one multiplier an edge.

    At multipliers m, the tree block's costs are `weights + m` and the stable block's are `-m`. The
    paper starts from `-weights / 2`.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    oracle
        The kstab solver.
    repair
        Whether to add the primal heuristic.
    """
    model = Decomposition(sense="min", label=lambda parts: instance.label_edges(parts["stable"]))
    tree = model.add_block(SpanningTree(instance.graph), cost=instance.weights, name="tree")
    stable_sets = KStab(instance.conflicts, instance.graph.order - 1, solver=oracle)
    stable = model.add_block(stable_sets, name="stable")
    model.dualize(tree == stable)
    state = untouched(instance).state
    if repair and state is not None:
        model.add_heuristic(Repair(instance.selection, state, tree, stable))
    else:  # A model without any heuristic would get the engine's repair.
        model.add_heuristic(lambda _: None)
    return model


def fixed_columns(state: Ints, blocks: int = 2) -> dict[int, int]:
    """Return the values that the edges' states give to the variables of so many blocks."""
    states = np.tile(state, blocks)
    columns = np.flatnonzero(states != FREE)
    return dict(zip(columns.tolist(), states[columns].tolist(), strict=True))
