"""Saving a run while it goes on, and continuing a saved one."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from lagrange.errors import InputError
from lagrange.results.result import Result

_PERIOD, _SHARE = 1.0, 0.05
"""The least seconds between checkpoints, and the most of the time that writing them may take."""

_log = logging.getLogger("lagrange")


class Checkpoints:
    """A thread that keeps a file up to date. Until the end, the status is that of a kill.

    `snapshot` returns None while there is nothing worth the file's old content.
    """

    def __init__(self, path: str | PathLike[str], snapshot: Callable[[], Result | None]) -> None:
        self._path, self._snapshot, self._done = Path(path), snapshot, threading.Event()
        self._usable = self._path.is_file() or not self._path.exists()  # A pipe is written once.
        self._thread = threading.Thread(target=self._repeat, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._done.set()
        self._thread.join()

    def write(self, result: Result) -> None:
        try:
            if self._usable:
                result.save(self._path)
        except InputError as error:  # A full disk must not end the run.
            self._usable = False
            _log.warning(f"No more checkpoints: {error}")

    def _repeat(self) -> None:
        pause = _PERIOD
        while not self._done.wait(pause):
            started = time.monotonic()
            if (result := self._snapshot()) is not None:
                self.write(replace(result, status="interrupted"))
            pause = max(_PERIOD, (time.monotonic() - started) / _SHARE)


class Resumed:
    """A saved run, which must be of this problem and instance."""

    def __init__(
        self, source: Result | str | PathLike[str], problem: str, instance: str | None
    ) -> None:
        self.result = saved = source if isinstance(source, Result) else Result.load(source)
        self._refusal = "cannot resume" if saved is source else f"{source}: cannot resume"
        if saved.problem != problem:
            raise InputError(
                f"{self._refusal}: this is a run of {saved.problem!r}, not of {problem!r}"
            )
        if saved.instance_hash != instance:
            raise InputError(f"{self._refusal}: the run was made on another instance")

    def require(self, name: str, value: Any) -> None:
        if self.result.settings.get(name) != value:
            raise InputError(f"{self._refusal}: the run was made with another {name}")
