"""Keep compiled kernels on disk, where neither an edit nor a damaged file can mislead."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from inspect import ismodule
from pathlib import Path
from typing import Any

import numba
import numpy as np

PACKAGES = ("duals.", "subproblems.", "problems.")
_CONSTANTS = (int, float, str, bytes, np.generic, np.ndarray)
_hashing: set[str] = set()


def keep(kernel: Any) -> None:
    """Cache a kernel, if there is a folder for it.

    Numba's own cache misses edits to callees in other files, so each module gets a folder named
    after its source, its imported constants, and the same of the modules that it imports from.
    """
    if (root := cache_folder()) is None:
        return
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(root / _fingerprint(kernel.__module__))
    try:
        kernel.enable_caching()
    finally:
        config.CACHE_DIR = previous
    _forgive(kernel)


def _forgive(kernel: Any) -> None:
    """Compile anew where a cache file is damaged, as after a full disk, rather than fail."""
    cache = kernel._cache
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
    own = (*PACKAGES, name.partition(".")[0] + ".")
    for origin in sorted(origin for origin in origins - {name} if origin.startswith(own)):
        digest.update(_fingerprint(origin).encode())
    _hashing.discard(name)
    return digest.hexdigest()[:16]


def _is_constant(value: Any) -> bool:
    return all(map(_is_constant, value)) if type(value) is tuple else isinstance(value, _CONSTANTS)
