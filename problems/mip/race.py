"""The last phase of `solve`: our own search, and the general solver on the whole model.

The search goes first. If it has not ended after a moment, the solver starts with what the root has
shown, and from then on they share their solutions. On one thread they take turns. The search gets
most of the time while it is quick and its bound is clearly higher, and half if that is just higher.
"""

from __future__ import annotations

import math
import threading

from lagrange import Deadline, Run
from lagrange.arrays import Floats
from lagrange.toolkit import CLOCK, Session
from problems.mip.root import shown_by
from problems.mip.whole import Shown, WholeModel

_HEAD_START, _WITH_THREADS = 0.6, 0.3
"""The seconds of the run after which the solver starts, on one thread and on more."""
_FIRST_TURN, _LEAST_TURN = 1.3, 0.1
_LEAD = 12.0
"""The leader's time, for a second of the other's. These constants were tuned on MIPLIB models."""
_CLEAR = 0.65
"""Our lead is clear if our gap is at most this share of the solver's."""
_PACE = 25
"""With fewer evaluations a second, our search is too slow to lead."""
_POLL = 0.02
SOLVER_PHASE = "integer program"


class Race:
    """A context in which the solver runs beside the work that keeps to `deadline`.

    That work knows nothing of the turns: it waits for them when it looks at the deadline.

    Attributes
    ----------
    session
        Our own side, once it is open.
    """

    def __init__(self, run: Run, whole: WholeModel, started: float) -> None:
        self._run, self._whole, self.deadline = run, whole, _Sharing(run.deadline, self)
        self.session: Session | None = None
        head_start = _HEAD_START if run.threads == 1 else _WITH_THREADS
        self._due = max(started + head_start, CLOCK.now() + 2 * _LEAST_TURN)
        self._solver: threading.Thread | None = None
        self._its_deadline, self._its_bound = Deadline(run.deadline.remaining), -math.inf
        self._its_turn_ends, self._lock = math.inf, threading.RLock()
        self._going, self._waiting = threading.Event(), threading.Event()
        self._started, self._its_time, self._earlier = CLOCK.now(), 0.0, run.iterations
        self._failure: Exception | None = None
        self._proved = False
        """Whether the solver has raised the run's bound."""

    def __enter__(self) -> Race:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Leave the rest of the time to the solver, unless the run is over."""
        try:
            if kind is None and not self._run.stopped:
                self._give_turn(math.inf)
        finally:
            self._due = self._its_turn_ends = math.inf
            self._its_deadline.interrupt()
            self._going.set()
            if self._solver is not None:
                self._solver.join()
        if self._proved and kind is None:
            self._run.begin(SOLVER_PHASE)
        if self._failure is not None and kind is None:
            raise self._failure

    def take_turns(self) -> bool:
        """If the solver's turn is due, wait until it is over. Tell whether the race is."""
        run = self._run
        if CLOCK.now() >= self._due:
            with self._lock:
                if CLOCK.now() >= self._due and not run.stopped:
                    self._due = self._next_round()
        return run.bound >= run.goal or self._failure is not None

    def known(self) -> Floats | None:
        """The solver's thread calls this and the next two, as its `Partner`."""
        return self._whole.incumbent

    def found(self, x: Floats) -> None:
        self._whole.offer(x)

    def reached(self, bound: float) -> None:
        self._its_bound = bound + self._whole.constant
        if self._its_bound >= self._run.enough or self._run.stopped:
            self._its_deadline.interrupt()
        elif CLOCK.now() >= self._its_turn_ends:
            self._going.clear()
            self._waiting.set()
            if not self._its_deadline.interrupted:
                self._going.wait()

    @property
    def _odds(self) -> float:
        """Our time for a second of the solver's."""
        run, search = self._run, self.session and self.session.search
        rounds = run.iterations - self._earlier + (search.further_rounds if search else 0)
        quick = rounds >= _PACE * (CLOCK.now() - self._started - self._its_time)
        if not quick or run.bound <= self._its_bound:
            return 1 / _LEAD
        clear = run.incumbent - run.bound <= _CLEAR * (run.incumbent - self._its_bound)
        return _LEAD if clear else 1.0

    def _next_round(self) -> float:
        """Let the solver have its turn, and return when the next one is due."""
        if self._run.threads > 1:
            self._start()
            return math.inf
        started, turn = CLOCK.now(), max(_LEAST_TURN, self._run.seconds / 50)
        self._give_turn(_FIRST_TURN if self._solver is None else turn / min(self._odds, 1.0))
        if not self._start().is_alive():
            return math.inf
        taken = CLOCK.now() - started  # The solver cannot always stop in time.
        self._its_time += taken
        odds = self._odds
        return CLOCK.now() + odds * (min(taken, 5 * turn) if odds > 1 else taken)

    def _give_turn(self, seconds: float) -> None:
        self._its_turn_ends = CLOCK.now() + seconds
        self._waiting.clear()
        self._going.set()
        run, solver = self._run, self._start()
        before, our_phase = run.incumbent, run.phase
        while solver.is_alive() and not run.stopped and not self._waiting.wait(_POLL):
            if run.incumbent < before:
                before = run.incumbent
                self._record_in(SOLVER_PHASE)
        if self._proved or run.bound >= run.goal:
            self._record_in(SOLVER_PHASE)
        elif run.phase != our_phase:
            self._record_in(our_phase)

    def _record_in(self, phase: str) -> None:
        """Add this moment to the history, which only the main thread writes."""
        run = self._run
        if threading.current_thread() is threading.main_thread():
            run.record() if phase == run.phase else run.begin(phase)

    def _start(self) -> threading.Thread:
        if self._solver is None:
            shown = self.session and shown_by(self.session, self._whole)
            self._solver = threading.Thread(target=self._solve, args=[shown])
            self._solver.start()
        return self._solver

    def _solve(self, shown: Shown | None) -> None:
        try:
            self._proved = self._whole.solve(self._its_deadline, shown, self)
        except Exception as error:
            self._failure = error
        finally:
            self._waiting.set()


class _Sharing(Deadline):
    """A deadline at which the solver gets its turns, and which expires once the race is over."""

    def __init__(self, deadline: Deadline, race: Race) -> None:
        vars(self).update(vars(deadline))
        self._race = race

    @property
    def expired(self) -> bool:
        return self._race.take_turns() or super().expired

    def within(self, seconds: float) -> Deadline:
        return _Sharing(super().within(seconds), self._race)
