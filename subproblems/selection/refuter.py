"""The share of a run that goes to the search for any stable tree, while none is known."""

import math
import threading

import numpy as np

from lagrange import Run
from lagrange.arrays import Arrays, Ints
from subproblems.selection.phases import Certificate, Reporting, SearchHeuristic
from subproblems.selection.problem import IN, Selection
from subproblems.selection.refutation import FOUND, REFUTED, new_trail, refute, saved_trail

_FIRST_NODES = 10**4
"""After so many of its nodes, the refutation's progress decides its pace."""
_REACH = 10**7
"""Its end counts as within reach if it is expected after so many nodes in all."""
_FIRST_PACE = 150
"""Its nodes for each node of the search, at first."""
_HOPEFUL_PACE = 1500
"""The same once its end is within reach."""
_IDLE_PACE = 3
"""The same if it is not."""


class Refuter(SearchHeuristic):
    """Runs `refutation.refute` between the nodes of a search for a spanning tree."""

    def __init__(
        self,
        run: Run,
        problem: Selection,
        state: Ints,
        reporting: Reporting,
        certificate: Certificate | None = None,
    ) -> None:
        self._run = run
        self._problem = problem
        self._reporting = reporting
        self._certificate = certificate
        self._trail = new_trail(problem, state)
        self._nodes = 0
        self._lock = threading.Lock()

    def work(self) -> bool:
        run, problem, trail = self._run, self._problem, self._trail
        if run.incumbent < math.inf or run.stopped:
            return False
        if self._nodes < _FIRST_NODES:
            pace = _FIRST_PACE
        else:
            pace = _HOPEFUL_PACE if self._nodes < _REACH * trail.explored else _IDLE_PACE
        moves = np.empty(min(pace, 1 + 10**6 // problem.graph.size), np.int32)
        with self._lock:
            depth = int(trail.trial[-1])
            outcome, count = refute(problem, trail, moves)
        self._nodes += count
        if self._certificate is not None:
            self._certificate.refute(moves[:count], depth, finished=outcome == REFUTED)
        if outcome == REFUTED:
            run.prove(math.inf, "search")
        elif outcome == FOUND:
            x = (trail.state == IN).astype(float)
            self._reporting.offer(float(problem.cost @ x) + self._reporting.constant, x)
        return pace > _IDLE_PACE

    def pack(self) -> Arrays:
        with self._lock:
            return {f"trail_{name}": part.copy() for name, part in self._trail._asdict().items()}

    def restore(self, arrays: Arrays) -> None:
        self._trail = saved_trail(arrays, self._trail)
