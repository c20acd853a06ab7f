"""The models of `optima.py` and seven SIPLIB instances, beside another commit's in the same run.

The two trees take turns on each instance, on one thread, and each counts its best time. An open run
counts as the time limit, and any run as at least 0.05 s. The dcap instances are solved to 0.1%.
INSTANCES may name some of them, as a regular expression.
"""

import argparse
import functools
import os
import re
import statistics
import subprocess
import sys
from pathlib import Path

from optima_models import generated_models, load_kernels, public_models
from public_data import DATA, ROOT

from problems import mip, stochastic

SSLP = "sslp_5_25_100", "sslp_10_50_50", "sslp_10_50_100", "sslp_15_45_5", "sslp_15_45_10"
SIPLIB = *SSLP, "dcap233_200", "dcap243_200"
LIMITS = {"optima": 20.0, "SIPLIB": 120.0}


def jobs() -> dict[tuple[str, str], functools.partial]:
    found = {
        ("optima", name): functools.partial(mip.solve, model, **given)
        for name, model, given in (*public_models(), *generated_models())
    }
    for name in SIPLIB:
        instance, gap = stochastic.read(DATA / "siplib" / name), 1e-3 if "dcap" in name else None
        found["SIPLIB", name] = functools.partial(stochastic.solve, instance, gap=gap)
    return found


def serve(group: str, name: str) -> None:
    """Solve one instance for each line of standard input, and print its seconds as they count."""
    known = jobs()
    load_kernels()
    for small in SIPLIB[0], SIPLIB[-1]:
        known["SIPLIB", small](max_iterations=3)
    print("ready", flush=True)
    for _ in sys.stdin:
        result = known[group, name](time_limit=LIMITS[group])
        is_done = result.status in ("optimal", "gap_limit")
        print(max(result.seconds, 0.05) if is_done else LIMITS[group], flush=True)


def server(tree: Path, group: str, name: str) -> subprocess.Popen:
    process = subprocess.Popen(
        [
            sys.executable,
            ROOT / "scripts" / "benchmarks" / "search_speed.py",
            "--serve",
            group,
            name,
        ],
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    process.stdout.readline()
    return process


def seconds(process: subprocess.Popen) -> float:
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def best_times(other: Path, group: str, name: str, repeats: int) -> list[float]:
    pairs = []
    with server(other, group, name) as old, server(ROOT, group, name) as new:
        while len(pairs) < repeats and [LIMITS[group]] * 2 not in pairs:
            pairs.append([seconds(old), seconds(new)])
    return list(map(min, zip(*pairs, strict=True)))


def compare() -> None:
    from harness import NONE_HELD_OUT, Benchmark  # The other commit may have no studies.

    parser = argparse.ArgumentParser()
    parser.add_argument("commit", nargs="?", default="4a6f197")
    parser.add_argument("--repeats", type=int, default=2)
    benchmark = Benchmark(__doc__, NONE_HELD_OUT, parser=parser)
    other, repeats = benchmark.checkout(benchmark.arguments.commit), benchmark.arguments.repeats
    rows = []
    chosen = re.compile(os.environ.get("INSTANCES", ""))
    for group, name in (job for job in jobs() if chosen.search(job[1])):
        then, now = benchmark.measure(name, "both", best_times, other, group, name, repeats)
        rows.append([group, name, then, now, now / then])
    benchmark.table(["Group", "Instance", "Then, s", "Now, s", "Ratio"], rows, csv="search-speed")
    for group in dict.fromkeys(row[0] for row in rows):
        ratio = statistics.geometric_mean(row[-1] for row in rows if row[0] == group)
        print(f"{group}: time ratio {ratio:.3f} in geometric mean.")
    benchmark.finish()


if sys.argv[1:2] == ["--serve"]:
    serve(*sys.argv[2:])
else:
    compare()
