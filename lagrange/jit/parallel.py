"""Compiling on all cores.

Numba compiles one function at a time. So when a kernel is not in the cache, helper processes
compile those that the run is likely to need next. They only fill the cache. A lock for each kernel
keeps two processes from doing the same work.
"""

import atexit
import collections
import contextlib
import logging
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from lagrange.jit.cache import PACKAGES, cache_folder
from lagrange.jit.locks import LockBusyError, locked
from lagrange.jit.signatures import recorded

_MOST_HELPERS = 7
"""The most helpers that share a cache. More would only wait for the largest kernel."""
_RECENT_CALLS = 12
"""The guess at the next kernels rests on so many of the last ones."""
_PATIENCE_SECONDS = 120.0
"""A process waits so long for another one's kernel, and then compiles it itself."""
_SMALL_SHARE = 0.25
"""While it waits, it compiles kernels of up to this share of the awaited one's size."""
_IDLE_SECONDS = 10.0
"""A helper ends after so long without work."""
_PROGRAM = """
import sys
sys.path[:] = sys.argv[1:]
from lagrange.jit.parallel import serve
serve()
"""


class _HelperProcesses:
    """The helper processes of this one, each of which reads requests from its standard input."""

    def __init__(self) -> None:
        self.is_enabled = Path(sys.executable or "").name.lower().startswith("python")
        """A host program that embeds Python cannot be started as a helper."""
        self._processes: list[subprocess.Popen[bytes]] = []
        atexit.register(self._kill)

    def request(self, *words: str) -> None:
        """Start helpers on the cores that have none, and send these words to all."""
        folder, config = cache_folder(), vars(numba.config)
        if not self.is_enabled or folder is None:
            return
        self._processes = [process for process in self._processes if process.poll() is None]
        for core in range(min(config["NUMBA_NUM_THREADS"] - 1, _MOST_HELPERS)):
            with contextlib.suppress(OSError, LockBusyError):
                self._start(folder / f"helper-{core}.lock")
        for process in self._processes:
            with contextlib.suppress(OSError):
                assert process.stdin is not None
                process.stdin.write(" ".join(words).encode() + b"\n")

    def _start(self, lock_path: Path) -> None:
        """Start a helper that holds a core's lock, so that all runs together have one a core."""
        with locked(lock_path) as lock:
            if lock is not None:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=[lock.fileno()],
                )
                assert process.stdin is not None
                os.set_blocking(process.stdin.fileno(), False)
                self._processes.append(process)

    def _kill(self) -> None:
        for process in self._processes:
            process.kill()
            process.communicate()


_helpers = _HelperProcesses()
_recent_calls = collections.deque[str](maxlen=_RECENT_CALLS)
_announced = threading.Event()


def share_compilation(kernel: Any) -> None:
    """Make a kernel share its compilation with other processes, whenever it is not in the cache."""
    compile_alone = kernel.compile_alone = kernel.compile
    name = f"{kernel.__module__}:{kernel.__name__}"

    def compile_shared(signature: Any) -> Any:
        with global_compiler_lock, contextlib.ExitStack() as stack:  # This pauses the run's clock.
            _recent_calls.append(name)
            if (lock_path := _lock_unless_cached(kernel, signature)) is not None:
                _acquire_for_compiling(name, lock_path, stack)
            return compile_alone(signature)

    kernel.compile = compile_shared


def _acquire_for_compiling(name: str, lock_path: Path, stack: contextlib.ExitStack) -> None:
    """Put a missing kernel's lock on the stack, and set the helpers to work on the next ones."""
    has_lock = _try_lock(lock_path, stack)  # This comes first, or a helper might take the kernel.
    if name.startswith(PACKAGES):
        announce()
        _helpers.request("after", *_recent_calls)
    if not has_lock:
        _compile_others_meanwhile(name, lock_path)
        _try_lock(lock_path, stack, _PATIENCE_SECONDS)


def _try_lock(lock_path: Path, stack: contextlib.ExitStack, seconds: float = 0.0) -> bool:
    try:
        stack.enter_context(locked(lock_path, seconds))
    except LockBusyError:
        return False
    return True


def _compile_others_meanwhile(awaited: str, lock_path: Path) -> None:
    """Compile small kernels that the run may need, while another process holds a kernel's lock."""
    sizes = recorded().kilobytes
    for name in recorded().shares_after(list(_recent_calls)):
        with contextlib.suppress(LockBusyError), locked(lock_path):
            return
        if sizes[name] <= _SMALL_SHARE * sizes.get(awaited, 0):
            with contextlib.suppress(Exception):  # A run that needs it will report the error.
                _compile_unless_taken(name)


def announce() -> None:
    """Tell the user, once, why the run takes longer."""
    if not _announced.is_set():
        _announced.set()
        logging.getLogger("lagrange").warning(
            "Compiling kernels: up to about a minute. They are kept for later runs.",
            extra={"kind": "note"},
        )


def compile_recorded(names: Sequence[str]) -> None:
    """Put these recorded kernels into the cache, on all cores."""
    _announced.set()
    names = [name for name in recorded().largest_first(names) if not _is_cached(name)]
    if len(names) > 1:
        _helpers.request("all", *names[1:])
    for name in names:
        _compile_unless_taken(name)
    for name in names:
        _compile_unless_taken(name, _PATIENCE_SECONDS)


def serve() -> None:
    """Work as a helper, for as long as there is work and the process that asks for it lives."""
    _helpers.is_enabled = False
    requests = queue.SimpleQueue[list[str]]()

    def read() -> None:
        for line in sys.stdin:
            requests.put(line.split())
        os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    names: list[str] = []
    while True:
        while not names or not requests.empty():
            try:
                kind, *words = requests.get(timeout=_IDLE_SECONDS)
            except queue.Empty:
                os._exit(0)
            names = words if kind == "all" else recorded().likely_after(words)
        with contextlib.suppress(Exception):  # A run that needs the kernel will report the error.
            _compile_unless_taken(names.pop(0))


def _is_cached(name: str) -> bool:
    return _lock_unless_cached(*recorded().resolve(name)) is None


def _compile_unless_taken(name: str, seconds: float = 0.0) -> None:
    """Compile a recorded kernel, unless another process has it for longer than these seconds."""
    kernel, signature = recorded().resolve(name)
    if (lock_path := _lock_unless_cached(kernel, signature)) is not None:
        with contextlib.suppress(LockBusyError), locked(lock_path, seconds):
            kernel.compile_alone(signature)


def _lock_unless_cached(kernel: Any, signature: Any) -> Path | None:
    """Return the lock for compiling a kernel, or None if it is in the cache or cannot get there."""
    path = kernel._cache.path_unless_saved(signature, kernel.targetctx.codegen())
    return None if path is None else path.with_suffix(".lock")
