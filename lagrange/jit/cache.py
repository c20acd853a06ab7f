"""A disk cache of compiled kernels that never loads stale or damaged code."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from inspect import ismodule
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from lagrange.errors import InputError
from lagrange.files import write_atomically

PACKAGES = ("duals.", "subproblems.", "problems.")
_CONSTANT_TYPES = (int, float, str, bytes, np.generic, np.ndarray)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_being_hashed: set[str] = set()


def enable_cache(kernel: Any) -> bool:
    """Cache a kernel if its module has a source file, and tell whether it has."""
    if (fingerprint := _fingerprint(kernel.__module__)) is not None:
        kernel._cache = KernelCache(kernel.py_func, fingerprint)
    return fingerprint is not None


class KernelCache:
    """The cache files of one kernel, with the interface that a Numba dispatcher expects.

    Numba's own cache misses edits to callees in other files, runs damaged code, and ignores a
    folder that is read-only. Here each module has a folder named after its `fingerprint`. Each
    signature has a file, which holds a checksum and then the compiled code.
    """

    def __init__(self, function: FunctionType, fingerprint: str) -> None:
        self._function = function
        self._folder = f"{function.__module__}-{fingerprint}"
        self._prefix = f"{function.__name__.strip('<>')}-{function.__code__.co_firstlineno}"

    @property
    def cache_path(self) -> str | None:
        root = cache_folder()
        return None if root is None else str(root / self._folder)

    def path_unless_saved(self, signature: Any, codegen: Any) -> Path | None:
        """Return the file that compiling would write, or None if one exists or none can."""
        name = self._file_name(signature, codegen)
        is_saved = any(os.path.exists(root / self._folder / name) for root in _folders()[0])
        return None if is_saved or self.cache_path is None else Path(self.cache_path, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled code from the first file that is intact, or None."""
        if self._function.__module__.startswith(PACKAGES):
            # Our kernels need only the memory manager. A refresh imports all of Numba's compiler.
            rtsys.initialize(context)
        else:
            context.refresh()
        name = self._file_name(signature, context.codegen())
        for root in _folders()[0]:
            with contextlib.suppress(Exception):  # After any failure the kernel is recompiled.
                content = (root / self._folder / name).read_bytes()
                if hashlib.sha256(content[_CHECKSUM_BYTES:]).digest() == content[:_CHECKSUM_BYTES]:
                    saved_signature, code = pickle.loads(content[_CHECKSUM_BYTES:])
                    if saved_signature == signature:
                        return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save the compiled code if possible, unless it holds addresses within this process."""
        if self.cache_path is None or compiled.lifted or compiled.library.has_dynamic_globals:
            return
        content = dumps((signature, compiled._reduce()))
        path = Path(self.cache_path, self._file_name(signature, compiled.codegen))
        with contextlib.suppress(OSError, InputError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, hashlib.sha256(content).digest() + content)

    def flush(self) -> None:
        """Delete the kernel's files. Numba calls this from `recompile`."""
        if self.cache_path is not None:
            for path in Path(self.cache_path).glob(f"{self._prefix}-*.nbc"):
                path.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        key = hashlib.sha256(repr((signature, codegen.magic_tuple(), versions)).encode())
        if self._function.__closure__:
            key.update(dumps([cell.cell_contents for cell in self._function.__closure__]))
        return f"{self._prefix}-{key.hexdigest()[:16]}.nbc"


def cache_folder() -> Path | None:
    """Return the first writable cache folder, or None if compiled code cannot be saved."""
    return _folders()[1]


@functools.cache
def _folders() -> tuple[list[Path], Path | None]:
    """Return the cache folders to read from, and the one to write to or None.

    The list ends at the first writable folder.
    """
    bases = (
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),
    )
    readable = []
    for folder in (Path(base, "lagrange") for base in bases if base):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            readable.append(folder)
            tempfile.TemporaryFile(dir=folder).close()
            return readable, folder
    return readable, None


@functools.cache
def _fingerprint(name: str) -> str | None:
    """Hash all that Numba builds into a module's kernels: their code, callees and constants."""
    module = sys.modules.get(name)
    source = getattr(module, "__file__", None)
    if source is None or name in _being_hashed or not os.path.isfile(source):
        return None
    _being_hashed.add(name)
    digest = hashlib.sha256(_compiler_source() + Path(source).read_bytes())
    origins = set()
    for key, value in sorted(vars(module).items()):
        if _is_constant(value) and not key.startswith("__"):
            digest.update(
                f"{key} {value.tolist() if isinstance(value, np.ndarray) else value!r}".encode()
            )
        origins.add(str(getattr(value, "__name__" if ismodule(value) else "__module__", "")))
    own = (*PACKAGES, name.partition(".")[0] + ".")
    for origin in sorted(origin for origin in origins - {name} if origin.startswith(own)):
        digest.update((_fingerprint(origin) or "").encode())
    _being_hashed.discard(name)
    return digest.hexdigest()[:16]


@functools.cache
def _compiler_source() -> bytes:
    """Hash those modules of `lagrange.jit` that affect the code that Numba generates."""
    only_scheduling = "listeners", "locks", "parallel", "signatures"
    modules = sorted(Path(__file__).parent.glob("*.py"))
    files = [file for file in modules if file.stem not in only_scheduling]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def _is_constant(value: Any) -> bool:
    return (
        all(map(_is_constant, value))
        if type(value) is tuple
        else isinstance(value, _CONSTANT_TYPES)
    )
