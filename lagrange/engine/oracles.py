"""The oracles of one run: where they are called, and how they share a short time."""

from collections.abc import Sequence
from dataclasses import replace

from lagrange.arrays import Floats
from lagrange.engine.cluster import Cluster
from lagrange.engine.workers import Threads, Workers
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Request
from lagrange.running.limits import ration
from lagrange.running.run import Run


class Oracles:
    """Calls blocks' oracles, in this process or on a cluster, and counts the calls.

    A bound needs an answer from every block. If the first blocks took all the time, there would be
    none. So while `rationed` is set, each block gets only its part of what is left, and `rushed`
    tells whether that has cut one short.
    """

    def __init__(self, blocks: Sequence[Block], run: Run) -> None:
        self.blocks, self._run = blocks, run
        self.rationed = self.rushed = False
        self._workers: Workers = (
            Threads(run.threads) if run.scheduler is None else Cluster(run.scheduler, blocks)
        )

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        """Return each block's answer to its part of a cost vector of the whole model."""
        self._run.oracle_calls += len(blocks)
        if self.rationed and isinstance(self._workers, Threads):
            return self._in_rations(blocks, cost, request)
        return self._workers.solve(blocks, cost, request) if blocks else []

    def close(self) -> None:
        self._workers.close()

    def _in_rations(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        answers: list[Answer] = []
        while waiting := len(blocks) - len(answers):
            batch = blocks[len(answers) : len(answers) + request.threads]
            deadline = ration(request.deadline, len(batch), waiting)
            answers += self._workers.solve(batch, cost, replace(request, deadline=deadline))
            self.rushed |= deadline.expired
        return answers
