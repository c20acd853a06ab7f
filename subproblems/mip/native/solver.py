"""Calls to the kernel: short ones in batches, and long ones where a deadline can stop them."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lagrange import Answer, Request
from lagrange.arrays import Floats, Ints
from lagrange.programs import Program, finishes
from subproblems.mip.native.compiling import compiled, with_room_for_cuts
from subproblems.mip.native.search import batch_of, solve_batch
from subproblems.mip.native.state import CALL, SOLVED, STOPPED
from subproblems.mip.pool import SolutionPool

BRIEF = 3e7
"""The work after which a kernel must return to Python, unless a thread watches its deadline."""
LARGEST = 2**20
"""The most entries of a tableau."""
_LATE = 5e5
"""The work of a call after its deadline: enough for a small program's linear relaxation."""
_ROOM = 2**25
"""Numbers for a thread's stack of tableaus. Only those in use take memory."""
_RESULTS = slice(5, 10)
"""The fields of a `CALL` from `work` to `outcome`."""
_PLAIN = 2
"""A search without cuts gets this many times the work of one with them."""
_HARD, _ROUNDS = 30, 10
"""Cuts are tried once a call has needed so many nodes. Each call may make so many rounds."""
_PATIENCE = 150
"""The nodes after which a rest is first put off; see `leading`. Tuned on server location."""

_threads = threading.local()


class Attempt(NamedTuple):
    """A call's answer, which is proved whether or not it is `finished`."""

    answer: Answer
    finished: bool
    exhausted: bool
    """Whether more work would have helped."""
    work: float


class NativeSolver:
    """One program in the kernel. It learns whether cuts save work there."""

    def __init__(self, program: Program, pool: SolutionPool, shared: int = 0) -> None:
        self.program = compiled(program, pool, shared)
        self._batch: Any = None
        self._cutting = False
        self._work = [0.0, 0.0]
        """The mean work of recent calls, without cuts and with them."""
        self._start = 1e5 + 60.0 * math.prod(program.rows.matrix.shape)
        """About twice the work of a root with cuts."""
        self._spent = 0.0
        """The work since the other way was last tried."""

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
            self.program, self._batch = with_room_for_cuts(self.program), None
        self._cutting = wanted

    @property
    def rounds(self) -> int:
        """The rounds of cuts that the next call may make."""
        return _ROUNDS * self.cutting

    def attempt(self, cost: Floats, budget: float, request: Request) -> Attempt:
        """Search the program at these costs, with at most a budget of work."""
        allowed = self.allowed(budget)
        first = self._search(cost, allowed, request)
        if not (first.exhausted and allowed < budget) or request.deadline.expired:
            return first
        again = self._search(cost, max(budget - first.work, 1.0), request)  # Now with cuts.
        answer = again.answer._replace(bound=max(first.answer.bound, again.answer.bound))
        return again._replace(answer=answer, work=first.work + again.work)

    def allowed(self, budget: float) -> float:
        """A search without cuts gives way once it has taken far longer than one with them would."""
        if self.cutting or self.program.leading:
            return budget
        return min(budget, _PLAIN * max(self._work[1], self._start))

    def learn(self, work: float, nodes: float, *, stopped: bool) -> None:
        """Keep to the cheaper way, and try the other when that would cost a small share."""
        if self.program.leading:  # Cuts at the root say little about the rests, and slow them.
            return
        own, other = self._work[self.cutting], self._work[not self.cutting]
        own = max(own, 4 * work) if stopped else own + (work - own) / (4 if own else 1)
        self._work[self.cutting] = own
        self._spent += work
        due = own > 1.5 * other or self._spent > 50 * other
        if (stopped and not self.cutting) or ((self.cutting or nodes > _HARD) and due):
            self.cutting, self._spent = not self.cutting, 0.0

    def _search(self, cost: Floats, budget: float, request: Request) -> Attempt:
        if self._batch is None:
            self._batch = batch_of(self.program)
        calls, starts = new_calls(request, [budget], [self.rounds]), np.array([0, len(cost)])
        best = search(self._batch, starts[:1], calls, cost, starts, request)
        work, value, bound, nodes, outcome = calls[0].item()[_RESULTS]
        self.learn(work, nodes, stopped=outcome == STOPPED)
        answer = Answer(best if value < math.inf else None, bound)
        return Attempt(answer, outcome == SOLVED, outcome == STOPPED, work)


def new_calls(request: Request, budgets: ArrayLike, rounds: ArrayLike) -> Any:
    """Return a `CALL` for each budget of work, and number of rounds of cuts."""
    calls = np.zeros(np.size(budgets), CALL)
    calls["gap"], calls["target"] = request.gap, request.target
    calls["cutoff"], calls["budget"] = min(request.cutoff, request.ceiling), budgets
    calls["rounds"], calls["value"], calls["bound"] = rounds, math.inf, -math.inf
    calls["patience"] = _PATIENCE
    return calls


def search(
    batch: Any, numbers: Ints, calls: Any, costs: Floats, starts: Ints, request: Request
) -> Floats:
    """Make the calls to the programs of these numbers, and return their best solutions."""
    best = np.empty(len(costs))
    if not hasattr(_threads, "room"):
        _threads.room = np.empty(_ROOM)
    room, done, brief = _threads.room, 0, calls["budget"].max() <= BRIEF

    def hurry() -> None:
        calls["budget"] = np.minimum(calls["budget"], _LATE)

    def advance() -> None:
        nonlocal done
        done = solve_batch(batch, numbers, calls, costs, best, starts, room, done, BRIEF)

    while done < len(calls):
        if request.deadline.expired:
            hurry()
        if brief:
            advance()
            continue
        try:
            finishes(advance, request.deadline, hurry, patience=None)
        except BaseException:  # After Ctrl-C the kernel's thread lives on, and keeps its stack.
            hurry()
            del _threads.room
            raise
    return best
