"""Blocks on a Dask cluster. Oracles are sent once and stay on their workers; only costs travel."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagrange.arrays import Floats
from lagrange.clock import Deadline
from lagrange.engine.batches import Batch
from lagrange.errors import InputError, LagrangeError, SolverError
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Completion, Request

_POLL_SECONDS = 0.1
"""The seconds to wait for an answer before checking whether a worker has been lost."""
_GRACE_SECONDS = 0.3
"""The seconds to wait for outstanding answers once the deadline has expired."""
_CONNECT_SECONDS = 5.0
"""The seconds allowed for connecting to the scheduler."""
_SCHEDULER_TIMEOUT_SECONDS = 20.0
"""The seconds after which a scheduler that does not answer counts as lost."""
_MAX_WORKER_LOSSES = 3
"""The run fails once this many workers have died while holding the same group of blocks."""

_NEEDS_CERTIFICATES = (
    "this address needs certificates: set distributed.comm.tls in Dask's configuration, or in "
    "Python pass a Client that has its `security`"
)
_NO_ANSWER = Answer(None, -math.inf)
_UNPICKLING = threading.RLock()

_log = logging.getLogger("lagrange")

_Job = tuple[str, Floats, tuple[Floats, Floats] | None]
"""A block's name, costs and bounds."""
_Task = Callable[["_ResidentBlocks", list[_Job], Request], dict[str, Any]]


def connect(address: str) -> Any:
    """Return a client of the scheduler at the address. The caller closes it."""
    try:
        from distributed import Client
    except ImportError:
        raise SolverError('a cluster needs Dask: run `pip install "dask[distributed]"`') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask has many kinds of error for a wrong address.
        if address.startswith(("tls:", "wss:")) and isinstance(error, TypeError):
            raise InputError(f"{address}: {_NEEDS_CERTIFICATES}") from None
        raise InputError(f"{address}: no Dask scheduler answers there: {error}") from None


class SchedulerLost(SolverError):
    """The scheduler does not answer."""


