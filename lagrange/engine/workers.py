"""Where the oracles of one evaluation run: in turn or on threads, here; on Dask, in `cluster`."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Protocol

from lagrange.arrays import Floats
from lagrange.clock import CLOCK
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Request

_WORTHWHILE = 2e-4
"""Seconds a block, below which handing it to a thread costs more than it saves."""


class Workers(Protocol):
    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        """Return each block's answer to its part of the whole model's costs."""

    def close(self) -> None: ...


class Threads:
    """Solves blocks side by side, the slowest first. Blocks that share an oracle take turns."""

    def __init__(self, count: int) -> None:
        self._count, self._pool = count, ThreadPoolExecutor(count)
        self._seconds: dict[Block, float] = {}

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        if self._count == 1 or len(blocks) == 1:
            return [block.solve(cost[block.columns], request) for block in blocks]
        groups: dict[int, list[Block]] = {}
        for block in sorted(blocks, key=lambda block: -self._seconds.get(block, 0.0)):
            groups.setdefault(id(block.oracle), []).append(block)
        answers: dict[Block, Answer] = {}
        share = replace(request, threads=max(1, self._count // len(groups)))

        def work(group: list[Block]) -> None:
            for block in group:
                started = CLOCK.now()
                answers[block] = block.solve(cost[block.columns], share)
                self._seconds[block] = CLOCK.now() - started

        slow = sum(self._seconds.get(block, 1.0) for block in blocks) > _WORTHWHILE * len(blocks)
        list(self._pool.map(work, groups.values()) if slow else map(work, groups.values()))
        return [answers[block] for block in blocks]

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
