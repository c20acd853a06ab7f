"""Branch-and-bound on a Dask cluster.

The tree stays in the driver process, which lends nodes to the workers for up to a second. Each
worker then reports the nodes left open in their subtrees. Until then a lent node counts as open, so
no node is lost with a worker, and the driver's bound and checkpoints are valid at any moment.
"""

from __future__ import annotations

import collections
import contextlib
import itertools
import logging
import math
import pickle
import queue
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from lagrange.clock import Deadline
from lagrange.engine.cluster import SchedulerLost, ask, client_of, threads_by_worker, unpickle
from lagrange.errors import SolverError
from lagrange.running.run import Run
from lagrange.search.tree import SearchTree

Node = TypeVar("Node")

_MIN_TASK_SECONDS = 0.05
"""The time limit of a task while open nodes are scarce, in seconds."""
_MAX_TASK_SECONDS = 1.0
"""The longest time limit of a task, in seconds."""
_TASK_GROWTH = 1.3
"""The factor by which the time limit grows from task to task while there are enough open nodes."""
_TASKS_IN_TIME_LEFT = 4
"""A task's time limit grows to at most the run's remaining time divided by this."""
_TASKS_PER_THREAD = 2
"""The tasks outstanding for each worker thread: one is in transit while the other runs."""
_EXPANSIONS_PER_NODE = 8
"""The number of nodes in a task is chosen so that the worker expands about this many for each."""
_POLL_SECONDS = 0.02
"""The seconds to wait for a report before checking the run's limits again."""
_WORKER_REFRESH_SECONDS = 0.5
"""The seconds between updates of the list of the cluster's workers."""
_FETCH_SECONDS = 1.0
"""The seconds to wait for a finished task's report before it counts as lost."""
_MAX_WORKER_LOSSES = 3
"""The search fails once this many tasks have killed their workers with no report in between."""

_log = logging.getLogger("lagrange")


@dataclass(frozen=True)
class SubtreeTask(Generic[Node]):
    """Nodes for a worker to explore, each with its bound.

    `cutoff` is the tree's cutoff when the task was made, and `serial` is unique within the search.
    The worker stops after `seconds`, or once it has expanded `most` nodes. `capacity` is that of
    the worker's `SearchTree`.
    """

    nodes: list[tuple[float, Node]]
    cutoff: float
    serial: int
    seconds: float
    most: int
    capacity: float

    def explore(
        self,
        expand: Callable[[Node, float], Sequence[tuple[float, Node]]],
        news: Callable[[], bool],
    ) -> tuple[list[tuple[float, Node]], int]:
        """Return the nodes left open, and how many were expanded.

        The task ends early once `news` returns True.
        """
        bound, node = self.nodes[0]
        end = Deadline(self.seconds)
        tree = SearchTree(node, bound, expand, lambda: self.cutoff, self.capacity)
        tree.reopen(self.nodes)
        tree.explore(lambda: tree.nodes < self.most and not end.expired and not news())
        return list(zip(*tree.open_nodes(), strict=True)), tree.nodes


class SubtreeReport(NamedTuple, Generic[Node]):
    """What `SubtreeTask.explore` has returned, and whatever else the driver must learn."""

    left: list[tuple[float, Node]]
    expanded: int
    findings: Any


class _Loan(NamedTuple):
    number: int
    worker: str
    lent: int
    most: int


