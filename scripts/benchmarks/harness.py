"""A benchmark as a `lagrange.Study`, with its options and its CSV files for the docs."""

import argparse
import functools
import hashlib
import math
import os
import platform
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from outcomes import Outcome
from public_data import DATA, ROOT

from lagrange import Study, StudyRow
from lagrange.toolkit import csv_text, write_atomically

_SOURCES = "lagrange", "duals", "subproblems", "problems"


@dataclass(frozen=True)
class Tuning:
    """Which instances served for tuning: in words, and as a pattern that their names match."""

    statement: str
    pattern: str

    def __contains__(self, name: object) -> bool:
        return re.fullmatch(self.pattern, str(name)) is not None


NONE_HELD_OUT = Tuning("No instance was held out, so all count as tuning instances.", ".*")
NOT_TUNED = Tuning("No instance served for tuning.", "(?!)")


class Benchmark:
    """Reads the command line, and makes each run in the study of this script.

    `arguments` has the time limit, the threads and the options that `parser` adds. Scripts with
    the same `name` share their runs. A job and its arguments are sent to another process.
    """

    def __init__(
        self,
        description: str | None,
        tuning: Tuning,
        *,
        time_limit: float = math.inf,
        threads: int = 1,
        name: str | None = None,
        parser: argparse.ArgumentParser | None = None,
    ) -> None:
        parser = parser or argparse.ArgumentParser()
        parser.description, parser.epilog = description, tuning.statement
        parser.add_argument("--results", type=Path, default=Path("results"), metavar="FOLDER")
        parser.add_argument("--docs", type=Path, metavar="FOLDER", help="where to write CSV files")
        parser.add_argument("--time-limit", type=float, default=time_limit, metavar="SECONDS")
        parser.add_argument("--threads", type=int, default=threads)
        parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster for the runs")
        self.arguments = parser.parse_args()
        if not DATA.is_dir():
            parser.error(f"there is no folder {DATA}: set LAGRANGE_DATA to the public instances")
        options = vars(self.arguments)  # Those that do not affect a run are taken out.
        self._results, self._docs = options.pop("results").absolute(), options.pop("docs")
        self._name = Path(sys.argv[0]).stem.replace("_", "-")
        self.folder = self._results / (name or self._name)
        self._tuning = tuning
        self._has_saved_table = False
        self._study = Study(
            self.folder,
            scheduler=options.pop("scheduler"),
            tuning=tuning,
            version=_source_hash(),
            retry=True,
        )

    def run(
        self,
        instance: str,
        solver: str,
        job: Callable[..., Outcome],
        *given: object,
        if_crashed: Outcome | None = None,
    ) -> Outcome:
        """Return the outcome of `job(*given)`. A failure ends the benchmark."""
        (row,) = self._study.run({instance: given}, {solver: functools.partial(_as_row, job)})
        return if_crashed if if_crashed and row.status == "crashed" else _outcome_of(row)

    def run_all(
        self, solver: str, job: Callable[[Any], Outcome], given: Mapping[str, object]
    ) -> dict[str, Outcome]:
        """Run a job on each instance's argument, side by side if there is a cluster."""
        instances = {name: (argument,) for name, argument in given.items()}
        rows = self._study.run(instances, {solver: functools.partial(_as_row, job)})
        return {row.instance: _outcome_of(row) for row in rows}

    def measure(self, instance: str, what: str, job: Callable[..., Any], *given: object) -> Any:
        """Return `job(*given)`, for a job that gives numbers or text instead of bounds."""
        (row,) = self._study.run({instance: given}, {what: functools.partial(_as_figure, job)})
        return _outcome_of(row).details["figure"]

    def warm_up(self, job: Callable[..., object], *given: object) -> None:
        """Load what a job needs, so that no timed run has to."""
        self._study.warm_up(functools.partial(_as_figure, job), given)

    def checkout(self, commit: str) -> Path:
        """Return a folder with a commit of this repository."""
        folder = self._results / "commits" / _git("rev-parse", commit)
        if not folder.is_dir():
            (unfinished := folder.with_suffix(".part")).mkdir(parents=True, exist_ok=True)
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", unfinished], input=archive, check=True)
            unfinished.rename(folder)
        return folder

    def table(self, header: list[str], rows: Iterable[Iterable[object]], csv: str = "") -> None:
        """Print a Markdown table, and with `csv` save it under that name too."""
        lines = [list(map(_cell, row)) for row in rows]
        for line in header, ["---"] * len(header), *lines:
            print("| " + " | ".join(line) + " |")
        print()
        if csv:
            self.save(csv, header, lines)

    def save(self, csv: str, header: list[str], rows: Iterable[Iterable[object]]) -> None:
        """Write a CSV file for the docs, with the commit and the machine in each row."""
        self._has_saved_table = True
        if self._docs is not None:
            is_changed = bool(_git("status", "--porcelain", "--", *_SOURCES))
            origin = [_git("rev-parse", "--short", "HEAD") + "+" * is_changed, _machine()]
            lines = [[*header, "commit", "machine"]]
            lines += [[*map(_as_number, row), *origin] for row in rows]
            write_atomically(self._docs / f"{csv}.csv", csv_text(lines).encode())

    def finish(self) -> None:
        """Write the study's reports. If no table has been saved, save the runs instead."""
        with self._study as study:
            print(self._tuning.statement)
            if len({row.instance in self._tuning for row in study.rows}) > 1:
                print(f"\n{study.summary()}")
            if not self._has_saved_table:
                header = ["instance", "solver", "tuning", "status", "lower", "upper", "seconds"]
                self.save(self._name, header, map(self._line, study.rows))

    def _line(self, row: StudyRow) -> list[object]:
        bounds = [
            "" if end is None else f"{end:.10g}" for end in (row.dual_bound, row.primal_value)
        ]
        is_tuned = int(row.instance in self._tuning)
        return [row.instance, row.configuration, is_tuned, row.status, *bounds, _cell(row.seconds)]


def _as_row(job: Callable[..., Outcome], given: tuple[object, ...]) -> dict[str, Any]:
    status, lower, upper, seconds, details = job(*given)
    figures = {"dual_bound": lower, "primal_value": upper, "seconds": seconds}
    if math.isinf(seconds):  # The solver has refused the instance.
        figures = {"seconds": 0.0, "refused": True}
    return {"status": status, **figures, **(details or {})}


def _as_figure(job: Callable[..., object], given: tuple[object, ...]) -> dict[str, Any]:
    return {"figure": job(*given)}


def _outcome_of(row: StudyRow) -> Outcome:
    if row.message:
        sys.exit(f"{row.output}{row.instance}, {row.configuration}: {row.message}")
    return Outcome(
        row.status,
        -math.inf if row.dual_bound is None else row.dual_bound,
        math.inf if row.primal_value is None else row.primal_value,
        math.inf if row.details.get("refused") else row.seconds,
        row.details,
    )


def _source_hash() -> str:
    """Hash the source, so that a change to it repeats the runs and one to the docs does not."""
    files = sorted(file for package in _SOURCES for file in (ROOT / package).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:10]


def _git(*words: str) -> str:
    return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()


def _machine() -> str:
    described = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    names = re.findall(r"model name\s*: (.*)", described) or [platform.machine()]
    return f"{os.cpu_count()} x {names[0]}"


def _as_number(cell: object) -> object:
    """Return a negative number's text as that number, which `csv_text` does not mark as text."""
    is_negative = isinstance(cell, str) and re.fullmatch(r"-(inf|[\d.]+(e[+-]\d+)?)", cell)
    return float(str(cell)) if is_negative else cell


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isinf(value) else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
