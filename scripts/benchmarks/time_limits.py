"""How far each command, with each relaxation, overruns its time limit on its largest instance."""

import json
import math
import subprocess
import sys

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=2)
arguments = benchmark.arguments

GRAPH = "graphs/wiki-Vote.txt"
COMMANDS = {
    "sst": ("sst/carrabs/CMST_100_1980_137145_1051.cms.gz", "lagrangean kstab lp"),
    "kstab --k 4500": (GRAPH, "lagrangean lp matching"),
    "kris --k 2": (GRAPH, "lagrangean lp spectral qip"),
    "stable-set": (GRAPH, "lagrangean clique odd-cycle rank"),
    "stable-set --complement": ("dimacs/p_hat700-1.clq", "wheel theta"),
    "clique": (GRAPH, ""),
    "densest --k 50": (GRAPH, "lagrangean lp"),
    "boxqp": ("boxqp/spar125-075-2.in", "lagrangean odd-cycle"),
    "pmedian": ("pmedian/pmed40.txt", "lagrangean lp odd-cycle"),
    "wcm": ("wcm/dimacs-MWCS-ACTMOD/drosophila0075.stp.gz", "lagrangean lp"),
    "gap": ("gap/d201600", "lagrangean"),
    "scp": ("scp/rail507.txt", "lagrangean lp"),
    "model": ("models/wedding_16.mps", "lagrangean"),
}


def job(words: list[str]) -> Outcome:
    limit = ["--time-limit", str(arguments.time_limit), "--json", "--quiet"]
    done = subprocess.run([sys.executable, "-m", "lagrange", *words, *limit], capture_output=True)
    if done.returncode:
        return Outcome(
            f"refused: {done.stderr.decode().splitlines()[-1]}", -math.inf, math.inf, 0.0
        )
    result = json.loads(done.stdout)
    return Outcome(result["status"], -math.inf, math.inf, result["seconds"])


rows = []
for problem, (file, relaxations) in COMMANDS.items():
    name, *own = problem.split()
    verbs = ["solve", *(f"bound --relaxation {kind}" for kind in relaxations.split())]
    runs = {
        verb: benchmark.run(problem, verb, job, [name, *verb.split(), str(DATA / file), *own])
        for verb in verbs
    }
    worst = max(runs, key=lambda verb: runs[verb].seconds)
    rows.append([f"`{problem}`", file.split("/")[-1], len(runs), f"`{worst}`", runs[worst].seconds])
benchmark.table(["Problem", "Instance", "Commands", "The longest", "Its seconds"], rows)
benchmark.finish()
