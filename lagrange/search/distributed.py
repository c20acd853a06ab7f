"""A search tree on a Dask cluster.

The tree stays with the driver, which lends nodes to the workers for up to a second. They report
what is left open below them. Until then a lent node counts as open, so a lost worker loses no node,
and the driver's bound and checkpoints hold at any moment.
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
from lagrange.engine.cluster import SchedulerLost, ask, client_of, threads_by_worker
from lagrange.errors import SolverError
from lagrange.running.run import Run
from lagrange.search.tree import SearchTree

Node = TypeVar("Node")

_SHORTEST, _LONGEST, _GROWTH = 0.05, 1.0, 1.3
"""The seconds of a task. They are short while nodes are scarce, and then grow by this factor."""
_ERRANDS_A_THREAD = 2
"""One is under way while the other runs."""
_DESCENDANTS = 8
"""A worker gets so many nodes that it expands about this many below each."""
_POLL, _CENSUS = 0.02, 0.5
"""Seconds between looks at the run's limits, and at the cluster's workers."""
_MOST_LOSSES = 3

_log = logging.getLogger("lagrange")


@dataclass(frozen=True)
class SubtreeTask(Generic[Node]):
    """Nodes for a worker, with the cutoff at the time and its limits. No `serial` comes twice."""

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
        """Return the nodes left open, and how many were expanded. `news` ends the task early."""
        (bound, node), end = self.nodes[0], Deadline(self.seconds)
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
        Does a task. It is sent once, and several threads of a worker may call it.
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
        self._run, self._tree, self._receive = run, tree, receive
        self._explorer = explorer
        self._loans: dict[Any, _Loan] = {}
        self._arrived = queue.SimpleQueue[Any]()
        self._serials, self._seconds, self._batch, self._losses = itertools.count(1), 0.0, 1, 0

    def explore(self, proceed: Callable[[], bool], idle: Callable[[], bool]) -> None:
        """Go on until no node is left or `proceed` says no. Without workers, search here.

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
        self._search_here(proceed, idle, Deadline())

    def _drive(self, client: Any, proceed: Callable[[], bool], idle: Callable[[], bool]) -> None:
        sealed = _Sealed(pickle.dumps(self._explorer))
        resident = ask(client.submit, _Sealed.opened, sealed, pure=False)
        census, threads, alone = Deadline(0), {}, False
        while self._tree.bound < math.inf and proceed():
            if census.expired:
                census, threads = Deadline(_CENSUS), threads_by_worker(client)
            if threads:
                self._lend(client, resident, threads)
                self._collect(0.0 if idle() else _POLL)
                continue
            if not alone:
                _log.warning("The cluster has no worker: searching here until one comes.")
            alone = True
            self._recall()
            self._search_here(proceed, idle, census)

    def _search_here(
        self, proceed: Callable[[], bool], idle: Callable[[], bool], end: Deadline
    ) -> None:
        def go_on() -> bool:
            idle()
            return proceed() and not end.expired

        self._tree.explore(go_on, self._run.threads)

    def _lend(self, client: Any, resident: Any, threads: dict[str, int]) -> None:
        """Fill the free places, those of idle threads first."""
        run, tree, loans = self._run, self._tree, self._loans
        busy = collections.Counter(loan.worker for loan in loans.values())
        places = sorted(
            (place / count, worker)
            for worker, count in threads.items()
            for place in range(busy[worker], _ERRANDS_A_THREAD * count)
        )
        for served, (_, worker) in enumerate(places):
            unpromised = run.iterations_left - sum(loan.most for loan in loans.values())
            if unpromised <= 0 or not tree.waiting:
                return
            share, full = -(-tree.waiting // (len(places) - served)), tree.waiting >= tree.capacity
            grown = min(_GROWTH * self._seconds, _LONGEST, run.deadline.remaining / 4)
            self._seconds = _SHORTEST if share < 2 else max(_SHORTEST, grown)
            number, nodes = tree.lend(min(share, self._batch))
            if not nodes:
                tree.settle(number)
                return
            most = min(unpromised, 1 + run.iterations_left // (len(places) + len(loans)))
            limits = self._seconds, most, 0 if full else math.inf
            task = _Sealed(
                pickle.dumps(SubtreeTask(nodes, tree.cutoff(), next(self._serials), *limits))
            )
            placed = {"workers": [worker], "allow_other_workers": True, "pure": False}
            try:
                future = ask(client.submit, _Sealed.carried_out, task, resident, **placed)
            except BaseException:
                tree.settle(number)
                raise
            loans[future] = _Loan(number, worker, len(nodes), most)
            future.add_done_callback(self._arrived.put)

    def _collect(self, patience: float) -> None:
        """Take one report, if one comes."""
        try:
            future = self._arrived.get(timeout=patience)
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
            wanted = report.expanded // _DESCENDANTS, 1 if report.left else 2 * loan.lent
            self._batch, self._losses = max(*wanted, self._batch // 2), 0
        del self._loans[future]
        future.release()

    def _report(self, future: Any) -> SubtreeReport[Node] | None:
        """Return None if the report was lost with its worker."""
        from distributed import KilledWorker

        try:
            return future.result(timeout=1.0).opened()
        except (TimeoutError, OSError):
            return None
        except Exception as error:
            if future.cancelled():
                return None
            self._losses += 1
            if isinstance(error, KilledWorker) and self._losses < _MOST_LOSSES:
                return None
            raise SolverError(f"a Dask worker could not search its nodes: {error!r}") from error

    def _recall(self) -> None:
        """Take all lent nodes back. Dask forgets the tasks that nobody waits for."""
        while self._loans:
            future, loan = self._loans.popitem()
            self._tree.settle(loan.number)
            with contextlib.suppress(Exception):
                future.release()


class _Sealed:
    """Pickled content, which Dask neither searches for futures nor takes apart."""

    def __init__(self, content: bytes) -> None:
        self._content = content

    def opened(self) -> Any:
        return pickle.loads(self._content)

    def carried_out(self, explorer: Callable[[SubtreeTask[Any]], SubtreeReport[Any]]) -> _Sealed:
        return _Sealed(pickle.dumps(explorer(self.opened())))
