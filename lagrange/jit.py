"""Compile kernels with Numba: cached safely, announced once, and kept off the run's clock."""

import functools
import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from lagrange.clock import CLOCK

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = ("duals.", "subproblems.", "problems.")
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk.

    Numba's own cache misses edits to callees in other files, so each module gets a folder named
    after its source and that of the modules it imports from.
    """
    root = _cache_root()
    if root is None:
        return _compiled(function)
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(root / _fingerprint(function.__module__))
    try:
        return _compiled(function, cache=True)
    finally:
        config.CACHE_DIR = previous


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It has no Python wrapper: never call it there."""
    return _compiled(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """Compile a `step` that neither makes nor returns an array, and so counts no references.

    Counting them costs about 100 ns a call for a tuple of arrays, and more between threads.
    """
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)


def _compiled(function: Function, **options: bool) -> Function:
    """Compile once for all integer arguments, where Numba would for each width and each literal."""
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    template = dispatcher.get_call_template

    def widened(arguments: Any, keywords: Any) -> Any:
        types = (numba.int64 if isinstance(a, numba.types.Integer) else a for a in arguments)
        return template(tuple(types), keywords)

    dispatcher.get_call_template = widened
    return cast(Function, dispatcher)


@functools.cache
def _cache_root() -> Path | None:
    """Return the first writable cache folder, or None: then every process compiles anew."""
    bases = (
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),
    )
    for base in filter(None, bases):
        folder = Path(base, "lagrange")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@functools.cache
def _fingerprint(name: str) -> str:
    module = sys.modules[name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    origins = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
    for origin in sorted(origins - {name}):
        if origin.startswith(_PACKAGES):
            digest.update(_fingerprint(origin).encode())
    return digest.hexdigest()[:16]


class _PauseClock(event.Listener):  # type: ignore[misc]
    def on_start(self, event: event.Event) -> None:
        CLOCK.pause()

    def on_end(self, event: event.Event) -> None:
        CLOCK.resume()


class _Announce(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, event: event.Event) -> None:
        if not self.announced and event.data["dispatcher"].__module__.startswith(_PACKAGES):
            self.announced = True
            logging.getLogger("lagrange").warning(
                "Compiling kernels: up to about half a minute. They are kept for later runs.",
                extra={"kind": "note"},
            )

    def on_end(self, event: event.Event) -> None:
        """Say nothing more."""


event.register("numba:compiler_lock", _PauseClock())
event.register("numba:compile", _Announce())
