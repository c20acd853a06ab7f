"""The bound of a node: rounds of column generation, of reduced-cost fixing, and of cuts."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

from lagrange.engine.cuts import Scheduled
from lagrange.search.aggregated.classes import Classes, Propagation, after_splits, first_classes
from lagrange.search.aggregated.context import Combination, Context
from lagrange.search.aggregated.cutting import Separation
from lagrange.search.aggregated.generation import ColumnGeneration, Generated
from lagrange.search.aggregated.pricing import Priced
from lagrange.search.aggregated.reporting import Reporter
from lagrange.search.aggregated.rows import Row
from lagrange.search.nodes import Leaf, Node, Path, Split

_WORTHWHILE_GAIN = 0.025
"""A round of cuts has paid if it closes this share of the node's gap."""
_ROOT_PATIENCE, _NODE_PATIENCE = 3, 2
"""The cuts of a node end after so many rounds that have not paid."""
_LINEAR_PATIENCE = 3
"""Rounds of linear cuts alone end after so many in a row that have not paid."""
_WIDEST_GAP = 0.03
"""A gap counts as at most this share of the bound's size."""
_FIXING_SHRINKAGE = 0.85
"""Reduced-cost fixing is repeated at a node once its gap has shrunk to this share."""
_HEAVY_PRICING = 1e9
"""No non-robust cuts are added after an exact call with this much work, in about a nanosecond."""
_ESTIMATE_ROUNDS = 200
"""The most rounds of column generation that only serve the heuristics."""

_log = logging.getLogger("lagrange.search")


class SolvedMaster(NamedTuple):
    """A solved node of the aggregated search, as branching rules and heuristics see it.

    Attributes
    ----------
    node, bound, value, outdated
        As in `driver.SolvedNode`.
    combination
        The master's solution.
    priced
        An evaluation of the dual function at the node.
    """

    node: Node
    bound: float
    value: float
    combination: Combination
    priced: Priced
    outdated: bool = False


class _Progress:
    """The state of the node that is being solved."""

    def __init__(self, node: Node, classes: Classes, bound: float) -> None:
        self.path, self.start, self.depth = node.path, node.warm_start, node.depth
        self.classes, self.bound = classes, bound
        self.fixing_gap = math.inf
        """The gap at the last reduced-cost fixing."""


