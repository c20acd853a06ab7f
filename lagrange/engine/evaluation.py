"""What passes between a dual method and the loop: trials one way, evaluations the other."""

import math
from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lagrange.arrays import Floats
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer
from lagrange.modelling.solution_table import AnswerWithTable, SolutionTable

AnyBlock = TypeVar("AnyBlock", bound=Block)

_MOST_FURTHER_SOLUTIONS = 50
"""The most solutions of one answer, after its best, that become columns or cutting planes."""


class Trial(NamedTuple):
    """Multipliers that a method wants evaluated.

    Attributes
    ----------
    multipliers
        One for each dualised row.
    threshold
        If oracles can estimate, the proof is skipped or cut short once their solutions show that
        the dual function is at most this here.
    gap
        The total error that the oracles may leave.
    """

    multipliers: Floats
    threshold: float = -math.inf
    gap: float = 0.0


class Evaluation(NamedTuple):
    """What the oracles said at one multiplier vector: `bound <= L(multipliers) <= value`.

    Attributes
    ----------
    multipliers
        Those of the trial, after any projection.
    bound
        What the oracles have proved; without a proof, minus infinity.
    value
        What their solutions cost; infinite if a block found none.
    x
        The blocks' solutions as one vector, or None if a block found none.
    subgradient
        The residual of the dualised rows at `x`, or None.
    reduced_cost
        The costs that the oracles minimised.
    answers
        The `Answer` of each block's oracle.
    """

    multipliers: Floats
    bound: float
    value: float
    x: Floats | None
    subgradient: Floats | None
    reduced_cost: Floats
    answers: list[Answer]


Steps = Generator[Trial, Evaluation, Any]
"""A method's run. It returns None if it has converged, or else a text that says why it stops."""


def answers_by_block(blocks: Sequence[AnyBlock], at: Evaluation) -> list[tuple[AnyBlock, Answer]]:
    """Return each block with its answer. An evaluation has one for every block, or none at all."""
    return list(zip(blocks, at.answers, strict=True)) if at.answers else []


def further_solutions(
    blocks: Sequence[Block], at: Evaluation
) -> Iterator[tuple[Block, SolutionTable]]:
    """Yield each block whose oracle has given `Answers`, with the cheapest but for the best."""
    for block, answer in answers_by_block(blocks, at):
        if isinstance(answer, AnswerWithTable) and block.size:
            order = np.argsort(answer.table @ at.reduced_cost[block.columns], kind="stable")
            yield block, answer.table.take(order[1 : 1 + _MOST_FURTHER_SOLUTIONS])


def further_points(blocks: Sequence[Block], at: Evaluation) -> Iterator[Floats]:
    """Yield vectors of the model in which the blocks take their second solutions, and so on."""
    tables = [] if at.x is None else list(further_solutions(blocks, at))
    for rank in range(max((len(table) for _, table in tables), default=0)):
        x = np.array(at.x)
        for block, table in tables:
            if rank < len(table):
                x[block.columns] = table.vector(rank, block.size)
        yield x


def has_further_solutions(at: Evaluation | None) -> bool:
    """Tell whether some oracle answers with tables of solutions."""
    return at is not None and any(isinstance(answer, AnswerWithTable) for answer in at.answers)
