"""One run: the interface through which every algorithm reports, and learns when to stop."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from types import TracebackType
from typing import Any

import numpy as np

from lagrange.arrays import Arrays, Floats, exact_sum
from lagrange.checks import check_whole
from lagrange.clock import Deadline
from lagrange.errors import InputError, is_caused_by
from lagrange.modelling.oracle import Request
from lagrange.results.progress import Progress
from lagrange.results.result import Result
from lagrange.rounding import round_up
from lagrange.running.checkpoints import Checkpoints
from lagrange.running.history import Callback, History
from lagrange.running.limits import GaveUp, Limits, checked_gap
from lagrange.running.live import reporting
from lagrange.running.options import check_options, warn_unused
from lagrange.running.outcome import make_result, progress_of
from lagrange.running.record import DualPoint, Evidence, Incumbent, Proof, Record
from lagrange.running.resuming import Resumed
from lagrange.running.shared_resources import open_run
from lagrange.running.specification import Sense, Specification
from lagrange.running.watchdog import Watchdog

_log = logging.getLogger("lagrange")


def _of_record(name: str) -> Any:
    """Return a property that reads and sets one of the record's settings."""
    return property(
        lambda run: getattr(run._record, name),
        lambda run, value: run._record.configure(**{name: value}),
    )


class Run:
    """One run, used as a context manager: within it, Ctrl-C and the time limit end it cleanly.

    All values that go in or are read here are of the minimisation form: `sign` times the user's.
    A run from `Run.of` checks every solution with the specification's judge. A run that is
    constructed directly accepts solutions unchecked.

    Parameters
    ----------
    sense
        `"min"` or `"max"`.
    problem, instance_hash, parameters
        What the run is about. A run to be resumed must agree in all three.
    time_limit, max_iterations
        The most seconds, not counting compilation, and the most dual iterations or search nodes.
        None means no limit.
    gap
        End as `gap_limit` once `Result.gap` is at most this.
    seed, threads
        With one thread and no time limit, the seed determines the result. The exceptions are a
        `Model` whose structure is detected by a timed trial, and a `solve` of a `Model` that lasts
        long enough for the concurrent MIP solver to start.
    progress
        Show the time, the bound and the best value as they change, in a terminal or a notebook.
    callbacks
        Functions that get a `Progress` after each iteration, and may return True to stop the run.
    scheduler
        A Dask client, or the address of a scheduler, on whose workers the blocks are solved, or
        the subtrees of a native search.
    checkpoint
        A file to which the result so far is saved about once a second; a large result less often.
    resume
        A saved run, whose multipliers, solution, history and search tree this one takes over. The
        multipliers and the solution are checked again, and the tree is trusted. The limits count
        from now.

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
    tree
        A function that returns `Result.tree`. Until a search replaces it, it returns the tree of
        the resumed run.
    """

    step: float | None = _of_record("step")
    ceiling: float = _of_record("ceiling")
    exhaustive: bool = _of_record("exhaustive")

    def __init__(
        self,
        sense: Sense = "min",
        problem: str = "custom",
        instance_hash: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        *,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        gap: float | None = None,
        seed: int = 0,
        threads: int = 1,
        progress: bool = False,
        callbacks: Sequence[Callback] = (),
        scheduler: Any = None,
        checkpoint: str | PathLike[str] | None = None,
        resume: Result | str | PathLike[str] | None = None,
    ) -> None:
        self.limits = Limits(time_limit, max_iterations)
        check_whole("the seed", seed)
        check_whole("the number of threads", threads, 1)
        self._record = Record()
        self._history = History(callbacks)
        self.deadline = self.limits.deadline
        self.sense = sense
        self.sign = 1.0 if sense == "min" else -1.0
        self.seed = seed
        self.threads = threads
        self.random = np.random.default_rng(seed)
        self.scheduler = scheduler
        self._about = problem, instance_hash
        self.has_used_scheduler = False
        self.specification: Specification | None = None
        self.settings: dict[str, Any] = {
            "time_limit": None if time_limit == math.inf else time_limit,
            "max_iterations": max_iterations,
            "seed": seed,
            "threads": threads,
        }
        if gap is not None:
            self.settings["gap"] = checked_gap(gap)
            self._record.configure(gap=self.settings["gap"])
        self.details: dict[str, Any] = {}
        self.average: dict[str, Floats] | None = None
        self.unbounded = False
        self.iterations = self.oracle_calls = 0

        self.saved_multipliers: Floats | None = None
        self.saved_point: Floats | None = None
        self.saved_settings: dict[str, Any] = {}
        self.saved_tree: Arrays = {}
        self.tree: Callable[[], Arrays] = dict
        self._bound_to_regain = -math.inf
        """A resumed run adds no history and writes no checkpoint until it regains this bound."""
        self.resumed = None if resume is None else Resumed(resume, problem, instance_hash, sense)
        if self.resumed is not None:
            self._take_over(self.resumed)
        for name, value in (parameters or {}).items():
            self.define(name, value)
        self._watchdog = Watchdog(self.deadline)
        self._live = contextlib.ExitStack()
        self._shows_progress = progress
        self._checkpoints = (
            None if checkpoint is None else Checkpoints(checkpoint, self._snapshot, self.resumed)
        )

    @classmethod
    def of(cls, specification: Specification, **options: Any) -> Run:
        """Return a run on an instance, with its first bound and any resumed run's solution.

        Parameters
        ----------
        specification
            The instance, whose judge every offered solution must pass.
        **options
            The keyword arguments of `Run`.
        """
        check_options(options)
        about = (specification.problem, specification.instance_hash, specification.parameters)
        run = cls(specification.sense, *about, **options)
        run.specification = specification
        run._record.configure(step=specification.step, tolerance=specification.tolerance)
        if specification.first_bound is not None:
            bound, name = specification.first_bound
            run.prove(run.sign * bound, name)
        if run.resumed is not None:
            run.resumed.derive = specification.details
            if run.resumed.result.primal_value is not None:
                run._record.improve(run.resumed.incumbent(specification))
        return run

    def __enter__(self) -> Run:
        with contextlib.ExitStack() as started:
            started.enter_context(open_run())
            if self._shows_progress:
                self._history.watch(started.enter_context(reporting(self._latest)))
            if self._checkpoints is not None:
                self._checkpoints.start()
                started.callback(self._checkpoints.stop)
            self._watchdog.start()
            self._live = started.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> bool:
        self._watchdog.stop()
        self._live.close()
        if kind is KeyboardInterrupt:
            self.deadline.interrupt()
            return True
        if error is None or self._watchdog.caused(error):
            return True
        has_result = self.bound > -math.inf or self.incumbent < math.inf
        if has_result and is_caused_by(error, MemoryError):
            _log.warning("The memory has run out, so the run ends with its best result so far.")
            self.limits.give_up(GaveUp("the memory has run out"))
            self.deadline.interrupt()
            return True
        if has_result and self._checkpoints is not None and not isinstance(error, InputError):
            with contextlib.suppress(Exception):  # The first error is the one to report.
                self._checkpoints.update()
        return False

    @property
    def seconds(self) -> float:
        return self._history.seconds

    @property
    def phase(self) -> str:
        return self._history.phase

    @property
    def bound(self) -> float:
        return self._record.proof.bound

    @property
    def incumbent(self) -> float:
        """The value of the best solution, or infinity."""
        return self._record.incumbent.value

    @property
    def solution(self) -> Any:
        return self._record.incumbent.solution

    @property
    def point(self) -> Floats | None:
        """The vector of the best solution, if it came with one."""
        return self._record.incumbent.point

    @property
    def cutoff(self) -> float:
        """The bound at which a part of the problem holds no better solution."""
        return self._record.cutoff

    @property
    def goal(self) -> float:
        """The bound at which the run has no more to do."""
        return self._record.goal

    @property
    def enough(self) -> float:
        """The bound at which a search may prune a node: the lesser of the cutoff and the goal."""
        return min(self._record.cutoff, self._record.goal)

    @property
    def gap(self) -> float:
        """The relative gap at which the run ends, or 0."""
        return self._record.gap or 0.0

    @property
    def stopped(self) -> bool:
        """Whether the gap is closed or a limit is reached."""
        return (
            self._record.proof.bound >= self._record.goal
            or self.iterations >= self.limits.iterations
            or self.deadline.expired
        )

    @property
    def request(self) -> Request:
        """What this run asks of an oracle: an exact answer, by its deadline."""
        return Request(deadline=self.deadline, seed=self.seed, threads=self.threads)

    @property
    def iterations_left(self) -> int:
        return int(min(self.limits.iterations - self.iterations, 2**62))

    def share(
        self, share: float, of: Deadline | None = None
    ) -> contextlib.AbstractContextManager[Deadline]:
        return self.limits.share(share, of)

    def add_settings(self, **settings: Any) -> None:
        """Record how the run was made.

        Parameters
        ----------
        **settings
            Entries of `Result.settings`.
        """
        self.settings.update(settings)

    def add_details(self, **details: Any) -> None:
        """Record further figures for the result's summary and JSON.

        Parameters
        ----------
        **details
            Entries of `Result.details`.
        """
        self.details.update(details)

    def count(self, iterations: int = 0, oracle_calls: int = 0) -> None:
        """Add work that has been done to the run's counts.

        Parameters
        ----------
        iterations
            Dual iterations or search nodes.
        oracle_calls
            Calls to oracles or solvers.
        """
        self.iterations += iterations
        self.oracle_calls += oracle_calls

    def make_exhaustive(self) -> None:
        """Go on improving the bound even when it already rounds to the incumbent's value."""
        self._record.configure(exhaustive=True)

    def _prove_unbounded(self) -> None:
        """Report that solutions are known to improve without end."""
        self.unbounded = True

    def drop_saved_multipliers(self) -> None:
        """Keep later phases from starting at the resumed run's multipliers."""
        self.saved_multipliers = None

    def drop_tree(self) -> None:
        """Forget the resumed tree and the last search's, before a search of another kind."""
        self.saved_tree = {}
        self.tree = dict

    @contextlib.contextmanager
    def locally(self) -> Iterator[None]:
        """Within this context, solve blocks in this process even if the run has a scheduler."""
        scheduler, self.scheduler = self.scheduler, None
        try:
            yield
        finally:
            self.scheduler = scheduler

    def define(self, name: str, value: Any) -> None:
        """Note a setting on which a resumed run must agree with the saved one.

        Parameters
        ----------
        name, value
            The entry of `Result.settings`.
        """
        self.settings[name] = value
        if self.resumed is not None:
            self.resumed.require(name, value)

    def begin(self, phase: str) -> None:
        """Start a named phase of the history.

        Parameters
        ----------
        phase
            The name that plots and progress show.
        """
        if phase != self._history.phase:
            self._history.phase = phase
            self.record()

    def prove(
        self,
        bound: float,
        proof: str,
        multipliers: Floats | None = None,
        fixed: dict[int, int] | None = None,
        *,
        evidence: Evidence = dict,
    ) -> None:
        """Report a proved bound, what proves it, and multipliers where the dual is that high.

        Parameters
        ----------
        bound
            No solution has a lower value.
        proof
            The name by which `verify` knows how to recompute it.
        multipliers
            Those at which the dual function reaches the bound.
        fixed
            The values that the bound assumes, by column.
        evidence
            Makes any other vectors that `verify` needs. It is called only if the bound is saved.
        """
        self._record.prove(Proof(bound, proof, evidence), multipliers, fixed or {})

    def prove_by_search(self, least_open: float) -> None:
        """Report the least bound of an open node, in a search that prunes at `cutoff`.

        Parameters
        ----------
        least_open
            That bound; infinite if no node is open.
        """
        cutoff = self.cutoff
        if least_open < cutoff:
            self.prove(least_open, "search")
        else:  # With a step, no solution lies between the cutoff and the incumbent.
            self.prove(cutoff if self.step is None else self.incumbent, "search")

    def believe(self, least_open: float) -> None:
        """Report the bound of a resumed search. The history goes on as if it had never paused.

        Parameters
        ----------
        least_open
            The least bound of a saved node.
        """
        self.prove_by_search(least_open)
        self._history.forget_own()

    def _disown_resumed(self) -> None:
        """Note that the resumed run was of another model, so that its bounds do not hold here."""
        if self.resumed is not None:
            self.resumed.of_another_model = True
            self._bound_to_regain = -math.inf
            self._history.forget_earlier()

    def offer(
        self, value: float, solution: Any, point: Floats | None = None, *, wins_ties: bool = False
    ) -> bool:
        """Offer a solution with its vector, and tell whether it has become the incumbent.

        If `value` beats the incumbent, the specification's judge decides whether this is a
        solution, and what it is worth.

        Parameters
        ----------
        value
            What the caller takes the solution to be worth.
        solution
            As in `Result.solution`.
        point
            Its vector, if it has one.
        wins_ties
            Whether it also replaces an incumbent of the same value.
        """
        if not (value < self.incumbent or wins_ties):
            return False
        if (specification := self.specification) is not None:
            verdict = specification.judge(solution if specification.label is None else point)
            if isinstance(verdict, str):
                return False
            value = self.sign * exact_sum(verdict)
        self._record.improve(offered := Incumbent(value, solution, point), wins_ties=wins_ties)
        return self._record.incumbent is offered

    def _attach_point(self, point: Floats) -> None:
        """Give the restored solution its vector, which the model has checked."""
        self._record.incumbent = self._record.incumbent._replace(point=point)

    def record(self, trial_value: float = math.inf, *, keep: bool = True) -> None:
        """Show the present state to the callbacks, and with `keep` add it to the history.

        Parameters
        ----------
        trial_value
            As in `Progress`.
        keep
            Whether the history gets this moment.
        """
        bound = self._record.proof.bound
        progress = progress_of(self, self._record, bound, self._record.incumbent.value, trial_value)
        keep = keep and bound >= self._bound_to_regain
        if self._history.add(progress, self.oracle_calls, keep=keep):
            self.deadline.interrupt()

    def result(self) -> Result:
        """Return the outcome, in the user's sense, and save it if there is a checkpoint."""
        result = self._outcome()
        if self._checkpoints is not None:
            self._checkpoints.write(result)
        return result

    def _take_over(self, resumed: Resumed) -> None:
        saved = resumed.result
        self.saved_multipliers = saved.multipliers
        self.saved_point = saved.point
        self.saved_settings = saved.settings
        self._bound_to_regain = resumed.expected_bound
        self.saved_tree = saved.tree
        self.tree = lambda: saved.tree
        if saved.multipliers is not None:
            warn_unused("A resumed run", "start")
        self._record.dual = DualPoint(-math.inf, saved.multipliers, {})
        calls = saved.call_history
        if len(calls) != len(saved.history):  # An earlier release has saved only the total.
            calls = [saved.oracle_calls] * len(saved.history)
        self._history.continue_from(list(zip(saved.history, calls, strict=True)), saved.seconds)
        self.iterations, self.oracle_calls = saved.iterations, saved.oracle_calls
        self.limits.iterations += saved.iterations

    def _snapshot(self) -> Result | None:
        return self._outcome() if self.bound > self._bound_to_regain else None

    def _outcome(self) -> Result:
        return make_result(self, self._record, self._history, *self._about)

    def _latest(self) -> Progress:
        bound = round_up(self.bound, self.step)
        return progress_of(self, self._record, bound, self.incumbent, math.inf)
