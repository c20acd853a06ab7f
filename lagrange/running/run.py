"""The state of one run: limits, the best bound, the incumbent, history and callbacks."""

from __future__ import annotations

import math
import numbers
import threading
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from types import TracebackType
from typing import Any, Literal, TypedDict

import numpy as np

from lagrange.arrays import Floats
from lagrange.checks import check_whole
from lagrange.clock import CLOCK, Deadline
from lagrange.errors import InputError
from lagrange.modelling.oracle import Request
from lagrange.results.result import Progress, Result, Status
from lagrange.rounding import cutoff_below, round_up
from lagrange.running.checkpoints import Checkpoints, Resumed
from lagrange.running.watchdog import Overrun, Watchdog

Sense = Literal["min", "max"]
Callback = Callable[[Progress], bool | None]


class RunOptions(TypedDict, total=False):
    """The options of every run; see `Run`."""

    time_limit: float | None
    max_iterations: int | None
    seed: int
    threads: int
    callbacks: Sequence[Callback]
    scheduler: Any
    checkpoint: str | PathLike[str] | None
    resume: Result | str | PathLike[str] | None


class Run:
    """One run, used as a context manager: within it, Ctrl-C and the time limit end it cleanly.

    All values that go in or are read here are of the minimisation form: `sign` times the user's.

    Parameters
    ----------
    problem, instance_hash, parameters
        What the run is about. A run to be resumed must agree in all three.
    time_limit, max_iterations
        Seconds, without compilation; dual iterations or search nodes. None means no limit.
    seed, threads
        With one thread and no time limit, a seed determines the result.
    callbacks
        Functions that get a `Progress` after each iteration, and may return True to stop the run.
    scheduler
        A Dask client, or the address of a scheduler, on whose workers the blocks are solved.
    checkpoint
        A file to which the result so far is saved about once a second.
    resume
        A saved run, whose multipliers, solution and history this one takes over. It trusts none:
        the bound is proved and the solution checked again. The limits count from now.

    Attributes
    ----------
    step
        Set this if every solution's value is a multiple of it.
    ceiling
        Set this to a number above every solution's value; a bound that high proves infeasibility.
    details
        Further figures for the result's summary and JSON.
    exhaustive
        Set this to go on improving a bound that already rounds to the incumbent.
    unbounded
        Set this once solutions are known to improve without end.
    """

    def __init__(
        self,
        sense: Sense = "min",
        problem: str = "custom",
        instance_hash: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        *,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        seed: int = 0,
        threads: int = 1,
        callbacks: Sequence[Callback] = (),
        scheduler: Any = None,
        checkpoint: str | PathLike[str] | None = None,
        resume: Result | str | PathLike[str] | None = None,
    ) -> None:
        if time_limit is not None and not (
            isinstance(time_limit, numbers.Real) and time_limit >= 0
        ):
            raise InputError(f"the time limit must be 0 or more seconds, not {time_limit!r}")
        check_whole("the iteration limit", max_iterations or 0)
        check_whole("the seed", seed)
        check_whole("the number of threads", threads, 1)
        if callable(callbacks) or not all(map(callable, callbacks)):
            raise InputError("callbacks must be a list of functions")
        self.sense, self.sign = sense, 1.0 if sense == "min" else -1.0
        self.seed, self.threads, self.random = seed, threads, np.random.default_rng(seed)
        self.settings: dict[str, Any] = {
            "time_limit": None if time_limit == math.inf else time_limit,
            "max_iterations": max_iterations,
            "seed": seed,
            "threads": threads,
        }
        self.details: dict[str, Any] = {}
        self.scheduler, self._about = scheduler, (problem, instance_hash)
        self.step: float | None = None
        self.ceiling = math.inf
        self.exhaustive = self.unbounded = False
        self.iterations = self.oracle_calls = 0
        self.average: dict[str, Floats] | None = None
        self.deadline = Deadline(math.inf if time_limit is None else time_limit)
        self._max_iterations = math.inf if max_iterations is None else max_iterations
        self._callbacks, self._started, self._phase = callbacks, CLOCK.now(), ""
        self._watchdog, self._lock = Watchdog(self.deadline), threading.Lock()
        self._history: list[Progress] = []
        # Each of these changes in one assignment, so an interrupt never finds it half written.
        self._proof: tuple[float, str | None] = (-math.inf, None)
        self._dual: tuple[float, Floats | None, dict[int, int]] = (-math.inf, None, {})
        self._best: tuple[float, Any, Floats | None] = (math.inf, None, None)
        self._checkpoints = None if checkpoint is None else Checkpoints(checkpoint, self._snapshot)
        self.saved_multipliers: Floats | None = None
        self.saved_point: Floats | None = None
        self._saved_bound = -math.inf
        self._resumed = None if resume is None else Resumed(resume, problem, instance_hash)
        for name, value in (parameters or {}).items():
            self.define(name, value)
        self.saved_settings = {} if self._resumed is None else self._resumed.result.settings
        if self._resumed is not None:
            self._take_over(self._resumed.result)

    def __enter__(self) -> Run:
        if self._checkpoints is not None:
            self._checkpoints.start()
        self._watchdog.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> bool:
        self._watchdog.stop()
        if self._checkpoints is not None:
            self._checkpoints.stop()
        if kind is KeyboardInterrupt:
            self.deadline.interrupt()
        # An overrun of an enclosing run's deadline is not this run's to absorb.
        return kind in (Overrun, KeyboardInterrupt) and self.deadline.expired

    @property
    def seconds(self) -> float:
        return CLOCK.now() - self._started

    @property
    def bound(self) -> float:
        return self._proof[0]

    @property
    def incumbent(self) -> float:
        """The value of the best solution, or infinity."""
        return self._best[0]

    @property
    def point(self) -> Floats | None:
        """The vector of the best solution, if it came with one."""
        return self._best[2]

    @property
    def cutoff(self) -> float:
        """The bound at which a part of the problem holds no better solution."""
        return min(cutoff_below(self.incumbent, self.step), self.ceiling)

    @property
    def goal(self) -> float:
        """The bound at which the run has no more to do."""
        step = None if self.exhaustive else self.step
        return min(cutoff_below(self.incumbent, step), self.ceiling)

    @property
    def stopped(self) -> bool:
        """Whether the gap is closed or a limit is reached."""
        return (
            self.bound >= self.goal
            or self.iterations >= self._max_iterations
            or self.deadline.expired
        )

    @property
    def request(self) -> Request:
        """What this run asks of an oracle: an exact answer, by its deadline."""
        return Request(deadline=self.deadline, seed=self.seed, threads=self.threads)

    @property
    def iterations_left(self) -> int:
        return int(min(self._max_iterations - self.iterations, 2**62))

    def define(self, name: str, value: Any) -> None:
        """Note a setting on which a resumed run must agree with the saved one."""
        self.settings[name] = value
        if self._resumed is not None:
            self._resumed.require(name, value)

    def begin(self, phase: str) -> None:
        """Start a named phase of the history."""
        if phase != self._phase:
            self._phase = phase
            self.record()

    def prove(
        self,
        bound: float,
        proof: str,
        multipliers: Floats | None = None,
        fixed: dict[int, int] | None = None,
    ) -> None:
        """Report a proved bound, what proves it, and multipliers where the dual is that high."""
        if multipliers is not None and (bound > self._dual[0] or self._dual[1] is None):
            self._dual = (bound, multipliers, fixed or {})
        if bound > self.bound:
            self._proof = (bound, proof)

    def prove_by_search(self, least_open: float) -> None:
        """Report the least bound of an open node, in a search that prunes at `cutoff`."""
        cutoff = self.cutoff
        if least_open >= cutoff and self.step is not None:
            cutoff = self.incumbent
        self.prove(least_open if least_open < self.cutoff else cutoff, "search")

    def offer(self, value: float, solution: Any, point: Floats | None = None) -> None:
        """Report a solution that has been checked against every constraint, and its vector."""
        with self._lock:
            if value < self.incumbent:
                self._best = (value, solution, point)

    def record(self, trial_value: float = math.inf) -> None:
        """Add the present state to the history and show it to the callbacks."""
        progress = self._progress(trial_value)
        if self.bound >= self._saved_bound:  # A resumed run is silent until it has caught up.
            self._history.append(progress)
        for callback in self._callbacks:
            if callback(progress):
                self.deadline.interrupt()

    def result(self) -> Result:
        """Return the outcome, in the user's sense, and save it if there is a checkpoint."""
        result = self._outcome()
        if self._checkpoints is not None:
            self._checkpoints.write(result)
        return result

    def _snapshot(self) -> Result | None:
        return self._outcome() if self.bound > self._saved_bound else None

    def _outcome(self) -> Result:
        with self._lock:
            (_, solution, point), last = self._best, self._progress(math.inf)
        bound = self.sign * last.dual_bound
        return Result(
            problem=self._about[0],
            sense=self.sense,
            status=self._status(),
            dual_bound=last.dual_bound,
            rounded_bound=self.sign * min(round_up(bound, self.step), self.incumbent) + 0.0,
            primal_value=last.primal_value,
            solution=solution,
            seconds=last.seconds,
            iterations=self.iterations,
            oracle_calls=self.oracle_calls,
            proof=self._proof[1],
            multipliers=self._dual[1],
            fixed=self._dual[2],
            average=self.average,
            history=[*self._history, last],
            settings=dict(self.settings),
            instance_hash=self._about[1],
            point=point,
            details=dict(self.details),
        )

    def _take_over(self, saved: Result) -> None:
        self.saved_multipliers, self.saved_point = saved.multipliers, saved.point
        self._dual, self._history = (-math.inf, saved.multipliers, {}), list(saved.history)
        if saved.proof == "multipliers" and not saved.fixed and math.isfinite(saved.dual_bound):
            self._saved_bound = self.sign * saved.dual_bound - 1e-3 * abs(saved.dual_bound)
        self.iterations, self.oracle_calls = saved.iterations, saved.oracle_calls
        self._max_iterations += saved.iterations
        self._started -= saved.seconds

    def _progress(self, trial_value: float) -> Progress:
        bound = math.inf if self.bound >= self.ceiling else self.bound
        return Progress(
            self.iterations,
            self.seconds,
            self._phase,
            self.sign * min(bound, self.incumbent) + 0.0,
            self.sign * self.incumbent + 0.0 if self.incumbent < math.inf else None,
            self.sign * trial_value if trial_value < math.inf else None,
        )

    def _status(self) -> Status:
        if self.unbounded:
            return "unbounded"
        if self.bound >= self.cutoff:
            return "optimal" if self.incumbent < math.inf else "infeasible"
        if self.deadline.interrupted:
            return "interrupted"
        if self.deadline.expired:
            return "time_limit"
        return "iteration_limit" if self.iterations >= self._max_iterations else "converged"
