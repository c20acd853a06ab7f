"""The heuristic scheduler: which heuristic is called next, and what each call has cost and gained.

The next call goes to the heuristic with the least work for its merit. How much work they get in all
is for a budget to decide: `tree_budget` in branch-and-price, `consensus_budget` among scenarios.
"""

import logging
import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol

from lagrange.running.run import Run
from lagrange.search.heuristics.protocol import CallRecord, PrimalHeuristic, Solved

_MERIT_DECAY = 0.8
"""The share of its merit that a heuristic keeps at each call."""
_GROWTH = 1.5
"""The factor on a heuristic's size, after it got to the end of its subproblem in vain."""
_SHRINKAGE = 0.7
"""The factor on its size after it did not get to the end."""
_LARGEST_SIZE = 1e3
"""The limit on its size."""

_log = logging.getLogger("lagrange.search")


class WorkCounter(Protocol):
    """A count of work, in any unit."""

    @property
    def work(self) -> float: ...

    def add_work(self, work: float) -> None: ...


class Scoring(NamedTuple):
    """How calls are charged and rewarded.

    Attributes
    ----------
    call_work
        The work that is charged for each call, beyond what was counted during it.
    success, failure
        The merit that a call earns if it improves the incumbent, and if it does not.
    free_gain
        The counted work is not charged if the call closes more than this share of the gap.
    """

    call_work: float
    success: float
    failure: float
    free_gain: float = math.inf


class HeuristicScheduler(Generic[Solved]):
    """Calls heuristics, and keeps a record for each in `records`."""

    def __init__(
        self,
        heuristics: Sequence[PrimalHeuristic[Solved]],
        run: Run,
        counter: WorkCounter,
        scoring: Scoring,
    ) -> None:
        self.records = {heuristic: CallRecord() for heuristic in heuristics}
        self._run = run
        self._counter = counter
        self._scoring = scoring

    @property
    def work(self) -> float:
        """The work that all the heuristics have been charged."""
        return sum(record.work for record in self.records.values())

    def choose(
        self, ready: Sequence[PrimalHeuristic[Solved]], allowed: float = math.inf
    ) -> PrimalHeuristic[Solved] | None:
        """Return the next of the ready heuristics, or None if none is due.

        They share the `allowed` work in proportion to their merits. One is due while it has had
        less than its share. One that was never called counts as having had half a mean call.
        """
        records = self.records
        merits = sum(records[heuristic].merit for heuristic in ready)
        mean_call = self.work / max(1, sum(record.calls for record in records.values()))
        due = [
            heuristic
            for heuristic in ready
            if (records[heuristic].work or mean_call / 2)
            <= allowed * records[heuristic].merit / merits
        ]
        return min(due, key=lambda each: records[each].work / records[each].merit, default=None)

    def call(self, heuristic: PrimalHeuristic[Solved], node: Solved) -> float:
        """Call a heuristic, and return the counted work that it is charged for."""
        run, record, scoring = self._run, self.records[heuristic], self._scoring
        started, before = self._counter.work, run.incumbent
        finished = heuristic.run(node, record)
        work = self._counter.work - started
        improved = run.incumbent < before
        _log.debug("%r took %.3g work; improved: %s.", heuristic.run, work, improved)
        if improved:
            run.record()
            gap = float(before - run.bound)
            if before - run.incumbent > scoring.free_gain * gap:
                work = 0.0
        elif finished is not None:
            record.size = min(record.size * (_GROWTH if finished else _SHRINKAGE), _LARGEST_SIZE)
        self._counter.add_work(scoring.call_work)
        record.calls += 1
        record.work = record.work + work + scoring.call_work
        record.merit *= _MERIT_DECAY
        record.merit += scoring.success if improved else scoring.failure
        return work
