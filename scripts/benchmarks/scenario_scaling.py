"""How the cost of an iteration grows with the scenarios, and how many Dask workers can share it.

An iteration is one evaluation of the dual, with the master and the candidates that go with it.
"""

import multiprocessing
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from runner import DATA, print_table

from problems import stochastic

ITERATIONS, MANY = 8, 100_000
SERVERS, CAPACITY = DATA / "siplib" / "sslp_10_50_2000", DATA / "siplib" / "dcap233_500"


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def on_threads(count: int) -> tuple[float, float]:
    """Return the seconds of an iteration, and the memory beyond that of a tiny run."""
    stochastic.solve(CAPACITY, sample=5, max_iterations=3)
    before = megabytes()
    result = stochastic.solve(CAPACITY, sample=count, max_iterations=ITERATIONS, threads=2)
    return result.seconds / result.iterations, megabytes() - before


@contextmanager
def cluster(workers: int, threads: int = 1) -> Iterator[Any]:
    """Yield a client of a local cluster, whose scheduler is in this process."""
    shape = {"n_workers": workers, "threads_per_worker": threads, "dashboard_address": None}
    with LocalCluster(**shape) as local, Client(local) as client:
        stochastic.solve(SERVERS, sample=8, max_iterations=3, scheduler=client)
        yield client


def on_a_cluster(client: Any, count: int) -> tuple[float, float]:
    """Return an iteration's processor seconds in the driver with the scheduler, and in workers."""
    instance, marks = stochastic.read(SERVERS, sample=count), {}

    def mark(progress: Any) -> None:
        if progress.iteration in (2, ITERATIONS) and progress.iteration not in marks:
            marks[progress.iteration] = (
                time.process_time(),
                sum(client.run(time.process_time).values()),
            )

    stochastic.solve(instance, max_iterations=ITERATIONS, scheduler=client, callbacks=[mark])
    driver, workers = np.subtract(marks[ITERATIONS], marks[2]) / (ITERATIONS - 2)
    return driver, workers


def main() -> None:
    rows = []
    for count in 200, 500, 1000, 2000, 5000:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, memory = pool.submit(on_threads, count).result()
        rows.append([count, seconds, 1e3 * seconds / count, memory, 1e3 * memory / count])
    print_table(["scenarios", "seconds", "ms each", "MB", "kB each"], rows)

    times: dict[int, list[float]] = {1: [], 2: []}
    for workers in (1, 2) * 3:
        with cluster(workers) as client:
            result = stochastic.solve(DATA / "siplib" / "sslp_10_50_100", scheduler=client)
        times[workers].append(result.seconds)
        print(f"{workers}: {result.status}, {result.iterations} iterations, {result.seconds:.3g} s")
    print(f"Two workers are {np.median(times[1]) / np.median(times[2]):.2f} times as fast as one.")

    with cluster(2) as client:
        (few, _), (many, solving) = (on_a_cluster(client, n) for n in (64, 640))
    with cluster(2, threads=8) as client:
        crowded, _ = on_a_cluster(client, 64)
    each, serial, dispatch = solving / 640, max(many - few, 0) / 576, max(crowded - few, 0) / 14
    print(f"S scenarios, W workers: {each:.2g} S / W + {serial:.2g} S + {dispatch:.2g} W")
    workers = np.arange(1, 10**4)
    seconds = each * MANY / workers + serial * MANY + dispatch * workers
    usable = workers[each * MANY / workers >= seconds / 2].max()
    print(f"{MANY:,} scenarios keep {usable} workers half busy, at {seconds[usable - 1]:.3g} s.")


if __name__ == "__main__":
    main()
