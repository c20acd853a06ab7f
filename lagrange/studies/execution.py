"""Making the runs of a study, on this machine or on a Dask cluster."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Pipe
from typing import Any

from lagrange.engine.cluster import SchedulerLost, ask, threads_by_worker
from lagrange.errors import InputError, SolverError
from lagrange.studies.instances import content_hash
from lagrange.studies.jobs import Job
from lagrange.studies.preloading import imported_by_driver
from lagrange.studies.rows import StudyRow
from lagrange.version import __version__

_PROGRAM = """
import sys
descriptor, *sys.path = sys.argv[1:]
import lagrange.public
from lagrange.studies.server import serve
serve(int(descriptor))
"""
_MAX_SERVER_LOSSES = 3
"""A run counts as crashed once this many servers have died while they held it."""
_EXIT_SECONDS = 0.2
"""The seconds that a server gets to end by itself."""

_of_worker_thread = threading.local()


class LocalServer:
    """The driver's end of a fork server, which is started when needed, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, job: Job) -> StudyRow:
        child = None
        for _ in range(_MAX_SERVER_LOSSES):
            try:
                self.start()
                self._connection.send(job)
                child = self._connection.recv()
                return self._connection.recv()
            except BaseException as error:
                if child is not None:
                    with contextlib.suppress(OSError):
                        os.killpg(child, signal.SIGKILL)
                self.close()
                if not isinstance(error, EOFError | ConnectionError):
                    raise
        if child is None:
            raise SolverError(f"{sys.executable} cannot start the process that makes the runs")
        return job.failed("crashed", "the process that watches it has died each time")

    def close(self) -> None:
        if self._process is not None:
            self._connection.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_SECONDS)
            self._process.kill()
            self._process.wait()
            self._process = None

    def start(self) -> None:
        """Start the server if there is none, and do not wait until it is ready."""
        if self._process is None:
            self._connection, other_end = Pipe()
            with other_end:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, str(other_end.fileno()), *search_path()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[other_end.fileno()],
                    start_new_session=True,  # It must outlive a killed driver, to end the run.
                )
            with contextlib.suppress(ConnectionError):  # `run` will find the server dead.
                self._connection.send(imported_by_driver())


def search_path() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path]


def run_on_cluster(client: Any, jobs: Sequence[Job]) -> Iterator[StudyRow]:
    """Yield the rows as the workers finish them. Dask repeats the run of a worker that is lost."""
    from distributed import KilledWorker, as_completed

    if not threads_by_worker(client):
        logging.getLogger("lagrange").warning("The cluster has no worker yet: waiting for one.")
    waiting = {
        ask(client.submit, _run_on_worker, job, __version__, pure=False): job for job in jobs
    }
    try:
        for future in as_completed(list(waiting), loop=client.loop):
            try:
                row = future.result()
            except KilledWorker:
                row = waiting[future].failed("crashed", "each worker that took it has died")
            except (InputError, SolverError):
                raise
            except Exception as error:
                raise SchedulerLost(
                    f"the cluster has failed, and the finished runs are kept: {error!r}"
                ) from None
            del waiting[future]
            yield row
    finally:
        with contextlib.suppress(Exception):  # The scheduler may have gone.
            client.cancel(list(waiting))


def _run_on_worker(job: Job, version: str) -> StudyRow:
    """Make a run on this thread's server, after checking that it is the run the driver means."""
    if version != __version__:
        raise InputError(f"a Dask worker has lagrange {__version__}, and the driver {version}")
    if job.row.file:
        path = os.path.join(job.folder, job.row.file)
        try:
            is_same = content_hash(path) == job.content_hash
        except InputError:
            is_same = False
        if not is_same:
            raise InputError(f"{path}: a Dask worker lacks this file, or has another version of it")
    if not hasattr(_of_worker_thread, "server"):
        _of_worker_thread.server = LocalServer()
    return _of_worker_thread.server.run(job)
