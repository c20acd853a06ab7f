"""A long `sst solve`: on one Dask worker and on two, and with a checkpoint that it resumes."""

import argparse
import threading
import time
from pathlib import Path

from distributed import Client, LocalCluster
from harness import Benchmark
from public_data import sst_file
from sst_runs import ON_GENERATED

from lagrange import Progress
from problems import sst


def spread(name: str, workers: int) -> float:
    instance = sst.read(sst_file(name))
    shape = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**shape) as cluster, Client(cluster) as client:
        sst.solve(instance, scheduler=client, time_limit=3)  # The workers load their kernels.
        return sst.solve(instance, scheduler=client).seconds


def saved(name: str, path: Path) -> dict[str, float]:
    """The checkpoints' share is their thread's processor time, and all of the last one's."""
    instance = sst.read(sst_file(name))
    before, spent = set(threading.enumerate()), [0.0]

    def watch(_: Progress) -> None:
        for thread in set(threading.enumerate()) - before:
            if "_repeat" in thread.name and thread.ident is not None:
                spent[0] = time.clock_gettime(time.pthread_getcpuclockid(thread.ident))

    first = sst.solve(instance, time_limit=40, threads=2, checkpoint=path, callbacks=[watch])
    started = time.perf_counter()
    first.save(path)
    last, megabytes = time.perf_counter() - started, path.stat().st_size / 1e6
    second = sst.solve(instance, time_limit=40, threads=2, resume=path)
    return {
        "Checkpoints, % of the time": 100 * spent[0] / first.seconds,
        "The last one, %": 100 * last / first.seconds,
        "Megabytes": megabytes,
        "Open nodes": len(first.tree["bounds"]),
        "Saved bound": first.dual_bound,
        "Resumed bound": min(moment.dual_bound for moment in second.history[len(first.history) :]),
        "Next bound": second.dual_bound,
    }


parser = argparse.ArgumentParser()
parser.add_argument("--spread", default="CMST_75_555_6150_595", metavar="INSTANCE")
parser.add_argument("--saved", default="z100-500-3741", metavar="INSTANCE")
benchmark = Benchmark(__doc__, ON_GENERATED, parser=parser)
name = benchmark.arguments.spread
one, two = (benchmark.measure(name, f"{count} workers", spread, name, count) for count in (1, 2))
name = benchmark.arguments.saved
figures = benchmark.measure(name, "resumed", saved, name, benchmark.folder / "run.json")
figures |= {"One worker, s": one, "Two workers, s": two, "Ratio": one / two}
benchmark.table(["Measure", "Value"], figures.items(), csv="sst-lasting")
benchmark.finish()
