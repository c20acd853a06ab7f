"""The last phase of `solve`: our own search, and the general solver on the whole model.

The search goes first. If it has not ended after a moment, the solver starts with what the root has
shown. From then on they share their solutions. On one thread they take turns, and whichever has the
higher bound gets most of the time.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable

from lagrange import Deadline, Run
from lagrange.arrays import Floats
from lagrange.toolkit import CLOCK
from problems.mip.whole import Shown, WholeModel

_HEAD_START, _WITH_THREADS = 0.8, 0.3
"""The seconds of the run after which the solver starts, on one thread and on more."""
_FIRST_TURN, _LEAST_TURN = 1.2, 0.1
_FOLLOWER = 0.12
"""The share of the time that goes to the one with the lower bound."""
_POLL = 0.02


class Race:
    """A context in which the solver runs beside the work that keeps to `deadline`.

    That work needs to know nothing of the turns: it waits for them when it looks at the deadline.

    Attributes
    ----------
    shown
        Tells what the search's root has shown so far.
    """

    def __init__(self, run: Run, whole: WholeModel, started: float) -> None:
        self._run, self._whole, self.deadline = run, whole, _Sharing(run.deadline, self)
        self.shown: Callable[[], Shown | None] = lambda: None
        self._due = max(
            started + (_HEAD_START if run.threads == 1 else _WITH_THREADS),
            CLOCK.now() + 2 * _LEAST_TURN,
        )
        self._solver: threading.Thread | None = None
        self._its_deadline, self._its_bound = Deadline(run.deadline.remaining), -math.inf
        self._its_turn_ends = math.inf
        self._going, self._waiting, self._lock = (
            threading.Event(),
            threading.Event(),
            threading.RLock(),
        )
        self._failure: Exception | None = None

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
        if self._failure is not None and kind is None:
            raise self._failure

    def take_turns(self) -> bool:
        """If the solver's turn is due, wait until it is over. Tell whether the run is."""
        if CLOCK.now() >= self._due:
            with self._lock:
                if (now := CLOCK.now()) >= self._due and not self._run.stopped:
                    self._next_round(now)
        return self._run.stopped or self._failure is not None

    # The solver's thread calls the next three, as its `Partner`.

    def known(self) -> Floats | None:
        return self._whole.incumbent

    def found(self, x: Floats) -> None:
        self._whole.offer(x)

    def reached(self, bound: float) -> None:
        self._its_bound = bound = bound + self._whole.constant
        if bound >= self._run.enough or self._run.stopped:
            self._its_deadline.interrupt()
        elif CLOCK.now() >= self._its_turn_ends:
            self._going.clear()
            self._waiting.set()
            if not self._its_deadline.interrupted:
                self._going.wait()

    def _next_round(self, now: float) -> None:
        if self._run.threads > 1:
            self._due = math.inf
            self._start()
            return
        turn = max(_LEAST_TURN, self._run.seconds / 50)
        ratio = _FOLLOWER / (1 - _FOLLOWER)
        leads = self._its_bound >= self._run.bound
        self._give_turn(_FIRST_TURN if self._solver is None else turn / ratio if leads else turn)
        taken = CLOCK.now() - now
        if self._solver is not None and not self._solver.is_alive():
            self._due = math.inf
        else:
            self._due = CLOCK.now() + (
                taken * ratio
                if self._its_bound >= self._run.bound
                else min(taken, 3 * turn) / ratio
            )

    def _give_turn(self, seconds: float) -> None:
        self._its_turn_ends = CLOCK.now() + seconds
        self._waiting.clear()
        self._going.set()
        solver, run, before = self._start(), self._run, self._run.incumbent
        while solver.is_alive() and not run.stopped and not self._waiting.wait(_POLL):
            if run.incumbent < before and threading.current_thread() is threading.main_thread():
                before = run.incumbent
                run.record()

    def _start(self) -> threading.Thread:
        if self._solver is None:
            self._solver = threading.Thread(target=self._solve, args=[self.shown()])
            self._solver.start()
        return self._solver

    def _solve(self, shown: Shown | None) -> None:
        try:
            self._whole.solve(self._its_deadline, shown, self)
        except Exception as error:
            self._failure = error
        finally:
            self._waiting.set()


class _Sharing(Deadline):
    """A deadline at which the solver gets its turns, and which expires once the run is over."""

    def __init__(self, deadline: Deadline, race: Race) -> None:
        vars(self).update(vars(deadline))
        self._race = race

    @property
    def expired(self) -> bool:
        return self._race.take_turns() or super().expired

    def within(self, seconds: float) -> Deadline:
        return _Sharing(super().within(seconds), self._race)
