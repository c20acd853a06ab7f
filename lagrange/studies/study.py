"""A study: instances by configurations by seeds, resumably."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import itertools
import logging
import math
import numbers
import os
import sys
import time
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from os import PathLike
from types import TracebackType
from typing import Any

from lagrange.checks import check_whole, nearest
from lagrange.engine.cluster import client_of
from lagrange.errors import InputError
from lagrange.results.display import printable
from lagrange.studies import tables
from lagrange.studies.configurations import (
    Configuration,
    check_configuration,
    definition_hash,
    pickled,
)
from lagrange.studies.execution import LocalServer, run_on_cluster, search_path
from lagrange.studies.folder import StudyFolder
from lagrange.studies.instances import Instances, named_instances
from lagrange.studies.jobs import Job
from lagrange.studies.known_values import KnownValues, Values
from lagrange.studies.measures import MeasuredRun, measure, unchecked
from lagrange.studies.profile import draw_profile, import_plotting
from lagrange.studies.rows import FAILED, StudyRow, load_row, save_row
from lagrange.version import __version__

_WRITING_SHARE = 0.1
"""Rewriting `runs.csv` between runs takes at most this share of the time."""

_log = logging.getLogger("lagrange")


class Study:
    """A study whose later runs depend on earlier ones; for any other, call `study`.

    Use it as a context manager. It writes its tables and its profile when the block ends.

    Parameters
    ----------
    out
        The folder for the runs and the reports. The runs that it already holds are not repeated.
    time_limit, memory_limit
        The seconds and the megabytes that each run may use.
    scheduler
        A Dask client, or the address of a scheduler. Its workers must see the same files.
    values
        Known values: a CSV file, or a mapping from the instances' names to their optima.
    tuning
        The names of the instances that served for tuning, which the tables report apart.
    target_gap
        A run is at the target once its bound is within this share of the best on its instance.
    shift
        The shift of the geometric means, in seconds.
    version
        The version of your own code. Runs are repeated when it changes, as when lagrange's does.
    retry
        Whether to repeat the saved runs that have failed.
    progress
        Whether to print a line for each run on standard error.
    """

    def __init__(
        self,
        out: str | PathLike[str] = "results",
        *,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        scheduler: Any = None,
        values: Values | None = None,
        tuning: Container[str] = (),
        target_gap: float = 0.01,
        shift: float = 1.0,
        version: str = "",
        retry: bool = False,
        progress: bool = True,
    ) -> None:
        if sys.platform == "win32":
            raise InputError("a study needs Linux or macOS, where a process can fork")
        self._time_limit = _limit("the time limit", time_limit)
        self._memory_limit = _limit("the memory limit", memory_limit)
        if not (_is_number(target_gap) and 0 <= target_gap < 1):
            raise InputError(f"the target gap is a share from 0 to below 1, not {target_gap!r}")
        if _limit("the shift", shift) is None:
            raise InputError(f"the shift must be a number above 0, not {shift!r}")
        self._known = KnownValues(values)
        self._tuning = {tuning} if isinstance(tuning, str) else tuning
        self._target_gap = float(target_gap)
        self._shift = shift
        self._version = f"{__version__} {version}".strip()
        self._retries = retry
        self._shows_progress = progress
        self._rows: dict[tuple[str, str, int], StudyRow | None] = {}
        self._next_write = 0.0
        self._server = LocalServer()
        with contextlib.ExitStack() as resources:
            self._client = scheduler and resources.enter_context(client_of(scheduler))
            self._folder = StudyFolder(out)
            resources.callback(self._folder.unlock)
            resources.callback(self._server.close)
            self._resources = resources.pop_all()

    def __enter__(self) -> Study:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with self._resources:
            if self.rows:
                self._report()

    @property
    def rows(self) -> list[StudyRow]:
        """The finished runs, by instance, then by seed, then by configuration."""
        return [row for row in self._rows.values() if row is not None]

    @property
    def contradictions(self) -> list[str]:
        """A sentence on each claim that cannot be true beside another run's or a known value."""
        return list(dict.fromkeys(text for run in self._measured() for text in run.contradictions))

    def run(
        self,
        files: Instances,
        configurations: Mapping[str, Configuration],
        *,
        seeds: int | Iterable[int] = 1,
        time_limit: float | None = None,
    ) -> list[StudyRow]:
        """Make the runs that the folder does not hold yet, and return the rows of them all.

        Parameters
        ----------
        files, configurations, seeds
            As for `study`.
        time_limit
            Replaces the study's limit for these runs.
        """
        limit = self._time_limit if time_limit is None else _limit("the time limit", time_limit)
        jobs, missing = list(self._jobs(files, configurations, _seed_list(seeds), limit)), []
        for job in jobs:
            saved = load_row(job.row.fingerprint, self._folder.rows)
            if saved is None or (self._retries and saved.status in FAILED):
                saved = None
                missing.append(job)
            self._rows[_key(job.row)] = saved
        for count, row in enumerate(self._execute(missing), 1 + len(jobs) - len(missing)):
            save_row(row, self._folder.rows)
            self._rows[_key(row)] = row
            self._write_runs_if_due()
            if self._shows_progress:
                counter = f"[{count}/{len(jobs)}] " if len(jobs) > 1 else ""
                print(counter + _described(row), file=sys.stderr, flush=True)
        return list(filter(None, (self._rows[_key(job.row)] for job in jobs)))

    def warm_up(self, function: Configuration, instance: Any = None) -> None:
        """Make a run that is not recorded, so that later runs here start with what it has loaded.

        Parameters
        ----------
        function, instance
            A configuration, and what to call it with.
        """
        if self._client is None:
            self._server.run(next(self._jobs({"": instance}, {"warm-up": function}, [0], None)))

    def summary(self) -> str:
        """Return the table by configuration, in Markdown."""
        summaries = tables.summaries(self._measured(), self._tuning, self._shift)
        return tables.markdown(summaries, self._note())

    def __str__(self) -> str:
        return self.summary()

    def _repr_markdown_(self) -> str:
        return self.summary()

    def _jobs(
        self,
        files: Instances,
        configurations: Mapping[str, Configuration],
        seeds: Sequence[int],
        time_limit: float | None,
    ) -> Iterator[Job]:
        """Yield the jobs in an order in which the configurations take turns."""
        if not isinstance(configurations, Mapping) or not configurations:
            raise InputError("the configurations must be a mapping from names to functions")
        functions = {}
        for name, function in configurations.items():
            check_configuration(name, function)
            sent = pickled(function, f"the configuration {name!r}")
            functions[str(name)] = sent, definition_hash(function, sent)
        place = os.getcwd(), search_path()
        for instance in named_instances(files):
            argument = pickled(instance.value, f"the instance {instance.name!r}")
            content = instance.content_hash or definition_hash(instance.value, argument)
            for seed, (name, (sent, code)) in itertools.product(seeds, functions.items()):
                limits = time_limit, self._memory_limit
                definition = instance.name, content, name, code, seed, limits, self._version
                row = StudyRow(
                    instance=instance.name,
                    configuration=name,
                    seed=seed,
                    status="",
                    seconds=0.0,
                    time_limit=time_limit,
                    file=instance.file,
                    version=self._version,
                    fingerprint=hashlib.sha256(ascii(definition).encode()).hexdigest()[:20],
                )
                yield Job(row, sent, argument, instance.content_hash, self._memory_limit, *place)

    def _execute(self, jobs: Sequence[Job]) -> Iterable[StudyRow]:
        if not jobs:
            return ()
        if self._client is not None:
            return run_on_cluster(self._client, jobs)
        self._server.start()
        import_plotting()  # The server takes as long to start, and no run is being timed yet.
        return map(self._server.run, jobs)

    def _measured(self) -> list[MeasuredRun]:
        return measure(self.rows, self._known, self._target_gap)

    def _write_runs_if_due(self) -> None:
        if (started := time.monotonic()) >= self._next_write:
            self._folder.write("runs.csv", tables.runs_csv(self._measured(), self._tuning))
            self._next_write = started + (time.monotonic() - started) / _WRITING_SHARE

    def _report(self) -> None:
        runs, contradictions = self._measured(), self.contradictions
        self._folder.write("runs.csv", tables.runs_csv(runs, self._tuning))
        parts = tables.summaries(runs, self._tuning, self._shift)
        parts.append(tables.by_instance(runs, self._shift))
        if contradictions:
            flagged = [[text] for text in contradictions]
            parts.append(tables.Table("Contradictions", ["Contradiction"], flagged))
        self._folder.write("table.md", tables.markdown(parts, self._note()))
        self._folder.write("table.tex", tables.latex(parts, self._note()))
        untuned = [run for run in runs if run.row.instance not in self._tuning]
        draw_profile(untuned or runs, self._folder.path / "profile.pdf")
        for text in contradictions:
            _log.warning(f"Contradiction on {printable(text)}.")
        for text in unchecked(self.rows, self._known):
            _log.warning(printable(text))

    def _note(self) -> str:
        return (
            f"Times and integrals are geometric means, shifted by {self._shift:g} s. Unless it is "
            f"given, the target is within {100 * self._target_gap:g}% of the best bound on an "
            "instance. A run that fails, or misses the target, counts with its time limit, or "
            "without one as the longest run on its instance."
        )


