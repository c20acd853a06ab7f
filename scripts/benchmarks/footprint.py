"""The start-up time, the time to stop, and peak memory, each of a whole command."""

import json
import os
import signal
import subprocess
import sys
import time

from harness import NONE_HELD_OUT, Benchmark
from public_data import sst_file

LARGEST, SMALL, LONG = "CMST_100_1980_137145_1051", "z50-200-597", "CMST_75_832_24199_691"

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=300, threads=2)
arguments = benchmark.arguments


def measure(words: str, name: str, interrupt: float | None = None) -> list[object]:
    """Return the command, its seconds outside the run (or after Ctrl-C), its run's, and its MB."""
    command = [sys.executable, "-m", "lagrange", "sst", *words.split(), str(sst_file(name))]
    started = time.perf_counter()
    with subprocess.Popen(
        [*command, "--json", "--quiet"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout is not None
        if interrupt is not None:
            time.sleep(interrupt)
            process.send_signal(signal.SIGINT)
            started = time.perf_counter()
        seconds = json.load(process.stdout)["seconds"]
        megabytes = os.wait4(process.pid, 0)[2].ru_maxrss / 1024  # Linux counts in kB.
    outside = time.perf_counter() - started - (seconds if interrupt is None else 0)
    return [f"`{words}` {name}" + (", Ctrl-C" if interrupt else ""), outside, seconds, megabytes]


ON_HIGHS = "bound --oracle highs --relaxation kstab"
benchmark.warm_up(measure, "bound", SMALL)
benchmark.warm_up(measure, "solve --time-limit 1", LONG)
benchmark.warm_up(measure, f"{ON_HIGHS} --time-limit 1", LARGEST)
jobs = [
    ("bound", SMALL),
    ("bound --time-limit 60", LARGEST),
    ("bound", LARGEST, 8),
    (f"{ON_HIGHS} --time-limit 5", LARGEST),
    (ON_HIGHS, LARGEST, 6),
    (f"solve --threads {arguments.threads} --time-limit {arguments.time_limit:g}", LONG),
]
rows = [benchmark.measure(job[1], job[0], measure, *job) for job in jobs]
benchmark.table(
    ["Command", "s outside the run, or after Ctrl-C", "s of the run", "Peak MB"],
    rows,
    csv="footprint",
)
benchmark.finish()
