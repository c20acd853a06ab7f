"""Lock files in the cache, by which processes share out the kernels that are to be compiled."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_POLL_SECONDS = 0.05


class LockBusyError(Exception):
    """Another process holds the lock."""


@contextlib.contextmanager
def locked(path: Path, seconds: float = 0.0) -> Iterator[IO[bytes] | None]:
    """Hold the lock on a file, and give that file, or None if the system has no such locks.

    It raises `LockBusyError` after waiting for so many seconds. The lock ends once every process
    that has the open file has closed it or has died.
    """
    with contextlib.ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(path.open("ab"))
            _lock(file, time.monotonic() + seconds)
        except OSError:
            yield None
        else:
            yield file


def _lock(file: IO[bytes], end: float) -> None:
    if sys.platform == "win32":
        raise OSError("there is no flock")
    import fcntl

    while True:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if time.monotonic() >= end:
            raise LockBusyError
        time.sleep(_POLL_SECONDS)
