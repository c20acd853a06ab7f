"""The folder of a study: its saved rows, its lock, and its reports."""

import contextlib
import os
import sys
from os import PathLike
from pathlib import Path

from lagrange.errors import InputError
from lagrange.files import write_atomically

if sys.platform != "win32":
    import fcntl

_REPORTS = ("runs.csv", "table.md", "table.tex", "profile.pdf")


class StudyFolder:
    """A folder that one study at a time writes to. Each run has a file in `rows`."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self.rows = self.path / "runs"
        for report in _REPORTS:
            if os.path.lexists(self.path / report) and not self.rows.is_dir():
                raise InputError(f"{Path(path, report)}: no study wrote this: use another folder")
        try:
            self.rows.mkdir(parents=True, exist_ok=True)
            self._lock = (self.rows / "lock").open("ab")
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from None
        with contextlib.suppress(OSError):  # Some network file systems have no locks.
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._lock.close()
                raise InputError(f"{path}: another study is running in this folder") from None

    def write(self, name: str, text: str) -> None:
        write_atomically(self.path / name, text.encode())

    def unlock(self) -> None:
        self._lock.close()
