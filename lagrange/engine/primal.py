"""Feasible solutions: the hook for heuristics, and the check that every incumbent passes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction, Evaluation
from lagrange.engine.hints import Hint, consult, hint_at, name_of
from lagrange.errors import OracleError
from lagrange.modelling.block import Block

Heuristic = Callable[[Hint], Mapping[Block, ArrayLike] | None]


class PrimalSearch:
    """Turns evaluations into incumbents. Nothing reaches the run unchecked."""

    def __init__(
        self,
        dual: DualFunction,
        heuristics: Sequence[Heuristic],
        label: Callable[[Floats], Any],
    ) -> None:
        self._dual, self._heuristics, self._label = dual, heuristics, label
        # In a model of copies, one block's solution may suit all the others.
        sizes = {block.size for block in dual.blocks}
        self._copies = len(sizes) == 1 < len(dual.blocks) and all(b.checks for b in dual.blocks)

    def restore(self) -> None:
        """Offer the solution of a resumed run."""
        dual, saved = self._dual, self._dual.run.saved_point
        if saved is not None and len(saved) == len(dual.cost):
            self._offer(saved, Evaluation(dual.floor, -np.inf, np.inf, None, None, dual.cost, []))

    def learn(self, at: Evaluation, improved: bool) -> None:
        x, residual = at.x, at.subgradient
        if x is not None and residual is not None and not self._dual.rows.violated(residual).any():
            self._offer(x, at)
        if self._copies or self._heuristics:
            for x in self._proposals(at, improved):
                self._offer(x, at)

    def _proposals(self, at: Evaluation, improved: bool) -> Iterator[Floats]:
        blocks, hint = self._dual.blocks, hint_at(self._dual, at, improved, self._dual.average)
        if self._copies:
            yield from (np.tile(hint.solution[b], len(blocks)) for b in list(hint.solution)[:3])
        for heuristic in self._heuristics:
            proposal = consult("heuristic", heuristic, hint)
            if proposal is None:
                continue
            name = name_of("heuristic", heuristic)
            if not isinstance(proposal, Mapping):
                raise OracleError(f"{name} must return a mapping from blocks to vectors, or None")
            parts = (proposal[b] if b in proposal else hint.solution.get(b) for b in blocks)
            source = f"the proposal of {name}"
            yield np.concatenate([b.vector(p, source) for b, p in zip(blocks, parts, strict=True)])

    def _offer(self, x: Floats, at: Evaluation) -> None:
        """Check `x`, but for the parts that the oracles themselves gave in the evaluation."""
        dual = self._dual
        value = dual.constant + float(dual.cost @ x)
        if value >= dual.run.incumbent or not dual.rows.hold(x):
            return
        known = {b: answer.solution for b, answer in zip(dual.blocks, at.answers, strict=False)}
        for block in dual.blocks:
            part, trusted = x[block.columns], known.get(block)
            same = trusted is not None and np.array_equal(trusted, part)
            if not same and not block.contains(part, dual.request):
                return
        if dual.cuts is None or dual.cuts.allow(x, at):
            dual.run.offer(value, self._label(x), x)
