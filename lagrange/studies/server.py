"""The process that forks each run of a study, and holds it to its limits.

A new interpreter for each run would take seconds to import the libraries and load the kernels. A
fork of the driver could hang, as solvers and Dask leave threads there. This server never solves
anything itself, so it can be forked safely, and it keeps what its runs have loaded.
"""

import contextlib
import gc
import math
import mmap
import os
import signal
import sys
import tempfile
import time
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import IO, NoReturn

from numba.core import event

from lagrange.studies.jobs import Job
from lagrange.studies.preloading import Loaded, Preloader
from lagrange.studies.rows import StudyRow

_OVERRUN_FACTOR = 1.5
_OVERRUN_SECONDS = 5.0
"""A run is killed after that multiple of its time limit, plus these seconds for reading."""
_POLL_SECONDS = 0.05
"""The seconds between checks of a run's time and memory."""
_OUTPUT_BYTES = 4000
"""A row keeps this much of the end of its run's output."""
_MAXRSS_PER_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10
_NOTHING = Loaded([], [])


def serve(descriptor: int) -> None:
    """Answer each job with the number of its process and then its row, until the driver is gone."""
    driver, preloader = Connection(descriptor), Preloader()
    with contextlib.suppress(EOFError, ConnectionError):
        loaded = driver.recv()
        while True:
            preloader.load(loaded)
            job = driver.recv()
            gc.freeze()  # A collection in the fork would copy all the pages that it visits.
            row, loaded = _Fork(job, driver, preloader).outcome()
            driver.send(row)


class _CompilingFlag(event.Listener):  # type: ignore[misc]
    """A byte that a run shares with the server. It is not zero while the run compiles."""

    def __init__(self) -> None:
        self._shared = mmap.mmap(-1, 1)
        self._depth = 0

    def __bool__(self) -> bool:
        return bool(self._shared[0])

    def on_start(self, event: event.Event) -> None:
        self._depth += 1
        self._shared[0] = 1

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        self._shared[0] = self._depth > 0


class _Fork:
    """One run, in a process group of its own, so that any process it starts ends with it."""

    def __init__(self, job: Job, driver: Connection, preloader: Preloader) -> None:
        self._job = job
        self._driver = driver
        self._preloader = preloader
        self._is_compiling = _CompilingFlag()
        self._seconds = 0.0

    def outcome(self) -> tuple[StudyRow, Loaded]:
        answers, sending = Pipe(duplex=False)
        with answers, tempfile.TemporaryFile() as output:
            if (child := os.fork()) == 0:
                self._run(sending, output)
            sending.close()
            try:
                with contextlib.suppress(OSError):  # The child does the same, whichever is first.
                    os.setpgid(child, child)
                self._driver.send(child)
                row, loaded = self._watch(child, answers)
            finally:
                with contextlib.suppress(OSError):
                    os.killpg(child, signal.SIGKILL)
                _, ending, usage = os.wait4(child, 0)
            output.seek(max(0, output.seek(0, os.SEEK_END) - _OUTPUT_BYTES))
            printed = output.read().decode(errors="replace")
        row = row or self._job.failed("crashed", _cause(ending), self._seconds)
        megabytes = round(usage.ru_maxrss / _MAXRSS_PER_MEGABYTE, 1)
        return replace(row, megabytes=megabytes, output=printed), loaded

    def _run(self, answers: Connection, output: IO[bytes]) -> NoReturn:
        try:
            os.setpgid(0, 0)
            self._driver.close()
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
            with contextlib.suppress(OSError):  # A Dask worker may not have the folder.
                os.chdir(self._job.folder)
            sys.path += [entry for entry in self._job.search_path if entry not in sys.path]
            event.register("numba:compiler_lock", self._is_compiling)
            row = self._job.run()
            sys.stdout.flush()
            sys.stderr.flush()
            answers.send((row, self._preloader.added()))
        finally:
            os._exit(1)

    def _watch(self, child: int, answers: Connection) -> tuple[StudyRow | None, Loaded]:
        """Wait for the run's row, or make one at a limit. It is None if the process has died."""
        job, checked = self._job, time.monotonic()
        most_seconds = _OVERRUN_FACTOR * (job.row.time_limit or math.inf) + _OVERRUN_SECONDS
        while True:
            ready = wait([answers, self._driver], _POLL_SECONDS)
            now = time.monotonic()
            self._seconds += 0.0 if self._is_compiling else now - checked
            checked = now
            if self._driver in ready:  # The driver sends nothing during a run, so it has gone.
                raise EOFError
            if ready:
                try:
                    return answers.recv()
                except (EOFError, OSError):
                    return None, _NOTHING
            if _has_ended(child) and not answers.poll():  # Its children keep the pipe open.
                return None, _NOTHING
            if self._seconds > most_seconds:
                message = "it has overrun its time limit, and was stopped"
                return job.failed("time_limit", message, self._seconds), _NOTHING
            if job.memory_limit is not None and _megabytes(child) > job.memory_limit:
                message = f"it has used over {job.memory_limit:g} MB, and was stopped"
                return job.failed("memory_limit", message, self._seconds), _NOTHING


def _has_ended(child: int) -> bool:
    flags = os.WEXITED | os.WNOHANG | os.WNOWAIT
    return hasattr(os, "waitid") and os.waitid(os.P_PID, child, flags) is not None


def _megabytes(process: int) -> float:
    """Return the resident memory of a process on Linux."""
    try:
        return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20
    except OSError:
        return 0.0


def _cause(ending: int) -> str:
    code = os.waitstatus_to_exitcode(ending)
    if code < 0:
        return f"its process has died of signal {-code} ({signal.strsignal(-code)})"
    return f"its process has ended with the exit status {code}"