class DistributedSearch(Generic[Node]):
    """Explores a tree on the run's scheduler, or without one on its threads.

    Parameters
    ----------
    explorer
        Carries out a task. It is sent to the cluster once, and several threads of a worker may
        call it at the same time.
    receive
        Takes a report's findings, before its nodes replace the lent ones.
    """

    def __init__(
        self,
        run: Run,
        tree: SearchTree[Node],
        explorer: Callable[[SubtreeTask[Node]], SubtreeReport[Node]],
        receive: Callable[[Any], None],
    ) -> None:
        self._run = run
        self._tree = tree
        self._receive = receive
        self._explorer = explorer
        self._loans: dict[Any, _Loan] = {}
        self._arrived = queue.SimpleQueue[Any]()
        self._serials = itertools.count(1)
        self._task_seconds = 0.0
        self._nodes_per_task = 1
        self._losses = 0

    def explore(self, proceed: Callable[[], bool], idle: Callable[[], bool]) -> None:
        """Search until no node is left or `proceed` is False; locally if there is no worker.

        `idle` does a little of the driver's own work, and tells whether more of it is urgent.
        """
        if self._run.scheduler is not None:
            with client_of(self._run.scheduler) as client:
                try:
                    self._drive(client, proceed, idle)
                    return
                except SchedulerLost as error:
                    _log.warning(f"Lost the Dask scheduler ({error}): searching here.")
                finally:
                    self._recall()
        self._search_locally(proceed, idle, Deadline())

    def _drive(self, client: Any, proceed: Callable[[], bool], idle: Callable[[], bool]) -> None:
        pickled = _Pickled(pickle.dumps(self._explorer))
        resident = ask(client.submit, _Pickled.load, pickled, pure=False)
        refresh = Deadline(0)
        threads: dict[str, int] = {}
        warned = False
        while self._tree.bound < math.inf and proceed():
            if refresh.expired:
                refresh = Deadline(_WORKER_REFRESH_SECONDS)
                threads = threads_by_worker(client)
            if threads:
                self._lend(client, resident, threads)
                self._collect(0.0 if idle() else _POLL_SECONDS)
                continue
            if not warned:
                _log.warning("The cluster has no worker: searching here until one comes.")
            warned = True
            self._recall()
            self._search_locally(proceed, idle, refresh)

    def _search_locally(
        self, proceed: Callable[[], bool], idle: Callable[[], bool], end: Deadline
    ) -> None:
        def go_on() -> bool:
            idle()
            return proceed() and not end.expired

        self._tree.explore(go_on, self._run.threads)

    def _lend(self, client: Any, resident: Any, threads: dict[str, int]) -> None:
        """Send a task to each free slot of the workers, starting with the least busy workers."""
        run = self._run
        tree = self._tree
        loans = self._loans
        busy = collections.Counter(loan.worker for loan in loans.values())
        slots = sorted(
            (slot / count, worker)
            for worker, count in threads.items()
            for slot in range(busy[worker], _TASKS_PER_THREAD * count)
        )
        for served, (_, worker) in enumerate(slots):
            unassigned = run.iterations_left - sum(loan.most for loan in loans.values())
            if unassigned <= 0 or not tree.waiting:
                return
            nodes_per_slot = -(-tree.waiting // (len(slots) - served))
            full = tree.is_full
            grown = min(
                _TASK_GROWTH * self._task_seconds,
                _MAX_TASK_SECONDS,
                run.deadline.remaining / _TASKS_IN_TIME_LEFT,
            )
            self._task_seconds = (
                _MIN_TASK_SECONDS if nodes_per_slot < 2 else max(_MIN_TASK_SECONDS, grown)
            )
            number, nodes = tree.lend(min(nodes_per_slot, self._nodes_per_task))
            if not nodes:
                tree.settle(number)
                return
            most = min(unassigned, 1 + run.iterations_left // (len(slots) + len(loans)))
            limits = self._task_seconds, most, 0 if full else math.inf
            task = _Pickled(
                pickle.dumps(SubtreeTask(nodes, tree.cutoff(), next(self._serials), *limits))
            )
            placed = {"workers": [worker], "allow_other_workers": True, "pure": False}
            try:
                future = ask(client.submit, _Pickled.run_task, task, resident, **placed)
            except BaseException:
                tree.settle(number)
                raise
            loans[future] = _Loan(number, worker, len(nodes), most)
            future.add_done_callback(self._arrived.put)

    def _collect(self, timeout: float) -> None:
        """Process one report, if one arrives within `timeout` seconds."""
        try:
            future = self._arrived.get(timeout=timeout)
        except queue.Empty:
            return
        if (loan := self._loans.get(future)) is None:
            return
        if (report := self._report(future)) is None:
            self._tree.settle(loan.number)
        else:
            self._receive(report.findings)
            self._tree.settle(loan.number, report.left)
            self._tree.nodes += report.expanded
            wanted = report.expanded // _EXPANSIONS_PER_NODE, 1 if report.left else 2 * loan.lent
            self._nodes_per_task = max(*wanted, self._nodes_per_task // 2)
            self._losses = 0
        del self._loans[future]
        future.release()

    def _report(self, future: Any) -> SubtreeReport[Node] | None:
        """Return a finished task's report, or None if it was lost with its worker."""
        from distributed import KilledWorker

        try:
            return future.result(timeout=_FETCH_SECONDS).load()
        except (TimeoutError, OSError):
            return None
        except Exception as error:
            if future.cancelled():
                return None
            self._losses += 1
            if isinstance(error, KilledWorker) and self._losses < _MAX_WORKER_LOSSES:
                return None
            raise SolverError(f"a Dask worker could not search its nodes: {error!r}") from error

    def _recall(self) -> None:
        """Take all lent nodes back. Dask forgets the tasks that nobody waits for."""
        while self._loans:
            future, loan = self._loans.popitem()
            self._tree.settle(loan.number)
            with contextlib.suppress(Exception):
                future.release()


class _Pickled:
    """Pickled content, which Dask neither searches for futures nor takes apart."""

    def __init__(self, content: bytes) -> None:
        self._content = content

    def load(self) -> Any:
        return unpickle(self._content)

    def run_task(self, explorer: Callable[[SubtreeTask[Any]], SubtreeReport[Any]]) -> _Pickled:
        return _Pickled(pickle.dumps(explorer(self.load())))
