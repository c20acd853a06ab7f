"""The bound of a node: by column generation if that is quick, and else by the run's dual methods.

Either way the bound is a value of the dual function under the node's decisions. The restricted
master only proposes multipliers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualMethod
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.loop import DualLoop
from lagrange.modelling.block import Block
from lagrange.modelling.rows import DualisedRows
from lagrange.search.columns.combination import ConvexCombination
from lagrange.search.columns.context import INTEGRALITY, SearchContext
from lagrange.search.columns.parts import Region
from lagrange.search.columns.pricing import ColumnGeneration
from lagrange.search.nodes import BoundChanges, Bounds, Leaf, Node, Path, WarmStart

_PRICING_ROUNDS = 300
"""The most evaluations of the dual function in the column generation of one node."""
_NODE_ITERATIONS = 30
"""The default of `Search.node_iterations`."""
_WORTHWHILE_GAIN = 0.1
"""By default a node gets more iterations while each half of those closes this share of its gap."""
_LEAF_ITERATIONS = 1000
"""The iterations of each dual method at a node without a free variable, if its master fails."""
_GAP_TOLERANCE = 0.05
"""Column generation may stop when it could gain no more than this share of the node's gap."""
_VALUE_TOLERANCE = 1e-4
"""What it then leaves must also be within this share of the master's value."""


class PricedNode(NamedTuple):
    """A solved node of branch-and-price, as branching rules and heuristics see it.

    Attributes
    ----------
    node, bound, value, outdated
        As in `driver.SolvedNode`. The value is the master's, or without a master the bound.
    best
        The evaluation of the dual function that proves the bound.
    rows
        The dualised rows that its multipliers belong to.
    point
        The fractional solution, with a value for each variable of the model.
    combination
        The columns and weights behind the point, if the master was solved.
    region
        The bounds and the classes of identical parts under which the node was solved.
    tightened
        The same after reduced-cost fixing. Branching rules go by this one.
    global_bounds
        The bounds that hold in the whole search.
    flip_bounds
        For each variable, a bound on the node's solutions that differ there from `best.x`.
    rejected
        Whether the point is whole in its integer variables, and yet no solution.
    """

    node: Node
    bound: float
    value: float
    best: Evaluation
    rows: DualisedRows
    point: Floats
    combination: ConvexCombination | None
    region: Region
    tightened: Region
    global_bounds: Bounds
    flip_bounds: Floats = np.zeros(0)
    outdated: bool = False
    rejected: bool = False


def priced_node(
    context: SearchContext, node: Node, best: Evaluation, point: Floats, global_bounds: Bounds
) -> PricedNode:
    """Return a node that was solved under the present fixings, without a master."""
    dual = context.dual
    region = context.region(dual.fixings.lower, dual.fixings.upper)
    return PricedNode(
        node, best.bound, best.bound, best, dual.rows, point, None, region, region, global_bounds
    )


