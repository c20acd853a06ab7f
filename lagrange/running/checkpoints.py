"""Saving a run while it goes on."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from lagrange.errors import InputError
from lagrange.results.result import Result
from lagrange.running.resuming import Resumed

_PERIOD, _SHARE = 1.0, 0.015
"""The least seconds between checkpoints, and the most of the time that writing them may take."""

_log = logging.getLogger("lagrange")


@dataclass
class Destination:
    """The path of a command's checkpoints, with the settings that the command adds to each."""

    path: Path
    settings: Mapping[str, Any]
    resumed: Resumed | None = None

    def __fspath__(self) -> str:
        return str(self.path)

    def save(self, result: Result) -> None:
        result = replace(result, settings=result.settings | dict(self.settings))
        (result if self.resumed is None else self.resumed.to_save(result, self)).save(self.path)


class Checkpoints:
    """A thread that keeps a file up to date. A checkpoint says `interrupted` until the run ends.

    `snapshot` returns None while there is nothing worth the file's old content.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        snapshot: Callable[[], Result | None],
        resumed: Resumed | None,
    ) -> None:
        self._file = path if isinstance(path, Destination) else Destination(Path(path), {})
        self._file.resumed, self._snapshot = resumed, snapshot
        self._usable = Path(path).is_file() or not Path(path).exists()  # A pipe is written once.
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._repeat, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._done.set()
        self._thread.join()

    def write(self, result: Result) -> None:
        try:
            if self._usable:
                self._file.save(result)
        except InputError as error:  # A full disk must not end the run.
            self._usable = False
            _log.warning(f"No more checkpoints: {error}")

    def update(self) -> None:
        """Save the run as it stands, as one that has not ended."""
        if (result := self._snapshot()) is not None:
            self.write(replace(result, status="interrupted"))

    def _repeat(self) -> None:
        pause = _PERIOD
        while not self._done.wait(pause):
            started = time.thread_time()  # A wait for the disk or for a lock costs the run nothing.
            self.update()
            pause = max(_PERIOD, (time.thread_time() - started) / _SHARE)
