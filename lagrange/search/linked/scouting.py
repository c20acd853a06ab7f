"""The look for solutions beside the climbs: which kind of candidate gets a turn, and when."""

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.search.linked.candidates import Candidates
from lagrange.search.linked.opinions import Opinions
from lagrange.search.linked.proposals import Proposals

_SHARE = 0.6
"""The most work on candidates, for a unit of that on the climbs. Tuned on capacity planning."""
_PAYING = 0.02
"""A turn that closes this share of the gap is free."""
_TURNS = 12
"""The most in a row."""


class Scout:
    """The climbs' `Learner`. At the root it takes turns after each evaluation.

    Attributes
    ----------
    root
        The root's best evaluation, once its climb has ended.
    """

    def __init__(self, dual: DualFunction, opinions: Opinions, candidates: Candidates) -> None:
        self._dual, self._run = dual, dual.run
        self._opinions, self._candidates = opinions, candidates
        self._proposals = Proposals(opinions, lambda: self.incumbent, dual.run.random)
        self._credit, self.eager = 0.0, False
        self.root: Evaluation | None = None

    @property
    def incumbent(self) -> Floats | None:
        """The common vector of the run's solution."""
        point = self._run.point
        return None if point is None else point[: len(self._opinions.integer)]

    def learn(self, at: Evaluation, improved: bool) -> None:
        if at.x is None:
            return
        self._opinions.note(at.x)
        merit = max(kind.merit for kind in self._proposals.kinds)
        self._credit += _SHARE * min(1.0, 0.2 + merit)
        if self.eager and self._dual.best is not None:
            self.take_turns(self._dual.best)

    def look_around(self, best: Evaluation) -> None:
        """After a climb the rounded mean is always tried: in a narrow node it is all there is."""
        if self._opinions:
            self._propose(self._proposals.rounded(0), best)
            self.take_turns(best)

    def take_turns(self, best: Evaluation) -> None:
        run, candidates = self._run, self._candidates
        for _ in range(_TURNS):
            if self._credit < 0 or self._dual.request.deadline.expired:
                return
            kind, before, spent = self._proposals.next_kind(), run.incumbent, candidates.effort
            if (common := kind.make(kind.turns)) is not None:
                self._propose(common, best)
            paid = before - run.incumbent > _PAYING * (before - run.bound)
            effort = 0.0 if paid else candidates.effort - spent
            kind.note(effort, improved=run.incumbent < before)
            self._credit -= effort

    def _propose(self, common: Floats, best: Evaluation) -> None:
        """A node's evaluation says nothing of a candidate outside it, but the root's does."""
        inside = np.array_equal(common, common.clip(self._opinions.lower, self._opinions.upper))
        at = best if inside else self.root
        if at is not None and at.bound < self._candidates.frontier.enough:
            self._candidates.propose(common, at)
