"""Atomic writes: a failure or a killed process leaves no damaged file and no stray one."""

import contextlib
import functools
import glob
import os
import secrets
import shutil
import sys
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from lagrange.errors import InputError

if sys.platform != "win32":
    import fcntl

_SUFFIX = ".lagrange"


class AtomicFile:
    """New content for a file, which replaces the old in one step. Any method may raise `OSError`.

    The content goes to a temporary file. On Linux that file has no name until it is complete, so it
    vanishes if the process dies. Elsewhere it is a hidden file beside the target. If it is left
    behind, the next process that writes the target removes it.

    Attributes
    ----------
    stream
        The open temporary file, to which the caller writes the content.
    """

    def __init__(self, path: Path) -> None:
        self._target = path.resolve()
        self._hidden = self._target.parent / f".{self._target.name}.{secrets.token_hex(4)}{_SUFFIX}"
        _remove_abandoned_files(self._target)
        nameless = _open_nameless(self._target.parent)
        self._has_name = nameless is None
        self.stream: BinaryIO = nameless or self._hidden.open("xb")
        _lock(self.stream)

    def commit(self) -> None:
        """Replace the target with the content written so far."""
        self.stream.flush()
        os.fsync(self.stream.fileno())
        if not self._has_name:
            self._give_name()
        if sys.platform == "win32":  # An open file cannot be renamed there.
            self.stream.close()
        self._hidden.replace(self._target)
        self.stream.close()

    def discard(self) -> None:
        """Delete the temporary file. After `commit` this does nothing."""
        with contextlib.suppress(OSError):
            self.stream.close()
        with contextlib.suppress(OSError):
            self._hidden.unlink()

    def _give_name(self) -> None:
        number = self.stream.fileno()
        # Passing `src_dir_fd` makes Python follow the symbolic link in /proc. Its value is
        # ignored, as the path is absolute.
        try:
            os.link(f"/proc/self/fd/{number}", self._hidden, src_dir_fd=number)
        except OSError:
            self.stream.seek(0)
            with self._hidden.open("xb") as copy:
                shutil.copyfileobj(self.stream, copy)


def write_atomically(path: str | PathLike[str], content: bytes) -> None:
    """Write beside the file and then rename, so that readers see the old or the new content."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # A pipe or a device must not be replaced.
            target.write_bytes(content)
            return
        temporary = AtomicFile(target)
        try:
            temporary.stream.write(content)
            temporary.commit()
        finally:
            temporary.discard()
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def _open_nameless(folder: Path) -> BinaryIO | None:
    try:
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    except (AttributeError, OSError):  # This system, or this file system, has no such files.
        return None


def _lock(stream: BinaryIO) -> bool:
    """Lock a temporary file until it is closed. Return False if the lock cannot be taken."""
    if sys.platform != "win32":  # Windows needs no lock, as it cannot remove an open file.
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@functools.lru_cache(maxsize=64)
def _remove_abandoned_files(target: Path) -> None:
    for temporary in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}{_SUFFIX}"):
        with contextlib.suppress(OSError):
            if temporary.is_file():
                with temporary.open("rb") as stream:
                    abandoned = _lock(stream)
                if abandoned:
                    temporary.unlink()
