"""A best-first search tree, for any kind of node, on any number of threads."""

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

Node = TypeVar("Node")

_DIVE_SHARE = 0.1
"""The default share of the expanded nodes that is spent on dives."""
_IDLE_WAIT_SECONDS = 0.01
"""How long a thread without a node waits before it looks for one again."""
_PARKED_AT_ONCE = 1 / 16
"""The share of its capacity that a full tree frees by parking nodes."""


class _Entry(NamedTuple, Generic[Node]):
    bound: float
    age: int
    node: Node


class SearchTree(Generic[Node]):
    """The open nodes of a branch-and-bound.

    Invariant: every solution whose value is below the cutoff lies in the subtree of an open node,
    and a node stays open until its children have been added. So `bound` is valid at any moment,
    also after an interrupt.

    Parameters
    ----------
    expand
        Takes a node and its bound, and returns its children with theirs, the most promising first.
    cutoff
        Returns the bound at which a node is pruned. Its value must never rise.
    capacity
        With this many nodes open, subtrees are finished depth first, which needs no more memory.
        See also `allow_parking`.
    dives
        The share of the nodes spent on dives, which look for solutions rather than raise the bound.
    """

    def __init__(
        self,
        root: Node,
        bound: float,
        expand: Callable[[Node, float], Sequence[tuple[float, Node]]],
        cutoff: Callable[[], float],
        capacity: float = math.inf,
        dives: float = _DIVE_SHARE,
    ) -> None:
        self._expand = expand
        self.cutoff = cutoff
        self.capacity = capacity
        self._ages = itertools.count(0, -1)  # Among equal bounds the youngest node goes first.
        self._heap = [_Entry(bound, next(self._ages), root)]
        self._parked: list[_Entry[Node]] = []
        self._park: Callable[[Node], Node] = lambda node: node
        self._parked_capacity = 0.0
        self._stacks: list[list[_Entry[Node]]] = []
        self._loans: dict[int, list[_Entry[Node]]] = {}
        self._changed = threading.Condition()
        self._halt = False
        self._failure: BaseException | None = None
        self._dive_share = dives
        self._dive_nodes = 0
        self._pruned_at = math.inf
        self.nodes = 0

    @property
    def bound(self) -> float:
        """The least bound of an open node; infinite when there is none."""
        with self._changed:
            least = (loan[:1] for loan in self._loans.values())
            entries = itertools.chain(self._heap[:1], self._parked[:1], *self._stacks, *least)
            return min((entry.bound for entry in entries), default=math.inf)

    @property
    def waiting(self) -> int:
        """The number of open nodes that nobody is working on."""
        return len(self._heap) + len(self._parked)

    @property
    def is_full(self) -> bool:
        """Whether the open nodes have used up their memory, so that no more should be added."""
        return len(self._heap) >= self.capacity and len(self._parked) >= self._parked_capacity

    def allow_parking(self, park: Callable[[Node], Node], capacity: float) -> None:
        """Stay best first for another `capacity` open nodes, by parking those of the worst bounds.

        `park` returns a smaller form of a node, which `expand` must take too.
        """
        self._park = park
        self._parked_capacity = capacity

    def open_nodes(self) -> tuple[list[float], list[Node]]:
        """Return the bounds and the nodes that are open at this moment. Any thread may ask."""
        with self._changed:
            lists = self._heap, self._parked, *self._stacks, *self._loans.values()
            entries = list(itertools.chain(*lists))
        return [entry.bound for entry in entries], [entry.node for entry in entries]

    def reopen(self, nodes: Sequence[tuple[float, Node]]) -> None:
        """Replace the open nodes, while none is being expanded."""
        heap = [_Entry(bound, next(self._ages), node) for bound, node in nodes]
        heapq.heapify(heap)
        with self._changed:
            self._heap = heap
            self._parked = []
            self._pruned_at = math.inf

    def lend(self, count: int) -> tuple[int, list[tuple[float, Node]]]:
        """Hand out up to `count` nodes, and return a loan number with them and their bounds.

        The nodes count as open until `settle` is called with that number. They are the best nodes,
        unless the tree is at its capacity. Then they are poor ones, whose subtrees are soon
        finished.
        """
        with self._changed:
            self._prune()
            self._make_room()
            if self.is_full:
                entries = sorted(self._heap.pop() for _ in range(min(count, len(self._heap))))
            else:
                entries = [heapq.heappop(self._best_heap) for _ in range(min(count, self.waiting))]
            loan = next(self._ages)
            self._loans[loan] = entries
        return loan, [(entry.bound, entry.node) for entry in entries]

    def settle(self, loan: int, left: Sequence[tuple[float, Node]] | None = None) -> None:
        """End a loan, replacing its nodes with those `left` open in their subtrees.

        If `left` is None, the lent nodes themselves return to the tree.
        """
        with self._changed:
            found = [_Entry(bound, next(self._ages), node) for bound, node in left or ()]
            for entry in self._loans[loan] if left is None else found:
                heapq.heappush(self._heap, entry)
            del self._loans[loan]

    def explore(self, proceed: Callable[[], bool], threads: int = 1) -> None:
        """Expand nodes until none is left or `proceed` returns False. Only this thread calls it."""
        workers: list[threading.Thread] = []

        def grow_and_proceed() -> bool:
            if len(workers) < threads - 1 and self.waiting > 2:
                workers.append(threading.Thread(target=self._work_in_thread, daemon=True))
                workers[-1].start()
            return proceed()

        self._halt = False
        try:
            self._work(grow_and_proceed)
        finally:
            with self._changed:
                self._halt = True
                self._changed.notify_all()
            for worker in workers:
                worker.join()
            with self._changed:
                for entry in itertools.chain(*self._stacks):  # A later call goes on from the heap.
                    heapq.heappush(self._heap, entry)
                self._stacks = []
        if self._failure is not None:
            raise self._failure

    def _work_in_thread(self) -> None:
        try:
            self._work(lambda: True)
        except BaseException as error:
            self._failure = error
            self._halt = True

    def _work(self, proceed: Callable[[], bool]) -> None:
        stack: list[_Entry[Node]] = []
        diving = False
        with self._changed:
            self._stacks.append(stack)
        while not self._halt and proceed():
            with self._changed:
                if not stack:
                    self._prune()
                    if not self.waiting:
                        if not any(self._stacks):
                            return
                        self._changed.wait(_IDLE_WAIT_SECONDS)
                        continue
                    heap = self._best_heap
                    stack.append(heap[0])
                    heapq.heappop(heap)
                    diving = (
                        self._dive_share > 0 and self._dive_nodes <= self._dive_share * self.nodes
                    )
                bound, _, node = stack[-1]
            live = bound < self.cutoff()
            children = self._expand(node, bound) if live else ()
            with self._changed:
                self.nodes += bool(live)
                self._dive_nodes += diving
                entries = [_Entry(max(b, bound), next(self._ages), c) for b, c in children[::-1]]
                self._make_room()
                kept = len(entries) if self.is_full else int(diving)
                for entry in entries[: len(entries) - kept]:
                    heapq.heappush(self._heap, entry)
                stack[-1:] = entries[len(entries) - kept :]
                if len(self._stacks) > 1:
                    self._changed.notify()

    @property
    def _best_heap(self) -> list[_Entry[Node]]:
        """The heap that holds the waiting node of the least bound."""
        is_parked = self._parked and (not self._heap or self._parked[0] < self._heap[0])
        return self._parked if is_parked else self._heap

    def _make_room(self) -> None:
        """If the tree is at its capacity and may park nodes, park those of the worst bounds."""
        if len(self._heap) >= self.capacity and not self.is_full:
            self._heap.sort()
            kept = int((1 - _PARKED_AT_ONCE) * self.capacity)
            for bound, age, node in self._heap[kept:]:
                heapq.heappush(self._parked, _Entry(bound, age, self._park(node)))
            del self._heap[kept:]

    def _prune(self) -> None:
        """Drop the waiting nodes whose bound has reached the cutoff."""
        cutoff = self.cutoff()
        if cutoff < self._pruned_at or (self.waiting and self._best_heap[0].bound >= cutoff):
            for heap in self._heap, self._parked:
                kept = [entry for entry in heap if entry.bound < cutoff]
                heapq.heapify(kept)
                heap[:] = kept
            self._pruned_at = cutoff
