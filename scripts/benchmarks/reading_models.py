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
from harness import NONE_HELD_OUT, Benchmark
from outcomes import timed
from public_data import DATA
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


def beside_highs(source: Path) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        content, path = source.read_bytes(), Path(folder, source.name.removesuffix(".gz"))
        path.write_bytes(gzip.decompress(content) if source.suffix == ".gz" else content)
        pairs = [[timed(partial(read, path))[1] for read in (mip.read, highs)] for _ in range(7)]
        ours, theirs = (1e3 * min(times) for times in zip(*pairs, strict=True))
        return [path.name, path.stat().st_size / 1e3, ours, theirs, ours / theirs]


def growth(source: Path, suffix: str, count: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        write(mip.Model([1], [[1]], 1), tiny := Path(folder, f"tiny{suffix}"))
        write(copies(mip.read(source), count), path := Path(folder, f"large{suffix}"))
        command = [sys.executable, "-c", MEMORY, path, tiny]
        runs = [subprocess.check_output(command).split() for _ in range(3)]
        (seconds, memory), size = np.array(runs, float).min(axis=0), path.stat().st_size / 1e6
        return [suffix, size, seconds, memory, 1e3 * seconds / size, memory / size]


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
sources = sorted([*DATA.glob("models/*.lp"), *DATA.glob("m*/*.mps*")])
by_source = {file: benchmark.measure(file.name, "reading", beside_highs, file) for file in sources}
rows = sorted(by_source.values(), key=lambda row: row[1])
benchmark.table(["File", "kB", "Ours, ms", "HiGHS, ms", "Ratio"], rows, csv="reading-models")
ratios = [row[-1] for row in rows]
within, mean = sum(ratio <= 2 for ratio in ratios), statistics.geometric_mean(ratios)
print(f"{within} of {len(rows)} within twice HiGHS's time; {mean:.2f} in geometric mean.\n")

largest = max(sources, key=lambda file: by_source[file][1])
rows = [
    benchmark.measure(f"{count} copies", suffix, growth, largest, suffix, count)
    for suffix in (".mps", ".lp")
    for count in (1, 10)
]
benchmark.table(["Format", "MB", "s", "Peak MB", "ms a MB", "Peak MB a MB"], rows)
benchmark.finish()
