"""Compiling further kernels in a second process, while this one compiles a large kernel.

The second process only fills the cache. This process never waits for it, and compiles whatever it
does not find in the cache.
"""

import atexit
import contextlib
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_PROGRAM = """
import importlib, sys
module, name, *sys.path = sys.argv[1:]
getattr(importlib.import_module(module), name)()
"""
_seen_kernels: set[Any] = set()


def compile_in_background(kernel: Any, rehearsal: Callable[[], None]) -> None:
    """If the kernel has never been compiled, let a second process call `rehearsal`.

    That function calls, on tiny inputs, the kernels that a run needs after this one.
    """
    if kernel in _seen_kernels:
        return
    _seen_kernels.add(kernel)
    if not (_is_uncached(kernel) and _can_start_process()):
        return
    job = rehearsal.__module__, rehearsal.__name__, *map(str, sys.path)
    with contextlib.suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *job],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_kill, helper)


def _is_uncached(kernel: Any) -> bool:
    return kernel.stats.cache_path is not None and kernel._cache.is_empty


def _can_start_process() -> bool:
    """Tell whether there is a second core, and `sys.executable` is Python, not a host program."""
    config: Any = numba.config
    interpreter = Path(sys.executable or "").name.lower().startswith("python")
    return interpreter and config.NUMBA_NUM_THREADS > 1


def _kill(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()
