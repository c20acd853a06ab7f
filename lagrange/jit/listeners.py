"""Listeners that act whenever Numba compiles.

They pause the run's clock, make garbage collection rarer, override `NUMBA_DISABLE_JIT`, and tell
the user once that kernels are compiling.
"""

import gc
from typing import Any

import numba
from numba.core import event

from lagrange.clock import CLOCK
from lagrange.jit.cache import PACKAGES
from lagrange.jit.parallel import announce

_GC_THRESHOLD = 200_000
"""The least threshold of the youngest generation while Numba compiles, in net allocations."""


class _PauseClock(event.Listener):  # type: ignore[misc]
    def on_start(self, event: event.Event) -> None:
        CLOCK.pause()

    def on_end(self, event: event.Event) -> None:
        CLOCK.resume()


class _DelayGarbageCollection(event.Listener):  # type: ignore[misc]
    """Raises the garbage collector's threshold while Numba compiles.

    The compiler makes millions of long-lived objects, which Python would scan again and again.
    """

    def __init__(self) -> None:
        self._thresholds: list[tuple[int, int, int]] = []

    def on_start(self, event: event.Event) -> None:
        usual = gc.get_threshold()
        self._thresholds.append(usual)
        gc.set_threshold(usual[0] and max(usual[0], _GC_THRESHOLD), *usual[1:])

    def on_end(self, event: event.Event) -> None:
        gc.set_threshold(*self._thresholds.pop())


class _ForceJit(event.Listener):  # type: ignore[misc]
    """Overrides `NUMBA_DISABLE_JIT` while kernels are declared and compiled, and only then.

    Kernels rely on 64-bit integers that wrap around, so as plain Python they would give wrong
    answers.
    """

    def __init__(self) -> None:
        self._config: Any = numba.config
        self._user_setting = 0
        self._depth = 0

    def on_start(self, event: event.Event | None) -> None:
        if not self._depth:
            self._user_setting = self._config.DISABLE_JIT
        self._depth += 1
        self._config.DISABLE_JIT = 0

    def on_end(self, event: event.Event | None) -> None:
        self._depth -= 1
        if not self._depth:
            self._config.DISABLE_JIT = self._user_setting


class _Announce(event.Listener):  # type: ignore[misc]
    def on_start(self, event: event.Event) -> None:
        if (getattr(event.data["dispatcher"], "__module__", None) or "").startswith(PACKAGES):
            announce()

    def on_end(self, event: event.Event) -> None:
        """Do nothing."""


FORCE_JIT = _ForceJit()
event.register("numba:compiler_lock", FORCE_JIT)
event.register("numba:compiler_lock", _PauseClock())
event.register("numba:compile", _DelayGarbageCollection())
event.register("numba:compile", _Announce())
