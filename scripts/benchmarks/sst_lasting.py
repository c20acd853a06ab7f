"""A long `sst solve`: on one Dask worker and on two, and with a checkpoint that it resumes."""

import argparse
import tempfile
import threading
import time
from pathlib import Path

from distributed import Client, LocalCluster
from runner import sst_file

from lagrange import Progress
from problems import sst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--spread", default="CMST_75_555_6150_595", metavar="INSTANCE")
parser.add_argument("--saved", default="z100-500-3741", metavar="INSTANCE")
arguments = parser.parse_args()


def spread(instance: sst.Instance) -> None:
    times = []
    for workers in 1, 2:
        shape = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
        with LocalCluster(**shape) as cluster, Client(cluster) as client:
            sst.solve(instance, scheduler=client, time_limit=3)  # The workers load their kernels.
            result = sst.solve(instance, scheduler=client)
        times.append(result.seconds)
        print(f"{workers}: {result.status}, {result.iterations} nodes, {result.seconds:.3g} s")
    print(f"Two workers are {times[0] / times[1]:.2f} times as fast as one.")


def saved(instance: sst.Instance, path: Path) -> None:
    """The checkpoints' share is their thread's processor time, and all of the last one's."""
    before, spent = set(threading.enumerate()), [0.0]

    def watch(_: Progress) -> None:
        for thread in set(threading.enumerate()) - before:
            if "_repeat" in thread.name and thread.ident is not None:
                spent[0] = time.clock_gettime(time.pthread_getcpuclockid(thread.ident))

    first = sst.solve(instance, time_limit=40, threads=2, checkpoint=path, callbacks=[watch])
    started = time.perf_counter()
    first.save(path)
    last, megabytes = time.perf_counter() - started, path.stat().st_size / 1e6
    print(
        f"Checkpoints take {spent[0] / first.seconds:.2%}, and the last {last / first.seconds:.2%}."
    )
    print(f"The file has {megabytes:.3g} MB, for {len(first.tree['bounds'])} open nodes.")
    second = sst.solve(instance, time_limit=40, threads=2, resume=path)
    lowest = min(moment.dual_bound for moment in second.history[len(first.history) :])
    print(
        f"Bounds: {first.dual_bound:.0f} saved, {lowest:.0f} resumed, {second.dual_bound:.0f} next."
    )


if __name__ == "__main__":
    spread(sst.read(sst_file(arguments.spread)))
    with tempfile.TemporaryDirectory() as folder:
        saved(sst.read(sst_file(arguments.saved)), Path(folder, "run.json"))
