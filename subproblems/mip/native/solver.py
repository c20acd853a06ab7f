"""The Python side of the native solver.

Short calls run directly, in batches. Long ones run in a thread, so that a deadline can stop them.
Work is measured in the units of the module `state`, each about a nanosecond.
"""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lagrange import Answer, Request
from lagrange.arrays import Floats, Ints
from lagrange.programs import Program, finishes, give_way
from subproblems.mip.native.compiling import compile_program, with_cut_pool
from subproblems.mip.native.search import new_batch, solve_batch
from subproblems.mip.native.state import CALL, SOLVED, STOPPED
from subproblems.mip.pool import SolutionPool

BRIEF = 3e7
"""The work units after which a kernel must return to Python, unless a thread watches its
deadline."""
LARGEST = 2**20
"""The most entries that a tableau may have."""
_BUDGET_AFTER_DEADLINE = 5e5
"""The work units for a call once its deadline has passed: enough for a small program's LP."""
_WORKSPACE_SIZE = 2**25
"""The number of floats in a thread's stack of tableaus. Only those in use take memory."""
_CUT_ROUNDS = 10
"""The most rounds of new cuts in one call."""
_MIN_NODES_FOR_CUTS = 30
"""Cuts are tried once a call without them has needed more nodes than this, or has been stopped."""
_NO_CUTS_BUDGET_FACTOR = 2
"""A search without cuts may take this multiple of the work expected of a search with cuts."""
_ROOT_WORK = 1e5
"""The constant term, in work units, of an estimate of twice the work of a root node with cuts."""
_ROOT_WORK_PER_ENTRY = 60.0
"""The work units added to that estimate for each entry of the dense matrix."""
_AVERAGING_CALLS = 4
"""Each call moves the mean work by the difference divided by this number."""
_STOPPED_WORK_FACTOR = 4
"""A call that was stopped raises the mean work to at least this multiple of what it spent."""
_SWITCH_RATIO = 1.5
"""Cuts are switched on or off when the current setting needs over this multiple of the other's
work."""
_RETRY_RATIO = 50
"""The other setting is also tried again after this multiple of its mean work has been spent."""
_DEFER_AFTER = 150
"""The number of nodes after which a recourse problem is first deferred; see the module `leading`.
Tuned on server location."""

_RESULT_FIELDS = slice(5, 10)
"""The fields of a `CALL` from `work` to `outcome`."""

_thread_local = threading.local()


class Attempt(NamedTuple):
    """The result of a call. The answer's bound is valid even if the call is not `finished`."""

    answer: Answer
    finished: bool
    exhausted: bool
    """Whether the call ran out of work or time, so that a larger budget would have helped."""
    work: float


