"""Evaluating candidates: values of the common vector, which the oracles complete to solutions.

An evaluation of the dual function bounds each block's cost at any candidate. So most candidates can
be abandoned after a few blocks.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lagrange.arrays import Floats, dot
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.modelling.oracle import Completion, Request
from lagrange.search.consensus.linking import Linking
from lagrange.search.global_bound import GlobalBound

_ABANDON_FACTOR = 3.0
"""A heuristic's candidate is abandoned when its excess cost over the Lagrangean bound, extrapolated
from the blocks solved so far, is above this multiple of the gap."""
_GAP_TOLERANCE = 0.3
"""For such a candidate, the blocks' total optimality gap may be this share of the node's gap."""
_VALUE_TOLERANCE = 0.02
"""That total is also limited to this share of the magnitude of the node's bound."""
_POLISH_GAIN = 0.1
"""If polishing a solution closes this share of the gap, its common vector is evaluated exactly."""
_MOST_WORK = 30.0
"""The most work that is counted for completing one block, as a multiple of a usual oracle call."""
_CACHED_BOUNDS = 10**6
"""The cache is cleared when its candidates times the blocks exceed this number."""


@dataclass
class _CandidateRecord:
    """A candidate's proved bound in each block, its best value, and whether that is exact."""

    proved: Floats
    value: float = math.inf
    exact: bool = False


class CandidateEvaluator:
    """Evaluates candidates, and caches each block's bound for each candidate.

    Attributes
    ----------
    work
        The work so far, in evaluations of the dual function.
    """

    def __init__(self, dual: DualFunction, linking: Linking) -> None:
        self._dual = dual
        self._run = dual.run
        self._linking = linking
        self._blocks = dual.blocks[:-1]
        self._starts = [block.columns.start for block in self._blocks]
        self._records: dict[bytes, _CandidateRecord] = {}
        self._best: Floats = np.zeros(len(dual.cost))
        self.global_bound = GlobalBound(dual, lambda: self._best)
        self.work = 0.0

    def add_work(self, work: float) -> None:
        self.work += work

    def propose(self, common: Floats, at: Evaluation) -> None:
        """Evaluate a candidate for as long as it looks promising.

        `at` is an evaluation of the dual function at a node whose bounds contain the candidate.
        """
        before = self._run.incumbent
        tolerance = 0.0
        if math.isfinite(at.bound):
            most = _VALUE_TOLERANCE * self._dual.magnitude(at.bound)
            tolerance = max(min(_GAP_TOLERANCE * (self.global_bound.cutoff - at.bound), most), 0.0)
        self._evaluate(common, self._lagrangean_bounds(common, at), _ABANDON_FACTOR, tolerance)
        value = self._run.incumbent
        if value < before and not self._dual.request.deadline.expired:
            polished = self._linking.model.polish()
            gain = value - self._run.incumbent
            if polished is not None and gain > _POLISH_GAIN * (value - at.bound):
                self.bound(polished)

    def bound(self, common: Floats) -> float:
        """Evaluate a candidate exactly, or until its bound reaches the cutoff. Return the bound."""
        return self._evaluate(common, np.full(len(self._blocks), -np.inf), math.inf, 0.0)

    def complete(self, common: Floats) -> None:
        """Offer a candidate with the first solution that each block finds."""
        self._evaluate(common, np.full(len(self._blocks), -np.inf), math.inf, math.inf)

    def _evaluate(
        self, common: Floats, lagrangean: Floats, abandon_factor: float, tolerance: float
    ) -> float:
        """Return a bound on the candidate, and offer it as a solution unless it is abandoned."""
        if len(self._records) * len(lagrangean) > _CACHED_BOUNDS:
            self._records.clear()
        common = common + 0.0  # This turns -0 into 0, so that equal vectors have equal keys.
        request = replace(self._dual.request, gap=tolerance / len(lagrangean))
        record = self._records.setdefault(
            common.tobytes(), _CandidateRecord(np.full(len(lagrangean), -np.inf))
        )
        # A first pass takes any solution. That solves the easy blocks, and bounds the hard ones.
        if record.value == math.inf:
            self._complete(
                common, lagrangean, record, abandon_factor, replace(request, target=math.inf)
            )
        least = self._total(np.maximum(lagrangean, record.proved))
        if not record.exact and least + tolerance < min(record.value, self.global_bound.cutoff):
            complete = self._complete(common, lagrangean, record, abandon_factor, request)
            record.exact = complete and not tolerance and not request.deadline.expired
        return self._total(np.maximum(lagrangean, record.proved))

    def _complete(
        self,
        common: Floats,
        lagrangean: Floats,
        record: _CandidateRecord,
        abandon_factor: float,
        request: Request,
    ) -> bool:
        """Solve the blocks in batches of doubling size, and tell whether all have a solution."""
        dual, blocks, proved = self._dual, self._blocks, record.proved
        found: list[Completion] = []
        while len(found) < len(blocks):
            if request.deadline.expired or self._should_abandon(lagrangean, proved, abandon_factor):
                return False
            batch = slice(len(found), len(found) + max(dual.oracles.at_once, len(found)))
            more = dual.oracles.complete(blocks[batch], common, dual.cost, request)
            proved[batch] = np.maximum(proved[batch], [each.answer.bound for each in more])
            self.work += sum(min(each.effort, _MOST_WORK) for each in more) / len(blocks)
            if any(each.hidden is None for each in more):
                return False
            found += more
        record.value = self._offer(common, found)
        record.exact = record.value - self._total(proved) <= 1e-9 * abs(record.value)
        return True

    def _should_abandon(self, lagrangean: Floats, proved: Floats, abandon_factor: float) -> bool:
        bound = self._total(np.maximum(lagrangean, proved))
        cutoff = self.global_bound.cutoff
        least = self._total(lagrangean)
        share = float(np.isfinite(proved).mean())
        if bound >= cutoff or share == 0 or least == -math.inf:
            return bound >= cutoff
        return bound - least > abandon_factor * share * (cutoff - least)

    def _lagrangean_bounds(self, common: Floats, at: Evaluation) -> Floats:
        """Bound each block's cost by its minimum at `at`, less the prices of its copies."""
        copies = self._linking.copies
        terms = np.zeros((2, len(at.reduced_cost)))
        terms[0, copies] = (at.reduced_cost - self._dual.cost)[copies] * common
        terms[1, copies] = np.abs(terms[0, copies]) + np.abs(self._dual.cost[copies] * common)
        prices, sizes = np.add.reduceat(terms, self._starts, axis=1)
        return np.array([answer.bound for answer in at.answers[:-1]]) - prices - 1e-14 * sizes

    def _total(self, bounds: Floats) -> float:
        return math.inf if (bounds == np.inf).any() else self._dual.constant + math.fsum(bounds)

    def _offer(self, common: Floats, found: list[Completion]) -> float:
        """Offer the completions as a solution, and return its value."""
        dual, before = self._dual, self._run.incumbent
        solutions = [each.answer.solution for each in found]
        x = np.concatenate([*(part for part in solutions if part is not None), common])
        if (value := dual.constant + dot(dual.cost, x)) < before:
            hidden = [each.hidden for each in found if each.hidden is not None]
            self._linking.model.offer(common, hidden)
        if self._run.incumbent < before:
            self._best = x
            self._run.record()
            if dual.guidance is not None and not dual.fixings.restricted:
                # Keep the first two, which may have the common vector at its two bounds.
                dual.guidance.solutions[2:] = [x]
        return value
