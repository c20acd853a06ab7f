"""How much work the heuristics get in branch-and-price, and in a run that only bounds.

Work is in the units of `SearchContext.work`. The constants were tuned on generalised assignment and
lot sizing.
"""

import math

from lagrange.arrays import Floats
from lagrange.engine.evaluation import Evaluation
from lagrange.search.columns.bounding import PricedNode, priced_node
from lagrange.search.columns.context import SearchContext
from lagrange.search.heuristics.defaults import default_heuristics
from lagrange.search.heuristics.neighbourhoods import Neighbourhoods
from lagrange.search.heuristics.protocol import PrimalHeuristic
from lagrange.search.heuristics.scheduler import HeuristicScheduler, Scoring
from lagrange.search.heuristics.settled import has_many_parts
from lagrange.search.nodes import Node, WarmStart
from lagrange.search.settings import LARGE_MODEL, heuristic_scale

_SCORING = Scoring(call_work=2e6, success=2.0, failure=0.02)
_STALLED_EFFORT = 3.0
"""While the bound stalls, heuristic effort relative to tree effort rises by up to this much."""
_TRIAL_WORK = 6e9
"""The work after which a tree that has not closed any of its gap counts as fully stalled."""
_FIRST_CALLS_WORK = 3e8
"""The heuristics' first calls may together take as much work as the root did, plus this."""
_PATIENCE = 12
"""With no node left, they stop after so many calls in vain, and as much work as came before."""
_PATIENT_FACTOR = 3
"""In a large model with many parts, they go on to this multiple of the work at their last gain."""
_BRIEF_WORK = 1e9
"""In a run that only bounds, they may take as much work as the dual methods did, plus this."""
_BRIEF_PATIENCE = 6
"""In such a run they stop after so many calls in a row that find nothing."""
_LEAST_GAIN = 0.002
"""A call counts as finding nothing if it gains less than this share of the gap that it leaves."""
_BRIEF_GAP = 0.01
"""In such a run they call oracles only if the relative gap is wider than this."""
_BRIEF_EVALUATIONS = 150
"""They may then evaluate the dual function so often, or as often as the methods have."""
_WITHOUT_SOLUTION = 4
"""The factor on the limits of such a run while it has no solution."""


class TreeBudget:
    """The `NodeHeuristics` of branch-and-price."""

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self._calls: _Calls | None = None
        self._latest: PricedNode | None = None
        self._root_bound = -math.inf

    def after_node(self, solved: PricedNode, *, is_open: bool) -> None:
        context = self._context
        if not is_open or context.dual.stopped or not context.settings.heuristic_effort:
            return
        self._latest = solved
        if self._calls is None:
            self._calls = _Calls(context, sparing=False)
            self._root_bound = solved.best.bound
            self._calls.each_once(solved)
        while self._calls.next(solved, self._allowed_work(self._calls)):
            pass

    def after_tree(self) -> None:
        context, calls, node = self._context, self._calls, self._latest
        if calls is None or node is None:
            return
        if node.rows is not context.dual.rows:  # Its multipliers belong to these.
            context.dual.use(node.rows, context.dual.domain.rays)
        in_vain, work_at_success = 0, context.work
        while in_vain < (10 * _PATIENCE if context.work < 2 * work_at_success else _PATIENCE):
            before = context.run.incumbent
            if not calls.next(node):
                return
            in_vain += 1
            if context.run.incumbent < before:
                in_vain, work_at_success = 0, context.work

    def _allowed_work(self, calls: "_Calls") -> float:
        """Return the work that the heuristics may have had by now."""
        context, run, records = self._context, self._context.run, calls.scheduler.records
        tree_work = context.work - calls.earlier_work - calls.scheduler.work
        other_work = tree_work + calls.earlier_work
        merit = min(1.0, sum(record.merit for record in records.values()) / max(1, len(records)))
        stalled_effort = _STALLED_EFFORT * min(1.0, heuristic_scale(context.settings))
        if run.incumbent == math.inf:
            return max(stalled_effort, context.settings.heuristic_effort) * merit * other_work
        gap, root_gap = context.cutoff - run.bound, context.cutoff - self._root_bound
        # This is 1 while the bound is still the root's, and falls quickly as the gap closes.
        stalling = (gap / root_gap) ** 8 if 0 < gap < root_gap else float(gap > 0)
        stalling *= min(1.0, tree_work / _TRIAL_WORK) * math.sqrt(merit)
        return (context.settings.heuristic_effort + stalled_effort * stalling) * other_work