class MasterBounder:
    """The `NodeBounder` of the aggregated search. Unless it `searches`, it changes no bounds."""

    def __init__(
        self,
        context: Context,
        separators: Sequence[Scheduled],
        reporter: Reporter,
        *,
        searches: bool,
    ) -> None:
        self._context = context
        self._searches = searches
        self._reporter = reporter
        self._separation = Separation(context, separators)
        self.first_classes = first_classes(context.blocks)
        self.propagation = Propagation(
            context.blocks, context.rows.own, context.dual.cost, may_drop_surplus=not separators
        )
        self._is_root = True
        self.last: Generated | None = None
        """The outcome of the latest column generation."""

    def enter(self, node: Node) -> Classes | None:
        """Use a node's rows, and return its classes, or None if they hold no solution."""
        rows = self._context.rows
        branching = [Row.linear(row, is_branching=True) for row in node.branching_rows()]
        rows.use([*branching, *(row for row in node.warm_start.rows if not row.is_branching)])
        splits = [decision for decision in node.decisions() if isinstance(decision, Split)]
        classes = after_splits(self.first_classes, splits[::-1])
        return self.propagation.narrowed(classes, rows.propagated) if self._searches else classes

    def solve(self, node: Node, bound: float) -> SolvedMaster | Leaf:
        if (classes := self.enter(node)) is None:
            return Leaf(math.inf)
        state = _Progress(node, classes, bound)
        self.last = found = self._rounds(state)
        if self._is_root:
            self._reporter.leave_root(self.first_classes, found)
        self._is_root = False
        latest = found.proof or found.latest
        if found.combination is None or state.bound >= self._context.cutoff:
            return Leaf(state.bound, "column generation has found no point that meets the rows")
        if latest is None:
            latest = self._context.pricing.evaluate(state.classes, found.multipliers, exact=False)
        node = Node(state.path, self._separation.tight(state.start, found.combination), node.depth)
        combination = found.combination
        return SolvedMaster(node, state.bound, combination.value, combination, latest)

    def estimate(self, root: Node) -> SolvedMaster | None:
        """Solve the root's master by the oracles' heuristics alone, unseen by the run."""
        context, start = self._context, root.warm_start.multipliers
        generation = ColumnGeneration(context, self.first_classes, start, context.run.bound)
        generation.add_from_pool()
        found = generation.solve(exact=False, rounds=_ESTIMATE_ROUNDS)
        if (combination := found.combination) is None:
            return None
        at = found.latest or context.pricing.evaluate(self.first_classes, start, exact=False)
        return SolvedMaster(root, found.bound, combination.value, combination, at)

    def tighten(self, solved: SolvedMaster) -> SolvedMaster:
        return solved

    def finish(self, solved: SolvedMaster) -> Leaf:
        return Leaf(solved.bound)

    def _rounds(self, state: _Progress) -> Generated:
        """Alternate between column generation and cuts, while those raise the bound."""
        context, separation = self._context, self._separation
        patience = _ROOT_PATIENCE if self._is_root else _NODE_PATIENCE
        generation = self._generation(state)
        generation.add_from_pool()
        if self._is_root:
            generation.prove_start()
            self._solved(state, generation, exact=True)  # The model's own bound and prices.
        before = -math.inf
        while True:
            generation = self._with_linear_cuts(state, generation)
            found = self._solved(state, generation, exact=True)
            if (combination := self._open(state, found)) is None:
                return found
            _log.debug(
                "Depth %d: %.8g with %d rows.",
                state.depth,
                combination.value,
                len(found.multipliers),
            )
            is_heavy = generation.exact_work > _HEAVY_PRICING
            if self._fix_by_reduced_costs(state, found):
                is_heavy = generation.exact_work > 2 * _HEAVY_PRICING
            patience -= not self._has_paid(before, combination.value)
            before = combination.value
            must_go_on = context.is_whole(combination)  # A separator may be a constraint.
            must_go_on |= not (self._searches or separation)
            if not (patience > 0 or must_go_on) or state.bound >= context.cutoff:
                return found
            rows = separation.violated(found, with_non_robust=not is_heavy)
            is_tighter = (must_go_on or not is_heavy) and context.tighten_relaxations(combination)
            if not rows and not is_tighter:
                return found
            generation = self._with_rows(state, generation, rows)

    def _with_linear_cuts(self, state: _Progress, generation: ColumnGeneration) -> ColumnGeneration:
        """Add linear cuts in quick rounds, between which only the oracles' heuristics price."""
        before, idle = -math.inf, 0
        while self._separation and idle < _LINEAR_PATIENCE:
            found = self._solved(state, generation, exact=False)
            combination = self._open(state, found)
            if combination is None or combination.value >= self._context.cutoff:
                break
            idle = 0 if self._has_paid(before, combination.value) else idle + 1
            before = combination.value
            if not (rows := self._separation.violated(found, with_non_robust=False)):
                break
            generation = self._with_rows(state, generation, rows)
        return generation

    def _generation(self, state: _Progress) -> ColumnGeneration:
        context = self._context
        start = context.rows.carried(state.start)
        is_plain = self._is_root and all(
            own is first for own, first in zip(state.classes, self.first_classes, strict=True)
        )
        observe = self._reporter.observer(is_root=self._is_root, is_plain=is_plain)
        return ColumnGeneration(
            context, state.classes, start, state.bound, observe, searches=self._searches
        )

    def _with_rows(
        self, state: _Progress, generation: ColumnGeneration, rows: list[Row]
    ) -> ColumnGeneration:
        self._context.rows.use([*self._separation.active(generation.duals), *rows])
        return self._generation(state)

    def _solved(self, state: _Progress, generation: ColumnGeneration, *, exact: bool) -> Generated:
        found = generation.solve(exact=exact)
        state.bound, state.start = found.bound, self._context.rows.warm_start(found.multipliers)
        return found

    def _open(self, state: _Progress, found: Generated) -> Combination | None:
        """Return the master's solution, unless the node is pruned or the run has stopped."""
        context = self._context
        enough = math.inf if context.run.exhaustive else context.cutoff
        return None if context.dual.stopped or state.bound >= enough else found.combination

    def _has_paid(self, before: float, after: float) -> bool:
        context = self._context
        size = context.dual.magnitude(after)
        if not self._searches:
            return after - before > 1e-6 * size
        gap = min(context.cutoff - before, _WIDEST_GAP * size)
        return after - before > _WORTHWHILE_GAIN * gap

    def _fix_by_reduced_costs(self, state: _Progress, found: Generated) -> bool:
        """Fix the variables that no copy can change within the gap. Tell whether any was fixed."""
        context, proof = self._context, found.proof
        if proof is None or not (self._searches and context.settings.reduced_cost_fixing):
            return False
        gap = context.cutoff - proof.bound
        if not gap < _FIXING_SHRINKAGE * state.fixing_gap:
            return False
        state.fixing_gap, splits = gap, []
        for group, each in enumerate(state.classes):
            bounds = context.pricing.useless_variables(each, proof, group, gap)
            if len(bounds.variables):
                splits.append(Split(group, each.count, bounds))
                state.path = Path(state.path, splits[-1])
        state.classes = after_splits(state.classes, splits)
        return bool(splits)
