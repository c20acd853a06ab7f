"""Ctrl-C, and a way out of code that ignores its deadline."""

import _thread
import signal
import sys
import threading
import time
from types import FrameType
from typing import Any

from lagrange.clock import Deadline

_GRACE = 0.5
"""Seconds that code has to stop by itself, with its best answer, once the deadline has expired."""


class Overrun(BaseException):
    """Raised in the main thread, wherever it is, when the grace period is over."""


class Watchdog:
    """Turns Ctrl-C into an expired deadline, and an ignored deadline into `Overrun`.

    Python handles signals in the main thread only, so elsewhere a watchdog does nothing. It cannot
    break into a long call of compiled code either: `Overrun` is raised when that returns.
    """

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._done = threading.Event()
        self._sending = threading.Lock()
        self._overrun = False
        self._previous: Any = None

    def start(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        self._previous = signal.getsignal(signal.SIGINT)
        if self._previous is not None:  # None: an embedding program's handler, not restorable.
            signal.signal(signal.SIGINT, self._handle)
            # Waiting for a thread to start and to end would double the time of a small run.
            _thread.start_new_thread(self._watch, ())

    def stop(self) -> None:
        with self._sending:
            self._done.set()
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)

    def caused(self, error: BaseException | None) -> bool:
        """Tell whether an exception is this watchdog's `Overrun`, perhaps in disguise.

        Compiled code that is interrupted while it calls back into Python reports a `SystemError`,
        and the engine wraps that as the failure of an oracle or a heuristic.
        """
        while error is not None and not isinstance(error, Overrun | SystemError):
            error = error.__cause__ or error.__context__
        # The overrun of an enclosing run is absorbed only if this one's time is up as well.
        return error is not None and self._deadline.expired

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._overrun:
            if not self._done.is_set() and not _cleaning_up(frame):
                raise Overrun
        elif callable(self._previous):
            try:
                self._previous(number, frame)
            except KeyboardInterrupt:
                self._deadline.interrupt()
        elif self._previous == signal.SIG_DFL:
            self._deadline.interrupt()

    def _watch(self) -> None:
        while not self._deadline.expired:
            if self._done.wait(0.05):
                return
        alarm = time.monotonic() + _GRACE
        while not self._done.wait(max(0.0, alarm - time.monotonic())):
            with self._sending:
                if self._done.is_set():
                    return
                self._overrun, alarm = True, time.monotonic() + _GRACE / 2
                if hasattr(signal, "pthread_kill"):  # A real signal also ends a sleep or a wait.
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
                else:
                    _thread.interrupt_main()


def _cleaning_up(frame: FrameType | None) -> bool:
    """Tell whether an `Overrun` here could escape its run: one is under way, or a `with` ends."""
    if isinstance(sys.exception(), Overrun):
        return True
    while frame is not None:
        if frame.f_code.co_name == "__exit__" or frame.f_globals is globals():
            return True
        frame = frame.f_back
    return False
