"""Put a second core to use while this process compiles a large kernel.

The helper only fills the cache. Nothing waits for it, and what it has not done is compiled here.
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
_helped: set[Any] = set()


def compile_beside(kernel: Any, rehearsal: Callable[[], None]) -> None:
    """If the kernel has never been compiled, let a second process call `rehearsal`.

    That function calls, on tiny inputs, the kernels that a run needs after this one.
    """
    if kernel in _helped:
        return
    _helped.add(kernel)
    if not (_is_new(kernel) and _can_help()):
        return
    job = rehearsal.__module__, rehearsal.__name__, *map(str, sys.path)
    with contextlib.suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *job],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_dismiss, helper)


def _is_new(kernel: Any) -> bool:
    return kernel.stats.cache_path is not None and kernel._cache.is_empty


def _can_help() -> bool:
    """Tell whether there is a second core, and an interpreter rather than a program around one."""
    config: Any = numba.config
    interpreter = Path(sys.executable or "").name.lower().startswith("python")
    return interpreter and config.NUMBA_NUM_THREADS > 1


def _dismiss(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()
