"""Reading every public model beside HiGHS, and time and memory at ten times the largest."""

import gzip
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import highspy
import numpy as np
from runner import DATA, print_table, timed
from scipy import sparse

from problems import mip
from problems.mip.files import write

MEMORY = """
import sys, time
from problems import mip
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
mip.read(sys.argv[2])
before, started = peak(), time.perf_counter()
mip.read(sys.argv[1])
print(time.perf_counter() - started, peak() - before)
"""


def highs(path: Path) -> None:
    (solver := highspy.Highs()).silent()
    solver.readModel(str(path))


def copies(model: mip.Model, count: int) -> mip.Model:
    (matrix, low, high), lower, upper, integer = model.program
    cost, low, high, lower, upper, integer = (
        np.tile(values, count) for values in (model.cost, low, high, lower, upper, integer)
    )
    matrix = sparse.block_diag([matrix] * count)
    return mip.Model(cost, matrix, low, high, lower=lower, upper=upper, integer=integer)


with tempfile.TemporaryDirectory() as name:
    folder, rows = Path(name), []
    for source in sorted([*DATA.glob("models/*.lp"), *DATA.glob("m*/*.mps*")]):
        content, path = source.read_bytes(), folder / source.name.removesuffix(".gz")
        path.write_bytes(gzip.decompress(content) if source.suffix == ".gz" else content)
        pairs = [[timed(partial(read, path))[1] for read in (mip.read, highs)] for _ in range(7)]
        ours, theirs = (1e3 * min(times) for times in zip(*pairs, strict=True))
        rows.append([path.name, path.stat().st_size / 1e3, ours, theirs, ours / theirs])
    rows.sort(key=lambda row: row[1])
    print_table(["File", "kB", "Ours, ms", "HiGHS, ms", "Ratio"], rows)
    ratios = [row[-1] for row in rows]
    within, mean = sum(ratio <= 2 for ratio in ratios), statistics.geometric_mean(ratios)
    print(f"{within} of {len(rows)} within twice HiGHS's time; {mean:.2f} in geometric mean.\n")

    largest, growth = mip.read(folder / rows[-1][0]), []
    for suffix in ".mps", ".lp":
        write(mip.Model([1], [[1]], 1), tiny := folder / f"tiny{suffix}")
        for count in 1, 10:
            write(copies(largest, count), path := folder / f"large{suffix}")
            command = [sys.executable, "-c", MEMORY, path, tiny]
            runs = [subprocess.check_output(command).split() for _ in range(3)]
            (seconds, memory), size = np.array(runs, float).min(axis=0), path.stat().st_size / 1e6
            growth.append([suffix, size, seconds, memory, 1e3 * seconds / size, memory / size])
    print_table(["Format", "MB", "s", "Peak MB", "ms a MB", "Peak MB a MB"], growth)
