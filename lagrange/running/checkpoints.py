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

_MIN_PAUSE_SECONDS = 1.0
"""The shortest pause between two checkpoints, in seconds."""
_MAX_TIME_SHARE = 0.015
"""The most CPU time that writing a checkpoint may take, as a share of the pause that follows."""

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
    """A thread that saves the run periodically, with the status `interrupted` until the run ends.

    `snapshot` returns the run so far, or None while it has nothing worth overwriting the file for.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        snapshot: Callable[[], Result | None],
        resumed: Resumed | None,
    ) -> None:
        self._file = path if isinstance(path, Destination) else Destination(Path(path), {})
        self._file.resumed = resumed
        self._snapshot = snapshot
        # A pipe can be written only once, so it gets no checkpoints.
        self._usable = Path(path).is_file() or not Path(path).exists()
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
        """Save the run as it stands, with the status `interrupted`."""
        if (result := self._snapshot()) is not None:
            self.write(replace(result, status="interrupted"))

    def _repeat(self) -> None:
        pause = _MIN_PAUSE_SECONDS
        while not self._done.wait(pause):
            # Only CPU time counts, since waiting for the disk or a lock does not slow the run.
            started = time.thread_time()
            self.update()
            pause = max(_MIN_PAUSE_SECONDS, (time.thread_time() - started) / _MAX_TIME_SHARE)
