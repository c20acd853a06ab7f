"""Concurrent solve: branch-and-price, and beside it a general solver on the whole model.

The search goes first. If it has not ended after a moment, the solver starts with what the root has
proved, and from then on they share their solutions. On one thread they take turns. The search gets
most of the time while it is quick and its bound is clearly higher, and half if that is just higher.

The search hands over by calling `clock.give_way` on its deadline: the driver before each node, the
oracles before each round of calls, and a long call to a solver as it polls. The constants were
tuned on MIPLIB models.
"""

from __future__ import annotations

import math
import threading

from lagrange.arrays import Floats, Ints
from lagrange.clock import CLOCK, Deadline, SharedDeadline
from lagrange.programs.whole_model import Strengthening, WholeModelSolver
from lagrange.running.run import Run
from lagrange.search.root_information import root_information
from lagrange.search.session import Session

_HEAD_START = 0.6
"""The seconds of the run after which the solver gets its first turn, on one thread."""
_HEAD_START_WITH_THREADS = 0.3
"""The seconds after which it starts on a thread of its own."""
_FIRST_TURN = 1.3
"""The seconds of its first turn."""
_SHORTEST_TURN = 0.1
"""The least seconds of a later turn."""
_TURN_SHARE = 0.02
"""The length of a later turn, as a share of the run's time so far."""
_LEADER_RATIO = 12.0
"""The seconds that the side in the lead gets for each second of the other."""
_CLEAR_LEAD = 0.65
"""The search leads clearly if its gap is at most this share of the solver's."""
_LEAST_RATE = 25
"""With fewer evaluations a second than this, the search is too slow to lead."""
_POLL_SECONDS = 0.02
"""The time between two looks at the run's limits, while the solver has its turn."""

SOLVER_PHASE = "integer program"


