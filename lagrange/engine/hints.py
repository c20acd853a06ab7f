"""The input of a user's heuristics and separators, and the call that wraps their exceptions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats
from lagrange.clock import Deadline
from lagrange.engine.evaluation import Evaluation, answers_by_block
from lagrange.errors import LagrangeError, OracleError
from lagrange.modelling.block import Block
from lagrange.modelling.copies import Copies
from lagrange.modelling.totals import SummedBlock, ToldApart, are_summed, summed_block
from lagrange.running.run import Run

Value = TypeVar("Value")


@dataclass(frozen=True)
class Hint:
    """What a heuristic or a separator has to go on. Each mapping has an array for each block.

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
    iteration
        The count of iterations so far.
    deadline
        When to give up.
    random
        The run's seeded generator.
    columns
        For the separators of non-robust cuts: the solutions that the restricted master combines, as
        the rows of a SciPy sparse matrix, with their weights. It is empty if none are wanted.
    """

    solution: Mapping[Block, Floats]
    average: Mapping[Block, Floats]
    reduced_cost: Mapping[Block, Floats]
    improved: bool
    iteration: int
    deadline: Deadline
    random: np.random.Generator
    columns: Mapping[Block, tuple[sparse.csr_array, Floats]] = field(default_factory=dict)

    @property
    def point(self) -> Mapping[Block, Floats]:
        """The average if there is one, and otherwise the solution: the point to separate."""
        return self.average or self.solution


class _ByBlock(Mapping[Block, Floats]):
    """A vector of the whole model, indexed by block. Each look-up returns a copy.

    Indexed by `Copies`, it gives the sum over the copies. If `prices` is set, it gives the first
    copy's values instead.
    """

    def __init__(self, blocks: list[Block], vector: Floats, *, prices: bool = False) -> None:
        self._blocks = blocks
        self._vector = vector
        self._prices = prices

    def __getitem__(self, block: Block | Copies) -> Floats:
        if isinstance(block, Copies):
            return self[block.blocks[0]] if self._prices else block.total(self._vector)
        if not isinstance(block, Block):
            raise KeyError(block)
        return block.total(self._vector).copy()

    def __iter__(self) -> Iterator[Block]:
        return iter(self._blocks)

    def __len__(self) -> int:
        return len(self._blocks)


class BySummedBlock(Mapping[Block, Value]):
    """Values of summed blocks, indexed as the user knows the blocks. A single copy has none."""

    def __init__(self, blocks: Sequence[Any], value: Callable[[SummedBlock], Value]) -> None:
        self._blocks = blocks
        self._value = value

    def __getitem__(self, block: Block | Copies) -> Value:
        if not isinstance(block, Block | Copies):
            raise KeyError(block)
        return self._value(summed_block(self._blocks, block))

    def __iter__(self) -> Iterator[Block]:
        if any(isinstance(block.declared, Copies) for block in self._blocks):
            raise ToldApart("a callback goes through the single copies")
        return (block.declared for block in self._blocks)

    def __len__(self) -> int:
        return len(self._blocks)


def _by_block(
    blocks: list[Block], vector: Floats, *, prices: bool = False
) -> Mapping[Block, Floats]:
    if are_summed(blocks):
        return BySummedBlock(blocks, lambda block: block.total(vector).copy())
    return _ByBlock(blocks, vector, prices=prices)


def hint_at(
    blocks: list[Block],
    at: Evaluation,
    average: Floats | None,
    improved: bool,
    run: Run,
    deadline: Deadline,
) -> Hint:
    solution: Mapping[Block, Floats]
    if at.x is None:
        solution = {
            getattr(block, "declared", block): answer.solution.reshape(block.shape).copy()
            for block, answer in answers_by_block(blocks, at)
            if answer.solution is not None
        }
    else:
        solution = _by_block(blocks, at.x)
    averages: Mapping[Block, Floats] = {} if average is None else _by_block(blocks, average)
    prices = _by_block(blocks, at.reduced_cost, prices=True)
    return Hint(solution, averages, prices, improved, run.iterations, deadline, run.random)


def hint_on(blocks: list[Block], x: Floats, cost: Floats) -> Hint:
    """Return the hint with which separators check a candidate solution, without a time limit."""
    random = np.random.default_rng(0)
    prices = _by_block(blocks, cost, prices=True)
    return Hint(_by_block(blocks, x), {}, prices, False, 0, Deadline(), random)


def name_of(role: str, function: object) -> str:
    return f"{role} {getattr(function, '__name__', type(function).__name__)!r}"


def call_user_function(role: str, function: Callable[[Hint], Any], hint: Hint) -> Any:
    try:
        return function(hint)
    except LagrangeError:
        raise
    except Exception as error:
        raise OracleError(f"{name_of(role, function)} raised {error!r}") from error
