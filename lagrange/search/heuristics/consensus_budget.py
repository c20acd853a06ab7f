"""How much work the consensus heuristics get, beside the dual methods.

Work is counted in evaluations of the dual function. The constants were tuned on capacity planning.
"""

import functools

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.search.consensus.bounding import ScenarioNode
from lagrange.search.consensus.candidates import CandidateEvaluator
from lagrange.search.consensus.solutions import ScenarioSolutions
from lagrange.search.heuristics.consensus import CandidateMaker, ConsensusCandidates
from lagrange.search.heuristics.protocol import CallRecord, PrimalHeuristic
from lagrange.search.heuristics.scheduler import HeuristicScheduler, Scoring
from lagrange.search.settings import Search, heuristic_scale

_SCORING = Scoring(call_work=0.02, success=1.0, failure=0.01, free_gain=0.02)
_EFFORT = 0.6
"""The most work that the heuristics earn by one evaluation of a dual method."""
_LEAST_MERIT = 0.2
"""They earn this share of it even when none has any merit left."""
_MOST_CALLS = 12
"""The most calls in a row."""


class ConsensusBudget:
    """The `NodeHeuristics` of scenario decomposition. It also observes every evaluation."""

    def __init__(
        self,
        dual: DualFunction,
        solutions: ScenarioSolutions,
        evaluator: CandidateEvaluator,
        settings: Search,
    ) -> None:
        self._dual = dual
        self._solutions = solutions
        self._evaluator = evaluator
        self._effort = _EFFORT * heuristic_scale(settings)
        self._candidates = ConsensusCandidates(solutions, dual.run.random)
        heuristics = [
            PrimalHeuristic[Evaluation](functools.partial(self._run_maker, maker))
            for maker in self._candidates.makers()
        ]
        self._scheduler = HeuristicScheduler(heuristics, dual.run, evaluator, _SCORING)
        self._credit = 0.0
        """The work that has been earned and not spent."""
        self._root: Evaluation | None = None

    def observe(self, at: Evaluation, improved: bool) -> None:
        """Keep the scenarios' solutions at an evaluation, which earns the heuristics some work."""
        if at.x is not None:
            self._solutions.add(at.x)
            merit = max(record.merit for record in self._scheduler.records.values())
            self._credit += self._effort * min(1.0, _LEAST_MERIT + merit)

    def observe_and_call(self, at: Evaluation, improved: bool) -> None:
        """Do the same and spend the work at once, as is done at the root."""
        self.observe(at, improved)
        if at.x is not None and self._dual.best is not None:
            self.call_due(self._dual.best)

    def after_root(self, best: Evaluation) -> None:
        self._root = best
        self._after_dual_methods(best)

    def after_node(self, solved: ScenarioNode, *, is_open: bool) -> None:
        if solved.best is not self._root:
            self._after_dual_methods(solved.best)

    def after_tree(self) -> None:
        """A general solver has had every undecided node, so there is nothing left to try."""

    def call_due(self, best: Evaluation) -> None:
        """Call heuristics until their credit is spent, given the present node's best evaluation."""
        scheduler = self._scheduler
        for _ in range(_MOST_CALLS if self._effort else 0):
            if self._credit < 0 or self._dual.request.deadline.expired:
                return
            heuristic = scheduler.choose(list(scheduler.records))
            assert heuristic is not None
            self._credit -= scheduler.call(heuristic, best)

    def _after_dual_methods(self, best: Evaluation) -> None:
        """The rounded mean is always tried, since in a narrow node it is the only candidate."""
        if self._solutions:
            self._evaluate(self._candidates.rounded_mean(0), best)
            self.call_due(best)

    def _run_maker(self, maker: CandidateMaker, best: Evaluation, record: CallRecord) -> None:
        if (common := maker(record.calls)) is not None:
            self._evaluate(common, best)

    def _evaluate(self, common: Floats, best: Evaluation) -> None:
        """A node's evaluation bounds only the candidates inside it. For others, the root's does."""
        inside = np.array_equal(common, common.clip(self._solutions.lower, self._solutions.upper))
        at = best if inside else self._root
        if at is not None and at.bound < self._evaluator.global_bound.cutoff:
            self._evaluator.propose(common, at)
