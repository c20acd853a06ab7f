"""Calls to the kernel: short ones in batches, and long ones where a deadline can stop them."""

import itertools
import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lagrange import Answer, Request
from lagrange.arrays import Floats
from lagrange.programs import Program, finishes
from subproblems.mip.native.compiling import compiled, with_room_for_cuts
from subproblems.mip.native.search import batch_of, joined, solve_batch
from subproblems.mip.native.state import CALL, SOLVED, STOPPED
from subproblems.mip.pool import Pool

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

    def __init__(self, program: Program, pool: Pool) -> None:
        self._program = compiled(program, pool)
        self._batch: Any = None
        self.cutting = False
        self._work = [0.0, 0.0]
        """The mean work of recent calls, without cuts and with them."""
        self._start = 1e5 + 60.0 * math.prod(program.rows.matrix.shape)
        """About twice the work of a root with cuts."""
        self._spent = 0.0
        """The work since the other way was last tried."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_batch": None}

    def restrict(self, lower: Floats, upper: Floats) -> None:
        self._program.fixings[:] = lower / self._program.scale, upper / self._program.scale

    def batch(self) -> Any:
        """Return the list that holds just this program."""
        if self.cutting and not len(self._program.cuts):
            self._program, self._batch = with_room_for_cuts(self._program), None
        if self._batch is None:
            self._batch = batch_of(self._program)
        return self._batch

    def allowed(self, budget: float) -> float:
        """A search without cuts gives way once it has taken far longer than one with them would."""
        return budget if self.cutting else min(budget, _PLAIN * max(self._work[1], self._start))

    def learn(self, work: float, nodes: float, *, stopped: bool) -> None:
        """Keep to the cheaper way, and try the other when that would cost a small share."""
        own, other = self._work[self.cutting], self._work[not self.cutting]
        own = max(own, 4 * work) if stopped else own + (work - own) / (4 if own else 1)
        self._work[self.cutting] = own
        self._spent += work
        due = own > 1.5 * other or self._spent > 50 * other
        if (stopped and not self.cutting) or ((self.cutting or nodes > _HARD) and due):
            self.cutting, self._spent = not self.cutting, 0.0


def attempt(
    solvers: Sequence[NativeSolver],
    costs: Sequence[Floats],
    budgets: Sequence[float],
    request: Request,
) -> list[Attempt]:
    """Search each solver's program at its costs, with at most its budget of work."""
    allowed = [solver.allowed(budget) for solver, budget in zip(solvers, budgets, strict=True)]
    attempts = _search(solvers, costs, allowed, request)
    for place, first in enumerate(attempts):
        if first.exhausted and allowed[place] < budgets[place] and not request.deadline.expired:
            rest = budgets[place] - first.work  # The search without cuts has given way.
            (again,) = _search([solvers[place]], [costs[place]], [rest], request)
            answer = again.answer._replace(bound=max(first.answer.bound, again.answer.bound))
            attempts[place] = again._replace(answer=answer, work=first.work + again.work)
    return attempts


def _search(
    solvers: Sequence[NativeSolver], costs: Sequence[Floats], budgets: list[float], request: Request
) -> list[Attempt]:
    batch = solvers[0].batch()
    for place, solver in enumerate(solvers if len(solvers) > 1 else ()):
        batch = joined(batch, solver.batch(), place == 0)
    calls, starts = np.zeros(len(solvers), CALL), [0, *itertools.accumulate(map(len, costs))]
    calls["gap"], calls["target"] = request.gap, request.target
    calls["cutoff"], calls["budget"] = min(request.cutoff, request.ceiling), budgets
    calls["rounds"] = [_ROUNDS * solver.cutting for solver in solvers]
    given, places, best = np.concatenate(costs), np.array(starts), np.empty(starts[-1])
    if not hasattr(_threads, "room"):
        _threads.room = np.empty(_ROOM)
    room, done, brief = _threads.room, 0, max(budgets) <= BRIEF

    def hurry() -> None:
        calls["budget"] = np.minimum(calls["budget"], _LATE)

    def advance() -> None:
        nonlocal done
        done = solve_batch(batch, calls, given, best, places, room, done, BRIEF)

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

    attempts = []
    for solver, (start, end), call in zip(
        solvers, itertools.pairwise(starts), calls.tolist(), strict=True
    ):
        work, value, bound, nodes, outcome = call[_RESULTS]
        solver.learn(work, nodes, stopped=outcome == STOPPED)
        answer = Answer(best[start:end] if value < math.inf else None, bound)
        attempts.append(Attempt(answer, outcome == SOLVED, outcome == STOPPED, work))
    return attempts
