"""Writing a file so that neither a failure nor a killed process damages it or leaves litter."""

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

    On Linux the draft has no name until it is complete, so it vanishes with its process. Elsewhere
    it is a hidden file beside the target, which the next process to write the target removes.

    Attributes
    ----------
    stream
        Takes the content.
    """

    def __init__(self, path: Path) -> None:
        self._target = path.resolve()
        self._hidden = self._target.parent / f".{self._target.name}.{secrets.token_hex(4)}{_SUFFIX}"
        _remove_abandoned_drafts(self._target)
        nameless = _open_nameless(self._target.parent)
        self._has_name = nameless is None
        self.stream: BinaryIO = nameless or self._hidden.open("xb")
        _lock(self.stream)

    def commit(self) -> None:
        """Put the content in the place of the target's."""
        self.stream.flush()
        os.fsync(self.stream.fileno())
        if not self._has_name:
            self._give_name()
        if sys.platform == "win32":  # An open file cannot be renamed there.
            self.stream.close()
        self._hidden.replace(self._target)
        self.stream.close()

    def discard(self) -> None:
        """Drop the draft, unless it has been committed."""
        with contextlib.suppress(OSError):
            self.stream.close()
        with contextlib.suppress(OSError):
            self._hidden.unlink()

    def _give_name(self) -> None:
        number = self.stream.fileno()
        try:  # With `src_dir_fd`, which an absolute path ignores, Python follows the link.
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
        draft = AtomicFile(target)
        try:
            draft.stream.write(content)
            draft.commit()
        finally:
            draft.discard()
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def _open_nameless(folder: Path) -> BinaryIO | None:
    try:
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    except (AttributeError, OSError):  # This system, or this file system, has no such files.
        return None


def _lock(stream: BinaryIO) -> bool:
    """Mark a draft as in use until it is closed, and tell whether nobody else had."""
    if sys.platform != "win32":  # There an open file cannot be removed in any case.
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@functools.lru_cache(maxsize=64)
def _remove_abandoned_drafts(target: Path) -> None:
    for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}{_SUFFIX}"):
        with contextlib.suppress(OSError):
            if draft.is_file():
                with draft.open("rb") as stream:
                    abandoned = _lock(stream)
                if abandoned:
                    draft.unlink()
