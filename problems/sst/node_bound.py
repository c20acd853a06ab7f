"""LD-davol's bound at chosen nodes of the search, as Samer and Haugland propose."""

from dataclasses import dataclass, replace

from scipy import sparse

from duals import Volume
from lagrange import Deadline, Progress, Run
from lagrange.arrays import Floats
from problems.sst.decomposition import decompose, fixed_columns
from problems.sst.instance import Instance
from problems.sst.lp import multipliers_from
from subproblems.cuts.pool import as_inequalities
from subproblems.mip.linear import LpResult
from subproblems.selection.node import SelectionNode
from subproblems.selection.problem import FREE

_ITERATIONS = 10
"""The iterations of Volume at a node."""
_SECONDS = 1.0
"""The most seconds for them."""


@dataclass(frozen=True)
class DecompositionBound:
    """Runs a few iterations of LD-davol within a node's fixings, from the node's multipliers."""

    instance: Instance
    every: int

    def __call__(
        self, cost: Floats, node: SelectionNode, cutoff: float, deadline: Deadline
    ) -> float:
        instance = replace(self.instance, weights=cost)
        rows = as_inequalities(node.rows, len(cost))
        on_free_edges = sparse.csr_array(rows.matrix * (node.state == FREE))
        on_free_edges.eliminate_zeros()
        duals = LpResult(0.0, node.x, rows._replace(matrix=on_free_edges), node.multipliers)
        start = multipliers_from(instance.selection, node.state, duals)

        def is_done(progress: Progress) -> bool:
            return progress.dual_bound >= cutoff or deadline.expired

        seconds = min(_SECONDS, deadline.remaining)
        with Run(time_limit=seconds, max_iterations=_ITERATIONS, callbacks=[is_done]) as run:
            model = decompose(instance, repair=False)
            model.advance(run, [Volume()], start=start, fixed=fixed_columns(node.state))
        if run.deadline.interrupted and run.bound < cutoff and not deadline.expired:
            deadline.interrupt()  # This run has caught a Ctrl-C that was meant for the search.
        return run.bound
