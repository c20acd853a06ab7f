"""Values of the common vector, completed to solutions where the blocks live.

An evaluation of the dual function bounds each block's cost at any candidate, so most candidates are
given up after a few blocks.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lagrange.arrays import Floats, dot
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.modelling.oracle import Completion, Request
from lagrange.search.frontier import Frontier
from lagrange.search.linked.linking import Linking

_HOPELESS = 3.0
"""A mere proposal is dropped once the blocks so far point to so many times the gap."""
_SLACK, _MOST_SLACK = 0.3, 0.02
"""For a proposal, hard blocks may leave open this share of the gap, and at most of the bound."""
_WORTHWHILE = 0.1
"""After a polish that closes this share of the gap, the blocks are asked again."""
_DEAREST = 30.0
"""The most effort that one completion is charged."""
_REMEMBERED = 10**6
"""The most bounds of single blocks that are kept."""


@dataclass
class _Known:
    """A candidate's bound in each block, its best value, and whether there is more to learn."""

    proved: Floats
    value: float = math.inf
    settled: bool = False


class Candidates:
    """Evaluates candidates, and remembers what each block has proved of each.

    Attributes
    ----------
    effort
        The work so far, in evaluations of the dual function.
    """

    def __init__(self, dual: DualFunction, linking: Linking) -> None:
        self._dual, self._run, self._linking = dual, dual.run, linking
        self._blocks = dual.blocks[:-1]
        self._starts = [block.columns.start for block in self._blocks]
        self._known: dict[bytes, _Known] = {}
        self._best: Floats = np.zeros(len(dual.cost))
        self.frontier, self.effort = Frontier(dual, lambda: self._best), 0.0

    def propose(self, common: Floats, at: Evaluation) -> None:
        """Evaluate a candidate while it looks promising. `at` is from bounds that hold it."""
        before, slack = self._run.incumbent, 0.0
        if math.isfinite(at.bound):
            most = _MOST_SLACK * self._dual.magnitude(at.bound)
            slack = max(min(_SLACK * (self.frontier.enough - at.bound), most), 0.0)
        self._evaluate(common, self._floors(common, at), _HOPELESS, slack)
        if (value := self._run.incumbent) < before and not self._dual.request.deadline.expired:
            polished = self._linking.whole.polish()
            gain = value - self._run.incumbent
            if polished is not None and gain > _WORTHWHILE * (value - at.bound):
                self.bound(polished)

    def bound(self, common: Floats) -> float:
        """Evaluate a candidate until its bound closes it, and return that."""
        return self._evaluate(common, np.full(len(self._blocks), -np.inf), math.inf, 0.0)

    def _evaluate(self, common: Floats, floors: Floats, hopeless: float, slack: float) -> float:
        """Return a bound on the candidate, and offer it unless it is lost on the way."""
        if len(self._known) * len(floors) > _REMEMBERED:
            self._known.clear()
        common, request = common + 0.0, replace(self._dual.request, gap=slack / len(floors))
        known = self._known.setdefault(common.tobytes(), _Known(np.full(len(floors), -np.inf)))
        # A first glance settles the easy blocks, and shows whether the hard ones are worth it.
        if known.value == math.inf:
            self._complete(common, floors, known, hopeless, replace(request, target=math.inf))
        least = self._total(np.maximum(floors, known.proved))
        if not known.settled and least + slack < min(known.value, self.frontier.enough):
            complete = self._complete(common, floors, known, hopeless, request)
            known.settled = complete and not slack and not request.deadline.expired
        return self._total(np.maximum(floors, known.proved))

    def _complete(
        self, common: Floats, floors: Floats, known: _Known, hopeless: float, request: Request
    ) -> bool:
        """Ask the blocks in growing waves, and tell whether that has given a solution."""
        dual, blocks, proved, found = self._dual, self._blocks, known.proved, list[Completion]()
        while len(found) < len(blocks):
            if request.deadline.expired or self._is_lost(floors, proved, hopeless):
                return False
            wave = slice(len(found), len(found) + max(dual.oracles.at_once, len(found)))
            more = dual.oracles.complete(blocks[wave], common, dual.cost, request)
            proved[wave] = np.maximum(proved[wave], [each.answer.bound for each in more])
            self.effort += sum(min(each.effort, _DEAREST) for each in more) / len(blocks)
            if any(each.hidden is None for each in more):
                return False
            found += more
        known.value = self._offer(common, found)
        known.settled = known.value - self._total(proved) <= 1e-9 * abs(known.value)
        return True

    def _is_lost(self, floors: Floats, proved: Floats, hopeless: float) -> bool:
        bound, enough = self._total(np.maximum(floors, proved)), self.frontier.enough
        least, share = self._total(floors), float(np.isfinite(proved).mean())
        if bound >= enough or share == 0 or least == -math.inf:
            return bound >= enough
        return bound - least > hopeless * share * (enough - least)

    def _floors(self, common: Floats, at: Evaluation) -> Floats:
        """Return a bound on each block's cost: its minimum at `at`, less its copies' prices."""
        copies, terms = self._linking.copies, np.zeros((2, len(at.reduced_cost)))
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
            self._linking.whole.offer(common, hidden)
        if self._run.incumbent < before:
            self._best = x
            self._run.record()
            if dual.guidance is not None and not dual.fixings.restricted:
                dual.guidance.solutions[2:] = [x]  # The first two may be the ends of the box.
        return value