def study(
    files: Instances,
    configurations: Mapping[str, Configuration],
    *,
    seeds: int | Iterable[int] = 1,
    out: str | PathLike[str] = "results",
    **options: Any,
) -> Study:
    """Run each configuration on each instance with each seed, and write tables and a profile.

    Each run has a process of its own, so a crash is a row and not the end. Called again, the study
    makes only the runs that are missing, or whose instance, configuration or version has changed.

    Parameters
    ----------
    files
        The paths of the instances. It may also be a mapping from names to paths or other objects.
    configurations
        Functions by name. Each takes an instance, and if it likes `seed` and `time_limit`. It
        returns a `Result`, or a mapping with some of its attributes, such as `status`,
        `dual_bound` and `primal_value`.
    seeds
        How many seeds, from 0 on, or a list of them.
    out
        The folder for `runs.csv`, `table.md`, `table.tex` and `profile.pdf`.
    **options
        Those of `Study`, such as `time_limit`, `values` and `scheduler`.
    """
    known = list(inspect.signature(Study).parameters)
    for name in options.keys() - set(known):
        raise InputError(f"there is no option {name!r}: {nearest(name, known)}")
    with Study(out, **options) as made:
        made.run(files, configurations, seeds=seeds)
    return made


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real)


def _limit(name: str, value: float | None) -> float | None:
    if value is not None and not (_is_number(value) and value > 0):
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return None if value is None or value == math.inf else float(value)


def _seed_list(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        check_whole("the number of seeds", seeds, 1)
        return list(range(seeds))
    listed = list(dict.fromkeys(seeds))
    for seed in listed:
        check_whole("a seed", seed)
    check_whole("the number of seeds", len(listed), 1)
    return list(map(int, listed))


def _key(row: StudyRow) -> tuple[str, str, int]:
    return row.instance, row.configuration, row.seed


def _described(row: StudyRow) -> str:
    figures = {"bound": row.dual_bound, "best": row.primal_value}
    parts = [f"{row.status} in {row.seconds:.3g} s", *([row.message] if row.message else [])]
    parts += [f"{key} {x:.7g}" for key, x in figures.items() if x is not None and math.isfinite(x)]
    return printable(f"{row.instance}, {row.configuration}, seed {row.seed}: {', '.join(parts)}")
