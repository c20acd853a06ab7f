"""The course of a run: its clock, its phases, and the callbacks that watch it."""

from collections.abc import Callable, Sequence

from lagrange.clock import CLOCK
from lagrange.errors import InputError
from lagrange.results.progress import Progress

Callback = Callable[[Progress], bool | None]


class History:
    """The progress records of a run so far, preceded by those of the run that it resumes."""

    def __init__(self, callbacks: Sequence[Callback]) -> None:
        if callable(callbacks) or not all(map(callable, callbacks)):
            raise InputError("callbacks must be a list of functions")
        self._callbacks = callbacks
        self._started = CLOCK.now()
        self.moments: list[tuple[Progress, int]] = []
        """Each record with the number of oracle calls up to it."""
        self.phase = ""
        self._resumed_count = 0

    @property
    def seconds(self) -> float:
        return CLOCK.now() - self._started

    def watch(self, callback: Callback) -> None:
        self._callbacks = [*self._callbacks, callback]

    def continue_from(self, moments: Sequence[tuple[Progress, int]], seconds: float) -> None:
        self.moments = list(moments)
        self._started -= seconds
        self._resumed_count = len(moments)

    def forget_own(self) -> None:
        """Drop this run's records, and keep those of the earlier run that it resumes."""
        self.moments = self.moments[: self._resumed_count]

    def forget_earlier(self) -> None:
        """Drop the records of the earlier run that this one resumes."""
        self.moments = self.moments[self._resumed_count :]
        self._resumed_count = 0

    def add(self, progress: Progress, oracle_calls: int, *, keep: bool) -> bool:
        """Pass a record to every callback, and tell whether one of them wants the run to stop."""
        if keep:
            self.moments.append((progress, oracle_calls))
        stop = False
        for callback in self._callbacks:
            stop |= bool(callback(progress))
        return stop
