"""Names and solutions as text, free of terminal control codes and spreadsheet formulas."""

import csv
import html
import io
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

_PREVIEW_WIDTH = 60
"""The number of characters after which the preview of a solution is cut off."""


def printable(text: str) -> str:
    """Return the text with its control characters replaced by escape sequences."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def detail_name(key: str) -> str:
    """Return a key of `Result.details` as words."""
    return key.replace("_", " ").replace("lp", "LP").replace("qip", "QIP")


def in_digits(value: float) -> str:
    """Return a number with ten significant digits, but never fewer than its whole part has.

    Parameters
    ----------
    value
        The number to show.
    """
    return f"{value:.0f}" if 1e10 <= abs(value) < 1e17 else f"{value:.10g}"


def solution_rows(solution: Any) -> Iterable[Iterable[Any]]:
    """Return a solution as table rows, each a vertex, an edge, a value, or a name and values."""
    if isinstance(solution, Mapping):
        return (row for name, value in solution.items() for row in _named_rows(name, value))
    return map(_cells, [] if solution is None else _cells(solution))


def preview(solution: Any) -> str:
    """Return as much of a solution as fits on a line. A mapping shows only what is not zero."""
    mark = "=" if isinstance(solution, Mapping) else "-"
    rows = (list(itertools.islice(row, _PREVIEW_WIDTH)) for row in solution_rows(solution))
    shown = []
    for first, *rest in (row for row in rows if row and (mark == "-" or row[1:] != [0])):
        shown.append(_word(first) + mark * bool(rest) + " ".join(map(_word, rest)))
        if len(line := ", ".join(shown)) > _PREVIEW_WIDTH:
            return line[: line.rfind(" ", 0, _PREVIEW_WIDTH) + 1 or _PREVIEW_WIDTH] + "..."
    return ", ".join(shown) or "empty"


def html_table(lines: Mapping[str, object]) -> str:
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    rows = (cell("th", html.escape(k)) + cell("td", html.escape(str(v))) for k, v in lines.items())
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Return CSV, with an apostrophe before any text that a spreadsheet would take as a formula."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_escape_formula, row) for row in rows)
    return stream.getvalue()


def _named_rows(name: Any, value: Any) -> Iterable[list[Any]]:
    """Return a row for a name, or one for each key if its value is a mapping of lists."""
    if isinstance(value, Mapping) and value and all(isinstance(v, list) for v in value.values()):
        return ([name, key, *own] for key, own in value.items())
    return [[name, *_cells(value)]]


def _cells(value: Any) -> list[Any]:
    plain = value.tolist() if hasattr(value, "tolist") else value
    return list(plain) if isinstance(plain, list | tuple | set | frozenset) else [plain]


def _word(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(entry, float) for entry in value):
        return f"[{' '.join(map(_word, value[:_PREVIEW_WIDTH]))}]"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def _escape_formula(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
