"""Blocks on a Dask cluster. Oracles are sent once and stay on their workers; only costs travel."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
import pickle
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

_POLL, _PATIENCE, _CONNECTING = 0.1, 0.3, 5.0
"""Seconds between looks for lost workers, for answers after the deadline, and for connecting."""
_ANSWERING = 20.0
"""Seconds after which a silent scheduler counts as lost."""
_MOST_LOSSES = 3
_NEEDS_CERTIFICATES = (
    "this address needs certificates: set distributed.comm.tls in Dask's configuration, or in "
    "Python pass a Client that has its `security`"
)
_SILENCE = Answer(None, -math.inf)

_log = logging.getLogger("lagrange")

_Job = tuple[str, Floats, tuple[Floats, Floats] | None]
"""A block's name, costs and bounds."""
_Task = Callable[["_Resident", list[_Job], Request], dict[str, Any]]


def connect(address: str) -> Any:
    """Return a client of the scheduler at the address. The caller closes it."""
    try:
        from distributed import Client
    except ImportError:
        raise SolverError('a cluster needs Dask: run `pip install "dask[distributed]"`') from None
    try:
        return Client(address, timeout=_CONNECTING, set_as_default=False)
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
    return ask(client.nthreads, callback_timeout=_ANSWERING)


@contextlib.contextmanager
def client_of(scheduler: Any) -> Iterator[Any]:
    """Yield a client as it is, or one that is connected to an address for this while."""
    if isinstance(scheduler, str):
        client = connect(scheduler)
        try:
            yield client
        finally:
            with contextlib.suppress(Exception):  # The scheduler may have gone.
                client.close(timeout=_CONNECTING / 5)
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


@dataclass(eq=False)
class _Share:
    """Blocks that live together, on one thread of a worker."""

    blocks: dict[str, Block]
    worker: str | None = None
    resident: Any = None
    losses: int = 0


def _dealt(blocks: Sequence[Block], count: int) -> list[_Share]:
    """Deal in rounds, the largest to the lightest share: then any stretch of blocks is spread."""
    shares, loads = [_Share({}) for _ in range(count)], np.zeros(count)
    for start in range(0, len(blocks), count):
        round_ = sorted(blocks[start : start + count], key=lambda block: -block.size)
        for place, block in zip(np.argsort(loads, kind="stable"), round_, strict=False):
            shares[place].blocks[block.name] = block
            loads[place] += block.size
    return shares