def look_briefly(
    context: SearchContext, best: Evaluation, average: Floats | None, *, patiently: bool = False
) -> None:
    """Make a few cheap calls to the heuristics at the root, until they no longer pay.

    `patiently` lifts the limit on their work in a large model with many parts. Branching gains
    little there, as the dual leaves a small gap, and so the heuristics go on while they pay.
    """
    run, fixings = context.run, context.dual.fixings
    point = best.x if average is None else average
    fixings.restrict(fixings.lower, fixings.upper)
    if fixings.contradicted or point is None or not context.settings.heuristic_effort:
        return
    has_iterations = run.iterations_left > 0
    if not has_iterations:
        context.give_up_master()
    root = Node(None, WarmStart(best.multipliers))
    node = priced_node(context, root, best, point, (fixings.lower, fixings.upper))
    calls = _Calls(context, sparing=True)
    calls.each_once(node)
    if has_iterations:
        _call_while_they_pay(context, calls, node, patiently)
        if run.incumbent == math.inf and not patiently and not context.stopped:
            Neighbourhoods(context).whole_model()


def _call_while_they_pay(
    context: SearchContext, calls: "_Calls", node: PricedNode, patiently: bool
) -> None:
    run = context.run
    in_vain, most_work = 0, 2 * calls.earlier_work + _BRIEF_WORK
    is_patient = patiently and len(context.dual.cost) >= LARGE_MODEL and has_many_parts(context)
    work_at_success = context.work
    while not context.stopped:
        factor = calls.limit_factor
        if is_patient:
            if (
                in_vain >= _PATIENCE
                and context.work >= _PATIENT_FACTOR * work_at_success + _TRIAL_WORK
            ):
                return
        elif in_vain >= _BRIEF_PATIENCE * factor or context.work >= most_work * factor:
            return
        before = run.incumbent
        if not calls.next(node):
            return
        in_vain += 1
        if run.incumbent < before - _LEAST_GAIN * (run.incumbent - run.bound):
            in_vain, work_at_success = 0, context.work


class _Calls:
    """The scheduler with the default heuristics. If `sparing`, it avoids oracle calls."""

    def __init__(self, context: SearchContext, *, sparing: bool) -> None:
        self._context = context
        self._sparing = sparing
        heuristics = default_heuristics(context)
        if sparing:
            heuristics.sort(key=lambda heuristic: heuristic.calls_oracles)
        self.scheduler = HeuristicScheduler(heuristics, context.run, context, _SCORING)
        self.earlier_work = context.work

    @property
    def limit_factor(self) -> int:
        return 1 if self._context.run.incumbent < math.inf else _WITHOUT_SOLUTION

    def each_once(self, node: PricedNode) -> None:
        """Call each heuristic once, as long as that is cheap or there is no solution."""
        context = self._context
        for heuristic in self.scheduler.records:
            is_cheap = context.work < 2 * self.earlier_work + _FIRST_CALLS_WORK
            if self._is_ready(heuristic, node) and (is_cheap or context.primal.best is None):
                self.scheduler.call(heuristic, node)

    def next(self, node: PricedNode, allowed: float = math.inf) -> bool:
        """Call the next heuristic, and tell whether one was due."""
        ready = [each for each in self.scheduler.records if self._is_ready(each, node)]
        if (heuristic := self.scheduler.choose(ready, allowed)) is not None:
            self.scheduler.call(heuristic, node)
        return heuristic is not None

    def _is_ready(self, heuristic: PrimalHeuristic[PricedNode], node: PricedNode) -> bool:
        context, run = self._context, self._context.run
        if context.stopped or node.best.bound >= context.cutoff:
            return False
        if self._sparing and heuristic.calls_oracles:
            is_near = run.incumbent - run.bound <= _BRIEF_GAP * abs(run.bound)
            most = max(_BRIEF_EVALUATIONS, run.iterations) * self.limit_factor
            if is_near or context.heuristic_evaluations > most:
                return False
        return context.primal.best is not None or not heuristic.needs_incumbent