class NativeSolver:
    """Solves one program for changing costs, and learns whether cuts save work on it."""

    def __init__(self, program: Program, pool: SolutionPool, first_stage: int = 0) -> None:
        self.program = compile_program(program, pool, first_stage)
        self._batch: Any = None
        self._cutting = False
        self._mean_work = [0.0, 0.0]
        """The mean work of recent calls, without cuts and with them."""
        self._root_work = _ROOT_WORK + _ROOT_WORK_PER_ENTRY * math.prod(program.rows.matrix.shape)
        """About twice the work of a root node with cuts."""
        self._work_since_switch = 0.0
        """The work spent since cuts were last switched on or off."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_batch": None}

    def restrict(self, lower: Floats, upper: Floats) -> None:
        self.program.fixings[:] = lower / self.program.scale, upper / self.program.scale

    @property
    def cutting(self) -> bool:
        return self._cutting

    @cutting.setter
    def cutting(self, wanted: bool) -> None:
        if wanted and not len(self.program.cuts):
            self.program = with_cut_pool(self.program)
            self._batch = None
        self._cutting = wanted

    @property
    def rounds(self) -> int:
        """The rounds of cuts that the next call may make."""
        return _CUT_ROUNDS * self.cutting

    def attempt(self, cost: Floats, budget: float, request: Request) -> Attempt:
        """Minimise these costs, with at most `budget` work units.

        If a search without cuts reaches its own smaller limit, the remaining budget goes to a
        search with cuts.
        """
        allowed = self.capped_budget(budget)
        first = self._search(cost, allowed, request)
        if not (first.exhausted and allowed < budget) or request.deadline.expired:
            return first
        again = self._search(cost, max(budget - first.work, 1.0), request)
        answer = again.answer._replace(bound=max(first.answer.bound, again.answer.bound))
        return again._replace(answer=answer, work=first.work + again.work)

    def capped_budget(self, budget: float) -> float:
        """Return the budget, capped for a search without cuts by what one with cuts would take."""
        if self.cutting or self.program.leading:
            return budget
        return min(budget, _NO_CUTS_BUDGET_FACTOR * max(self._mean_work[1], self._root_work))

    def record_call(self, work: float, nodes: float, *, stopped: bool) -> None:
        """Record a call's work, and decide whether the next call uses cuts.

        The cheaper setting is kept. The other is tried again when that would add only a small share
        to the work.
        """
        # Root cuts say little about the recourse problems, and slow them down.
        if self.program.leading:
            return
        current, other = self._mean_work[self.cutting], self._mean_work[not self.cutting]
        if stopped:
            current = max(current, _STOPPED_WORK_FACTOR * work)
        else:
            current = current + (work - current) / (_AVERAGING_CALLS if current else 1)
        self._mean_work[self.cutting] = current
        self._work_since_switch += work
        switch_is_due = (
            current > _SWITCH_RATIO * other or self._work_since_switch > _RETRY_RATIO * other
        )
        cuts_matter = self.cutting or nodes > _MIN_NODES_FOR_CUTS
        if (stopped and not self.cutting) or (cuts_matter and switch_is_due):
            self.cutting = not self.cutting
            self._work_since_switch = 0.0

    def _search(self, cost: Floats, budget: float, request: Request) -> Attempt:
        if self._batch is None:
            self._batch = new_batch(self.program)
        calls = new_calls(request, [budget], [self.rounds])
        starts = np.array([0, len(cost)])
        best = run_calls(self._batch, starts[:1], calls, cost, starts, request)
        work, value, bound, nodes, outcome = calls[0].item()[_RESULT_FIELDS]
        self.record_call(work, nodes, stopped=outcome == STOPPED)
        answer = Answer(best if value < math.inf else None, bound)
        return Attempt(answer, outcome == SOLVED, outcome == STOPPED, work)


def new_calls(request: Request, budgets: ArrayLike, rounds: ArrayLike) -> Any:
    """Return an array of `CALL` records, one for each budget and its number of cut rounds."""
    calls = np.zeros(np.size(budgets), CALL)
    calls["gap"] = request.gap
    calls["target"] = request.target
    calls["cutoff"] = min(request.cutoff, request.ceiling)
    calls["budget"] = budgets
    calls["rounds"] = rounds
    calls["value"] = math.inf
    calls["bound"] = -math.inf
    calls["defer_after"] = _DEFER_AFTER
    return calls


def run_calls(
    batch: Any, numbers: Ints, calls: Any, costs: Floats, starts: Ints, request: Request
) -> Floats:
    """Run `calls[i]` on the program `batch[numbers[i]]`, for each `i`, and return the solutions.

    The costs of call `i`, and its best solution in the result, are at `starts[i] : starts[i + 1]`.
    The other results are written to `calls`.
    """
    best = np.empty(len(costs))
    if not hasattr(_thread_local, "workspace"):
        _thread_local.workspace = np.empty(_WORKSPACE_SIZE)
    workspace = _thread_local.workspace
    done = 0
    brief = calls["budget"].max() <= BRIEF

    def shrink_budgets() -> None:
        calls["budget"] = np.minimum(calls["budget"], _BUDGET_AFTER_DEADLINE)

    def advance() -> None:
        nonlocal done
        done = solve_batch(batch, numbers, calls, costs, best, starts, workspace, done, BRIEF)

    while done < len(calls):
        give_way(request.deadline)
        if request.deadline.expired:
            shrink_budgets()
        if brief:
            advance()
            continue
        try:
            finishes(advance, request.deadline, shrink_budgets, patience=None)
        except BaseException:
            # After Ctrl-C the kernel's thread is still running, so it must keep its workspace.
            shrink_budgets()
            del _thread_local.workspace
            raise
    return best
