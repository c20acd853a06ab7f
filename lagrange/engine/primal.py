"""Incumbents, from the oracles' answers and from the heuristics' proposals."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.hints import Hint, consult, name_of
from lagrange.engine.judge import ModelJudge
from lagrange.errors import OracleError
from lagrange.modelling.copies import Copies
from lagrange.modelling.oracle import Answer

Heuristic = Callable[[Hint], Mapping[Any, ArrayLike] | None]


class PrimalSearch:
    """Turns evaluations into incumbents. Nothing reaches the run unchecked."""

    def __init__(
        self,
        dual: DualFunction,
        heuristics: Sequence[Heuristic],
        judge: ModelJudge,
        label: Callable[[Floats], Any],
    ) -> None:
        self._dual, self._heuristics = dual, heuristics
        self._judge, self._label = judge, label
        # In a model of copies, one block's solution may suit all the others.
        sizes = {block.size for block in dual.blocks}
        self._copies = len(sizes) == 1 < len(dual.blocks) and all(b.checks for b in dual.blocks)

    def learn(self, at: Evaluation, improved: bool) -> None:
        """Offer the oracles' solutions if they fit together, and then every proposal."""
        x, residual = at.x, at.subgradient
        if x is not None and residual is not None and not self._dual.rows.violated(residual).any():
            self.offer(x, at.answers)
        if self._copies or self._heuristics:
            for x in self._proposals(at, improved):
                self.offer(x, at.answers)

    def _proposals(self, at: Evaluation, improved: bool) -> Iterator[Floats]:
        blocks, hint = self._dual.blocks, self._dual.hint(at, improved=improved)
        if self._copies:
            yield from (np.tile(hint.solution[b], len(blocks)) for b in list(hint.solution)[:3])
        for heuristic in self._heuristics:
            proposal = consult("heuristic", heuristic, hint)
            if proposal is None:
                continue
            name = name_of("heuristic", heuristic)
            if not isinstance(proposal, Mapping):
                raise OracleError(f"{name} must return a mapping from blocks to vectors, or None")
            source, proposal = f"the proposal of {name}", dict(proposal)
            for copies in [key for key in proposal if isinstance(key, Copies)]:
                proposal |= copies.apart(proposal[copies], source)
            parts = (proposal[b] if b in proposal else hint.solution.get(b) for b in blocks)
            yield np.concatenate([b.vector(p, source) for b, p in zip(blocks, parts, strict=True)])

    def offer(self, x: Floats, answers: Sequence[Answer] = ()) -> None:
        """Give the run a vector that would improve on the incumbent, if the judge accepts it."""
        dual = self._dual
        value = dual.constant + float(dual.cost.dot(x))
        if value < dual.run.incumbent and self._judge.fault(x, dual.request, answers) is None:
            for block in dual.blocks:  # A heuristic's solution is a witness as good as any.
                block.memory.add(x[block.columns])
            dual.run.offer(value, self._label(x), x)