class Cluster:
    """Spreads the blocks over the workers' threads. `scheduler` is a client or an address.

    Its calls raise `SchedulerLost` once the scheduler has gone.
    """

    def __init__(self, scheduler: Any, blocks: Sequence[Block]) -> None:
        self._connection = contextlib.ExitStack()
        self._client = self._connection.enter_context(client_of(scheduler))
        self.count = threads_of(self._client)
        self._shares = _dealt(blocks, min(len(blocks), self.count))

    def solve(self, blocks: Sequence[Block], cost: Floats, request: Request) -> list[Answer]:
        answers = self._gather(_solve, blocks, cost, request)
        return [answers.get(block.name, _SILENCE) for block in blocks]

    def complete(
        self, blocks: Sequence[Block], common: Floats, cost: Floats, request: Request
    ) -> list[Completion]:
        found = self._gather(functools.partial(_complete, common), blocks, cost, request)
        return [found.get(block.name, Completion(_SILENCE, None)) for block in blocks]

    def close(self) -> None:
        self._shares = []
        self._connection.close()

    def _gather(
        self, task: _Task, blocks: Sequence[Block], cost: Floats, request: Request
    ) -> dict[str, Any]:
        """Return by name what the task gives for each block, as far as the time allows."""
        waiting = {
            share: [(b.name, cost[b.columns], b.bounds) for b in blocks if b.name in share.blocks]
            for share in self._shares
        }
        waiting = {share: jobs for share, jobs in waiting.items() if jobs}
        answers: dict[str, Any] = {}
        while waiting and not request.deadline.expired:
            self._round(task, waiting, request, answers)
        return answers

    def _round(
        self,
        task: _Task,
        waiting: dict[_Share, list[_Job]],
        request: Request,
        answers: dict[str, Any],
    ) -> None:
        """Send the jobs, and collect the answers of the workers that live to give them."""
        futures = {}
        for share, jobs in list(waiting.items()):
            if share.worker is None and not self._settle(share):
                answers |= task(_Resident(share.blocks.values()), waiting.pop(share), request)
                continue
            sent = replace(request, deadline=None, threads=1)  # type: ignore[arg-type]
            sealed = _SealedTask(task, jobs, sent, request.deadline.remaining)
            futures[share] = self._submit(share, _SealedTask.run, sealed, share.resident)
        late = None
        while futures and not (late and late.expired):
            ask(self._wait_briefly, list(futures.values()))
            done = {share for share, future in futures.items() if future.status == "finished"}
            alive = None if done else threads_by_worker(self._client)
            for share, future in list(futures.items()):
                if alive is not None and share.worker not in alive:
                    self._lose(share)
                    ask(futures.pop(share).cancel)
                elif future.done() and (share in done or alive is not None):
                    with contextlib.suppress(TimeoutError):  # The worker may die at this moment.
                        answers |= self._outcome(future)
                        del waiting[share], futures[share]
            late = late or (Deadline(_PATIENCE) if request.deadline.expired else None)

    def _wait_briefly(self, futures: list[Any]) -> None:
        from distributed import wait

        with self._client.as_current(), contextlib.suppress(TimeoutError, CancelledError):
            wait(futures, timeout=_POLL, return_when="FIRST_COMPLETED")

    def _outcome(self, future: Any) -> dict[str, Any]:
        try:
            return future.result(timeout=10 * _POLL)
        except (LagrangeError, TimeoutError):
            raise
        except Exception as error:
            if future.status != "error":
                raise SchedulerLost("it has dropped a task") from None
            raise SolverError(f"a Dask worker could not run its oracles: {error!r}") from error

    def _settle(self, share: _Share) -> bool:
        """Build the share's blocks on the least busy worker; return False if there is none."""
        threads = threads_by_worker(self._client)
        if not threads:
            if share.resident is not False:
                _log.warning("The cluster has no worker: solving its blocks here.")
            share.resident = False
            return False
        homes = [other.worker for other in self._shares]
        share.worker = min(threads, key=lambda worker: (homes.count(worker) + 1) / threads[worker])
        share.resident = self._submit(share, _unpack, [_pack(b) for b in share.blocks.values()])
        return True

    def _lose(self, share: _Share) -> None:
        share.losses += 1
        if share.losses >= _MOST_LOSSES:
            raise SolverError(f"{share.losses} workers died with {next(iter(share.blocks))!r}")
        _log.warning(f"Lost the worker {share.worker}: rebuilding its blocks elsewhere.")
        share.worker = share.resident = None

    def _submit(self, share: _Share, function: Any, *arguments: Any) -> Any:
        return ask(self._client.submit, function, *arguments, workers=[share.worker], pure=False)


def _pack(block: Block) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(block)
    except Exception as error:
        raise InputError(f"{block}: the oracle cannot be sent to a worker: {error}") from None


class _Resident:
    """A share's blocks where they are solved."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = {block.name: block for block in blocks}
        self.batch = Batch(list(self.blocks.values()))
        self.cost = np.empty(max(block.columns.stop for block in self.blocks.values()))


def _unpack(packed: list[bytes]) -> _Resident:
    return _Resident(map(pickle.loads, packed))


class _SealedTask:
    """A task as it travels. In a plain object, Dask does not search the jobs for futures."""

    def __init__(self, task: _Task, jobs: list[_Job], request: Request, seconds: float) -> None:
        self._task, self._jobs, self._request, self._seconds = task, jobs, request, seconds

    def run(self, resident: _Resident) -> dict[str, Any]:
        request = replace(self._request, deadline=Deadline(self._seconds))
        return self._task(resident, self._jobs, request)


def _complete(
    common: Floats, resident: _Resident, jobs: list[_Job], request: Request
) -> dict[str, Completion]:
    return {name: resident.blocks[name].complete(common, own, request) for name, own, _ in jobs}


def _solve(resident: _Resident, jobs: list[_Job], request: Request) -> dict[str, Answer]:
    blocks, cost = [resident.blocks[name] for name, _, _ in jobs], resident.cost
    for block, (_, own, bounds) in zip(blocks, jobs, strict=True):
        cost[block.columns] = own
        if bounds is not None:
            block.keep_to(*bounds)
    found = resident.batch.solve(blocks, cost, request)
    return {b.name: found.get(b) or b.solve(cost[b.columns], request) for b in blocks}
