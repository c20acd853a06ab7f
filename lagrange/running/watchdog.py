"""Handling Ctrl-C, and stopping code that ignores its deadline."""

import _thread
import signal
import sys
import threading
import time
from types import FrameType
from typing import Any

from lagrange.clock import TIME_IS_UP, Deadline
from lagrange.errors import is_caused_by
from lagrange.running.interrupts import InterruptListener

_GRACE_SECONDS = 0.5
"""Seconds that code has to stop by itself, with its best answer, once the deadline has expired."""
_POLL_SECONDS = 0.05
"""The seconds between the watchdog's checks of the deadline and of Ctrl-C."""


class Overrun(BaseException):
    """Raised in the main thread, wherever it is, when the grace period is over."""


class _ExpiryFlag:
    """Sets `TIME_IS_UP` while the outermost runs of all threads are past their deadlines."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._deadlines: dict[int, Deadline] = {}

    def enter(self, deadline: Deadline) -> bool:
        """Register the deadline of this thread's run. For a nested run, only return False."""
        with self._lock:
            if threading.get_ident() in self._deadlines:
                return False
            self._deadlines[threading.get_ident()] = deadline
            TIME_IS_UP.value = 0
        return True

    def leave(self, deadline: Deadline) -> None:
        with self._lock:
            self._deadlines = {t: d for t, d in self._deadlines.items() if d is not deadline}
        self.update()

    def update(self) -> None:
        with self._lock:
            deadlines = self._deadlines.values()
            TIME_IS_UP.value = bool(deadlines) and all(each.expired for each in deadlines)


_EXPIRY_FLAG = _ExpiryFlag()


class Watchdog:
    """Turns Ctrl-C into an expired deadline, and an ignored deadline into `Overrun`.

    Python handles signals in the main thread only, so elsewhere a watchdog only tells the kernels
    when the time is up. It cannot break into compiled code: `Overrun` comes once that has returned.
    """

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._done = threading.Event()
        self._sending = threading.Lock()
        self._overrun = False
        self._previous: Any = None
        self._interrupts: InterruptListener | None = None

    def start(self) -> None:
        outermost = _EXPIRY_FLAG.enter(self._deadline)
        if threading.current_thread() is threading.main_thread():
            self._previous = signal.getsignal(signal.SIGINT)
        # `getsignal` gives None for an embedding program's handler, which could not be restored.
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._handle)
        if outermost and self._previous in (signal.default_int_handler, signal.SIG_DFL):
            self._interrupts = InterruptListener()
        if outermost or self._previous is not None:
            # A low-level thread is not waited for. Waiting for it to start and to end would double
            # the time of a small run.
            _thread.start_new_thread(self._watch, ())

    def stop(self) -> None:
        with self._sending:
            self._done.set()
            if self._interrupts is not None:
                self._interrupts.close()
        _EXPIRY_FLAG.leave(self._deadline)
        if sys.getprofile() is _raise_outside_numba:
            sys.setprofile(None)
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)

    def caused(self, error: BaseException | None) -> bool:
        """Tell whether an exception is this watchdog's `Overrun`, or was caused by it.

        Compiled code that is interrupted while it calls back into Python reports a `SystemError`,
        and the engine wraps that as the failure of an oracle or a heuristic.
        """
        # An enclosing run's `Overrun` counts only if this run's deadline has expired as well.
        return is_caused_by(error, Overrun, SystemError) and self._deadline.expired

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if not self._overrun:
            self._pass_on(number, frame)
        elif not self._done.is_set() and not _cleaning_up(frame):
            if not _within_numba(frame):
                raise Overrun
            # Raising is unsafe here, and might be at the next signal too. A profile function
            # raises at the first safe call instead.
            if sys.getprofile() is None:
                sys.setprofile(_raise_outside_numba)

    def _pass_on(self, number: int, frame: FrameType | None) -> None:
        """Call the program's own handler. If that would end the program, end the run instead."""
        if callable(self._previous):
            try:
                self._previous(number, frame)
            except KeyboardInterrupt:
                self._deadline.interrupt()
        elif self._previous == signal.SIG_DFL:
            self._deadline.interrupt()

    def _watch(self) -> None:
        while not self._deadline.expired:
            if self._done.wait(_POLL_SECONDS):
                return
            with self._sending:
                if self._interrupts is not None and self._interrupts.arrived():
                    self._deadline.interrupt()
        _EXPIRY_FLAG.update()
        if self._previous is None:
            return
        alarm = time.monotonic() + _GRACE_SECONDS
        while not self._done.wait(max(0.0, alarm - time.monotonic())):
            with self._sending:
                if self._done.is_set():
                    return
                self._overrun = True
                InterruptListener.own_signals += 1
                alarm = time.monotonic() + _GRACE_SECONDS / 2
                if hasattr(signal, "pthread_kill"):  # A real signal also ends a sleep or a wait.
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
                else:
                    _thread.interrupt_main()


def _cleaning_up(frame: FrameType | None) -> bool:
    """Tell whether an `Overrun` raised in this frame could escape from its run.

    It could while another `Overrun` is being handled, inside an `__exit__`, and inside this module.
    """
    if isinstance(sys.exception(), Overrun):
        return True
    while frame is not None:
        if frame.f_code.co_name == "__exit__" or frame.f_globals is globals():
            return True
        frame = frame.f_back
    return False


def _within_numba(frame: FrameType | None) -> bool:
    """Tell whether compiled code has called this frame, and would not expect an exception from it.

    Kernels call Numba's modules and named tuples' constructors to convert their values, and LLVM
    calls back too. The rest of the compiler is plain Python, which Ctrl-C may end like any other.
    """
    modules = []
    while frame is not None:
        modules.append(str(frame.f_globals.get("__name__")))
        frame = frame.f_back
    if any(module.startswith(("llvmlite.binding", "namedtuple_")) for module in modules):
        return True
    return "numba.core.compiler" not in modules and any(m.startswith("numba.") for m in modules)


def _raise_outside_numba(frame: FrameType, event: str, _: Any) -> None:
    """As a profile function, raise `Overrun` at the first call where that is safe."""
    if event in ("call", "c_call") and not _within_numba(frame) and not _cleaning_up(frame):
        raise Overrun  # Python then removes this function.
