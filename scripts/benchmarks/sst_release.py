"""`sst solve` beside the first release, on the instances that take the release at least a second.

It shares its runs with `sst-solve`. The release is tried on every instance that we finish.
"""

import os
import subprocess
import sys
from pathlib import Path

from harness import Benchmark
from outcomes import Outcome, speedup
from public_data import published, sst_file
from sst_runs import ON_GENERATED, SHARED, solved

JOB = """
import math, sys
from problems import sst
file, seconds, threads = sys.argv[1:]
sst.solve(sst.generate(conflicts=1500))  # This loads the kernels.
run = sst.solve(sst.read(file), time_limit=float(seconds), threads=int(threads))
print(run.status, run.rounded_bound, run.primal_value or math.inf, run.seconds)
"""

benchmark = Benchmark(__doc__, ON_GENERATED, **SHARED)
arguments, values = benchmark.arguments, published("sst/values.csv")


def released(tree: Path, name: str) -> Outcome:
    given = map(str, (sst_file(name), arguments.time_limit, arguments.threads))
    place = {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}
    printed = subprocess.check_output([sys.executable, "-c", JOB, *given], text=True, **place)
    status, *numbers = printed.split()
    return Outcome(status, *map(float, numbers))


pairs, tree = {}, benchmark.checkout("eaaa64c")
for name in values:
    if (new := solved(benchmark, name)).finished:
        pairs[name] = new, benchmark.run(name, "version 0.1.0", released, tree, name)
slow = {name: pair for name, pair in pairs.items() if pair[1].finished and pair[1].seconds >= 1}
benchmark.table(
    ["Instance", "Release, s", "Now, s"],
    ([name, old.seconds, new.seconds] for name, (new, old) in slow.items()),
    csv="sst-release",
)
ratios = [old.seconds / new.seconds for new, old in slow.values()]
print(f"{speedup(slow.values()):.2f} times as fast on {len(slow)}:", end=" ")
print(f"from {min(ratios):.2f} to {max(ratios):.2f}.")
unfinished = sum(not old.finished for _, old in pairs.values())
print(f"The release does not finish {unfinished} of our {len(pairs)}.")
benchmark.finish()