class ConcurrentSolve:
    """A context within which the general solver has turns, and at whose end it gets all the time.

    Parameters
    ----------
    variable_of
        For each variable of the decomposition, the variable of the whole model that it stands for.
    elapsed
        The seconds that the run's earlier phases have taken.
    takes_turns
        If false, the solver starts only after the search has given up.

    Attributes
    ----------
    deadline
        The deadline for the search's session. It also expires once the solver has closed the gap.
    """

    def __init__(
        self,
        run: Run,
        solver: WholeModelSolver,
        variable_of: Ints,
        elapsed: float,
        *,
        takes_turns: bool = True,
    ) -> None:
        self._run = run
        self._solver = solver
        self._variable_of = variable_of
        self.deadline = SharedDeadline(run.deadline, self._give_way, self._is_over)
        self._session: Session | None = None
        self._started = CLOCK.now()
        self._earlier_iterations = run.iterations
        head_start = _HEAD_START if run.threads == 1 else _HEAD_START_WITH_THREADS
        head_start = head_start if takes_turns else math.inf
        self._next_turn = self._started + max(head_start - elapsed, 2 * _SHORTEST_TURN)
        self._turn_ends = math.inf
        self._thread: threading.Thread | None = None
        self._solver_deadline = Deadline(run.deadline.remaining)
        self._solver_bound = -math.inf
        self._solver_seconds = 0.0
        self._solver_raised_bound = False
        self._may_run = threading.Event()
        self._has_paused = threading.Event()
        self._lock = threading.RLock()
        self._failure: Exception | None = None
        self._at_node_limit = False

    def __enter__(self) -> ConcurrentSolve:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Leave the rest of the time to the solver, unless the run is over."""
        run = self._run
        try:
            if kind is None and not run.stopped and not self._at_node_limit:
                run.begin(SOLVER_PHASE)
                self._wait_for_turn(math.inf)
        finally:
            self._next_turn = self._turn_ends = math.inf
            self._solver_deadline.interrupt()
            self._may_run.set()
            if self._thread is not None:
                self._thread.join()
        if kind is not None:
            return
        if self._solver_raised_bound:
            run.begin(SOLVER_PHASE)
        if self._failure is not None:
            raise self._failure
        if not self._at_node_limit:
            self._solver.report_open_gap()

    def search(self, session: Session) -> None:
        """Branch and price in a session that has `deadline`.

        If the search gives up, the solver goes on alone. Only the user's node limit ends both.
        """
        self._session = session
        gave_up = session.branch_and_price()
        if gave_up is not None and gave_up.status == "iteration_limit":
            self._at_node_limit = True
            session.report(gave_up)

    def known(self) -> Floats | None:
        """The solver's thread calls this and the next two methods, as those of its `Partner`."""
        return self._solver.incumbent()

    def found(self, x: Floats) -> None:
        self._solver.offer(x)

    def reached(self, bound: float) -> None:
        self._solver_bound = bound + self._solver.form.constant
        if self._solver_bound >= self._run.enough or self._run.stopped:
            self._solver_deadline.interrupt()
        elif CLOCK.now() >= self._turn_ends:
            self._may_run.clear()
            self._has_paused.set()
            if not self._solver_deadline.interrupted:
                self._may_run.wait()

    def _is_over(self) -> bool:
        return self._run.bound >= self._run.goal or self._failure is not None

    def _give_way(self) -> None:
        """If the solver's turn is due, wait until that is over. Any thread may call this."""
        if CLOCK.now() >= self._next_turn:
            with self._lock:
                if CLOCK.now() >= self._next_turn and not self._run.stopped:
                    self._next_turn = self._take_turn()

    @property
    def _time_ratio(self) -> float:
        """The seconds that the search should get for each second of the solver's."""
        run, search = self._run, self._session and self._session.search
        evaluations = run.iterations - self._earlier_iterations
        evaluations += search.context.heuristic_evaluations if search else 0
        is_quick = evaluations >= _LEAST_RATE * (CLOCK.now() - self._started - self._solver_seconds)
        if not is_quick or run.bound <= self._solver_bound:
            return 1 / _LEADER_RATIO
        leads = run.incumbent - run.bound <= _CLEAR_LEAD * (run.incumbent - self._solver_bound)
        return _LEADER_RATIO if leads else 1.0

    def _take_turn(self) -> float:
        """Let the solver have its turn, and return when the next one is due."""
        if self._run.threads > 1:
            self._started_thread()
            return math.inf
        started = CLOCK.now()
        turn = max(_SHORTEST_TURN, _TURN_SHARE * self._run.seconds)
        self._wait_for_turn(
            _FIRST_TURN if self._thread is None else turn / min(self._time_ratio, 1.0)
        )
        if not self._started_thread().is_alive():
            return math.inf
        taken = CLOCK.now() - started  # The solver cannot always pause in time.
        self._solver_seconds += taken
        ratio = self._time_ratio
        return CLOCK.now() + ratio * (min(taken, 5 * turn) if ratio > 1 else taken)

    def _wait_for_turn(self, seconds: float) -> None:
        """Let the solver run for about so long, and wait until it pauses or ends."""
        self._turn_ends = CLOCK.now() + seconds
        self._has_paused.clear()
        self._may_run.set()
        run, thread = self._run, self._started_thread()
        incumbent, search_phase = run.incumbent, run.phase
        while thread.is_alive() and not run.stopped and not self._has_paused.wait(_POLL_SECONDS):
            if run.incumbent < incumbent:
                incumbent = run.incumbent
                self._record_in(SOLVER_PHASE)
        if self._solver_raised_bound or run.bound >= run.goal:
            self._record_in(SOLVER_PHASE)
        elif run.phase != search_phase:
            self._record_in(search_phase)

    def _record_in(self, phase: str) -> None:
        """Add this moment to the history, which only the main thread writes."""
        run = self._run
        if threading.current_thread() is threading.main_thread():
            run.record() if phase == run.phase else run.begin(phase)

    def _started_thread(self) -> threading.Thread:
        if self._thread is None:
            program = self._solver.form.program
            known = self._session and root_information(self._session, program, self._variable_of)
            self._thread = threading.Thread(target=self._solve, args=[known])
            self._thread.start()
        return self._thread

    def _solve(self, known: Strengthening | None) -> None:
        try:
            self._solver_raised_bound = self._solver.solve(self._solver_deadline, known, self)
        except Exception as error:
            self._failure = error
        finally:
            self._has_paused.set()
