"""The Lagrangean relaxations of one block, which LD-davol is compared with."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import sparse

from duals import Bundle, Volume
from lagrange import Deadline, Decomposition, DualMethod
from lagrange.arrays import Ints
from problems.sst.heuristics import Repair
from problems.sst.instance import Instance
from subproblems import KStab, SpanningTree, Subtours, relax_and_cut
from subproblems.graph import incidence
from subproblems.mip.backends import SolverName

OneBlock = Literal["zhang", "relax-and-cut"]

ONE_BLOCK_METHODS: dict[str, Sequence[DualMethod]] = {
    "zhang": (Volume(), Bundle(tolerance=1e-5)),
    "relax-and-cut": (Bundle(tolerance=1e-4),),
}
"""The default methods of each relaxation."""

_VIOLATION = 0.01
"""By how much the averaged point must violate a subtour row for it to be dualised."""


def one_block_model(
    instance: Instance, relaxation: str, oracle: SolverName = "native", state: Ints | None = None
) -> Decomposition:
    """Return a relaxation's model. Given the edges' propagated states, it repairs solutions.

    That of Zhang, Kabadi and Punnen (2011) keeps the tree, and dualises a row for each conflict.
    That of Samer's thesis keeps the kstab, and dualises subtour rows as they are violated.
    """
    if relaxation == "zhang":
        labels = instance.labels
        model = Decomposition(
            label=lambda parts: [(labels[u], labels[v]) for u, v in parts["edges"]]
        )
        x = model.add_block(SpanningTree(instance.graph), instance.weights, "edges")
        if instance.conflicts.size:
            model.dualize(sparse.csr_array(incidence(instance.conflicts).T) @ x <= 1)
    else:
        model = Decomposition(label=lambda parts: instance.label_edges(parts["edges"]))
        stable_sets = KStab(instance.conflicts, instance.graph.order - 1, solver=oracle)
        x = model.add_block(stable_sets, instance.weights, "edges")
        relax_and_cut(model, x, Subtours(instance.graph, violation=_VIOLATION), every=1)
    if state is not None:
        model.add_heuristic(Repair(instance.selection, state, x))
    return model


def tree_limit(instance: Instance, row: sparse.csr_array, limit: float, _: Deadline) -> float:
    """Return the most that a row's left side can be on a spanning tree."""
    if row.shape[1] != instance.graph.size:
        return math.inf
    factors = row.toarray().ravel()
    tree = SpanningTree(instance.graph).solve(-factors).solution
    return limit if tree is None else math.fsum(factors[np.flatnonzero(tree)])
