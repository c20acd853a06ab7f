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
from pathlib import Path

import networkx as nx
import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, speedup, timed
from public_data import DATA, published

from problems import clique
from problems.common.random_graphs import ranked_pairs
from problems.formats.dimacs import write_dimacs
from problems.formats.graphs import read_graph, read_labelled
from subproblems.graph import from_edges

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
arguments = benchmark.arguments


def ours(name: str) -> Outcome:
    named, runs = read_labelled(DATA / "dimacs" / f"{name}.clq"), []
    while len(runs) < 5 and sum(run.seconds for run in runs) < 1:
        runs.append(Outcome.of(clique.solve(named, time_limit=arguments.time_limit)))
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def cliquer(name: str, cap: float) -> Outcome:
    """At the cap an alarm ends the process, as the library has no time limit."""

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
        return Outcome("optimal", -math.inf, math.inf, statistics.median(times))

    with tempfile.TemporaryFile() as file:  # It has no name, so the alarm leaves nothing behind.
        path = Path(f"/proc/self/fd/{file.fileno()}")
        edges = read_labelled(DATA / "dimacs" / f"{name}.clq").graph
        lines = (f"e {u} {v}\n" for u, v in (edges.ends + 1).tolist())
        path.write_text(f"p edge {edges.order} {edges.size}\n" + "".join(lines))
        return search(str(path))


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
    """Run the whole command, reading included."""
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
    return Outcome("optimal", -math.inf, math.inf, seconds, {"peak": usage.ru_maxrss / 1024})


benchmark.warm_up(lambda: clique.solve(nx.gnp_random_graph(110, 0.9, seed=0)))
values, rows = published("dimacs/values.csv"), {}
for name in values:
    own = benchmark.run(name, "lagrange", ours, name)
    cap = min(arguments.time_limit, 200 * own.seconds)
    capped = Outcome("time_limit", -math.inf, math.inf, cap)
    rows[name] = [
        own,
        benchmark.run(name, "cliquer", cliquer, name, cap, if_crashed=capped),
        benchmark.run(name, "NetworkX", networkx, name, cap),
    ]
found = sum(-runs[0].upper >= int(values[name]["value"]) for name, runs in rows.items())
benchmark.table(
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
run = benchmark.run("a million vertices", "lagrange", huge)
peak = run.details["peak"]
print(f"A million vertices and five million edges: {run.seconds:.0f} s and {peak:.0f} MB.")
benchmark.finish()
