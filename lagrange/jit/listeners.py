"""What happens whenever Numba compiles: the clock stops, and the user is told once."""

import gc
import logging
from typing import Any

import numba
from numba.core import event

from lagrange.clock import CLOCK
from lagrange.jit.cache import PACKAGES


class _PauseClock(event.Listener):  # type: ignore[misc]
    def on_start(self, event: event.Event) -> None:
        CLOCK.pause()

    def on_end(self, event: event.Event) -> None:
        CLOCK.resume()


class _CollectSeldom(event.Listener):  # type: ignore[misc]
    """The compiler makes millions of objects that stay, which Python would scan again and again."""

    def __init__(self) -> None:
        self._thresholds: list[tuple[int, int, int]] = []

    def on_start(self, event: event.Event) -> None:
        self._thresholds.append(usual := gc.get_threshold())
        gc.set_threshold(usual[0] and max(usual[0], 200_000), *usual[1:])

    def on_end(self, event: event.Event) -> None:
        gc.set_threshold(*self._thresholds.pop())


class _AlwaysCompile(event.Listener):  # type: ignore[misc]
    """Lifts `NUMBA_DISABLE_JIT` while kernels are declared and compiled, and only then.

    They rely on 64-bit words that wrap around, so in Python they would give wrong answers.
    """

    def __init__(self) -> None:
        self._config: Any = numba.config
        self._wanted, self._depth = 0, 0

    def on_start(self, event: event.Event | None) -> None:
        if not self._depth:
            self._wanted = self._config.DISABLE_JIT
        self._depth += 1
        self._config.DISABLE_JIT = 0

    def on_end(self, event: event.Event | None) -> None:
        self._depth -= 1
        if not self._depth:
            self._config.DISABLE_JIT = self._wanted


class _Announce(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, event: event.Event) -> None:
        module = getattr(event.data["dispatcher"], "__module__", None) or ""
        if not self.announced and module.startswith(PACKAGES):
            self.announced = True
            logging.getLogger("lagrange").warning(
                "Compiling kernels: up to about a minute. They are kept for later runs.",
                extra={"kind": "note"},
            )

    def on_end(self, event: event.Event) -> None:
        """Say nothing more."""


ALWAYS = _AlwaysCompile()
event.register("numba:compiler_lock", ALWAYS)
event.register("numba:compiler_lock", _PauseClock())
event.register("numba:compile", _CollectSeldom())
event.register("numba:compile", _Announce())
