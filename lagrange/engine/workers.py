"""Running the oracles of one evaluation in sequence or on threads. For Dask, see `cluster`."""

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

_MIN_THREADED_SECONDS = 2e-4
"""The seconds per job below which handing jobs to threads costs more than it saves."""
_BATCHES_PER_THREAD = 3
"""Each thread gets this many batches, so that one slow batch does not leave the others idle."""

Found = TypeVar("Found")


class Workers(Protocol):
    count: int
    """How many oracles can work at once."""

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        """Return each block's answer. `cost` is the cost vector of the whole model."""

    def complete(
        self, blocks: Sequence[Block], common: Floats, cost: Floats, request: Request
    ) -> list[Completion]:
        """Solve each block with its copy of the shared variables fixed at `common`."""

    def close(self) -> None: ...


class Threads:
    """Solves blocks in parallel, the slowest first. Blocks that share an oracle run in sequence."""

    def __init__(self, count: int, blocks: Sequence[Block]) -> None:
        self.batch = Batch(blocks)
        self.count = count
        self._pool = ThreadPoolExecutor(count)
        self._solve_seconds: dict[Block, float] = {}
        self._complete_seconds: dict[Block, float] = {}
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
        def job(block: Block, block_request: Request) -> Completion:
            return block.complete(common, cost[block.columns], block_request)

        return self._run_jobs(blocks, job, request, self._complete_seconds)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _in_batches(
        self, blocks: Sequence[Block], cost: Floats, request: Request
    ) -> dict[Block, Answer]:
        started = CLOCK.now()
        count = min(len(blocks), _BATCHES_PER_THREAD * self.count)
        work = functools.partial(self.batch.solve, cost=cost, request=request)
        if self.count == 1 or self._batch_seconds < _MIN_THREADED_SECONDS * count:
            answers = work(blocks)
        else:
            found = self._pool.map(work, [blocks[first::count] for first in range(count)])
            answers = {block: answer for batch in found for block, answer in batch.items()}
        self._batch_seconds = CLOCK.now() - started
        return answers

    def _singly(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        def job(block: Block, block_request: Request) -> Answer:
            return block.solve(cost[block.columns], block_request)

        return self._run_jobs(blocks, job, request, self._solve_seconds)

    def _run_jobs(
        self,
        blocks: Sequence[Block],
        job: Callable[[Block, Request], Found],
        request: Request,
        seconds: dict[Block, float],
    ) -> list[Found]:
        """Run the job for each block. `seconds` holds each block's last time, and is updated."""
        if self.count == 1 or len(blocks) <= 1:
            return [job(block, request) for block in blocks]
        groups: dict[int, list[Block]] = {}
        for block in sorted(blocks, key=lambda block: -seconds.get(block, 0.0)):
            groups.setdefault(id(block.oracle), []).append(block)
        found: dict[Block, Found] = {}
        block_request = replace(request, threads=max(1, self.count // len(groups)))

        def work(group: list[Block]) -> None:
            for block in group:
                started = CLOCK.now()
                found[block] = job(block, block_request)
                seconds[block] = CLOCK.now() - started

        slow = sum(seconds.get(block, 1.0) for block in blocks) > _MIN_THREADED_SECONDS * len(
            blocks
        )
        list(self._pool.map(work, groups.values()) if slow else map(work, groups.values()))
        return [found[block] for block in blocks]
