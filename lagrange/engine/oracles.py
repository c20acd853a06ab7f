"""Calls the oracles of one run, and divides the time among them when it is limited."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagrange.arrays import Floats
from lagrange.clock import give_way
from lagrange.engine.cluster import Cluster, SchedulerLost
from lagrange.engine.identical import IdenticalBlocks
from lagrange.engine.workers import Threads, Workers
from lagrange.errors import InputError
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Completion, Request
from lagrange.running.run import Run


class Oracles:
    """Calls blocks' oracles, here or on a cluster. Identical blocks share a call.

    A bound needs an answer from every block. If the first blocks took all the time, there would be
    none. So while `splits_time` is set, each block gets only its share of the remaining time, and
    `cut_short` records whether any block has used up its share.
    """

    def __init__(self, blocks: Sequence[Block], run: Run, threads: int) -> None:
        self.blocks = blocks
        self._run = run
        self.identical = IdenticalBlocks(blocks)
        self.splits_time = self.cut_short = False
        counters = {id(block.oracle): block.capabilities.work for block in blocks}
        self._counters = [work for work in counters.values() if work is not None]
        self._earlier_work = sum(work() for work in self._counters)
        self._threads = threads
        self._last_repeated: tuple[int, object, bool] = 0, None, False
        """The run's count of calls after `solve_again` last solved, its arguments and answer."""
        self._workers: Workers
        try:
            local = run.scheduler is None
            self._workers = Threads(threads, blocks) if local else Cluster(run.scheduler, blocks)
        except InputError as error:
            if not run.has_used_scheduler:
                raise
            self._continue_locally(error)
        run.has_used_scheduler |= run.scheduler is not None

    @property
    def work(self) -> float:
        """The work that the built-in oracles have counted, in units of about a nanosecond."""
        batch = self._workers.batch.work if isinstance(self._workers, Threads) else 0.0
        return batch + sum(work() for work in self._counters) - self._earlier_work

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        """Return each block's answer to its part of a cost vector of the whole model."""
        if not self.identical:
            return self._solve(blocks, cost, request)
        representatives = self.identical.representatives(blocks, cost)
        distinct = list(dict.fromkeys(representatives))
        answers = dict(zip(distinct, self._solve(distinct, cost, request), strict=True))
        return [answers[representative] for representative in representatives]

    def solve_again(self, block: Block, cost: Floats, solution: Floats, request: Request) -> bool:
        """Solve the block at these costs again, and tell whether that gives the same solution.

        A user's `penalties` and `probe` may read what the last `solve` has computed. The call is
        skipped if it has just been made, and for built-in oracles, which do not depend on it.
        """
        if block.declares:
            return True
        call = block.name, cost.tobytes(), solution.tobytes()
        if self._last_repeated[:2] != (self._run.oracle_calls, call):
            self._run.count(oracle_calls=1)
            again = block.solve(cost, request).solution
            is_same = again is not None and np.array_equal(again, solution)
            self._last_repeated = self._run.oracle_calls, call, is_same
        return self._last_repeated[2]

    @property
    def at_once(self) -> int:
        """The number of oracles that can run in parallel."""
        return self._workers.count

    def complete(
        self, blocks: Sequence[Block], common: Floats, cost: Floats, request: Request
    ) -> list[Completion]:
        """Return each `Completing` block's answer, with its copies fixed at the common vector."""
        self._run.count(oracle_calls=len(blocks))
        try:
            return self._workers.complete(blocks, common, cost, request)
        except SchedulerLost as error:
            self._workers.close()
            return self._continue_locally(error).complete(blocks, common, cost, request)

    def estimate(
        self, blocks: Sequence[Block], cost: Floats, request: Request
    ) -> list[Floats | None]:
        representatives = self.identical.representatives(blocks, cost) if self.identical else blocks
        found = {b: b.estimate(cost[b.columns], request) for b in dict.fromkeys(representatives)}
        return [found[representative] for representative in representatives]

    def close(self) -> None:
        self._workers.close()

    def _solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        give_way(request.deadline)
        self._run.count(oracle_calls=len(blocks))
        if self.splits_time and isinstance(self._workers, Threads):
            return self._solve_in_time_shares(self._workers, blocks, cost, request)
        try:
            return self._workers.solve(blocks, cost, request) if blocks else []
        except SchedulerLost as error:
            self._workers.close()
            return self._continue_locally(error).solve(blocks, cost, request)

    def _continue_locally(self, cause: Exception) -> Workers:
        """Solve the blocks in this process for the rest of the run."""
        logging.getLogger("lagrange").warning(f"Lost the Dask scheduler ({cause}): solving here.")
        self._run.scheduler = None
        self._workers = Threads(self._threads, self.blocks)
        return self._workers

    def _solve_in_time_shares(
        self, threads: Threads, blocks: Sequence[Block], cost: Floats, request: Request
    ) -> list[Answer]:
        answers = threads.batch.solve(blocks, cost, request)
        waiting = [block for block in blocks if block not in answers]
        for first in range(0, len(waiting), request.threads):
            batch = waiting[first : first + request.threads]
            deadline = request.deadline.portion(len(batch) / (len(waiting) - first))
            found = threads.solve(batch, cost, replace(request, deadline=deadline))
            answers.update(zip(batch, found, strict=True))
            self.cut_short |= deadline.expired
        return [answers[block] for block in blocks]
