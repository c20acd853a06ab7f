"""Where the oracles of one evaluation run: in turn or on threads, here; on Dask, in `cluster`."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Protocol, TypeVar

from lagrange.arrays import Floats
from lagrange.clock import CLOCK
from lagrange.engine.batches import Batch
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Completion, Request

_WORTHWHILE = 2e-4
"""Seconds a job, below which handing it to a thread costs more than it saves."""
_BATCHES = 3
"""For each thread, so that one slow batch does not leave the others idle."""

Found = TypeVar("Found")


class Workers(Protocol):
    count: int
    """How many oracles can work at once."""

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        """Return each block's answer to its part of the whole model's costs."""

    def complete(
        self, blocks: Sequence[Block], common: Floats, cost: Floats, request: Request
    ) -> list[Completion]:
        """Do the same with the blocks' copies fixed at the common vector."""

    def close(self) -> None: ...


class Threads:
    """Solves blocks side by side, the slowest first. Blocks that share an oracle take turns."""

    def __init__(self, count: int, blocks: Sequence[Block]) -> None:
        self.batch = Batch(blocks)
        self.count, self._pool = count, ThreadPoolExecutor(count)
        self._solving: dict[Block, float] = {}
        self._completing: dict[Block, float] = {}
        self._batch_seconds = 1.0

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        if len(blocks) == 1 or not self.batch.number:
            return self._singly(blocks, cost, request)
        answers = self._in_batches(blocks, cost, request)
        if rest := [block for block in blocks if block not in answers]:
            answers.update(zip(rest, self._singly(rest, cost, request), strict=True))
        return [answers[block] for block in blocks]

    def complete(
        self, blocks: Sequence[Block], common: Floats, cost: Floats, request: Request
    ) -> list[Completion]:
        def job(block: Block, share: Request) -> Completion:
            return block.complete(common, cost[block.columns], share)

        return self._each(blocks, job, request, self._completing)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _in_batches(
        self, blocks: Sequence[Block], cost: Floats, request: Request
    ) -> dict[Block, Answer]:
        started, count = CLOCK.now(), min(len(blocks), _BATCHES * self.count)
        work = functools.partial(self.batch.solve, cost=cost, request=request)
        if self.count == 1 or self._batch_seconds < _WORTHWHILE * count:
            answers = work(blocks)
        else:
            found = self._pool.map(work, [blocks[first::count] for first in range(count)])
            answers = {block: answer for batch in found for block, answer in batch.items()}
        self._batch_seconds = CLOCK.now() - started
        return answers

    def _singly(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        def job(block: Block, share: Request) -> Answer:
            return block.solve(cost[block.columns], share)

        return self._each(blocks, job, request, self._solving)

    def _each(
        self,
        blocks: Sequence[Block],
        job: Callable[[Block, Request], Found],
        request: Request,
        seconds: dict[Block, float],
    ) -> list[Found]:
        """Do a job for each block. `seconds` has what each took the last time."""
        if self.count == 1 or len(blocks) <= 1:
            return [job(block, request) for block in blocks]
        groups: dict[int, list[Block]] = {}
        for block in sorted(blocks, key=lambda block: -seconds.get(block, 0.0)):
            groups.setdefault(id(block.oracle), []).append(block)
        found: dict[Block, Found] = {}
        share = replace(request, threads=max(1, self.count // len(groups)))

        def work(group: list[Block]) -> None:
            for block in group:
                started = CLOCK.now()
                found[block] = job(block, share)
                seconds[block] = CLOCK.now() - started

        slow = sum(seconds.get(block, 1.0) for block in blocks) > _WORTHWHILE * len(blocks)
        list(self._pool.map(work, groups.values()) if slow else map(work, groups.values()))
        return [found[block] for block in blocks]
