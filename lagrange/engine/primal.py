"""Incumbents, from the oracles' answers and from the heuristics' proposals."""

import collections
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats, dot
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.hints import Hint, consult, name_of
from lagrange.engine.judge import ModelJudge
from lagrange.errors import OracleError
from lagrange.modelling.block import Block, InconclusiveError
from lagrange.modelling.copies import Copies

Heuristic = Callable[[Hint], Mapping[Any, ArrayLike] | None]


_RECENT, _ENTRIES = 300, 10**7
"""The most of the oracles' latest solutions that are kept, and the most numbers in them."""


class PrimalSearch:
    """Turns evaluations into incumbents. Nothing reaches the run unchecked.

    Attributes
    ----------
    recent
        The oracles' latest solutions, for a search to start from.
    counts_rejections
        Whether the run's details tell how many proposals were no solutions, and why the first.
    known
        A vector for the run's incumbent, if that came without one.
    interlude
        A function to call after each evaluation.
    """

    def __init__(
        self,
        dual: DualFunction,
        heuristics: Sequence[Heuristic],
        judge: ModelJudge,
        label: Callable[[Floats], Any],
        named: Mapping[str, Block | Copies],
    ) -> None:
        self._dual, self.heuristics = dual, heuristics
        self._judge, self._label, self._named = judge, label, named
        # In a model of copies, one block's solution may suit all the others.
        sizes = {block.size for block in dual.blocks}
        self._copies = len(sizes) == 1 < len(dual.blocks) and all(b.checks for b in dual.blocks)
        self.recent = collections.deque[Floats](
            maxlen=min(_RECENT, _ENTRIES // (len(dual.cost) + 1))
        )
        self.counts_rejections = False
        self.known: Floats | None = None
        self.interlude: Callable[[], None] | None = None

    @property
    def best(self) -> Floats | None:
        """The run's incumbent, if it has the form of a vector of this model."""
        point = self._dual.run.point
        return point if point is not None and point.shape == self._dual.cost.shape else self.known

    def learn(self, at: Evaluation, improved: bool) -> None:
        """Offer the oracles' solutions if they fit together, and then every proposal."""
        x, residual = at.x, at.subgradient
        if x is not None and residual is not None:
            self.recent.append(x)
            if not self._dual.rows.violated(residual).any():
                self.offer(x, [True] * len(self._dual.blocks))
        if self._copies or self.heuristics:
            self._propose(self._dual.hint(at, improved=improved))
        if self.interlude is not None:
            self.interlude()

    def offer(self, x: Floats, own: Sequence[bool] = ()) -> str | None:
        """Give the run a vector that would improve on the incumbent, or say why it is no solution.

        `own` tells for each block whether its oracle has itself given these values.
        """
        dual = self._dual
        value = dual.constant + dot(dual.cost, x)
        if not value < dual.run.incumbent:
            return None
        if (fault := self._judge.fault(x, dual.request, own)) is not None:
            return fault
        for block in dual.blocks:  # A heuristic's solution is a witness as good as any.
            block.memory.add(x[block.columns])
        if not dual.run.offer(value, self._label(x), x):
            return "the problem's own judge does not take it"
        return None

    def _propose(self, hint: Hint) -> None:
        blocks = self._dual.blocks
        for block in list(hint.solution)[:3] if self._copies else ():
            self.offer(np.tile(hint.solution[block].ravel(), len(blocks)))
        for heuristic in self.heuristics:
            if (proposal := consult("heuristic", heuristic, hint)) is None:
                continue
            name = name_of("heuristic", heuristic)
            fault, details = self._offer_proposal(proposal, name, hint), self._dual.run.details
            if fault is not None and self.counts_rejections:
                details["rejected"] = details.get("rejected", 0) + 1
                details.setdefault("first_reason", f"{name}: {fault}")

    def _offer_proposal(self, proposal: Any, name: str, hint: Hint) -> str | None:
        if not isinstance(proposal, Mapping):
            raise OracleError(f"{name} must return a mapping from blocks to vectors, or None")
        blocks, source = self._dual.blocks, f"the proposal of {name}"
        given: dict[Any, Any] = {
            self._named.get(key, key): vector for key, vector in proposal.items()
        }
        for copies in [key for key in given if isinstance(key, Copies)]:
            given |= copies.apart(given.pop(copies), source)
        found = [hint.solution.get(block) for block in blocks]
        parts = [b.vector(given.pop(b, own), source) for b, own in zip(blocks, found, strict=True)]
        same = [
            own is not None and bool((own.ravel() == p).all())
            for own, p in zip(found, parts, strict=True)
        ]
        try:
            fault = self.offer(np.concatenate(parts), same)
        except InconclusiveError as error:
            fault = str(error)
        return f"its key {next(iter(given))!r} is no block of the model" if given else fault
