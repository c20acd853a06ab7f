"""The JSON form of a run."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lagrange.errors import InputError
from lagrange.results.packed import packed, unpacked
from lagrange.results.prices import Prices
from lagrange.results.progress import Progress

FORMAT_VERSION = 1

_MAX_POINT_SIZE = 10**8
"""The most entries that are allocated for a saved point, whatever size the file states."""

_OUTCOME = (
    "problem",
    "sense",
    "status",
    "dual_bound",
    "rounded_bound",
    "primal_value",
    "solution",
    "gap",
    "seconds",
    "iterations",
    "oracle_calls",
)
_DETAIL = ("proof", "instance_hash", "settings", "multipliers", "fixed", "average")


def encode(fields: Mapping[str, Any], *, whole: bool) -> str:
    """Return a result's fields as JSON: its outcome, or the `whole` run."""
    document: dict[str, Any] = {"format_version": FORMAT_VERSION}
    document |= {key: fields[key] for key in _OUTCOME + (_DETAIL if whole else ())}
    if fields["details"]:
        document["details"] = fields["details"]
    document |= {
        key: fields[key] for key in ("parameters", "prices", "evidence") if whole and fields[key]
    }
    if whole and fields["tree"]:
        document["tree"] = packed(fields["tree"])
    if whole and (point := fields["point"]) is not None:
        columns = np.flatnonzero(point)
        document["point"] = {"size": len(point), "columns": columns, "values": point[columns]}
    if whole:
        moments = fields["history"]
        document["history"] = {key: [getattr(m, key) for m in moments] for key in Progress._fields}
        if len(fields["call_history"]) == len(moments):
            document["history"]["oracle_calls"] = fields["call_history"]
    return json.dumps(plain(document), allow_nan=False) + "\n"


def read_document(path: str | PathLike[str]) -> dict[str, Any]:
    """Return the JSON object of a saved run of a known format."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not a saved run: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: not a saved run: this is not JSON text") from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(f"{path}: not a saved run: there is no format_version")
    if document["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {document['format_version']!r} is unknown to this release, "
            f"which reads version {FORMAT_VERSION}: upgrade lagrange-decomposition"
        )
    return document


def fields_of(document: dict[str, Any], path: str | PathLike[str]) -> dict[str, Any]:
    """Return the fields of a `Result` from a saved run's JSON. `path` is for error messages."""
    try:
        return _fields(document)
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing: save runs with --out") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{path}: the saved run is damaged: {error}") from None


def plain(value: Any) -> Any:
    """Return the value in JSON's types. Infinity becomes null, and an unknown type its `str`."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [plain(item) for item in value]
    return str(value)


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    fields = {key: document[key] for key in _OUTCOME + _DETAIL if key != "gap"}
    if fields["sense"] not in ("min", "max"):
        raise ValueError(f"the sense is {fields['sense']!r}")
    unproved = -math.inf if fields["sense"] == "min" else math.inf
    infinite = -unproved if fields["status"] == "infeasible" else unproved
    for key in ("dual_bound", "rounded_bound"):
        fields[key] = _number(fields[key], infinite)
    fields["primal_value"] = _number(fields["primal_value"], None)
    fields["problem"] = str(fields["problem"])
    fields["seconds"] = float(fields["seconds"])
    fields["settings"] = dict(fields["settings"])
    fields["fixed"] = {int(column): int(value) for column, value in fields["fixed"].items()}
    if fields["multipliers"] is not None:
        fields["multipliers"] = np.array(fields["multipliers"], dtype=float)
    fields["details"] = dict(document.get("details", {}))
    fields["parameters"] = dict(document.get("parameters", {}))
    fields["call_history"] = list(map(int, document["history"].get("oracle_calls", [])))
    fields["point"] = None
    if "point" in document:
        point = document["point"]
        fields["point"] = np.zeros(min(point["size"], _MAX_POINT_SIZE))
        fields["point"][np.array(point["columns"], dtype=int)] = point["values"]
    if fields["average"] is not None:
        fields["average"] = _vectors(fields["average"])
    fields["evidence"] = _vectors(document.get("evidence", {}))
    prices = _vectors(document.get("prices", {})).items()
    fields["prices"] = Prices({name: own if own.ndim else float(own) for name, own in prices})
    fields["tree"] = unpacked(document.get("tree", {}))
    for key in ("iterations", "oracle_calls"):
        fields[key] = int(fields[key])

    rows = list(zip(*(document["history"][key] for key in Progress._fields), strict=True))
    fields["history"] = []
    missing = unproved
    for place, (iteration, seconds, phase, bound, primal, trial) in enumerate(rows):
        if bound is not None or place == len(rows) - 1:
            missing = infinite  # From here on, null can only mean that infeasibility was proved.
        values = _number(bound, missing), _number(primal, None), _number(trial, None)
        fields["history"].append(Progress(int(iteration), float(seconds), str(phase), *values))
    return fields


def _vectors(lists: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(values, dtype=float) for name, values in lists.items()}


def _number(value: Any, missing: Any) -> Any:
    return missing if value is None else float(value)
