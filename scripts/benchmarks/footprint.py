"""The start-up time, the time to stop, and peak memory, each of a whole command."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time

from runner import options, print_table, sst_file

LARGEST, SMALL, LONG = "CMST_100_1980_137145_1051", "z50-200-597", "CMST_75_832_24199_691"

arguments = options(__doc__, time_limit=300, threads=2)


def measure(words: str, name: str, cache: str, interrupt: float | None = None) -> list[object]:
    """Return the command, its seconds outside the run (or after Ctrl-C), its run's, and its MB."""
    command = [sys.executable, "-m", "lagrange", "sst", *words.split(), str(sst_file(name))]
    started = time.perf_counter()
    with subprocess.Popen(
        [*command, "--json", "--quiet"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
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


with tempfile.TemporaryDirectory() as folder:
    measure("bound", SMALL, folder)  # The first three commands compile.
    measure("solve --time-limit 1", LONG, folder)
    measure("bound --oracle highs --relaxation kstab --time-limit 1", LARGEST, folder)
    rows = [
        measure("bound", SMALL, folder),
        measure("bound --time-limit 60", LARGEST, folder),
        measure("bound", LARGEST, folder, interrupt=8),
        measure("bound --oracle highs --relaxation kstab --time-limit 5", LARGEST, folder),
        measure("bound --oracle highs --relaxation kstab", LARGEST, folder, interrupt=6),
        measure(
            f"solve --threads {arguments.threads} --time-limit {arguments.time_limit:g}",
            LONG,
            folder,
        ),
    ]
print_table(["Command", "s outside the run, or after Ctrl-C", "s of the run", "Peak MB"], rows)
