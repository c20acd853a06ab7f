"""Published values of instances, from a CSV file or a mapping."""

import codecs
import collections
import csv
import io
import logging
import math
import numbers
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from lagrange.errors import InputError
from lagrange.studies.rows import StudyRow

_NAMES = ("instance", "name", "file")
_FIGURES = ("optimum", "value", "best_value", "best_bound", "lower_bound", "upper_bound", "target")
_BLANKS = ("", "-", "na", "n/a", "nan")
_OPTIMAL = ("optimal", "optimum", "opt", "solved", "closed", "proved", "proven")
_OTHER_STATUSES = ("", "open", "feasible", "infeasible", "best_known", "bks", "time_limit")
_ABBREVIATIONS = {"lb": "lower_bound", "ub": "upper_bound"}

_log = logging.getLogger("lagrange")

Values = str | PathLike[str] | Mapping[str, float]


class Figure(NamedTuple):
    """A published number, and the most by which its rounding may have changed it."""

    value: float
    error: float = 0.0


class KnownValue(NamedTuple):
    """One line of a table of values. `cells` has its text, which may name parameters such as k."""

    figures: dict[str, Figure]
    cells: dict[str, str]

    def interval(self, sign: float) -> tuple[float, float]:
        """Return limits on the optimum times `sign`, which is 1 to minimise and -1 to maximise."""
        status = _key(self.cells.get("status", ""))
        if status == "infeasible":
            return math.inf, math.inf
        below, above = ("lower_bound", "upper_bound")[:: int(sign)]
        bounds, values = [below, "optimum", "best_bound"], [above, "optimum", "best_value"]
        (bounds if _is_bound(status) else values).append("value")
        if status in _OPTIMAL:
            bounds += ["value", "best_value"]
        elif "status" not in self.cells:
            bounds.append("value")
        lows = [sign * f.value - f.error for key, f in self.figures.items() if key in bounds]
        highs = [sign * f.value + f.error for key, f in self.figures.items() if key in values]
        return max(lows, default=-math.inf), min(highs, default=math.inf)


class KnownValues:
    """The lines of a table by the names of their instances."""

    def __init__(self, source: Values | None) -> None:
        self._lines: dict[str, list[KnownValue]] = {}
        lines = _of_mapping(source) if isinstance(source, Mapping) else _of_file(source)
        for name, line in lines:
            self._lines.setdefault(name, []).append(line)
        counts = collections.Counter(Path(name).name for name in self._lines)
        for name in [name for name in self._lines if counts[Path(name).name] == 1]:
            self._lines[Path(name).name] = self._lines[name]  # Its file may lie in any folder.

    def __bool__(self) -> bool:
        return bool(self._lines)

    def of(self, row: StudyRow) -> list[KnownValue]:
        """Return the lines that name a run's instance, and do not give it other parameters."""
        lines = next((self._lines[name] for name in _names_of(row) if name in self._lines), [])
        return [
            line
            for line in lines
            if all(line.cells.get(key, str(own)) == str(own) for key, own in row.parameters.items())
        ]


def _names_of(row: StudyRow) -> Iterator[str]:
    """Yield the names that a table may give a run's instance, the most specific first."""
    parts = Path(row.file).absolute().parts if row.file else ()
    yield from (Path(*parts[start:]).as_posix() for start in range(len(parts)))
    yield row.instance
    name = Path(row.file).name
    while Path(name).suffix[1:].isalnum() and not Path(name).suffix[1:].isdigit():
        name = Path(name).stem
        yield name


def _of_mapping(optima: Mapping[Any, Any]) -> Iterator[tuple[str, KnownValue]]:
    for name, optimum in optima.items():
        if not isinstance(optimum, numbers.Real):
            raise InputError(f"the known value of {name!r} must be a number, not {optimum!r}")
        yield str(name), KnownValue({"optimum": Figure(float(optimum))}, {})


def _of_file(path: str | PathLike[str] | None) -> Iterator[tuple[str, KnownValue]]:
    if path is None:
        return
    text = _text_of(path)
    first_line = next((line for line in text.split("\n") if _is_header(line)), None)
    if first_line is None:
        raise InputError(
            f"{path}:1: the header must have one of the columns {', '.join(_NAMES)}, and one of "
            f"{', '.join(_FIGURES)}"
        )
    delimiter, header = _columns(first_line)
    name_column = next(key for key in _NAMES if key in header)
    header_number = text.split("\n").index(first_line) + 1
    for key in (key for key in (*_NAMES, *_FIGURES, "status") if header.count(key) > 1):
        raise InputError(f"{path}:{header_number}: the column {key} stands twice")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, cells) for cells in reader if reader.line_num > header_number]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}") from None
    if not any("".join(texts).strip() for _, texts in lines):
        _log.warning(f"{path}: there is no value under the header.")
    statuses = {*_OPTIMAL, *_OTHER_STATUSES, *map(_key, _BLANKS)}
    for number, texts in lines:
        if "".join(texts[len(header) :]).strip():
            raise InputError(f"{path}:{number}: {len(texts)} cells under {len(header)} columns")
        cells = dict.fromkeys(header, "") | dict(zip(header, map(str.strip, texts), strict=False))
        figures = {
            key: _figure(cells[key], f"{path}:{number}: the {key}", delimiter)
            for key in _FIGURES
            if cells.get(key, "").lower() not in _BLANKS
        }
        status = _key(cells.get("status", ""))
        if status not in statuses and not _is_bound(status):
            statuses.add(status)
            _log.warning(
                f"{path}:{number}: the status {cells['status']!r} is not known, so a value counts "
                "as that of a solution. Write `optimal` if it is the optimum."
            )
        if cells[name_column]:
            yield cells[name_column], KnownValue(figures, cells)


def _columns(line: str) -> tuple[str, list[str]]:
    """Return the delimiter of a header, and its columns as keys."""
    delimiter = max(",;\t", key=line.count)
    keys = map(_key, line.split(delimiter))
    return delimiter, [_ABBREVIATIONS.get(key, key) for key in keys]


def _key(text: str) -> str:
    """Return a column's name or a status in lower case, with its words joined by underscores."""
    return re.sub(r"[\s-]+", "_", text.strip().strip('".').strip().lower())


def _is_bound(status: str) -> bool:
    return "bound" in status and not status.startswith(("feasible", "open", "unbounded"))


def _is_header(line: str) -> bool:
    columns = set(_columns(line)[1])
    return bool(columns & set(_NAMES) and columns & set(_FIGURES))


def _text_of(path: str | PathLike[str]) -> str:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _figure(text: str, place: str, delimiter: str) -> Figure:
    """Read a number. One with decimals may have been cut off after its last digit."""
    try:
        number = Decimal(text if delimiter == "," else text.replace(",", "."))
    except InvalidOperation:
        number = Decimal("nan")
    if number.is_nan():
        raise InputError(f"{place} must be a number, not {text!r}")
    exponent = number.as_tuple().exponent
    is_rounded = isinstance(exponent, int) and exponent < 0
    return Figure(float(number), 10.0 ** int(exponent) if is_rounded else 0.0)
