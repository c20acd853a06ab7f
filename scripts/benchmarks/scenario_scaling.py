"""How the cost of an iteration grows with the scenarios, and how many Dask workers can share it.

An iteration is one evaluation of the dual, with the master and the candidates that go with it.
"""

import resource
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from harness import NONE_HELD_OUT, Benchmark
from public_data import DATA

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


def on_workers(workers: int) -> float:
    with cluster(workers) as client:
        return stochastic.solve(DATA / "siplib" / "sslp_10_50_100", scheduler=client).seconds


def processor_times(threads: int, counts: list[int]) -> list[tuple[float, float]]:
    with cluster(2, threads) as client:
        return [on_a_cluster(client, count) for count in counts]


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
rows = []
for count in 200, 500, 1000, 2000, 5000:
    seconds, memory = benchmark.measure(f"{count} scenarios", "threads", on_threads, count)
    rows.append([count, seconds, 1e3 * seconds / count, memory, 1e3 * memory / count])
benchmark.table(["scenarios", "seconds", "ms each", "MB", "kB each"], rows, "scenario-scaling")

rounds = [
    [benchmark.measure(f"round {n}", f"{w} workers", on_workers, w) for w in (1, 2)]
    for n in range(3)
]
one, two = np.median(rounds, axis=0)
print(f"Two workers are {one / two:.2f} times as fast as one.")

(few, _), (many, solving) = benchmark.measure("samples", "2 threads", processor_times, 1, [64, 640])
((crowded, _),) = benchmark.measure("samples", "16 threads", processor_times, 8, [64])
each, serial, dispatch = solving / 640, max(many - few, 0) / 576, max(crowded - few, 0) / 14
print(f"S scenarios, W workers: {each:.2g} S / W + {serial:.2g} S + {dispatch:.2g} W")
workers = np.arange(1, 10**4)
seconds = each * MANY / workers + serial * MANY + dispatch * workers
usable = workers[each * MANY / workers >= seconds / 2].max()
print(f"{MANY:,} scenarios keep {usable} workers half busy, at {seconds[usable - 1]:.3g} s.")
benchmark.finish()
