"""One run of a study as it is sent to a process, and the row that its answer makes."""

from __future__ import annotations

import math
import numbers
import pickle
import random
import sys
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagrange.clock import CLOCK
from lagrange.errors import InputError, LagrangeError
from lagrange.results.result import Result
from lagrange.results.storage import plain
from lagrange.studies.configurations import arguments_for
from lagrange.studies.rows import Moment, StudyRow

_FIGURES = ("dual_bound", "rounded_bound", "primal_value", "seconds")
_COUNTS = ("iterations", "oracle_calls")


@dataclass(frozen=True)
class Job:
    """A run that is yet to be made.

    Attributes
    ----------
    row
        The run's names and limit, without an outcome.
    function, instance
        The pickles of the configuration and of its argument.
    content_hash
        The hash of the instance's file, if it has one.
    memory_limit
        The most megabytes that the run may use.
    folder, search_path
        The driver's working folder and its `sys.path`.
    """

    row: StudyRow
    function: bytes
    instance: bytes
    content_hash: str
    memory_limit: float | None
    folder: str
    search_path: list[str]

    def failed(self, status: str, message: str, seconds: float = 0.0) -> StudyRow:
        return replace(self.row, status=status, message=message, seconds=seconds)

    def run(self) -> StudyRow:
        """Call the configuration in this process. An exception becomes a row too."""
        started = CLOCK.now()
        try:
            function, instance = pickle.loads(self.function), pickle.loads(self.instance)
            given = arguments_for(function, instance, self.row.seed, self.row.time_limit)
            random.seed(self.row.seed)
            np.random.seed(self.row.seed % 2**32)
            started = CLOCK.now()
            answer = function(*given.args, **given.kwargs)
            timed = replace(self.row, seconds=CLOCK.now() - started)
            return replace(timed, **_fields_of(answer))
        except LagrangeError as error:
            return self.failed("error", str(error), CLOCK.now() - started)
        except BaseException as error:
            traceback.print_exc(file=sys.stderr)
            status = "memory_limit" if isinstance(error, MemoryError) else "error"
            return self.failed(status, f"{type(error).__name__}: {error}", CLOCK.now() - started)


def _fields_of(answer: Any) -> dict[str, Any]:
    if isinstance(answer, Result):
        return _fields_of_result(answer)
    if isinstance(answer, Mapping):
        return _fields_of_mapping(dict(answer))
    if hasattr(answer, "_asdict"):
        return _fields_of_mapping(answer._asdict())
    if hasattr(answer, "status") and hasattr(answer, "__dict__"):
        return _fields_of_mapping(dict(vars(answer)))
    raise InputError(
        f"the configuration has returned a {type(answer).__name__}: return a Result, or a mapping "
        "with keys such as status, dual_bound and primal_value"
    )


def _fields_of_result(result: Result) -> dict[str, Any]:
    figures = {key: getattr(result, key) for key in ("status", "sense", *_FIGURES, *_COUNTS)}
    history = [(at.seconds, at.dual_bound, at.primal_value) for at in result.history]
    fields = _fields_of_mapping(result.details | figures | {"history": history})
    if result.problem != "custom":  # A bare model may be another form of a named problem.
        fields |= {"problem": result.problem, "instance_hash": result.instance_hash}
        fields["parameters"] = plain(result.parameters)
    return fields


def _fields_of_mapping(given: dict[str, Any]) -> dict[str, Any]:
    """Take the keys that a `Result` has too. The others become details."""
    fields: dict[str, Any] = {"status": str(given.pop("status", "finished")).lower()}
    fields["sense"] = given.pop("sense", None)
    if fields["sense"] not in (None, "min", "max"):
        raise InputError(f"the sense is 'min' or 'max', not {fields['sense']!r}")
    for key in *_FIGURES, *_COUNTS:
        if (number := _number(key, given.pop(key, None))) is not None:
            fields[key] = int(number) if key in _COUNTS else number
    if not 0 <= fields.get("seconds", 0.0) < math.inf:
        raise InputError(f"seconds must be a finite number from 0, not {fields['seconds']}")
    if math.isinf(fields.get("primal_value", 0.0)):
        del fields["primal_value"]
    fields["history"] = _changes(given.pop("history", ()))
    return fields | {"details": plain(given)}


def _changes(history: Iterable[Sequence[Any]]) -> list[Moment]:
    moments: list[Moment] = []
    for seconds, bound, value in history:
        state = _number("a bound in the history", bound), _number("a value in the history", value)
        if not moments or state != moments[-1][1:]:
            moments.append((float(seconds), *state))
    return moments


def _number(name: str, value: Any) -> float | None:
    if value is not None and not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    return None if value is None or math.isnan(value) else float(value)
