"""Solves many blocks in one call, to save the Python overhead of a call for each."""

import math
from collections.abc import Sequence

import numpy as np

from lagrange.arrays import Floats, ranges
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Request


class Batch:
    """The blocks that can be solved in one call, as they declare `Capabilities.batch`.

    Their oracles are distinct objects of one class, that of the first such block.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        able = [block for block in blocks if block.capabilities.batch and block.holder is None]
        own = {id(b.oracle): b for b in able if type(b.oracle) is type(able[0].oracle)}
        members = list(own.values())
        self.number = {block: number for number, block in enumerate(members)}
        self._starts = np.array([block.columns.start for block in members])
        self._sizes = np.array([block.size for block in members])
        make_solver = members[0].capabilities.batch if members else None
        self._solver = None if make_solver is None else make_solver([b.oracle for b in members])

    @property
    def work(self) -> float:
        return 0.0 if self._solver is None else self._solver.work

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> dict[Block, Answer]:
        """Return the answers of those blocks that the batch can solve. `cost` is the model's."""
        blocks = [block for block in blocks if block in self.number]
        if self._solver is None or not blocks:
            return {}
        numbers = np.array([self.number[block] for block in blocks])
        sizes = self._sizes[numbers]
        x, bounds = self._solver.solve(numbers, cost[ranges(self._starts[numbers], sizes)], request)
        return {
            block: Answer(x[end - block.size : end], bound)
            for block, end, bound in zip(
                blocks, np.cumsum(sizes).tolist(), bounds.tolist(), strict=True
            )
            if not math.isnan(bound)
        }
