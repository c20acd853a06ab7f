"""Saving a run while it goes on, and continuing a saved one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from lagrange.clock import CLOCK
from lagrange.errors import InputError
from lagrange.result import Result

_PERIOD, _SHARE = 1.0, 0.05
"""The least seconds between checkpoints, and the most of the time that writing them may take."""


class Checkpoints:
    """Refreshes a file with the result so far. Its status is what a kill would make it."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._path, self._due = Path(path), CLOCK.now() + _PERIOD
        self._stream = self._path.exists() and not self._path.is_file()

    def refresh(self, result: Callable[[], Result]) -> None:
        started = CLOCK.now()
        if started >= self._due and not self._stream:
            replace(result(), status="interrupted").save(self._path)
            self._due = CLOCK.now() + max(_PERIOD, (CLOCK.now() - started) / _SHARE)


def resumable(
    source: Result | str | PathLike[str],
    problem: str,
    instance_hash: str | None,
    parameters: Mapping[str, Any],
) -> Result:
    """Return the saved run, if it is a run of this problem, instance and parameters."""
    saved = source if isinstance(source, Result) else Result.load(source)
    refusal = "cannot resume" if saved is source else f"{source}: cannot resume"
    if saved.problem != problem:
        raise InputError(f"{refusal}: this is a run of {saved.problem!r}, not of {problem!r}")
    if saved.instance_hash != instance_hash:
        raise InputError(f"{refusal}: the run was made on another instance")
    for name, value in parameters.items():
        if saved.settings.get(name) != value:
            raise InputError(f"{refusal}: the run was made with another {name}")
    return saved
