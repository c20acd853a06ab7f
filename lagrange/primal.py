"""Feasible solutions: the hook for heuristics, and the check that every incumbent passes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats
from lagrange.block import Block
from lagrange.clock import Deadline
from lagrange.dual import DualFunction, Evaluation
from lagrange.errors import LagrangeError, OracleError


@dataclass(frozen=True)
class Hint:
    """What a heuristic has to go on after an iteration. Each mapping has blocks as keys.

    Attributes
    ----------
    solution
        The oracles' solutions; a block that found none is absent.
    average
        The dual method's primal estimate; empty if it keeps none.
    reduced_cost
        The costs that the oracles minimised.
    improved
        Whether the iteration raised the bound.
    """

    solution: Mapping[Block, Floats]
    average: Mapping[Block, Floats]
    reduced_cost: Mapping[Block, Floats]
    improved: bool
    iteration: int
    deadline: Deadline
    random: np.random.Generator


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

    def learn(self, evaluation: Evaluation, improved: bool) -> None:
        x, residual = evaluation.x, evaluation.subgradient
        if x is not None and residual is not None and not self._dual.rows.violated(residual).any():
            self._offer(x, ())
        if self._copies or self._heuristics:
            pairs = zip(self._dual.blocks, evaluation.answers, strict=False)
            known = {block: a.solution for block, a in pairs if a.solution is not None}
            for x in self._proposals(evaluation, known, improved):
                self._offer(x, self._dual.blocks, known)

    def _proposals(
        self, evaluation: Evaluation, known: dict[Block, Floats], improved: bool
    ) -> Iterator[Floats]:
        dual, blocks = self._dual, self._dual.blocks
        if self._copies:
            yield from (np.concatenate([solution] * len(blocks)) for solution in known.values())
        for heuristic in self._heuristics:
            hint = Hint(
                {block: solution.copy() for block, solution in known.items()},
                {} if dual.average is None else self._split(dual.average),
                self._split(evaluation.reduced_cost),
                improved,
                dual.run.iterations,
                dual.run.deadline,
                dual.run.random,
            )
            name = f"heuristic {getattr(heuristic, '__name__', type(heuristic).__name__)!r}"
            try:
                proposal = heuristic(hint)
            except LagrangeError:
                raise
            except Exception as error:
                raise OracleError(f"{name} raised {error!r}") from error
            if proposal is None:
                continue
            if not isinstance(proposal, Mapping):
                raise OracleError(f"{name} must return a mapping from blocks to vectors, or None")
            source = f"the proposal of {name}"
            yield np.concatenate([b.vector(proposal.get(b, known.get(b)), source) for b in blocks])

    def _split(self, vector: Floats) -> dict[Block, Floats]:
        return {block: vector[block.columns].copy() for block in self._dual.blocks}

    def _offer(
        self, x: Floats, unchecked: Sequence[Block], known: Mapping[Block, Floats] | None = None
    ) -> None:
        dual = self._dual
        value = dual.constant + float(dual.cost @ x)
        if value >= dual.run.incumbent:
            return
        for block in unchecked:
            part = x[block.columns]
            trusted = known and block in known and np.array_equal(known[block], part)
            if not trusted and not block.contains(part, dual.request):
                return
        if dual.rows.hold(x):
            dual.run.offer(value, self._label(x))