class PricingBounder:
    """The `NodeBounder` of branch-and-price.

    Attributes
    ----------
    root
        The root, once it has been solved and was not pruned.
    """

    def __init__(self, context: SearchContext, methods: Sequence[DualMethod]) -> None:
        self._context = context
        self._dual = context.dual
        self._methods = methods
        self._pricing = ColumnGeneration(context.master)
        self._has_priced = False
        self.root: PricedNode | None = None
        fixings = self._dual.fixings
        lower = np.maximum(fixings.lower, fixings.outer[0])
        upper = np.minimum(fixings.upper, fixings.outer[1])
        context.subproblem.enter(fixings.lower, fixings.upper)
        self._root_has_own_bounds = bool(
            ((fixings.lower <= lower) & (fixings.upper >= upper)).all()
        )
        """Whether propagation left the root alone, so that its multipliers prove its bound."""
        self._root_bounds: Bounds = fixings.lower, fixings.upper
        self._node_bounds = self._root_bounds

    @property
    def global_bounds(self) -> Bounds:
        """The bounds of every solution below the cutoff, by reduced-cost fixing at the root."""
        lower, upper = self._root_bounds
        if self.root is None or self.root.best.x is None:
            return lower, upper
        x = self.root.best.x
        fixed = (self.root.flip_bounds >= self._context.cutoff) & self._dual.fixings.integer
        return np.where(fixed, x, lower), np.where(fixed, x, upper)

    def node_from(self, path: Path | None, best: Evaluation, depth: int = 0) -> Node:
        """Return a node that starts from an evaluation on the present rows."""
        return Node(path, WarmStart(best.multipliers, self._context.subproblem.cut_keys()), depth)

    def solve(self, node: Node, bound: float) -> PricedNode | Leaf:
        dual, subproblem = self._dual, self._context.subproblem
        self._node_bounds = node.bounds_within(self.global_bounds)
        if np.isfinite(self._node_bounds)[:, ~dual.fixings.integer].any():
            raise ValueError("no oracle can keep these bounds: branch by a BranchingRow")
        subproblem.enter(*self._node_bounds, node.branching_rows())
        solved = None
        if not dual.fixings.contradicted:
            start = subproblem.carried(node.warm_start.multipliers, node.warm_start.cuts)
            solved = self._maximise_dual(node, start)
        if dual.fixings.contradicted:
            return Leaf(math.inf)
        if solved is None:
            return Leaf(bound)
        if max(bound, solved.bound) == -math.inf and dual.domain.rays.nnz:
            return Leaf(bound, "no multipliers bound every block: the model may be unbounded")
        return solved

    def tighten(self, solved: PricedNode) -> PricedNode:
        """Offer the point if it is whole, and fix variables by their reduced costs."""
        context, fixings, best = self._context, self._dual.fixings, solved.best
        before = context.run.incumbent
        rejected = False
        if (
            solved.combination is not None
            and (context.fractions(solved.point) <= INTEGRALITY).all()
        ):
            rejected = context.offer(solved.combination) is not None
        flip_bounds = np.full(len(solved.point), best.bound)
        if context.settings.reduced_cost_fixing:
            flip_bounds = fixings.flip_bounds(best)
        solved = solved._replace(flip_bounds=flip_bounds, rejected=rejected)
        self.root = self.root or solved
        region = solved.region
        fixed = fixings.free & (flip_bounds >= context.cutoff)
        if best.x is not None and fixed.any():
            lower, upper = (np.where(fixed, best.x, end) for end in (fixings.lower, fixings.upper))
            fixings.restrict(lower, upper)
            region = context.region(fixings.lower, fixings.upper)
        changes = BoundChanges.between(self._node_bounds, (fixings.lower, fixings.upper))
        return solved._replace(
            node=self.node_from(Path(solved.node.path, changes), best, solved.node.depth),
            bound=math.inf if fixings.contradicted else solved.bound,
            tightened=region,
            global_bounds=self.global_bounds,
            outdated=region is not solved.region or context.run.incumbent < before,
        )

    def finish(self, solved: PricedNode) -> Leaf:
        """Say what an oracle lacks, unless the node has just one point, which has been offered."""
        dual, combination = self._dual, solved.combination
        if solved.best.x is not None and dual.fixings.integer.all():
            return Leaf(math.inf)
        mixed: list[Block] = []
        if combination is not None and solved.rejected:
            mixed = [
                dual.blocks[n] for n in np.unique(self._context.parts.block[~combination.pure])
            ]
        for block in mixed:
            assert combination is not None
            differ_in_whole = (combination.disputed[block.columns] & block.whole).any()
            if not block.fixes and (differ_in_whole or not block.whole.any()):
                return Leaf(solved.bound, _needs_fix(block))
        for block in dual.blocks:
            if not block.fixes and not block.whole.any():
                return Leaf(solved.bound, _needs_fix(block))
        for block in mixed:
            if not block.checks:
                remedy = "its oracle needs contains(solution)"
                return Leaf(solved.bound, f"no mixing of solutions in {block}: {remedy}")
        return Leaf(solved.bound)

    def _maximise_dual(self, node: Node, start: Floats) -> PricedNode | None:
        """Return the solved node, or None if the run has stopped before any evaluation."""
        context, dual, fixings = self._context, self._dual, self._dual.fixings
        # With every integer variable fixed, only the master can tell the others' values.
        needs_master = not fixings.free.any() and not fixings.integer.all()
        best = None
        if context.uses_master or needs_master:
            solved = self._generate_columns(node, start)
            if solved is None or solved.combination is not None or solved.bound >= context.cutoff:
                self._has_priced = True
                return solved
            if not self._has_priced and not dual.stopped:
                context.give_up_master()  # It has failed at the first node.
            self._has_priced = True
            if context.uses_master and not needs_master:
                return solved
            best, start = solved.best, solved.best.multipliers
        budget = context.settings.node_iterations or _NODE_ITERATIONS
        loop = DualLoop(
            dual,
            context.primal.observe,
            root=False,
            budget=_LEAF_ITERATIONS if needs_master else budget,
            worthwhile=math.inf if context.settings.node_iterations else _WORTHWHILE_GAIN,
        )
        best = loop.maximise(self._methods, start).best or best
        return None if best is None else self._without_master(node, best)

    def _generate_columns(self, node: Node, start: Floats) -> PricedNode | None:
        context, dual, pricing = self._context, self._dual, self._pricing
        region = context.region(dual.fixings.lower, dual.fixings.upper)
        pricing.enter(region, self._tolerance)
        at_root = self.root is None and self._root_has_own_bounds
        loop = DualLoop(dual, context.primal.observe, root=at_root, budget=_PRICING_ROUNDS)
        if (best := loop.maximise([pricing], start).best) is None:
            return None
        if (combination := pricing.combination) is None:
            return self._without_master(node, best)
        return PricedNode(
            node=node,
            bound=best.bound,
            value=pricing.value,
            best=best,
            rows=dual.rows,
            point=combination.x,
            combination=combination,
            region=region,
            tightened=region,
            global_bounds=self._root_bounds,
        )

    def _without_master(self, node: Node, best: Evaluation) -> PricedNode:
        """Take the point from the dual method's average, or else from the oracles."""
        estimates = self._dual.average, best.x, np.zeros(len(self._dual.cost))
        point = next(x for x in estimates if x is not None)
        solved = priced_node(self._context, node, best, point, self._root_bounds)
        return solved._replace(point=point.clip(solved.region.lower, solved.region.upper))

    def _tolerance(self, value: float) -> float:
        """Return how far the bound may stay below a value of the master."""
        gap = max(self._context.cutoff - value, 0.0)
        return min(_GAP_TOLERANCE * gap, _VALUE_TOLERANCE * self._dual.magnitude(value))


def _needs_fix(block: Block) -> str:
    remedy = "its oracle needs fix(lower, upper)"
    if not block.whole.any():
        remedy += ", or add_block needs `integer` to say which variables are whole"
    return f"no branching in {block}: {remedy}"