def ask(method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call a method of a client, and raise `SchedulerLost` if it fails."""
    try:
        return method(*arguments, **options)
    except Exception as error:  # A closed client raises plain exceptions.
        raise SchedulerLost(str(error).partition("\n")[0] or "it does not answer") from None


def threads_by_worker(client: Any) -> dict[str, int]:
    """Return the number of threads of each worker, or raise `SchedulerLost`."""
    if (status := getattr(client, "status", "running")) != "running":
        raise SchedulerLost(f"its client is {status}")
    return ask(client.nthreads, callback_timeout=_SCHEDULER_TIMEOUT_SECONDS)


@contextlib.contextmanager
def client_of(scheduler: Any) -> Iterator[Any]:
    """Yield the given client, or for an address a new client that is closed afterwards."""
    if isinstance(scheduler, str):
        client = connect(scheduler)
        try:
            yield client
        finally:
            with contextlib.suppress(Exception):  # The scheduler may have gone.
                client.close(timeout=_CONNECT_SECONDS / 5)
    elif hasattr(scheduler, "nthreads"):
        yield scheduler
    else:
        raise InputError(f"the scheduler is an address or a Dask client, not {scheduler!r}")


def threads_of(scheduler: Any) -> int:
    """Return how many threads the workers of a client, or of the scheduler at an address, have."""
    with client_of(scheduler) as client:
        try:
            return max(1, sum(threads_by_worker(client).values()))
        except SchedulerLost as error:
            raise InputError(f"the Dask scheduler cannot be reached: {error}") from None


def unpickle(content: bytes) -> Any:
    """Return the object that was sent to a worker, whose threads take turns at this.

    Unpickling imports modules. Two threads that import a library such as Numba at the same time,
    each beginning with another of its modules, leave it half imported.
    """
    with _UNPICKLING:
        return pickle.loads(content)


@dataclass(eq=False)
class _BlockGroup:
    """Blocks that are kept together, and solved on one thread of a worker.

    `resident` is the future of their `_ResidentBlocks` on that worker. It is None before they are
    sent, and False while the cluster has no worker. `losses` counts the workers that have died with
    them.
    """

    blocks: dict[str, Block]
    worker: str | None = None
    resident: Any = None
    losses: int = 0


def _partition(blocks: Sequence[Block], count: int) -> list[_BlockGroup]:
    """Divide the blocks into `count` groups of similar total size.

    Each round takes the next `count` blocks and gives one to each group, the largest block to the
    lightest group. Any range of consecutive blocks is thus spread over the groups too.
    """
    groups = [_BlockGroup({}) for _ in range(count)]
    loads = np.zeros(count)
    for start in range(0, len(blocks), count):
        round_ = sorted(blocks[start : start + count], key=lambda block: -block.size)
        for place, block in zip(np.argsort(loads, kind="stable"), round_, strict=False):
            groups[place].blocks[block.name] = block
            loads[place] += block.size
    return groups


class Cluster:
    """Spreads the blocks over the workers' threads. `scheduler` is a client or an address.

    Its calls raise `SchedulerLost` once the scheduler has gone.
    """

    def __init__(self, scheduler: Any, blocks: Sequence[Block]) -> None:
        self._connection = contextlib.ExitStack()
        self._client = self._connection.enter_context(client_of(scheduler))
        self.count = threads_of(self._client)
        self._groups = _partition(blocks, min(len(blocks), self.count))

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        answers = self._gather(_solve, blocks, cost, request)
        return [answers.get(block.name, _NO_ANSWER) for block in blocks]

    def complete(
        self, blocks: Sequence[Block], common: Floats, cost: Floats, request: Request
    ) -> list[Completion]:
        found = self._gather(functools.partial(_complete, common), blocks, cost, request)
        return [found.get(block.name, Completion(_NO_ANSWER, None)) for block in blocks]

    def close(self) -> None:
        self._groups = []
        self._connection.close()

    def _gather(
        self, task: _Task, blocks: Sequence[Block], cost: Floats, request: Request
    ) -> dict[str, Any]:
        """Return the task's result by block name, for the blocks that finish in time."""
        waiting = {
            group: [(b.name, cost[b.columns], b.bounds) for b in blocks if b.name in group.blocks]
            for group in self._groups
        }
        waiting = {group: jobs for group, jobs in waiting.items() if jobs}
        answers: dict[str, Any] = {}
        while waiting and not request.deadline.expired:
            self._round(task, waiting, request, answers)
        return answers

    def _round(
        self,
        task: _Task,
        waiting: dict[_BlockGroup, list[_Job]],
        request: Request,
        answers: dict[str, Any],
    ) -> None:
        """Send the waiting jobs and collect their answers. A lost worker's jobs stay waiting."""
        futures = {}
        for group, jobs in list(waiting.items()):
            if group.worker is None and not self._assign_worker(group):
                answers |= task(_ResidentBlocks(group.blocks.values()), waiting.pop(group), request)
                continue
            sent = replace(request, deadline=None, threads=1)  # type: ignore[arg-type]
            opaque = _OpaqueTask(task, jobs, sent, request.deadline.remaining)
            futures[group] = self._submit(group, _OpaqueTask.run, opaque, group.resident)
        grace = None
        while futures and not (grace and grace.expired):
            ask(self._wait_briefly, list(futures.values()))
            done = {group for group, future in futures.items() if future.status == "finished"}
            alive = None if done else threads_by_worker(self._client)
            for group, future in list(futures.items()):
                if alive is not None and group.worker not in alive:
                    self._handle_lost_worker(group)
                    ask(futures.pop(group).cancel)
                elif future.done() and (group in done or alive is not None):
                    with contextlib.suppress(TimeoutError):  # The worker may die at this moment.
                        answers |= self._outcome(future)
                        del waiting[group], futures[group]
            grace = grace or (Deadline(_GRACE_SECONDS) if request.deadline.expired else None)

    def _wait_briefly(self, futures: list[Any]) -> None:
        from distributed import wait

        with self._client.as_current(), contextlib.suppress(TimeoutError, CancelledError):
            wait(futures, timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")

    def _outcome(self, future: Any) -> dict[str, Any]:
        try:
            return future.result(timeout=10 * _POLL_SECONDS)
        except (LagrangeError, TimeoutError):
            raise
        except Exception as error:
            if future.status != "error":
                raise SchedulerLost("it has dropped a task") from None
            raise SolverError(f"a Dask worker could not run its oracles: {error!r}") from error

    def _assign_worker(self, group: _BlockGroup) -> bool:
        """Send the group's blocks to the least busy worker. Return False if there is no worker."""
        threads = threads_by_worker(self._client)
        if not threads:
            if group.resident is not False:
                _log.warning("The cluster has no worker: solving its blocks here.")
            group.resident = False
            return False
        assigned = [other.worker for other in self._groups]
        group.worker = min(
            threads, key=lambda worker: (assigned.count(worker) + 1) / threads[worker]
        )
        group.resident = self._submit(group, _unpack, [_pack(b) for b in group.blocks.values()])
        return True

    def _handle_lost_worker(self, group: _BlockGroup) -> None:
        group.losses += 1
        if group.losses >= _MAX_WORKER_LOSSES:
            raise SolverError(f"{group.losses} workers died with {next(iter(group.blocks))!r}")
        _log.warning(f"Lost the worker {group.worker}: rebuilding its blocks elsewhere.")
        group.worker = group.resident = None

    def _submit(self, group: _BlockGroup, function: Any, *arguments: Any) -> Any:
        return ask(self._client.submit, function, *arguments, workers=[group.worker], pure=False)


def _pack(block: Block) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(block)
    except Exception as error:
        raise InputError(f"{block}: the oracle cannot be sent to a worker: {error}") from None


class _ResidentBlocks:
    """A group's blocks in the process that solves them."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = {block.name: block for block in blocks}
        self.batch = Batch(list(self.blocks.values()))
        self.cost = np.empty(max(block.columns.stop for block in self.blocks.values()))


def _unpack(packed: list[bytes]) -> _ResidentBlocks:
    return _ResidentBlocks(map(unpickle, packed))


class _OpaqueTask:
    """A task and its arguments in a plain object, which Dask does not search for futures."""

    def __init__(self, task: _Task, jobs: list[_Job], request: Request, seconds: float) -> None:
        self._task = task
        self._jobs = jobs
        self._request = request
        self._seconds = seconds

    def run(self, resident: _ResidentBlocks) -> dict[str, Any]:
        request = replace(self._request, deadline=Deadline(self._seconds))
        return self._task(resident, self._jobs, request)


def _complete(
    common: Floats, resident: _ResidentBlocks, jobs: list[_Job], request: Request
) -> dict[str, Completion]:
    return {name: resident.blocks[name].complete(common, own, request) for name, own, _ in jobs}


def _solve(resident: _ResidentBlocks, jobs: list[_Job], request: Request) -> dict[str, Answer]:
    blocks = [resident.blocks[name] for name, _, _ in jobs]
    cost = resident.cost
    for block, (_, own, bounds) in zip(blocks, jobs, strict=True):
        cost[block.columns] = own
        if bounds is not None:
            block.keep_to(*bounds)
    found = resident.batch.solve(blocks, cost, request)
    return {b.name: found.get(b) or b.solve(cost[b.columns], request) for b in blocks}
