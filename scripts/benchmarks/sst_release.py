"""`sst solve` beside the first release, on the instances that take the release at least a second.

It shares its results with sst_solve.py. The release is tried on every instance that we finish.
"""

import os
import subprocess
import sys
import tempfile

from runner import Outcome, checkout, print_table, speedup, sst_file
from sst_solve import arguments, ours, runner, values

SERVER = f"""
import math, sys
from problems import sst
for line in sys.stdin:
    instance = sst.read(line.strip())
    run = sst.solve(instance, time_limit={arguments.time_limit}, threads={arguments.threads})
    print(run.status, run.rounded_bound, run.primal_value or math.inf, run.seconds, flush=True)
"""


def released(name: str) -> Outcome:
    assert server.stdin is not None
    assert server.stdout is not None
    print(sst_file(name), file=server.stdin, flush=True)
    status, *numbers = server.stdout.readline().split()
    return Outcome(status, *map(float, numbers))


pairs = {}
with tempfile.TemporaryDirectory() as folder:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    place = {"cwd": checkout("eaaa64c", folder), "env": os.environ | {"PYTHONPATH": folder}}
    with subprocess.Popen([sys.executable, "-c", SERVER], **place, **pipes) as server:
        for name in values:
            if (new := runner.run(name, "lagrange", ours, name)).finished:
                pairs[name] = new, runner.run(name, "release", released, name)
slow = {name: pair for name, pair in pairs.items() if pair[1].finished and pair[1].seconds >= 1}
print_table(
    ["Instance", "Release, s", "Now, s"],
    ([name, old.seconds, new.seconds] for name, (new, old) in slow.items()),
)
ratios = [old.seconds / new.seconds for new, old in slow.values()]
print(f"{speedup(slow.values()):.2f} times as fast on {len(slow)}:", end=" ")
print(f"from {min(ratios):.2f} to {max(ratios):.2f}.")
unfinished = sum(not old.finished for _, old in pairs.values())
print(f"The release does not finish {unfinished} of our {len(pairs)}.")
