"""Compile kernels with Numba: cached safely, announced once, and kept off the run's clock."""

import contextlib
import functools
import gc
import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from inspect import ismodule
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from lagrange.clock import CLOCK

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = ("duals.", "subproblems.", "problems.")
_CONSTANTS = (int, float, str, bytes, np.generic, np.ndarray)
_hashing: set[str] = set()
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk.

    Numba's own cache misses edits to callees in other files, so each module gets a folder named
    after its source, its imported constants, and the same of the modules that it imports from.
    """
    root = cache_folder()
    if root is None:
        return _compiled(function)
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(root / _fingerprint(function.__module__))
    try:
        return _forgiving(_compiled(function, cache=True))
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


def summing(function: Function) -> Function:
    """Compile a `leaf` whose sums may be taken in any order, and so several terms at a time."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False, fastmath={"reassoc"})


def _compiled(function: Function, **options: Any) -> Function:
    """Compile once for all integer arguments, where Numba would for each width and each literal."""
    _ALWAYS.on_start(None)
    try:
        dispatcher = numba.njit(**_OPTIONS | options)(function)
    finally:
        _ALWAYS.on_end(None)
    template = dispatcher.get_call_template

    def widened(arguments: Any, keywords: Any) -> Any:
        types = (numba.int64 if isinstance(a, numba.types.Integer) else a for a in arguments)
        return template(tuple(types), keywords)

    dispatcher.get_call_template = widened
    return cast(Function, dispatcher)


def _forgiving(function: Function) -> Function:
    """Compile anew where a cache file is damaged, as after a full disk, rather than fail."""
    cache = cast(Any, function)._cache
    load, save = cache.load_overload, cache.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            save(*arguments)

    cache.load_overload, cache.save_overload = load_or_forget, save_if_possible
    return function


@functools.cache
def cache_folder() -> Path | None:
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
    """Hash all that Numba builds into a module's kernels: their code, callees and constants."""
    module = sys.modules.get(name)
    source = getattr(module, "__file__", None)
    if source is None or name in _hashing:
        return "shared"  # Numba's own check of the source must do.
    _hashing.add(name)
    digest, origins = hashlib.sha256(Path(source).read_bytes()), set()
    for key, value in sorted(vars(module).items()):
        if _is_constant(value) and not key.startswith("__"):
            digest.update(
                f"{key} {value.tolist() if isinstance(value, np.ndarray) else value!r}".encode()
            )
        origins.add(str(getattr(value, "__name__" if ismodule(value) else "__module__", "")))
    own = (*_PACKAGES, name.partition(".")[0] + ".")
    for origin in sorted(origin for origin in origins - {name} if origin.startswith(own)):
        digest.update(_fingerprint(origin).encode())
    _hashing.discard(name)
    return digest.hexdigest()[:16]


def _is_constant(value: Any) -> bool:
    return all(map(_is_constant, value)) if type(value) is tuple else isinstance(value, _CONSTANTS)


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
        if not self.announced and module.startswith(_PACKAGES):
            self.announced = True
            logging.getLogger("lagrange").warning(
                "Compiling kernels: up to about a minute. They are kept for later runs.",
                extra={"kind": "note"},
            )

    def on_end(self, event: event.Event) -> None:
        """Say nothing more."""


_ALWAYS = _AlwaysCompile()
event.register("numba:compiler_lock", _ALWAYS)
event.register("numba:compiler_lock", _PauseClock())
event.register("numba:compile", _CollectSeldom())
event.register("numba:compile", _Announce())
