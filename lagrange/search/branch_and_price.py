"""Branch-and-price: the driver with column generation at the nodes. It suits any model."""

from collections.abc import Sequence

from lagrange.clock import give_way
from lagrange.engine.dual import DualMethod
from lagrange.engine.evaluation import Evaluation
from lagrange.modelling.branching import BranchingExpressions
from lagrange.running.limits import GaveUp
from lagrange.search.branching.protocol import BranchingRule
from lagrange.search.branching.pseudo_costs import PseudoCosts
from lagrange.search.branching.rows import RowBranching
from lagrange.search.branching.variables import ReliabilityBranching, UnfixedVariableBranching
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.columns.bounding import PricedNode, PricingBounder
from lagrange.search.columns.context import SearchContext
from lagrange.search.driver import Driver
from lagrange.search.heuristics.tree_budget import TreeBudget
from lagrange.search.serialised_nodes import SavedNode, pack_paths

_DEPTH_FIRST_SHARE = 0.3
"""The default of `Search.depth_first_share`."""


def branching_rules(
    context: SearchContext, expressions: Sequence[BranchingExpressions]
) -> list[BranchingRule[PricedNode]]:
    """Return the branching rules, in the order in which they are asked."""
    pseudo_costs = PseudoCosts(len(context.dual.cost))
    return [
        RowBranching(context, expressions),
        ReliabilityBranching(context, pseudo_costs),
        UnfixedVariableBranching(context, pseudo_costs),
    ]


class BranchAndPrice:
    """The search of one model, after the dual methods have reached `best` at its root."""

    def __init__(
        self,
        context: SearchContext,
        methods: Sequence[DualMethod],
        best: Evaluation,
        expressions: Sequence[BranchingExpressions],
    ) -> None:
        dual = context.dual
        self.context = context
        self.bounder = PricingBounder(context, methods)
        self._best = best
        self._driver = Driver(
            dual,
            context.global_bound,
            context.settings,
            bounder=self.bounder,
            rules=branching_rules(context, expressions),
            heuristics=TreeBudget(context),
            general_solver=lambda nodes: give_way(dual.request.deadline),
            depth_first_share=_DEPTH_FIRST_SHARE,
        )

    def search(self, checkpoint: TreeCheckpoint[SavedNode]) -> GaveUp | None:
        """Search until the run stops or no node is left. If the search gives up, return why."""
        root = self.bounder.node_from(None, self._best)
        return self._driver.search(root, self._best.bound, checkpoint, pack_paths)
