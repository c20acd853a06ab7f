"""The outcome of one run of a study, and the file in which it is kept."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lagrange.files import write_atomically

Moment = tuple[float, float | None, float | None]
"""The seconds since the start of a run, with its bound and its best value at that time."""

SOLVED = ("optimal", "infeasible", "unbounded")
FAILED = ("error", "crashed", "memory_limit")


@dataclass(frozen=True, kw_only=True)
class StudyRow:
    """One run of a study. A figure that the run has not reported is None.

    Attributes
    ----------
    instance, configuration, seed
        Which run this is. The first two are names.
    status
        That of the run's result, or else `error` after an exception, `crashed` if its process
        died, and `time_limit` or `memory_limit` if the study has stopped it.
    sense, dual_bound, rounded_bound, primal_value, seconds, iterations, oracle_calls, details
        As in `Result`.
    history
        The seconds, the bound and the best value at each moment when one of the two changed.
    problem, instance_hash, parameters
        What the run was about. Runs that differ in these are not compared with each other.
    time_limit
        The seconds that the run was allowed.
    megabytes
        The peak memory of its process.
    message
        Why the run has failed.
    output
        The end of what it has printed.
    file, version
        The path of the instance, and the version of the code.
    fingerprint
        A hash of all that defines the run. The row is saved under this name.
    """

    instance: str
    configuration: str
    seed: int
    status: str
    seconds: float
    sense: str | None = None
    dual_bound: float | None = None
    rounded_bound: float | None = None
    primal_value: float | None = None
    iterations: int | None = None
    oracle_calls: int | None = None
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    history: list[Moment] = field(default_factory=list, repr=False)
    problem: str | None = field(default=None, repr=False)
    instance_hash: str | None = field(default=None, repr=False)
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)
    time_limit: float | None = None
    megabytes: float | None = None
    message: str = ""
    output: str = field(default="", repr=False)
    file: str = field(default="", repr=False)
    version: str = field(default="", repr=False)
    fingerprint: str = field(default="", repr=False)


def is_solved(row: StudyRow) -> bool:
    """Tell whether a run has solved its instance within its time limit."""
    return row.status in SOLVED and row.seconds <= (row.time_limit or math.inf)


def save_row(row: StudyRow, folder: Path) -> None:
    write_atomically(folder / f"{row.fingerprint}.json", json.dumps(vars(row)).encode())


def load_row(fingerprint: str, folder: Path) -> StudyRow | None:
    """Return the saved row with this fingerprint, or None if it is missing or damaged."""
    try:
        fields = json.loads((folder / f"{fingerprint}.json").read_bytes())
        return StudyRow(**fields | {"history": list(map(tuple, fields["history"]))})
    except (OSError, ValueError, TypeError, KeyError):
        return None
