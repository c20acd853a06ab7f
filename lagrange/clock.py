"""Run time, which stands still while kernels compile, and deadlines on it."""

from __future__ import annotations

import ctypes
import math
import threading
import time
from collections.abc import Callable


class Clock:
    """A monotonic clock with nested pauses."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        # One tuple, so that readers need no lock: seconds skipped, and the frozen reading if any.
        self._state: tuple[float, float | None] = (0.0, None)

    def now(self) -> float:
        skipped, frozen = self._state
        return time.perf_counter() - skipped if frozen is None else frozen

    def pause(self) -> None:
        with self._lock:
            self._pauses += 1
            self._state = (self._state[0], self.now())

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._state = (time.perf_counter() - self.now(), None)


CLOCK = Clock()

TIME_IS_UP = ctypes.c_int8(0)
"""A flag that kernels can read. Watchdogs set it while every open run's deadline has expired."""


class Deadline:
    """The moment by which work must stop. Ctrl-C makes it expire at once.

    Parameters
    ----------
    seconds
        Time from now; unlimited by default.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self._end = CLOCK.now() + seconds
        self._interrupt = threading.Event()

    @property
    def remaining(self) -> float:
        """Seconds left: zero once expired, infinite without a limit."""
        return 0.0 if self.interrupted else max(0.0, self._end - CLOCK.now())

    @property
    def expired(self) -> bool:
        return self._interrupt.is_set() or CLOCK.now() >= self._end

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    def interrupt(self) -> None:
        """Expire now, together with all deadlines linked to this one by `within` or `portion`."""
        self._interrupt.set()

    def within(self, seconds: float) -> Deadline:
        """Return a deadline `seconds` from now, or at this one if that comes first.

        Parameters
        ----------
        seconds
            The most time that the new deadline allows.
        """
        sooner = Deadline(seconds)
        sooner._end = min(sooner._end, self._end)
        sooner._interrupt = self._interrupt
        return sooner

    def portion(self, share: float) -> Deadline:
        """Return the deadline at which a share of the remaining time will have passed.

        Parameters
        ----------
        share
            A number above 0, and at most 1.
        """
        return self.within(share * self.remaining)


class SharedDeadline(Deadline):
    """The deadline of work that shares one thread's time with another solver.

    Reading it never waits. The work lets the other solver run by calling `give_way`.

    Parameters
    ----------
    wait
        If the other solver is due a turn, blocks until that turn has ended.
    is_over
        Tells whether the other solver has made the work needless. The deadline then expires.
    """

    def __init__(
        self, deadline: Deadline, wait: Callable[[], None], is_over: Callable[[], bool]
    ) -> None:
        vars(self).update(vars(deadline))
        self.wait = wait
        self._is_over = is_over

    @property
    def expired(self) -> bool:
        return self._is_over() or super().expired

    def within(self, seconds: float) -> Deadline:
        return SharedDeadline(super().within(seconds), self.wait, self._is_over)


def give_way(deadline: Deadline) -> None:
    """If this is a `SharedDeadline` and the other solver is due a turn, wait for that to end."""
    if isinstance(deadline, SharedDeadline):
        deadline.wait()
