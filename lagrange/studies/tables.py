"""The tables of a study: a row a run in CSV, and summaries in Markdown and LaTeX."""

import math
import re
import statistics
from collections.abc import Container, Iterable, Sequence
from typing import Any, NamedTuple

from lagrange.results.display import csv_text, printable
from lagrange.studies.measures import MeasuredRun, shifted_geometric_mean
from lagrange.studies.rows import FAILED, is_solved

_OUTCOME = (
    *("instance", "configuration", "seed", "status", "sense"),
    *("dual_bound", "rounded_bound", "primal_value"),
    *("seconds", "iterations", "oracle_calls", "megabytes"),
)
_MEASURES = ("gap", "time_to_target", "primal_dual_integral", "tuning", "contradiction")
_ORIGIN = ("message", "time_limit", "file", "version", "fingerprint")

_IN_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}
_MARKDOWN_SYNTAX = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])")
"""Characters that may be markup. An underscore within a word is none."""


class Table(NamedTuple):
    """A table whose first `names` columns are text, and the others figures."""

    title: str
    header: list[str]
    rows: list[list[str]]
    names: int = 1


def runs_csv(runs: Sequence[MeasuredRun], tuning: Container[str]) -> str:
    """Return a row for each run. Its details that are numbers or text get columns of their own."""
    details = {
        key: None
        for run in runs
        for key, value in run.row.details.items()
        if isinstance(value, int | float | str)
    }
    header = [*_OUTCOME, *_MEASURES, *_ORIGIN]
    lines: list[list[Any]] = [header + [f"details.{k}" if k in header else k for k in details]]
    for run in runs:
        row = run.row
        measures = [run.gap, run.time_to_target, run.integral, int(row.instance in tuning)]
        cells = [getattr(row, key) for key in _OUTCOME]
        cells += [*measures, "; ".join(run.contradictions)]
        cells += [getattr(row, key) for key in _ORIGIN] + [row.details.get(k) for k in details]
        lines.append([printable(cell) if isinstance(cell, str) else cell for cell in cells])
    return csv_text(lines)


def summaries(runs: Sequence[MeasuredRun], tuning: Container[str], shift: float) -> list[Table]:
    """Return the table by configuration, or one for the tuning instances and one for the others."""
    tuned = [run for run in runs if run.row.instance in tuning]
    others = [run for run in runs if run.row.instance not in tuning]
    parts = {"All instances": others}
    if tuned:
        parts = {"Instances that did not serve for tuning": others, "Tuning instances": tuned}
    header = ["Configuration", "Runs", "Solved", "Failed", "Time (s)", "At target"]
    header += ["Time to target (s)", "Primal-dual integral (s)", "Gap (%)"]
    return [
        Table(title, header, [_summary(own, shift) for own in by_configuration(part).values()])
        for title, part in parts.items()
        if part
    ]


def by_instance(runs: Sequence[MeasuredRun], shift: float) -> Table:
    """Return a row for each instance and configuration, with the medians over the seeds."""
    groups: dict[tuple[str, str], list[MeasuredRun]] = {}
    for run in runs:
        groups.setdefault((run.row.instance, run.row.configuration), []).append(run)
    rows = [
        [
            *names,
            ", ".join(dict.fromkeys(run.row.status for run in own)),
            _median(run.row.dual_bound for run in own),
            _median(run.row.primal_value for run in own),
            _short(shifted_geometric_mean([run.time for run in own], shift)),
        ]
        for names, own in groups.items()
    ]
    header = ["Instance", "Configuration", "Status", "Bound", "Solution", "Time (s)"]
    return Table("By instance", header, rows, names=3)


def by_configuration(runs: Iterable[MeasuredRun]) -> dict[str, list[MeasuredRun]]:
    groups: dict[str, list[MeasuredRun]] = {}
    for run in runs:
        groups.setdefault(run.row.configuration, []).append(run)
    return groups


def markdown(tables: Iterable[Table], note: str) -> str:
    lines = []
    for title, header, rows, names in tables:
        lines += [f"## {title}", "", _markdown_row(header)]
        lines.append("| --- " * names + "| ---: " * (len(header) - names) + "|")
        lines += [*map(_markdown_row, rows), ""]
    return "\n".join([*lines, note, ""])


def latex(tables: Iterable[Table], note: str) -> str:
    """Return `tabular` environments that need no package, each under its title as a comment."""
    lines = [f"% {note}"]
    for title, header, rows, names in tables:
        columns = "l" * names + "r" * (len(header) - names)
        lines += ["", f"% {title}", rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
        lines += [_latex_row(header), r"\hline", *map(_latex_row, rows)]
        lines += [r"\hline", r"\end{tabular}"]
    return "\n".join([*lines, ""])


def _summary(runs: list[MeasuredRun], shift: float) -> list[str]:
    to_target = [run.horizon if run.time_to_target is None else run.time_to_target for run in runs]
    return [
        runs[0].row.configuration,
        str(len(runs)),
        str(sum(is_solved(run.row) for run in runs)),
        str(sum(run.row.status in FAILED for run in runs)),
        _short(shifted_geometric_mean([run.time for run in runs], shift)),
        str(sum(run.time_to_target is not None for run in runs)),
        _short(shifted_geometric_mean(to_target, shift)),
        _short(shifted_geometric_mean([run.integral for run in runs], shift)),
        _short(100 * statistics.fmean(run.gap for run in runs)),
    ]


def _median(numbers: Iterable[float | None]) -> str:
    known = [number for number in numbers if number is not None and math.isfinite(number)]
    return f"{statistics.median_low(known):.8g}" if known else ""


def _short(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{round(number, 4) + 0.0:.3g}"


def _markdown_row(cells: Iterable[str]) -> str:
    escaped = (_MARKDOWN_SYNTAX.sub(r"\\\g<0>", printable(cell)) for cell in cells)
    line = " | ".join(escaped).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return f"| {line} |"


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(printable(c).translate(str.maketrans(_IN_LATEX)) for c in cells) + r" \\"
