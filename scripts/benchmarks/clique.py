"""`clique solve` on the DIMACS graphs, against Debian's cliquer and NetworkX; and on a huge graph.

Cliquer is called through its library, so that its time too leaves out reading. Peers are capped at
the time limit or at 200 times our time, and then count with that time.
"""

import ctypes
import math
import os
import signal
import statistics
import subprocess
import sys
import tempfile

import networkx as nx
import numpy as np
from peers import in_child
from runner import DATA, Outcome, Runner, options, print_table, published, speedup, timed

from problems import clique
from problems.common.random_graphs import ranked_pairs
from problems.formats.dimacs import write_dimacs
from problems.formats.graphs import read_graph, read_labelled
from subproblems.graph import from_edges

arguments = options(__doc__, time_limit=60, threads=1)
runner = Runner(arguments.results, f"clique-{arguments.tag}")


def ours(name: str) -> Outcome:
    named, runs = read_labelled(DATA / "dimacs" / f"{name}.clq"), []
    while len(runs) < 5 and sum(run.seconds for run in runs) < 1:
        runs.append(Outcome.of(clique.solve(named, time_limit=arguments.time_limit)))
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def cliquer(name: str, cap: float) -> Outcome:
    def search(path: str) -> Outcome:
        library, times = ctypes.CDLL("libcliquer.so.1"), []
        library.graph_read_dimacs_file.restype = ctypes.c_void_p
        graph = ctypes.c_void_p(library.graph_read_dimacs_file(path.encode()))
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        while len(times) < 5 and sum(times) < 1:
            signal.setitimer(signal.ITIMER_REAL, cap)
            times.append(
                timed(lambda: library.clique_unweighted_find_single(graph, 0, 0, 0, None))[1]
            )
        return Outcome("optimal", 0.0, 0.0, statistics.median(times))

    with tempfile.NamedTemporaryFile() as file:
        write_dimacs(read_labelled(DATA / "dimacs" / f"{name}.clq").graph, file.name)
        try:
            return in_child(lambda: search(file.name))
        except EOFError:  # The alarm has ended it.
            return Outcome("time_limit", -math.inf, math.inf, cap)


def networkx(name: str, cap: float) -> Outcome:
    def expire(*_: object) -> None:
        raise TimeoutError

    graph = read_graph(DATA / "dimacs" / f"{name}.clq")
    signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, cap)
    try:
        (_, size), seconds = timed(lambda: nx.max_weight_clique(graph, weight=None))
    except TimeoutError:
        return Outcome("time_limit", -math.inf, math.inf, cap)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return Outcome("optimal", -size, -size, seconds)


def huge() -> Outcome:
    """Return the command's peak megabytes, reading included, where the value would be."""
    order, random = 10**6, np.random.default_rng(0)
    hubs = (order * random.random((5 * order, 2)) ** 2).astype(int)
    with tempfile.NamedTemporaryFile() as file:
        write_dimacs(
            from_edges(order, np.vstack([hubs, 1000 * ranked_pairs(np.arange(190))])), file.name
        )
        command = [sys.executable, "-m", "lagrange", "clique", "solve", file.name, "--quiet"]
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )
        (_, _, usage), seconds = timed(lambda: os.wait4(process.pid, 0))
    assert "optimal" in process.stdout.read()
    return Outcome("optimal", 0.0, usage.ru_maxrss / 1024, seconds)


clique.solve(nx.gnp_random_graph(110, 0.9, seed=0))  # Load the kernels.
values, rows = published("dimacs/values.csv"), {}
for name in values:
    own = runner.run(name, "lagrange", ours, name)
    cap = min(arguments.time_limit, 200 * own.seconds)
    rows[name] = [own, *(runner.run(name, p.__name__, p, name, cap) for p in (cliquer, networkx))]
found = sum(-runs[0].upper >= int(values[name]["value"]) for name, runs in rows.items())
print_table(
    ["Solver", "Proved", "lagrange is faster on", "Times as fast"],
    (
        [
            solver,
            sum(runs[column].finished for runs in rows.values()),
            sum(runs[0].seconds < runs[column].seconds for runs in rows.values()),
            speedup((runs[0], runs[column]) for runs in rows.values()),
        ]
        for column, solver in enumerate(["lagrange", "cliquer", "NetworkX"])
    ),
)
print(f"The listed value was found on {found} of {len(rows)}.")
run = runner.run("a million vertices", "lagrange", huge)
print(f"A million vertices and five million edges: {run.seconds:.0f} s and {run.upper:.0f} MB.")
