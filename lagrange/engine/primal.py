"""Incumbents, from the oracles' answers and from the heuristics' proposals."""

import collections
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats, dot
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.hints import Hint, call_user_function, name_of
from lagrange.engine.judge import ModelJudge
from lagrange.errors import OracleError
from lagrange.modelling.block import Block, InconclusiveError
from lagrange.modelling.copies import Copies
from lagrange.running.run import Run

Heuristic = Callable[[Hint], Mapping[Any, ArrayLike] | None]


_RECENT_SOLUTIONS = 300
"""The most of the oracles' latest solutions that are kept, for a search to start from."""
_RECENT_ENTRIES = 10**7
"""The most vector entries in all those solutions together."""
_COPIED_BLOCKS = 3
"""In a model of copies, the number of blocks whose solution is tried in all blocks at once."""


class PrimalSearch:
    """Turns evaluations into incumbents. Nothing reaches the run unchecked.

    With `counts_rejections`, the run's details record how many of the heuristics' proposals were
    rejected, and the reason for the first rejection.
    """

    def __init__(
        self,
        dual: DualFunction,
        heuristics: Sequence[Heuristic],
        judge: ModelJudge,
        label: Callable[[Floats], Any],
        named: Mapping[str, Block | Copies],
        *,
        counts_rejections: bool,
    ) -> None:
        self._dual = dual
        self.heuristics = heuristics
        self._judge = judge
        self._named = named
        # In a model of copies, one block's solution may suit all the others.
        sizes = {block.size for block in dual.blocks}
        self._copies = len(sizes) == 1 < len(dual.blocks) and all(b.checks for b in dual.blocks)
        capacity = min(_RECENT_SOLUTIONS, _RECENT_ENTRIES // (len(dual.cost) + 1))
        self._recent = collections.deque[Floats](maxlen=capacity)
        self._counts_rejections = counts_rejections
        self._known: Floats | None = None
        self.accept: Callable[[float, Floats], bool] = functools.partial(
            _offer_to_run, dual.run, label
        )
        """Takes the value and the vector of a better solution, and tells whether it is accepted."""

    @property
    def best(self) -> Floats | None:
        """The incumbent as a vector of this model: the run's own, or that given to `remember`."""
        point = self._dual.run.point
        return point if point is not None and point.shape == self._dual.cost.shape else self._known

    def remember(self, x: Floats) -> None:
        """Store the incumbent as a vector of this model, in case the run holds another form."""
        self._known = x

    @property
    def recent(self) -> list[Floats]:
        """The oracles' latest solutions, the newest last."""
        return list(self._recent)

    def forget_recent(self) -> None:
        """Keep none of the oracles' solutions from now on."""
        self._recent = collections.deque(maxlen=0)

    def observe(self, at: Evaluation, improved: bool) -> None:
        """Offer the oracles' solution if it satisfies the dualised rows, then run heuristics."""
        x, residual = at.x, at.subgradient
        if x is not None and residual is not None:
            self._recent.append(x)
            if not self._dual.rows.violated(residual).any():
                self.offer(x, [True] * len(self._dual.blocks))
        if self._copies or self.heuristics:
            self._propose(self._dual.hint(at, improved=improved))

    def offer(self, x: Floats, own: Sequence[bool] = ()) -> str | None:
        """Offer a vector to the run if it beats the incumbent. If it is rejected, return why.

        `own` tells for each block whether these values came from its own oracle.
        """
        dual = self._dual
        value = dual.constant + dot(dual.cost, x)
        if not value < dual.run.incumbent:
            return None
        if (fault := self._judge.fault(x, dual.request, own)) is not None:
            return fault
        for block in dual.blocks:  # Later oracle bounds are checked against this solution too.
            block.memory.add(x[block.columns])
        return None if self.accept(value, x) else "the problem's own judge does not take it"

    def _propose(self, hint: Hint) -> None:
        blocks = self._dual.blocks
        for block in list(hint.solution)[:_COPIED_BLOCKS] if self._copies else ():
            self.offer(np.tile(hint.solution[block].ravel(), len(blocks)))
        for heuristic in self.heuristics:
            if (proposal := call_user_function("heuristic", heuristic, hint)) is None:
                continue
            name = name_of("heuristic", heuristic)
            fault = self._offer_proposal(proposal, name, hint)
            if fault is not None and self._counts_rejections:
                count_rejection(self._dual.run, name, fault)

    def _offer_proposal(self, proposal: Any, name: str, hint: Hint) -> str | None:
        if not isinstance(proposal, Mapping):
            raise OracleError(f"{name} must return a mapping from blocks to vectors, or None")
        blocks = self._dual.blocks
        source = f"the proposal of {name}"
        given = by_block(proposal, self._named, source)
        found = [hint.solution.get(block) for block in blocks]
        if any(own is None and b not in given for b, own in zip(blocks, found, strict=True)):
            return None  # The proposal relies on a solution that an oracle has not found.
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


def count_rejection(run: Run, heuristic: str, fault: str) -> None:
    """Note in the run's details that a heuristic's proposal was no solution."""
    run.details["rejected"] = run.details.get("rejected", 0) + 1
    run.details.setdefault("first_reason", f"{heuristic}: {fault}")


def by_block(
    values: Mapping[Any, Any], named: Mapping[str, Block | Copies], source: str
) -> dict[Any, Any]:
    """Return a user's mapping with blocks in place of their names, and an entry for each copy."""
    given: dict[Any, Any] = {named.get(key, key): vector for key, vector in values.items()}
    for copies in [key for key in given if isinstance(key, Copies)]:
        given |= copies.apart(given.pop(copies), source)
    return given


def _offer_to_run(run: Run, label: Callable[[Floats], Any], value: float, x: Floats) -> bool:
    return run.offer(value, label(x), x)
